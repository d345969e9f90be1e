//! What an in-memory filter reports about itself.

use alloc::vec::Vec;
use core::fmt;

use super::{saved::Parts, words::Word};
use crate::BlockKind;

/// A snapshot of a filter's size, load and false-positive rates.
///
/// To compare the expected rate with the one that real lookups see, pass it to [`Counters`](crate::Counters).
///
/// ```
/// use sstfilter::{Counters, Outcome, live::BloomFilter};
///
/// let mut filter = BloomFilter::<u32>::new(1000, 0.01)?;
/// filter.extend(0..500);
/// let stats = filter.stats();
/// assert!(stats.current_rate < stats.target_rate);
/// println!("{stats}");
///
/// let counters = Counters::new(stats.current_rate);
/// for missing in 500..1500 {
///     let hit = filter.contains(&missing);
///     counters.record(if hit { Outcome::FalsePositive } else { Outcome::Avoided });
/// }
/// assert!(counters.snapshot().observed_rate < 0.01);
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Stats {
    /// The kind of block that the filter saves as.
    pub kind: BlockKind,
    /// The filter's `len`. The concurrent filters keep no count, so they report the estimate in
    /// `distinct_items`.
    pub items: u64,
    /// The number of items that the filter is sized for. For a scalable filter, it is the sum over the
    /// current layers.
    pub capacity: u64,
    /// `items` divided by `capacity`. Above 1, the target rate is not guaranteed.
    pub capacity_used: f64,
    /// The number of bits, counters or cells.
    pub m: u64,
    /// The number of bits or counters per item, which for a scalable filter is that of the newest layer. For
    /// a cuckoo or d-left filter, it is the bits in a fingerprint.
    pub k: u32,
    /// The share of the bits, counters or cells in use.
    pub fill: f64,
    /// The false-positive rate that it is sized for.
    pub target_rate: f64,
    /// The expected false-positive rate with its current contents.
    pub current_rate: f64,
    /// The number of distinct items, estimated from the contents.
    pub distinct_items: u64,
    /// The bytes that its bits, counters or cells take.
    pub memory_bytes: u64,
    /// Each layer of a scalable filter, oldest first. Empty for the other filters.
    pub layers: Vec<Stats>,
}

impl Stats {
    /// Fills in everything but the two estimates, for a filter with `used` bits, counters or cells in use.
    pub(crate) fn new(parts: &Parts<'_, impl Word>, used: u64) -> Self {
        Self {
            kind: parts.kind,
            items: parts.items,
            capacity: parts.goal.capacity,
            capacity_used: parts.items as f64 / parts.goal.capacity as f64,
            m: parts.m,
            k: parts.k,
            fill: used as f64 / parts.m as f64,
            target_rate: parts.goal.rate,
            current_rate: 0.0,
            distinct_items: 0,
            memory_bytes: parts.payload_len(),
            layers: Vec::new(),
        }
    }
}

/// Prints one line for the filter, and one more for each layer.
impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, items, capacity) = (self.kind, self.items, self.capacity);
        let (used, distinct) = (self.capacity_used * 100.0, self.distinct_items);
        let (m, k, fill) = (self.m, self.k, self.fill * 100.0);
        write!(
            f,
            "{kind}: {items} of {capacity} items ({used:.1}%), about {distinct} distinct, \
             m {m}, k {k}, fill {fill:.1}%, rate {:.2e} (target {:.2e}), {} bytes",
            self.current_rate, self.target_rate, self.memory_bytes,
        )?;
        let mut layers = self.layers.iter().enumerate();
        layers.try_for_each(|(index, layer)| write!(f, "\n  layer {index}, {layer}"))
    }
}
