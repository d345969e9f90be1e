//! What a filter was sized for: a capacity and a rate, checked once.

use alloc::vec::Vec;
use core::hash::BuildHasher;

use super::digest::{COLLISION_SHARE, Width};
use crate::format::Cursor;
use crate::{Error, Result};

/// The lowest false-positive rate that an in-memory filter can be asked for.
pub const MIN_RATE: f64 = 1e-15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Goal {
    pub capacity: u64,
    pub rate: f64,
}

impl Goal {
    /// Checks a caller's numbers. A capacity of 0 is served as 1.
    pub fn new(capacity: u64, rate: f64) -> Result<Self> {
        if !(MIN_RATE..1.0).contains(&rate) {
            return Err(Error::option(
                "rate",
                format_args!("{rate:?}"),
                "at least 1e-15 and below 1",
            ));
        }
        Ok(Self {
            capacity: capacity.max(1),
            rate,
        })
    }

    /// The part of the rate that the layout may spend. The rest is for colliding hashes.
    pub fn layout_rate(self) -> f64 {
        self.rate * (1.0 - COLLISION_SHARE)
    }

    pub fn width(self, hasher: &impl BuildHasher) -> Width {
        Width::needed(hasher, self.capacity, self.rate)
    }

    pub fn write(self, trailer: &mut Vec<u8>) {
        trailer.extend(self.capacity.to_le_bytes());
        trailer.extend(self.rate.to_le_bytes());
    }

    /// A filter sized by m and k can have a rate outside the range that can be asked for.
    pub fn read(trailer: &mut Cursor<'_>) -> Result<Self> {
        let (capacity, rate) = (trailer.u64()?, trailer.f64()?);
        super::saved::require(capacity > 0, "capacity")?;
        super::saved::require(rate > 0.0 && rate <= 1.0, "target rate")?;
        Ok(Self { capacity, rate })
    }
}
