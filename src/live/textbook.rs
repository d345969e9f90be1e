//! The textbook formulas for a classic Bloom filter, for planning.
//!
//! The formulas assume a fractional k and a large filter, so they are slightly optimistic. Their size for a
//! million items at 1% really gives a false-positive rate of 1.004%. [`Shape`](super::Shape) uses an exact
//! bound instead.
//!
//! ```
//! use sstfilter::live::textbook;
//!
//! let m = textbook::bits(1_000_000, 0.01)?;
//! assert_eq!((m, textbook::hashes(m, 1_000_000)), (9_585_059, 7));
//! assert!((textbook::rate(m, 7, 1_000_000) - 0.010_04).abs() < 1e-5);
//! # Ok::<(), sstfilter::Error>(())
//! ```

use core::f64::consts::LN_2;

use super::shared::{Goal, words};
use crate::Result;

/// The bits that `items` need at a false-positive rate of `rate`: m = -n ln p / (ln 2)², rounded up.
///
/// # Errors
///
/// If the rate is out of range, or the filter would exceed the maximum size of a block.
pub fn bits(items: u64, rate: f64) -> Result<u64> {
    let goal = Goal::new(items, rate)?;
    let bits = libm::ceil(goal.capacity as f64 * -libm::log(rate) / (LN_2 * LN_2)) as u64;
    words::count(bits, 1)?;
    Ok(bits)
}

/// The best number of hashes for `items` in `m` bits: k = (m / n) ln 2, rounded, and at least 1.
pub fn hashes(m: u64, items: u64) -> u32 {
    (libm::round(m as f64 / items.max(1) as f64 * LN_2) as u32).max(1)
}

/// The false-positive rate of `items` in `m` bits with `k` hashes: (1 - e^(-kn/m))^k.
pub fn rate(m: u64, k: u32, items: u64) -> f64 {
    let load = f64::from(k) * items as f64 / m.max(1) as f64;
    libm::pow(-libm::expm1(-load), f64::from(k))
}

/// Estimates how many distinct items set `used` of `m` positions (Swamidass and Baldi, 2007).
pub(super) fn distinct_items(m: u64, k: f64, used: u64) -> u64 {
    // If every position is set, the estimate would be infinite, so count half a position as clear.
    let fill = (used as f64).min(m as f64 - 0.5) / m as f64;
    let estimate = libm::round(-(m as f64) / k * libm::log1p(-fill)) as u64;
    estimate.max(u64::from(used > 0))
}
