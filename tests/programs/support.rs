//! Sample keys and files.

use std::ops::Range;

use proptest::test_runner::{Config, RngSeed};
use sstfilter::KeyHash;

/// The longest key that `minikv` stores.
pub const MAX_KEY_BYTES: usize = 1 << 20;

/// Sorted keys, one per line.
pub fn numbered(range: Range<u32>) -> String {
    range.map(|number| format!("key:{number:07}\n")).collect()
}

/// A file for `load`, in which each key has the value `value`.
pub fn pairs_file(keys: impl IntoIterator<Item: ToString>) -> String {
    let line = |key: String| key + "\tvalue\n";
    keys.into_iter().map(|key| line(key.to_string())).collect()
}

/// A number that looks random, and is the same in every run.
pub fn noise(seed: u64) -> u64 {
    KeyHash::of(seed.to_le_bytes()).to_u64()
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The text in little-endian UTF-16.
pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub fn utf16_be(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}

/// Makes a property test try the same cases in every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
