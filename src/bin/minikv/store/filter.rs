//! A table's point filter: how it is built, opened and asked.
//!
//! A filter only ever saves a read. So a table whose filter is damaged, or comes from a newer
//! library, is read as if it had none.

use sstfilter::{AnyReader, FilterWriter, Info, Options, PartitionedWriter};

use super::folder::Mapped;

/// With fewer partitions than this, verifying the whole filter at open costs little more than
/// verifying one of them, and a probe saves the search of the index.
const MIN_PARTITIONS: usize = 4;

/// How a filter is stored. The footer records it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    None = 0,
    Whole = 1,
    Partitioned = 2,
}

/// A table's filter, if it has one, or why that did not open. A whole one was verified at open; a
/// partition is verified when a key first needs it.
pub struct Filter(pub Option<sstfilter::Result<AnyReader<Mapped>>>);

/// Builds the filter of these sorted keys. They must include the tombstones: a lookup that skipped
/// one would find the deleted value in an older table.
pub fn build<'a>(
    options: Options,
    mut keys: impl ExactSizeIterator<Item = &'a [u8]>,
    partition_keys: usize,
) -> sstfilter::Result<(Form, Vec<u8>)> {
    if keys.len() < MIN_PARTITIONS * partition_keys {
        let mut writer = FilterWriter::new(options);
        writer.extend(keys);
        Ok((Form::Whole, writer.finish()?.into()))
    } else {
        let mut bytes = Vec::new();
        let mut writer =
            PartitionedWriter::with_partition_keys(&mut bytes, options, partition_keys)?;
        keys.try_for_each(|key| writer.add(key))?;
        writer.finish()?;
        Ok((Form::Partitioned, bytes))
    }
}

impl Filter {
    pub fn reader(&self) -> Option<&AnyReader<Mapped>> {
        self.0.as_ref()?.as_ref().ok()
    }

    pub fn may_contain(&self, key: &[u8]) -> bool {
        self.reader().is_none_or(|reader| reader.may_contain(key))
    }

    /// The filter knows the rule it was built with, so this is right for any prefix.
    pub fn may_contain_prefix(&self, prefix: &[u8]) -> bool {
        self.reader()
            .is_none_or(|reader| reader.may_contain_prefix(prefix))
    }

    /// The filter's figures, if it is sound. This reads all of it.
    pub fn info(&self) -> Option<Info> {
        self.reader()?.info().ok()
    }

    /// What has been found wrong with the filter so far.
    pub fn problem(&self) -> Option<String> {
        match self.0.as_ref()? {
            Ok(reader) => {
                let partition = reader.as_partitioned()?.damaged().next()?;
                Some(format!("partition {partition} is damaged"))
            }
            Err(error) => Some(error.to_string()),
        }
    }
}
