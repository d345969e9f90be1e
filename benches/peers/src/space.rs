//! Our filters' sizes, and the memory that their writers need, from small tables to large.

use anyhow::Result;
use sstfilter::{Backend, Kind, Options};

use crate::ours::{self, ONE_PERCENT};
use crate::workload::stored_hashes;
use crate::{heap, row};

pub const SIZES: [usize; 5] = [1_000, 10_000, 100_000, 1_000_000, 10_000_000];

/// The rates that are measured, as 2^-this.
pub const COLUMNS: [i32; 4] = [7, 8, 9, 10];

/// Sizes count the whole block, header included.
pub struct Space {
    pub kind: Kind,
    pub keys: usize,
    /// The share of space above the bound for each of [`COLUMNS`].
    pub over: [f64; 4],
    /// Bits a key at [`ONE_PERCENT`].
    pub bits_at_one_percent: f64,
    /// Worked out from the block's bits.
    pub rate_at_ten_bits: f64,
    /// The writer's peak heap in bytes a key at 1%, the buffered hashes and the block included.
    pub peak: f64,
}

impl Space {
    pub fn measure(kind: Kind, keys: usize) -> Result<Self> {
        let hashes = stored_hashes(keys);
        let info = |options| anyhow::Ok(ours::build(options, Backend::best(), &hashes)?.0.info());
        let bits_at =
            |rate| anyhow::Ok(info(Options::false_positive_rate(kind, rate)?)?.bits_per_key);
        let mut over = COLUMNS.map(|columns| 0.5f64.powi(columns));
        for rate in &mut over {
            *rate = row::overhead(bits_at(*rate)?, *rate);
        }
        let (bits, peak) = heap::peak(|| bits_at(ONE_PERCENT));
        Ok(Self {
            kind,
            keys,
            over,
            bits_at_one_percent: bits?,
            rate_at_ten_bits: info(Options::bits_per_key(kind, 10.0)?)?.expected_rate,
            peak: peak as f64 / keys as f64,
        })
    }
}
