//! What the adapters' tests and comparisons share, so that all engines get the same workload.

pub mod compare;
pub mod model;

/// The result of a test or an example, whose error is only ever printed.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A key and its value.
pub type Row = (Vec<u8>, Vec<u8>);

/// A key and its new value, or `None` to delete it.
pub type Change = (Vec<u8>, Option<Vec<u8>>);

/// One key for each number, all different and scattered over the key space, so that the key
/// ranges of all tables overlap and only a filter can rule a table out.
pub fn scattered_keys(numbers: std::ops::Range<u64>) -> Vec<Vec<u8>> {
    /// 2^64 over the golden ratio. It is odd, so multiplying by it is one-to-one.
    const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;
    numbers
        .map(|number| format!("user:{:016x}", number.wrapping_mul(SCATTER)).into_bytes())
        .collect()
}

/// Corrupt versions of `block` that no reader accepts: every truncation, random bytes, and zeros.
pub fn unreadable_blocks(block: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut noise = vec![0; block.len()];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    (0..block.len())
        .map(|len| block[..len].to_vec())
        .chain([noise, vec![0; block.len()]])
}

/// Every copy of `block` with one bit flipped.
pub fn flipped_blocks(block: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..block.len() * 8).map(|bit| {
        let mut corrupt = block.to_vec();
        corrupt[bit / 8] ^= 1 << (bit % 8);
        corrupt
    })
}

/// Asserts that the false-positive rate of `probe` is at most `rate`, plus four standard deviations. The
/// probed keys are not among the first 2^32 [`scattered_keys`].
pub fn assert_rate(rate: f64, probe: impl Fn(&[u8]) -> bool) {
    const FIRST: u64 = 1 << 32;
    const PROBES: u64 = 20_000;
    let absent = scattered_keys(FIRST..FIRST + PROBES);
    let found = absent.iter().filter(|key| probe(key)).count() as f64;
    let expected = rate * PROBES as f64;
    let most = expected + 4.0 * expected.sqrt();
    assert!(found <= most, "{found} false positives");
}
