//! Choosing the size of each new table's filter, either uniformly or from a memory budget for the whole
//! store.
//!
//! A lookup for an absent key probes every level once, so a false positive costs the same in each level.
//! But one more bit per key costs ten times less memory one level up. So small levels should get more
//! bits (Monkey: Dayan, Athanassoulis and Idreos, SIGMOD 2017), and [`share_budget`] says how many.
//!
//! A filter cannot shrink once it is written, so the shares are computed as if the upper levels were
//! full. Otherwise the bottom level, which is written while they are empty, would take the whole budget.

use sstfilter::{Demand, Kind, Options, limits, share_budget};

use super::compaction::{GROWTH, LEVEL0_TABLES, TABLES_PER_LEVEL, Totals, totals};
use super::error::Result;
use super::filter::FilterLayout;
use super::settings::{Settings, Sizing};
use super::tree::Levels;

/// The part of the budget that is shared out. The rest covers levels that run over their size
/// until the next compaction.
const PLANNED: f64 = 0.98;
/// The size of a filter block's header. `share_budget` counts one per level, but each table has its own.
const HEADER_BYTES: u64 = 64;
/// The most bytes that a filter block needs to record one of the store's prefix rules. `Options::plan`
/// leaves them out.
const RULE_BYTES: u64 = 6;
/// A partition's header and index entry take about 90 bytes. Under a budget, each partition gets enough
/// keys to be worth 512 bytes, or little would be left for the filter itself.
const MIN_PARTITION_BITS: f64 = 4096.0;
/// How far a partitioned filter may exceed the size planned for a single block. This is within the margin
/// that [`PLANNED`] leaves, and it lets a filter with large partitions fit at the first try.
const PARTITIONED: f64 = 1.005;
/// The precision, in bits per key, of the search for a size that fits the budget.
const BITS_STEP: f64 = 0.125;

/// Chooses the sizes of the filters that one flush or compaction writes.
#[derive(Debug)]
pub struct FilterSizer {
    options: Option<Options>,
    /// Under a budget, the bytes that are left for each incoming key or prefix.
    ceiling: Option<f64>,
}

impl FilterSizer {
    /// Sizes the filters of new tables that bring `incoming` into `level`, while the tables of `kept`
    /// stay.
    pub fn new(settings: &Settings, level: usize, incoming: Totals, kept: &Levels) -> Result<Self> {
        let (Some(kind), Sizing::Budget(bits)) = (settings.kind, settings.sizing) else {
            let options = settings
                .kind
                .map(|kind| settings.uniform(kind))
                .transpose()?;
            return Ok(Self {
                options,
                ceiling: None,
            });
        };
        let staying = totals(kept.iter().flatten());
        let hashes = (staying.hashes + incoming.hashes) as f64;
        let data_bytes = (staying.data_bytes + incoming.data_bytes).max(1) as f64;
        let bytes_per_hash = data_bytes / hashes.max(1.0);
        let memtable = (settings.memtable_bytes as f64 / bytes_per_hash).ceil() as u64;
        let bottom = kept.len() - 1;
        let arriving = if level == bottom { incoming.hashes } else { 0 };
        let bottom_hashes = totals(&kept[bottom]).hashes + arriving;
        let options =
            full_tree(kind, bits, memtable, bottom, bottom_hashes)?.swap_remove(bottom - level);
        let left = hashes * bits / 8.0 - staying.filter_bytes as f64;
        Ok(Self {
            options,
            ceiling: Some(left / incoming.hashes.max(1) as f64),
        })
    }

    /// Chooses the size of the filter of a table with this many hashes, and returns what `build` makes
    /// of that size and a number of keys per partition.
    ///
    /// Under a budget, it calls `build` again with smaller sizes if the first result is too large.
    pub fn fit(
        &self,
        hashes: u64,
        partition_keys: u64,
        build: impl Fn(Options, u64) -> Result<(FilterLayout, Vec<u8>)>,
    ) -> Result<(FilterLayout, Vec<u8>)> {
        let none = (FilterLayout::None, Vec::new());
        let Some(size) = self.size(hashes)? else {
            return Ok(none);
        };
        let Some(left) = self.left_for(hashes) else {
            return build(size, partition_keys);
        };

        let plan = size.plan(hashes)?;
        let bits = (plan.m as f64 / hashes as f64).min(limits::MAX_BITS_PER_KEY);
        let partition_keys = partition_keys.max((MIN_PARTITION_BITS / bits) as u64);
        // Partitions' headers and their index come out of this table's share, and not another level's.
        let share = (plan.bytes as f64 * PARTITIONED) as u64;
        let fits = |(layout, bytes): &(FilterLayout, Vec<u8>)| match layout {
            FilterLayout::Partitioned => bytes.len() as u64 <= left.min(share),
            FilterLayout::Whole | FilterLayout::None => bytes.len() as u64 <= left,
        };
        let first = build(size, partition_keys)?;
        if fits(&first) {
            return Ok(first);
        }
        // The size of the partition index and Ribbon's spare slots depend on the keys, so bisect on real
        // builds.
        let (mut best, mut few, mut too_many) = (none, limits::MIN_BITS_PER_KEY, bits);
        while too_many - few > BITS_STEP {
            let middle = few.midpoint(too_many);
            let built = build(Options::bits_per_key(plan.kind, middle)?, partition_keys)?;
            if fits(&built) {
                (best, few) = (built, middle);
            } else {
                too_many = middle;
            }
        }
        Ok(best)
    }

    /// Under a budget, the most bytes that a table with this many hashes may take.
    fn left_for(&self, hashes: u64) -> Option<u64> {
        Some((self.ceiling? * hashes as f64) as u64)
    }

    /// The size of an unpartitioned filter for a table with this many hashes, or `None` for no filter.
    fn size(&self, hashes: u64) -> Result<Option<Options>> {
        if let (Some(options), Some(left)) = (&self.options, self.left_for(hashes)) {
            let allowed = left.saturating_sub(RULE_BYTES);
            if options.plan(hashes)?.bytes > allowed {
                let alone = [Demand::new(hashes, 1.0)];
                return Ok(share_budget(options.kind(), &alone, allowed)?
                    .pop()
                    .flatten());
            }
        }
        Ok(self.options.clone())
    }
}

/// Divides the budget between the levels of a full tree, whose level-0 tables have `memtable` hashes
/// each. The result starts with level `bottom`.
fn full_tree(
    kind: Kind,
    bits: f64,
    memtable: u64,
    bottom: usize,
    bottom_hashes: u64,
) -> Result<Vec<Option<Options>>> {
    let mut size = bottom_hashes.max(LEVEL0_TABLES as u64 * memtable);
    // A lookup probes one table of each deep level, and all tables of level 0.
    let mut demands = Vec::new();
    for _ in 0..bottom {
        demands.push(Demand::new(size.max(memtable), 1.0));
        size /= GROWTH;
    }
    let resting = LEVEL0_TABLES as u64 - 1;
    demands.push(Demand::new(resting * memtable, resting as f64));
    let hashes: u64 = demands.iter().map(|demand| demand.keys).sum();
    let tables = |demand: &Demand| (demand.keys / memtable.max(1)).min(TABLES_PER_LEVEL);
    let headers = HEADER_BYTES * demands.iter().map(tables).sum::<u64>();
    let bytes = hashes as f64 * bits / 8.0 * PLANNED - headers as f64;
    Ok(share_budget(kind, &demands, bytes as u64)?)
}
