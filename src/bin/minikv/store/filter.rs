//! A table's filter: how it is built, opened and asked.
//!
//! A filter only ever saves a read. So a table whose filter is damaged, or comes from a newer
//! library, is read as if it had none.

use sstfilter::{FilterReader, FilterWriter, Info, Options, PartitionedReader, PartitionedWriter};

use super::folder::Mapped;

/// With fewer partitions than this, verifying the whole filter at open costs little more than
/// verifying one of them, and a probe saves the search of the index.
const MIN_PARTITIONS: usize = 4;

/// How a filter is stored. The footer records it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    None = 0,
    Whole = 1,
    Partitioned = 2,
}

/// An open filter.
pub enum Filter {
    None,
    /// Verified at open, then probed in place.
    Whole(FilterReader<Mapped>),
    /// Only the index is read at open. A partition is verified when a key first needs it.
    Partitioned(PartitionedReader<Mapped>),
    Unusable(sstfilter::Error),
}

/// Builds the filter of these sorted keys. They must include the tombstones: a lookup that skipped
/// one would find the deleted value in an older table.
pub fn build<'a>(
    options: Options,
    mut keys: impl ExactSizeIterator<Item = &'a [u8]>,
    partition_keys: usize,
) -> sstfilter::Result<(Layout, Vec<u8>)> {
    if keys.len() < MIN_PARTITIONS * partition_keys {
        let mut writer = FilterWriter::new(options);
        writer.extend(keys);
        Ok((Layout::Whole, writer.finish()?.into()))
    } else {
        let mut bytes = Vec::new();
        let mut writer =
            PartitionedWriter::with_partition_keys(&mut bytes, options, partition_keys)?;
        keys.try_for_each(|key| writer.add(key))?;
        writer.finish()?;
        Ok((Layout::Partitioned, bytes))
    }
}

impl Filter {
    pub fn whole(bytes: Mapped) -> Self {
        FilterReader::new(bytes).map_or_else(Self::Unusable, Self::Whole)
    }

    pub fn partitioned(bytes: Mapped) -> Self {
        PartitionedReader::new(bytes).map_or_else(Self::Unusable, Self::Partitioned)
    }

    /// The reader, if the filter can be probed with a hash alone.
    pub fn as_whole(&self) -> Option<&FilterReader<Mapped>> {
        if let Self::Whole(reader) = self {
            Some(reader)
        } else {
            None
        }
    }

    pub fn may_contain(&self, key: &[u8]) -> bool {
        match self {
            Self::Whole(reader) => reader.may_contain(key),
            Self::Partitioned(reader) => reader.may_contain(key),
            Self::None | Self::Unusable(_) => true,
        }
    }

    /// The filter knows the rule it was built with, so this is right for any prefix.
    pub fn may_contain_prefix(&self, prefix: &[u8]) -> bool {
        match self {
            Self::Whole(reader) => reader.may_contain_prefix(prefix),
            Self::Partitioned(reader) => reader.may_contain_prefix(prefix),
            Self::None | Self::Unusable(_) => true,
        }
    }

    /// The filter's figures, if it is sound. This reads all of it.
    pub fn info(&self) -> Option<Info> {
        match self {
            Self::Whole(reader) => Some(reader.info()),
            Self::Partitioned(reader) => reader.info().ok(),
            Self::None | Self::Unusable(_) => None,
        }
    }

    /// What has been found wrong with the filter so far.
    pub fn problem(&self) -> Option<String> {
        match self {
            Self::Unusable(error) => Some(error.to_string()),
            Self::Partitioned(reader) => reader
                .damaged()
                .next()
                .map(|partition| format!("partition {partition} is damaged")),
            Self::None | Self::Whole(_) => None,
        }
    }
}
