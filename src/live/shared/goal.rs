//! The capacity and the false-positive rate that a filter is sized for.

use core::hash::BuildHasher;

use super::digest::{COLLISION_SHARE, HashWidth};
use crate::{Error, Result};

/// The lowest target false-positive rate of an in-memory filter.
pub const MIN_RATE: f64 = 1e-15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Goal {
    pub capacity: u64,
    pub rate: f64,
}

impl Goal {
    /// Validates a caller's numbers. A capacity of 0 is treated as 1.
    pub fn new(capacity: u64, rate: f64) -> Result<Self> {
        if !(MIN_RATE..1.0).contains(&rate) {
            let given = format_args!("{rate:?}");
            return Err(Error::option("rate", given, "at least 1e-15 and below 1"));
        }
        let capacity = capacity.max(1);
        Ok(Self { capacity, rate })
    }

    /// The false-positive rate that the bits or cells must meet. The rest of `rate` is reserved for hash
    /// collisions.
    pub fn layout_rate(self) -> f64 {
        self.rate * (1.0 - COLLISION_SHARE)
    }

    pub fn width(self, hasher: &impl BuildHasher) -> HashWidth {
        HashWidth::needed(hasher, self.capacity, self.rate)
    }
}
