//! The sizing code that all kinds share: targets, plans and budgets. Each kind has its own model.
//!
//! All floating-point functions come from `libm`, so every platform picks the same sizes.

pub(crate) mod budget;
mod plan;

pub use plan::Plan;

use crate::error::{Error, Result};
use crate::limits::{MAX_BITS_PER_KEY, MAX_KEYS, MIN_BITS_PER_KEY, MIN_RATE};

/// The quantity that the caller requested. The other one follows from it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Target {
    Rate(f64),
    BitsPerKey(f64),
}

impl Target {
    pub(crate) fn rate(rate: f64) -> Result<Self> {
        let is_valid = (MIN_RATE..1.0).contains(&rate);
        let expected = "a number from 1e-9 up to but not including 1";
        Error::check_option(is_valid, "false-positive rate", rate, expected)?;
        Ok(Self::Rate(rate))
    }

    pub(crate) fn bits_per_key(bits: f64) -> Result<Self> {
        let is_valid = (MIN_BITS_PER_KEY..=MAX_BITS_PER_KEY).contains(&bits);
        Error::check_option(is_valid, "bits per key", bits, "a number from 1 to 128")?;
        Ok(Self::BitsPerKey(bits))
    }
}

/// The probability that an absent key has the same 64-bit hash as one of `keys` keys. No filter has
/// a lower false-positive rate.
pub(crate) fn collision_rate(keys: u64) -> f64 {
    libm::ldexp(keys as f64, -64)
}

pub(crate) fn check_keys(keys: u64) -> Result<()> {
    Error::check_limit("the number of keys", keys, MAX_KEYS)
}
