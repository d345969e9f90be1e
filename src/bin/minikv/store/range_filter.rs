//! Building, opening and probing a table's range filter.
//!
//! A range filter has no partitions, and most commands never probe it. So it is mapped with its table,
//! and verified when it is first needed. If it is corrupt, or comes from a newer library, it rules
//! nothing out.

use std::cell::{Cell, OnceCell};

use sstfilter::{Info, RangeOptions, RangeReader, RangeWriter};

use super::folder::Mapped;
use super::span::Span;

/// A table's range filter, if it has one.
pub struct RangeFilter {
    /// The bytes, until the reader takes them.
    unopened: Cell<Option<Mapped>>,
    opened: OnceCell<sstfilter::Result<RangeReader<Mapped>>>,
}

/// Builds the range filter of these sorted keys. They must include the tombstones: a scan that
/// skipped one would find the deleted value in an older table.
pub fn build_table_range_filter<'a>(
    options: RangeOptions,
    mut keys: impl Iterator<Item = &'a [u8]> + Clone,
) -> sstfilter::Result<Vec<u8>> {
    let mut writer = RangeWriter::new(options);
    keys.clone().try_for_each(|key| writer.add(key))?;
    let block = writer.finish()?;
    // Like the point filter's build check, this keeps faulty memory from causing permanent false
    // negatives.
    let reader = RangeReader::new(&block)?;
    if !keys.all(|key| reader.may_contain(key)) {
        return Err(sstfilter::Error::BuildCheckFailed);
    }
    Ok(block.into())
}

impl RangeFilter {
    pub fn new(bytes: Option<Mapped>) -> Self {
        Self {
            unopened: Cell::new(bytes),
            opened: OnceCell::new(),
        }
    }

    pub fn reader(&self) -> Option<&RangeReader<Mapped>> {
        if let Some(bytes) = self.unopened.take() {
            self.opened.get_or_init(|| RangeReader::new(bytes));
        }
        self.opened.get()?.as_ref().ok()
    }

    pub fn may_contain(&self, key: &[u8]) -> bool {
        self.reader().is_none_or(|reader| reader.may_contain(key))
    }

    pub fn may_contain_span(&self, span: &Span) -> bool {
        self.reader()
            .is_none_or(|reader| reader.may_contain_range(span.bounds()))
    }

    /// The filter's statistics, unless it is missing or corrupt. This reads the whole filter.
    pub fn info(&self) -> Option<Info> {
        self.reader().map(RangeReader::info)
    }

    /// Why the filter failed to open, if anything has tried to open it.
    pub fn problem(&self) -> Option<String> {
        self.opened.get()?.as_ref().err().map(ToString::to_string)
    }
}
