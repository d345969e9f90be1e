//! One table's filter, behind SlateDB's `Filter` trait.
//!
//! SlateDB accepts no error from building or decoding a filter. So a failure gives a filter with no block,
//! which matches every query.

use std::sync::Arc;

use slatedb::bytes::BufMut;
use slatedb::{Filter, FilterQuery, FilterTarget};
use sstfilter::{AlignedBytes, FilterReader, RangeReader, ReadOptions, Result};

/// An open block that answers SlateDB's queries.
pub(crate) trait Reader: Sized + Send + Sync + 'static {
    fn open(block: AlignedBytes, options: &ReadOptions) -> Result<Self>;
    fn block(&self) -> &[u8];
    fn may_match(&self, target: &FilterTarget) -> bool;
}

impl Reader for FilterReader<AlignedBytes> {
    fn open(block: AlignedBytes, options: &ReadOptions) -> Result<Self> {
        Self::with_options(block, options)
    }

    fn block(&self) -> &[u8] {
        self.get_ref()
    }

    fn may_match(&self, target: &FilterTarget) -> bool {
        match target {
            FilterTarget::Point(key) => self.may_contain(key),
            FilterTarget::Prefix(prefix) => self.may_contain_prefix(prefix),
            FilterTarget::Range { .. } => true,
        }
    }
}

impl Reader for RangeReader<AlignedBytes> {
    fn open(block: AlignedBytes, options: &ReadOptions) -> Result<Self> {
        Self::with_options(block, options)
    }

    fn block(&self) -> &[u8] {
        self.get_ref()
    }

    fn may_match(&self, target: &FilterTarget) -> bool {
        match target {
            FilterTarget::Point(key) => self.may_contain(key),
            FilterTarget::Prefix(prefix) => self.may_contain_prefix(prefix),
            FilterTarget::Range { lower, upper } => {
                self.may_contain_range((lower.as_ref(), upper.as_ref()))
            }
        }
    }
}

pub(crate) struct TableFilter<R> {
    reader: Option<Arc<R>>,
}

impl<R: Reader> TableFilter<R> {
    pub(crate) fn decode(data: &[u8], options: &ReadOptions) -> Self {
        if data.is_empty() {
            // A filter with no block is stored as no bytes. The failure that caused it was logged at the
            // time.
            return Self { reader: None };
        }
        Self::open(AlignedBytes::copy_of(data), options)
    }

    pub(crate) fn open(block: Result<AlignedBytes>, options: &ReadOptions) -> Self {
        let reader = block
            .and_then(|block| R::open(block, options))
            .inspect_err(|error| log::warn!("a table will be read without its filter: {error}"));
        Self {
            reader: reader.ok().map(Arc::new),
        }
    }

    fn block(&self) -> &[u8] {
        self.reader.as_deref().map_or(&[], R::block)
    }
}

impl<R: Reader> Filter for TableFilter<R> {
    fn might_match(&self, query: &FilterQuery) -> bool {
        let reader = self.reader.as_deref();
        reader.is_none_or(|reader| reader.may_match(&query.target))
    }

    fn encode(&self, writer: &mut dyn BufMut) {
        writer.put_slice(self.block());
    }

    fn size(&self) -> usize {
        self.block().len()
    }

    // The block is its own allocation, not a slice of a larger one, so there is nothing to reclaim.
    fn clamp_allocated_size(&self) -> Arc<dyn Filter> {
        let reader = self.reader.clone();
        Arc::new(Self { reader })
    }
}
