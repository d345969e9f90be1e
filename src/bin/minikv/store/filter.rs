//! How the store uses a point filter: [`build_table_filter`] makes one for a new table, and
//! [`probe_table_filters`] probes those of several tables in a get.
//!
//! A filter only saves reads. If one is corrupt, or comes from a newer library, the store reads the
//! table without it.

use sstfilter::{
    AnyReader, FilterWriter, HashedKey, Info, Options, PartitionedWriter, probe_tables,
};

use super::folder::Mapped;
use super::table::Table;

/// With fewer partitions than this, verifying the whole filter at open costs little more than
/// verifying one of them, and a probe saves the search of the index.
const MIN_PARTITIONS: usize = 4;

/// Builds a table's filter from its sorted keys.
///
/// The keys must include those of tombstones. Otherwise a get would skip the table that holds a
/// deletion, and find the deleted value in an older table.
pub fn build_table_filter<'a>(
    options: Options,
    mut keys: impl ExactSizeIterator<Item = &'a [u8]>,
    partition_keys: usize,
) -> sstfilter::Result<(FilterLayout, Vec<u8>)> {
    if keys.len() < MIN_PARTITIONS * partition_keys {
        let mut writer = FilterWriter::new(options);
        writer.extend(keys);
        return Ok((FilterLayout::Whole, writer.finish()?.into()));
    }
    let mut bytes = Vec::new();
    let mut writer = PartitionedWriter::with_partition_keys(&mut bytes, options, partition_keys)?;
    keys.try_for_each(|key| writer.add(key))?;
    writer.finish()?;
    Ok((FilterLayout::Partitioned, bytes))
}

/// Tells for each table whether it may contain the key. A table without a usable filter may.
///
/// One hash serves every filter, and their cache misses overlap. Each probe runs only when its
/// answer is taken, so a get that finds the key does not probe the older tables.
pub fn probe_table_filters(key: &HashedKey, tables: &[&Table]) -> impl Iterator<Item = bool> {
    probe_tables(key, tables.iter().map(|table| table.filter.reader()))
}

/// How a table stores its point filter. The table's footer records this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FilterLayout {
    None = 0,
    Whole = 1,
    Partitioned = 2,
}

/// The result of opening a table's point filter, or `None` if the table has none.
///
/// Opening verifies a single block. A partition is verified when a probe first needs it.
pub struct Filter(pub Option<sstfilter::Result<AnyReader<Mapped>>>);

impl Filter {
    pub fn reader(&self) -> Option<&AnyReader<Mapped>> {
        self.0.as_ref()?.as_ref().ok()
    }

    pub fn may_contain(&self, key: &[u8]) -> bool {
        self.reader().is_none_or(|reader| reader.may_contain(key))
    }

    /// The filter records its own prefix rule, so the answer is correct for any prefix.
    pub fn may_contain_prefix(&self, prefix: &[u8]) -> bool {
        self.reader()
            .is_none_or(|reader| reader.may_contain_prefix(prefix))
    }

    /// The filter's statistics, unless it is missing or corrupt. This reads the whole filter.
    pub fn info(&self) -> Option<Info> {
        self.reader()?.info().ok()
    }

    /// What has been found wrong with the filter so far.
    pub fn problem(&self) -> Option<String> {
        match self.0.as_ref()? {
            Ok(reader) => {
                let partition = reader.as_partitioned()?.damaged().next()?;
                Some(format!("partition {partition} is corrupt"))
            }
            Err(error) => Some(error.to_string()),
        }
    }
}
