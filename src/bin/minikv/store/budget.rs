//! Sizing the filters of new tables: the same for all, or as shares of one budget.
//!
//! A lookup for an absent key probes every level once, so a false positive costs the same in each,
//! while a bit per key is ten times cheaper one level up. Small levels should get more bits (Monkey:
//! Dayan, Athanassoulis and Idreos, SIGMOD 2017), and [`share_budget`] says how many.
//!
//! A filter cannot shrink once it is written. So shares are worked out for the tree with its upper
//! levels full. Otherwise the bottom level, written while they are empty, would take everything.

use sstfilter::{Demand, Kind, Options, limits, share_budget};

use super::compaction::{GROWTH, LEVEL0_TABLES, TABLES_PER_LEVEL, Totals, totals};
use super::error::Result;
use super::filter::{self, Form};
use super::settings::{Settings, Sizing};
use super::tree::Levels;

/// The part of the budget that is shared out. The rest covers levels that run over their size
/// until the next compaction.
const PLANNED: f64 = 0.98;
/// The header of a block. `share_budget` counts one for a level, and each table has its own.
const HEADER_BYTES: u64 = 64;
/// The most that a block takes to record a prefix rule of ours, which a plan leaves out.
const RULE_BYTES: u64 = 6;
/// A partition's header and index entry take some 90 bytes. Under a budget it gets enough keys for
/// a share of 512, or little would be left for its bits.
const MIN_PARTITION_BITS: f64 = 4096.0;
/// How far a partitioned filter may go over one block's share. It is within what [`PLANNED`] holds
/// back, and lets large partitions pass at the first try.
const PARTITIONED: f64 = 1.005;
/// How closely the bits a key of a filter that must shrink are searched for.
const BITS_STEP: f64 = 0.125;

/// The size of the filters that one flush or compaction writes.
#[derive(Debug)]
pub struct Share {
    options: Option<Options>,
    /// Under a budget: the bytes that are left for each incoming hash.
    ceiling: Option<f64>,
}

impl Share {
    /// For tables that take `incoming` into `level`, while the tables of `kept` stay.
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

    /// Builds the filter of a table with these keys and this many hashes.
    pub fn filter<'a>(
        &self,
        settings: &Settings,
        keys: impl ExactSizeIterator<Item = &'a [u8]> + Clone,
        hashes: u64,
    ) -> Result<(Form, Vec<u8>)> {
        let none = (Form::None, Vec::new());
        let Some(size) = self.size(hashes)? else {
            return Ok(none);
        };
        let build = |size, partition_keys: u64| -> Result<_> {
            let options = settings.complete(size)?;
            Ok(filter::build(
                options,
                keys.clone(),
                partition_keys as usize,
            )?)
        };
        let Some(left) = self.left_for(hashes) else {
            return build(size, settings.partition_keys);
        };

        let plan = size.plan(hashes)?;
        let bits = (plan.m as f64 / hashes as f64).min(limits::MAX_BITS_PER_KEY);
        let partition_keys = settings
            .partition_keys
            .max((MIN_PARTITION_BITS / bits) as u64);
        // Partitions' headers and their index come out of this table's share, and not another level's.
        let share = (plan.bytes as f64 * PARTITIONED) as u64;
        let fits = |(form, bytes): &(Form, Vec<u8>)| match form {
            Form::Partitioned => bytes.len() as u64 <= left.min(share),
            Form::Whole | Form::None => bytes.len() as u64 <= left,
        };
        let first = build(size, partition_keys)?;
        if fits(&first) {
            return Ok(first);
        }
        // The size depends on the keys, through the index and Ribbon's spare slots. So it is measured.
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

    /// The size of one block for a table with this many hashes, or `None` for no filter.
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

/// Each level's share, from level `bottom` up, in a full tree whose level-0 tables have `memtable`
/// hashes each.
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
