//! The prefix range filter, which stores a fingerprint and the least and the greatest suffix for each
//! distinct prefix.
//!
//! Most scans stay within one prefix, and their bounds lie right beside stored keys, where a truncated trie
//! gives false positives. This filter knows the prefix rule, so it can spend its bits on the two ends of each
//! prefix. It does not store the prefixes. Its entries are the values of a Ribbon retrieval structure, which
//! is keyed by the prefix's hash.
//!
//! ```text
//! prefixes      how many there are (u64)
//! key lengths   a bit for each length that some key has (u64)
//! bound bits    the bits in each of the two bounds (u8)
//! scale         unless there is no prefix: see `scale.rs`
//! entries       unless there is no prefix: see `ribbon/retrieval.rs`
//! ```
//!
//! `collect.rs` gathers the prefixes and `fit.rs` fits a scale to their suffixes. `probe.rs` answers queries.

mod collect;
mod fit;
mod probe;
mod scale;

use alloc::sync::Arc;
use core::ops::Range;

pub(super) use collect::Collector;
pub(super) use probe::PrefixFilter;

use crate::block::PrefixRule;
use crate::error::{Error, Result};
use crate::format::HEADER_BYTES;
use crate::limits::{MAX_KEYS, MIN_RATE};
use crate::ribbon::{NumberBits, SolvedRetrieval};
use crate::sizing::Target;

/// The fields before the scale.
const HEAD_BYTES: usize = 17;

/// With this many bits, bounds are exact for a table that spans 4 billion sequence numbers, or 49 days in
/// milliseconds.
const DEFAULT_BOUND_BITS: u32 = 32;

/// The checked settings of a prefix range filter.
#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) rule: PrefixRule,
    /// The rule as the block records it.
    trailer: Arc<[u8]>,
    /// The false-positive rate for an absent prefix.
    pub(super) rate: f64,
    max_bound_bits: NumberBits,
}

impl Settings {
    pub(super) fn new(rule: PrefixRule, rate: f64) -> Result<Self> {
        Target::rate(rate)?;
        // A listing scans a whole folder, so bounds would not help it.
        let bound_bits = if rule.is_nested() {
            0
        } else {
            DEFAULT_BOUND_BITS
        };
        let settings = Self {
            trailer: rule.record().encode().into(),
            rule,
            // A whole number of fingerprint bits is faster to probe, and costs little compared with the
            // bounds.
            rate: libm::ldexp(0.5, libm::frexp(rate).1).max(MIN_RATE),
            max_bound_bits: NumberBits::NONE,
        };
        settings.with_bound_bits(bound_bits)
    }

    pub(super) fn with_bound_bits(self, bits: u32) -> Result<Self> {
        let max_bound_bits = NumberBits::new(bits);
        Ok(Self {
            max_bound_bits: max_bound_bits
                .ok_or_else(|| Error::option("bound bits", bits, "a number from 0 to 64"))?,
            ..self
        })
    }

    /// An approximate upper bound on the block's size in bytes for this many prefixes.
    pub(super) fn max_len(&self, prefixes: u64) -> u64 {
        let bits = self.max_bound_bits;
        let fixed = HEADER_BYTES + HEAD_BYTES + self.trailer.len();
        let prefixes = prefixes.min(MAX_KEYS);
        (fixed + fit::max_scale_len(prefixes, bits)) as u64
            + SolvedRetrieval::most_len(prefixes, self.rate, bits)
    }
}

/// Which lengths the keys have. All lengths from 63 up share the last bit.
#[derive(Clone, Copy, Default)]
struct KeyLengths(u64);

impl KeyLengths {
    #[inline]
    fn bit(len: usize) -> u32 {
        len.min(u64::BITS as usize - 1) as u32
    }

    #[inline]
    fn insert(&mut self, len: usize) {
        self.0 |= 1 << Self::bit(len);
    }

    fn may_have_any(self, mut lens: Range<usize>) -> bool {
        lens.any(|len| self.0 >> Self::bit(len) & 1 == 1)
    }
}
