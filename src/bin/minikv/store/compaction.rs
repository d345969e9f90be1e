//! Leveled compaction: which tables to merge next.
//!
//! Level sizes are set from the bottom up: each level may hold a tenth as much as the one below. So the
//! tree has the same shape at every size, which the filter budget relies on. When level 1 has grown large
//! enough to need a level above it, an empty one is inserted, and no data moves.

use std::rc::Rc;

use super::table::Table;
use super::tree::Levels;

/// How much larger each level is than the one above, as in LevelDB and RocksDB.
pub const GROWTH: u64 = 10;
/// Level 0 is compacted when it has this many tables, as in LevelDB and RocksDB.
pub const LEVEL0_TABLES: usize = 4;
/// A level is cut into about this many tables, so that it can move down a part at a time.
pub const TABLES_PER_LEVEL: u64 = 8;
/// Bounds the memory for a table's keys, and the time of one compaction.
const MAX_TABLE_BYTES: u64 = 64 << 20;

/// Tables to merge, in their levels, and the level that gets the result.
pub struct Compaction {
    pub inputs: Levels,
    pub level: usize,
}

/// Totals over some tables or entries.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// The number of keys and prefixes.
    pub hashes: u64,
    pub data_bytes: u64,
    pub filter_bytes: u64,
}

/// The totals of some tables.
pub fn totals<'a>(tables: impl IntoIterator<Item = &'a Rc<Table>>) -> Totals {
    tables
        .into_iter()
        .fold(Totals::default(), |sum, table| Totals {
            hashes: sum.hashes + table.index.hashes,
            data_bytes: sum.data_bytes + table.index.data_bytes,
            filter_bytes: sum.filter_bytes + table.filter_bytes,
        })
}

/// The data that a level below level 0 may hold.
fn capacity(levels: &Levels, level: usize) -> u64 {
    let bottom = levels.len() - 1;
    (level..bottom).fold(totals(&levels[bottom]).data_bytes, |bytes, _| {
        bytes / GROWTH
    })
}

/// The size for the tables of a level with this much data.
fn target_bytes(level_bytes: u64, memtable_bytes: u64) -> u64 {
    (level_bytes / TABLES_PER_LEVEL)
        .max(memtable_bytes)
        .min(MAX_TABLE_BYTES)
}

/// The table size that splits `incoming` bytes into equal tables for a level, so that no tiny table is
/// left over.
pub fn table_bytes(levels: &Levels, level: usize, incoming: u64, memtable_bytes: u64) -> u64 {
    let target = target_bytes(capacity(levels, level).max(incoming), memtable_bytes);
    incoming.div_ceil(incoming.div_ceil(target).max(1))
}

/// Adds or drops empty levels at the top until level 1 may hold from 2 to 20 memtables. A level is
/// dropped only at half the size at which it is added, so that it does not come and go.
pub fn fit_depth(levels: &mut Levels, memtable_bytes: u64) {
    while capacity(levels, 1) / GROWTH >= 2 * memtable_bytes {
        levels.insert(1, Vec::new());
    }
    while levels.len() > 2 && levels[1].is_empty() && capacity(levels, 1) < memtable_bytes {
        levels.remove(1);
    }
}

/// The next compaction, if the tree needs one.
pub fn pick(levels: &Levels, memtable_bytes: u64) -> Option<Compaction> {
    compact_overfull_level(levels)
        .or_else(|| (1..levels.len()).find_map(|level| join(levels, level, memtable_bytes)))
}

/// Merges adjacent tables that fit in one, if the level has too many. Keys that arrive in order overlap
/// nothing as they move down, so their tables would otherwise keep the small size of the level above.
fn join(levels: &Levels, level: usize, memtable_bytes: u64) -> Option<Compaction> {
    let tables =
        Some(&levels[level]).filter(|tables| tables.len() as u64 > 2 * TABLES_PER_LEVEL)?;
    let target = target_bytes(capacity(levels, level), memtable_bytes);
    let fitting = |start: usize| {
        let mut bytes = 0;
        let fits = tables[start..].iter().take_while(|table| {
            bytes += table.index.data_bytes;
            bytes <= target
        });
        &tables[start..][..fits.count()]
    };
    let run = (0..tables.len()).map(fitting).max_by_key(|run| run.len())?;
    let mut inputs = vec![Vec::new(); levels.len()];
    inputs[level] = run.to_vec();
    (run.len() > 1).then_some(Compaction { inputs, level })
}

/// Moves tables to the next level, if one is over its size.
fn compact_overfull_level(levels: &Levels) -> Option<Compaction> {
    let overfull = |&level: &usize| match level {
        0 => levels[0].len() >= LEVEL0_TABLES,
        _ => totals(&levels[level]).data_bytes > capacity(levels, level),
    };
    let from = (0..levels.len() - 1).find(overfull)?;
    let below = |first: &[u8], last: &[u8]| -> Vec<_> {
        levels[from + 1]
            .iter()
            .filter(|table| table.overlaps(first, last))
            .cloned()
            .collect()
    };
    let moving = if from == 0 {
        levels[0].clone()
    } else {
        // Choose the table that rewrites the fewest bytes below it for each byte that it moves down.
        let cost = |table: &Table| {
            let rewritten = totals(&below(table.first_key(), table.last_key())).data_bytes;
            rewritten as f64 / table.index.data_bytes as f64
        };
        vec![
            levels[from]
                .iter()
                .min_by(|a, b| cost(a).total_cmp(&cost(b)))?
                .clone(),
        ]
    };
    let first = moving.iter().map(|table| table.first_key()).min()?;
    let last = moving.iter().map(|table| table.last_key()).max()?;
    let mut inputs = vec![Vec::new(); levels.len()];
    inputs[from + 1] = below(first, last);
    inputs[from] = moving;
    Some(Compaction {
        inputs,
        level: from + 1,
    })
}
