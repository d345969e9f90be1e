//! One table's filter, and its builder.
//!
//! SlateDB lets neither building nor decoding fail, so a failure becomes a filter with no block,
//! which rules nothing out.

use std::sync::Arc;

use slatedb::bytes::BufMut;
use slatedb::{Filter, FilterBuilder, FilterQuery, FilterTarget, RowEntry};
use sstfilter::{AlignedBytes, FilterReader, FilterWriter, ReadOptions};

pub(crate) struct TableFilterBuilder {
    pub(crate) writer: FilterWriter,
    pub(crate) read_options: ReadOptions,
}

impl FilterBuilder for TableFilterBuilder {
    // Tombstones and merge operands count: skipping their table would uncover an older value.
    fn add_entry(&mut self, entry: &RowEntry) {
        self.writer.add(&entry.key);
    }

    fn build(&mut self) -> Arc<dyn Filter> {
        Arc::new(TableFilter::open(self.writer.finish(), &self.read_options))
    }
}

#[derive(Clone)]
pub(crate) struct TableFilter {
    reader: Option<Arc<FilterReader<AlignedBytes>>>,
}

impl TableFilter {
    pub(crate) fn decode(data: &[u8], options: &ReadOptions) -> Self {
        if data.is_empty() {
            // How a filter with no block is stored; its cause was logged when it arose.
            return Self { reader: None };
        }
        Self::open(AlignedBytes::copy_of(data), options)
    }

    fn open(block: sstfilter::Result<AlignedBytes>, options: &ReadOptions) -> Self {
        let reader = block
            .and_then(|block| FilterReader::with_options(block, options))
            .inspect_err(|error| log::warn!("a table will be read without its filter: {error}"));
        Self {
            reader: reader.ok().map(Arc::new),
        }
    }

    fn block(&self) -> &[u8] {
        self.reader.as_ref().map_or(&[], |reader| reader.get_ref())
    }
}

impl Filter for TableFilter {
    fn might_match(&self, query: &FilterQuery) -> bool {
        let Some(reader) = &self.reader else {
            return true;
        };
        match &query.target {
            FilterTarget::Point(key) => reader.may_contain(key),
            FilterTarget::Prefix(prefix) => reader.may_contain_prefix(prefix),
            FilterTarget::Range { .. } => true,
        }
    }

    fn encode(&self, writer: &mut dyn BufMut) {
        writer.put_slice(self.block());
    }

    fn size(&self) -> usize {
        self.block().len()
    }

    // The block is its own allocation, not a slice of a larger one, so there is nothing to reclaim.
    fn clamp_allocated_size(&self) -> Arc<dyn Filter> {
        Arc::new(self.clone())
    }
}
