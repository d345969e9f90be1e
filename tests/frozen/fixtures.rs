//! What each frozen file holds, and that today's library still reads and writes it.

use std::path::Path;

use sstfilter::{
    AnyReader, Backend, Compression, Contents, FilterReader, FilterWriter, Hashing, KeyHash, Kind,
    Options, PartitionedWriter, PrefixExtractor, PrefixRule, ReadOptions, Secret,
};

/// The secret of the keyed fixtures.
pub const SECRET: [u8; 16] = *b"0123456789abcdef";

/// A key's first byte.
struct Initial;

impl PrefixExtractor for Initial {
    fn name(&self) -> &str {
        "initial"
    }
    fn key_prefix_len(&self, _: &[u8]) -> Option<usize> {
        Some(1)
    }
    fn scan_prefix_len(&self, _: &[u8]) -> Option<usize> {
        Some(1)
    }
}

pub struct Fixture {
    pub name: &'static str,
    /// In order.
    pub keys: Vec<String>,
    options: Options,
    partition_keys: Option<usize>,
}

/// The fixtures' keys have even numbers; odd ones are absent.
pub fn key(number: usize) -> String {
    format!("{:04}:{:02}:{number:06}", number / 200, number / 20 % 10)
}

pub fn all() -> Vec<Fixture> {
    let rate = |kind, rate| Options::false_positive_rate(kind, rate).unwrap();
    let bits = |kind, bits| Options::bits_per_key(kind, bits).unwrap();
    let fixture = |name, keys: usize, options| Fixture {
        name,
        keys: (0..keys).map(|i| key(2 * i)).collect(),
        options,
        partition_keys: None,
    };
    let example = |name, options| Fixture {
        keys: ["apple", "banana", "cherry"].map(String::from).into(),
        ..fixture(name, 0, options)
    };
    let partitioned = |name, keys, options| Fixture {
        partition_keys: Some(250),
        ..fixture(name, keys, options)
    };
    let tile = |name, columns| fixture(name, 2100, rate(Kind::Tile, 1.0 / f64::from(1 << columns)));
    let (fixed, separator) = (
        PrefixRule::fixed(4).unwrap(),
        PrefixRule::separator(b':', 2).unwrap(),
    );
    let keyed = |options: Options| {
        options
            .with_hashing(Hashing::Keyed(Secret::new(SECRET)))
            .with_prefixes(PrefixRule::fixed(4).unwrap(), Contents::KeysAndPrefixes)
    };
    vec![
        fixture("bloom-keyed", 1000, keyed(bits(Kind::Bloom, 10.0))),
        partitioned("partitioned-keyed", 900, keyed(rate(Kind::Ribbon, 0.01))),
        example("example-bloom", bits(Kind::Bloom, 10.0)),
        example("example-ribbon", rate(Kind::Ribbon, 0.2)),
        fixture("bloom", 1000, rate(Kind::Bloom, 0.01)),
        fixture("bloom-empty", 0, rate(Kind::Bloom, 0.01)),
        fixture(
            "bloom-three-rounds",
            300,
            rate(Kind::Bloom, 1e-9).with_compression(Compression::Never),
        ),
        fixture(
            "bloom-zstd",
            100,
            bits(Kind::Bloom, 10.0).with_capacity(20_000).unwrap(),
        ),
        fixture(
            "bloom-fixed-prefix",
            1000,
            bits(Kind::Bloom, 7.5).with_prefixes(fixed.clone(), Contents::KeysAndPrefixes),
        ),
        fixture("ribbon", 1000, rate(Kind::Ribbon, 0.01)),
        fixture("ribbon-empty", 0, rate(Kind::Ribbon, 0.01)),
        fixture("ribbon-wide", 300, rate(Kind::Ribbon, 1e-9)),
        fixture("ribbon-four-layers", 450_000, bits(Kind::Ribbon, 1.2)),
        fixture(
            "ribbon-zstd",
            100,
            bits(Kind::Ribbon, 9.0).with_compression(Compression::Always),
        ),
        fixture(
            "ribbon-prefixes-only",
            1000,
            rate(Kind::Ribbon, 0.01).with_prefixes(separator.clone(), Contents::PrefixesOnly),
        ),
        fixture(
            "ribbon-custom-prefix",
            100,
            rate(Kind::Ribbon, 0.01).with_prefixes(
                PrefixRule::custom(Initial).unwrap(),
                Contents::KeysAndPrefixes,
            ),
        ),
        fixture(
            "ribbon-every-separator",
            1000,
            rate(Kind::Ribbon, 0.01)
                .with_prefixes(PrefixRule::every_separator(b':'), Contents::KeysAndPrefixes),
        ),
        partitioned(
            "partitioned-bloom",
            1000,
            bits(Kind::Bloom, 10.0).with_prefixes(fixed, Contents::KeysAndPrefixes),
        ),
        partitioned(
            "partitioned-ribbon",
            900,
            rate(Kind::Ribbon, 0.01).with_prefixes(separator, Contents::KeysAndPrefixes),
        ),
        partitioned("partitioned-empty", 0, rate(Kind::Ribbon, 0.01)),
        fixture("tile-empty", 0, rate(Kind::Tile, 0.01)),
        fixture("tile-no-lines", 300, rate(Kind::Tile, 0.01)),
        fixture("tile-keyed", 2100, keyed(bits(Kind::Tile, 10.0))),
        Fixture {
            partition_keys: Some(2100),
            ..fixture("partitioned-tile", 4500, rate(Kind::Tile, 0.01))
        },
        tile("tile-7", 7),
        tile("tile-8", 8),
        tile("tile-9", 9),
        tile("tile-10", 10),
        tile("tile-11", 11),
        tile("tile-12", 12),
        tile("tile-13", 13),
        tile("tile-14", 14),
        tile("tile-15", 15),
        tile("tile-16", 16),
    ]
}

/// The frozen file of this name. To freeze a new one: list it, and run one test with FREEZE_FIXTURES set.
pub fn frozen(name: &str, written: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/blocks/{name}.filter"));
    if std::env::var_os("FREEZE_FIXTURES").is_some() && !path.exists() {
        std::fs::write(&path, written()).unwrap();
    }
    std::fs::read(path).unwrap()
}

impl Fixture {
    pub fn bytes(&self) -> Vec<u8> {
        frozen(self.name, || self.written(Backend::Portable))
    }

    pub fn reader(&self, options: ReadOptions) -> AnyReader<Vec<u8>> {
        let options = options.with_hashing(self.options.hashing().clone());
        AnyReader::with_options(self.bytes(), &options).unwrap()
    }

    fn written(&self, backend: Backend) -> Vec<u8> {
        let options = self.options.clone().with_backend(backend).unwrap();
        let mut bytes = Vec::new();
        if let Some(partition_keys) = self.partition_keys {
            let mut writer =
                PartitionedWriter::with_partition_keys(&mut bytes, options, partition_keys)
                    .unwrap();
            self.keys.iter().for_each(|key| writer.add(key).unwrap());
            writer.finish().unwrap();
        } else {
            let mut writer = FilterWriter::new(options);
            writer.extend(&self.keys);
            writer.write_to(&mut bytes).unwrap();
        }
        bytes
    }
}

#[test]
fn every_fixture_opens_and_holds_its_keys() {
    for fixture in all() {
        for backend in Backend::available() {
            let options = ReadOptions::new()
                .with_backend(backend)
                .unwrap()
                .with_prefix_rule(PrefixRule::custom(Initial).unwrap());
            let filter = fixture.reader(options);
            assert!(
                fixture
                    .keys
                    .iter()
                    .all(|key| filter.may_contain(key) && filter.may_contain_prefix(key)),
                "{}",
                fixture.name
            );
            assert!(
                (1..100).any(|i| !filter.may_contain(key(1_000_001 + 20 * i))),
                "{} rejects nothing",
                fixture.name
            );
        }
    }
}

/// The compressed ones also depend on the zstd release in the lock file.
#[test]
fn the_writer_still_gives_the_same_bytes() {
    for fixture in all() {
        for backend in Backend::available() {
            assert!(
                fixture.written(backend) == fixture.bytes(),
                "{} on {backend}",
                fixture.name
            );
        }
    }
}

#[test]
fn the_block_of_a_callers_hashes_is_frozen_too() {
    let hashes = (1..=100u64).map(|i| KeyHash::from_u64(i.wrapping_mul(0x2545_F491_4F6C_DD1D)));
    let hashing = Hashing::Caller(0x0102_0304_0506_0708);
    let options = Options::bits_per_key(Kind::Ribbon, 10.0).unwrap();
    let mut writer = FilterWriter::new(options.with_hashing(hashing.clone()));
    writer.add_hashes(hashes.clone());
    let frozen = include_bytes!("../fixtures/blocks/ribbon-callers-hash.filter");
    assert_eq!(
        (frozen[11], &frozen[56..64]),
        (4, &[8, 7, 6, 5, 4, 3, 2, 1][..])
    );
    assert!(writer.finish().unwrap()[..] == frozen[..]);
    let filter =
        FilterReader::with_options(frozen, &ReadOptions::new().with_hashing(hashing)).unwrap();
    assert!(hashes.into_iter().all(|hash| filter.may_contain_hash(hash)));
}
