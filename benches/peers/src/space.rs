//! Our Ribbon's size, and the memory that its writer needs, from small tables to large.

use anyhow::Result;
use sstfilter::{Backend, Kind, Options};

use crate::filter::Filter;
use crate::ours::{self, ONE_PERCENT, RIBBON_RATE};
use crate::row::bits_per_key;
use crate::workload::stored_hashes;
use crate::{heap, row};

pub const SIZES: [usize; 5] = [1_000, 10_000, 100_000, 1_000_000, 10_000_000];

/// Sizes count the whole block, header included.
pub struct Space {
    pub keys: usize,
    /// Bits a key at [`RIBBON_RATE`].
    pub bits: f64,
    /// Bits a key at [`ONE_PERCENT`].
    pub bits_at_one_percent: f64,
    /// The writer's peak heap in bytes a key, the buffered hashes and the block included.
    pub peak: f64,
}

impl Space {
    pub fn measure(keys: usize) -> Result<Self> {
        let hashes = stored_hashes(keys);
        let bits_at = |rate| -> Result<f64> {
            let (filter, _) = ours::build(
                Options::false_positive_rate(Kind::Ribbon, rate)?,
                Backend::best(),
                &hashes,
            )?;
            Ok(bits_per_key(filter.bytes(), keys))
        };
        let (bits, peak) = heap::peak(|| bits_at(RIBBON_RATE));
        Ok(Self {
            keys,
            bits: bits?,
            bits_at_one_percent: bits_at(ONE_PERCENT)?,
            peak: peak as f64 / keys as f64,
        })
    }

    /// The share of space above the bound for the rate that was asked for.
    pub fn overhead(&self) -> f64 {
        row::overhead(self.bits, RIBBON_RATE)
    }
}
