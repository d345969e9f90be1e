//! What the library's tests share.
#![allow(dead_code, reason = "each test binary uses its own part")]

pub mod heap;
pub mod shapes;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use sstfilter::{
    AlignedBytes, Compression, Contents, FilterReader, FilterWriter, KeyHash, Kind, Options,
};

/// Asserts that a result is an error that matches a pattern, and shows the error if it does not.
#[allow(unused_macros, reason = "each test binary uses its own part")]
macro_rules! assert_err {
    ($result:expr, $pattern:pat) => {{
        let error = $result.err();
        assert!(matches!(error, Some($pattern)), "{error:?}");
    }};
}
#[allow(unused_imports, reason = "each test binary uses its own part")]
pub(crate) use assert_err;

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(0x5EED),
        failure_persistence: None,
        ..Config::default()
    }
}

/// The hashes of the numbers in `range`. Disjoint ranges give disjoint sets.
pub fn hashes(range: std::ops::Range<u64>) -> impl Iterator<Item = KeyHash> + Clone {
    range.map(|number| KeyHash::of(number.to_le_bytes()))
}

/// The hashes of set number `set`, which has `count` keys and shares none with another set.
pub fn key_set(set: u64, count: u64) -> impl Iterator<Item = KeyHash> + Clone {
    hashes(set << 20..(set << 20) + count)
}

/// Undoes the multiplier that all kinds mix hashes with, so that a test can choose where they land.
pub const UNMIX: u64 = 0xF1DE_83E1_9937_733D;
const _: () = assert!(UNMIX.wrapping_mul(0x9E37_79B9_7F4A_7C15) == 1);

/// Hashes that no test adds.
pub fn absent(count: u64) -> impl Iterator<Item = KeyHash> + Clone {
    hashes(1 << 50..(1 << 50) + count)
}

pub fn rate(kind: Kind, rate: f64) -> Options {
    Options::false_positive_rate(kind, rate).expect("a valid rate")
}

pub fn bits(kind: Kind, bits: f64) -> Options {
    Options::bits_per_key(kind, bits).expect("valid bits per key")
}

pub fn uncompressed(options: Options) -> Options {
    options.with_compression(Compression::Never)
}

/// `options` with a prefix rule, which is given as it displays.
pub fn with_rule(options: &Options, rule: &str, contents: Contents) -> Options {
    let rule = rule.parse().expect("a valid rule");
    options.clone().with_prefixes(rule, contents)
}

pub fn block(options: &Options, hashes: impl IntoIterator<Item = KeyHash>) -> AlignedBytes {
    let mut writer = FilterWriter::new(options.clone());
    writer.add_hashes(hashes);
    writer.finish().expect("valid options build")
}

/// The filter of sorted `keys`: one block, or partitions of that many keys.
#[cfg(feature = "std")]
pub fn stored(
    options: &Options,
    keys: impl IntoIterator<Item: AsRef<[u8]>>,
    partition_keys: Option<usize>,
) -> Vec<u8> {
    let mut bytes = Vec::new();
    let written = match partition_keys {
        None => {
            let mut writer = FilterWriter::new(options.clone());
            writer.extend(keys);
            writer.write_to(&mut bytes).map(drop)
        }
        Some(size) => {
            sstfilter::PartitionedWriter::with_partition_keys(&mut bytes, options.clone(), size)
                .and_then(|mut writer| {
                    keys.into_iter().try_for_each(|key| writer.add(key))?;
                    writer.finish().map(drop)
                })
        }
    };
    written.expect("valid options build");
    bytes
}

/// Sorted keys, ten to each five-byte prefix.
pub fn text_keys(range: std::ops::Range<u32>) -> Vec<String> {
    range.map(|i| format!("{:05}:{}", i / 10, i % 10)).collect()
}

pub fn filter(
    options: &Options,
    hashes: impl IntoIterator<Item = KeyHash>,
) -> FilterReader<AlignedBytes> {
    FilterReader::new(block(options, hashes)).expect("a new block opens")
}

pub fn hits(filter: &FilterReader<impl AsRef<[u8]>>, hashes: impl Iterator<Item = KeyHash>) -> u64 {
    hashes.filter(|&hash| filter.may_contain_hash(hash)).count() as u64
}

/// The most false positives that chance explains among `probes` at `rate`: four standard deviations
/// above the mean.
pub fn most_hits(probes: u64, rate: f64) -> u64 {
    let mean = probes as f64 * rate;
    (mean + 4.0 * mean.sqrt() + 2.0) as u64
}

/// Calls `check` with each of the first `bits` bits flipped in turn, and with that bit's number.
pub fn flip_each_bit(bytes: &mut [u8], bits: usize, mut check: impl FnMut(&mut [u8], usize)) {
    for bit in 0..bits {
        bytes[bit / 8] ^= 1 << (bit % 8);
        check(bytes, bit);
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
}

/// Recomputes both checksums of an edited block, so that they no longer reveal the edit.
pub fn reseal(block: &mut [u8]) {
    let body = crc32fast::hash(&block[64..]);
    block[40..44].copy_from_slice(&body.to_le_bytes());
    let header = crc32fast::hash(&block[8..64]);
    block[4..8].copy_from_slice(&header.to_le_bytes());
}

/// A copy of `block` with `bytes` at `offset`, and with valid checksums.
pub fn edited(block: &[u8], offset: usize, bytes: &[u8]) -> Vec<u8> {
    let mut block = block.to_vec();
    block[offset..offset + bytes.len()].copy_from_slice(bytes);
    reseal(&mut block);
    block
}

pub fn any_kind() -> impl Strategy<Value = Kind> {
    prop::sample::select(Kind::ALL)
}

/// Options of any kind, over the whole range of rates and of bits per key.
pub fn any_sizing() -> impl Strategy<Value = Options> {
    prop_oneof![
        (any_kind(), 0.001..9.0).prop_map(|(kind, digits)| rate(kind, f64::powf(0.1, digits))),
        (any_kind(), 0.0..=7.0).prop_map(|(kind, doublings)| bits(kind, f64::exp2(doublings))),
    ]
}

pub fn any_options() -> impl Strategy<Value = Options> {
    let compressions = vec![
        Compression::Auto,
        Compression::Never,
        #[cfg(feature = "zstd")]
        Compression::Always,
    ];
    let capacity = prop_oneof![Just(0), 0..20_000u64];
    (any_sizing(), prop::sample::select(compressions), capacity).prop_map(
        |(options, compression, capacity)| {
            options
                .with_compression(compression)
                .with_capacity(capacity)
                .expect("a valid capacity")
        },
    )
}
