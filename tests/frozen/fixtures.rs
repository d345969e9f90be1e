//! What each frozen file holds, and that today's library still reads and writes it.

use std::path::Path;

use sstfilter::Contents::{KeysAndPrefixes, PrefixesOnly};
use sstfilter::{
    AnyReader, Backend, Compression, FilterReader, Hashing, KeyHash, Kind, Options,
    PrefixExtractor, PrefixRule, ReadOptions, Secret,
};

use crate::support::{bits, block, rate, stored, uncompressed, with_rule};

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
    let (bloom, ribbon) = (rate(Kind::Bloom, 0.01), rate(Kind::Ribbon, 0.01));
    let fixed = |options| with_rule(&options, "fixed:4", KeysAndPrefixes);
    let keyed = |options| fixed(options).with_hashing(Hashing::Keyed(Secret::new(SECRET)));
    let separator = |contents| with_rule(&ribbon, "separator:0x3a:2", contents);
    let every_separator = with_rule(&ribbon, "separator:0x3a:all", KeysAndPrefixes);
    let custom =
        (ribbon.clone()).with_prefixes(PrefixRule::custom(Initial).unwrap(), KeysAndPrefixes);
    let three_rounds = uncompressed(rate(Kind::Bloom, 1e-9));
    let sparse = bits(Kind::Bloom, 10.0).with_capacity(20_000).unwrap();
    let compressed = bits(Kind::Ribbon, 9.0).with_compression(Compression::Always);
    vec![
        fixture("bloom-keyed", 1000, keyed(bits(Kind::Bloom, 10.0))),
        partitioned("partitioned-keyed", 900, keyed(ribbon.clone())),
        example("example-bloom", bits(Kind::Bloom, 10.0)),
        example("example-ribbon", rate(Kind::Ribbon, 0.2)),
        fixture("bloom", 1000, bloom.clone()),
        fixture("bloom-empty", 0, bloom),
        fixture("bloom-three-rounds", 300, three_rounds),
        fixture("bloom-zstd", 100, sparse),
        fixture("bloom-fixed-prefix", 1000, fixed(bits(Kind::Bloom, 7.5))),
        fixture("ribbon", 1000, ribbon.clone()),
        fixture("ribbon-empty", 0, ribbon.clone()),
        fixture("ribbon-wide", 300, rate(Kind::Ribbon, 1e-9)),
        fixture("ribbon-four-layers", 450_000, bits(Kind::Ribbon, 1.2)),
        fixture("ribbon-zstd", 100, compressed),
        fixture("ribbon-prefixes-only", 1000, separator(PrefixesOnly)),
        fixture("ribbon-custom-prefix", 100, custom),
        fixture("ribbon-every-separator", 1000, every_separator),
        partitioned("partitioned-bloom", 1000, fixed(bits(Kind::Bloom, 10.0))),
        partitioned("partitioned-ribbon", 900, separator(KeysAndPrefixes)),
        partitioned("partitioned-empty", 0, ribbon),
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
        stored(&options, &self.keys, self.partition_keys)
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
            let (filter, name) = (fixture.reader(options), fixture.name);
            let is_found = |key| filter.may_contain(key) && filter.may_contain_prefix(key);
            assert!(fixture.keys.iter().all(is_found), "{name}");
            let mut absent = (1..100).map(|i| key(1_000_001 + 20 * i));
            assert!(absent.any(|key| !filter.may_contain(key)), "{name}");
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
    let options = bits(Kind::Ribbon, 10.0).with_hashing(hashing.clone());
    let frozen = include_bytes!("../fixtures/blocks/ribbon-callers-hash.filter");
    assert_eq!(
        (frozen[11], &frozen[56..64]),
        (4, &[8, 7, 6, 5, 4, 3, 2, 1][..])
    );
    assert!(block(&options, hashes.clone())[..] == frozen[..]);
    let filter =
        FilterReader::with_options(frozen, &ReadOptions::new().with_hashing(hashing)).unwrap();
    assert!(hashes.into_iter().all(|hash| filter.may_contain_hash(hash)));
}
