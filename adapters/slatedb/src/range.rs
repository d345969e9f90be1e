//! The policy that lets range scans and prefix scans skip tables, and its builder.

use std::mem;
use std::sync::Arc;

use slatedb::{Filter, FilterBuilder, FilterPolicy, RowEntry};
use sstfilter::{AlignedBytes, Error, RangeOptions, RangeReader, RangeWriter, ReadOptions};

use crate::filter::TableFilter;

/// Stored in every table, so it can never change. No `SstFilterPolicy` can take this name, so the
/// two can be listed together.
const NAME: &str = "sstfilter:range";

type RangeFilter = TableFilter<RangeReader<AlignedBytes>>;

/// A SlateDB filter policy that stores a range filter in each table.
///
/// It answers range scans, prefix scans of any length and point lookups. A point filter answers
/// the last faster and keeps its rate on any keys, so list one first: SlateDB asks in that order
/// and skips the table at the first "no". A filter that cannot be built or read is logged as a
/// warning and answers "may match" to everything.
///
/// ```
/// use std::sync::Arc;
/// use slatedb::{BloomFilterPolicy, Db, object_store::memory::InMemory};
/// use sstfilter_slatedb::RangeFilterPolicy;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let ranges = RangeFilterPolicy::bits_per_key(13.0)?;
/// let db = Db::builder("shop", Arc::new(InMemory::new()))
///     .with_filter_policies(vec![Arc::new(BloomFilterPolicy::new(10)), Arc::new(ranges)])
///     .build()
///     .await?;
/// # db.close().await?; Ok(()) }
/// ```
#[derive(Clone, Debug)]
pub struct RangeFilterPolicy {
    options: RangeOptions,
}

impl RangeFilterPolicy {
    /// Makes a policy whose filters take `bits` for each distinct key, as
    /// [`RangeOptions::bits_per_key`] describes. Tables keep their filters when `bits` changes.
    ///
    /// # Errors
    ///
    /// Unless `bits` is from 1 to 128.
    pub fn bits_per_key(bits: f64) -> Result<Self, Error> {
        Ok(Self {
            options: RangeOptions::bits_per_key(bits)?,
        })
    }
}

impl FilterPolicy for RangeFilterPolicy {
    fn name(&self) -> &str {
        NAME
    }

    fn builder(&self) -> Box<dyn FilterBuilder> {
        Box::new(RangeBuilder(Ok(RangeWriter::new(self.options.clone()))))
    }

    fn decode(&self, data: &[u8]) -> Arc<dyn Filter> {
        Arc::new(RangeFilter::decode(data, &ReadOptions::new()))
    }

    fn estimate_size(&self, num_keys: usize) -> usize {
        self.options.estimated_len(num_keys as u64) as usize
    }

    fn supports_range_queries(&self) -> bool {
        true
    }

    // While no policy says yes here, SlateDB asks about a prefix scan's bounds instead. That rules
    // out more, as the bounds include the subrange given to `scan_prefix`. If another policy says
    // yes, our filters get the bare prefix, and answer that.
    fn supports_prefix_queries(&self) -> bool {
        false
    }
}

/// The writer, or the reason why it lacks a key. A filter without that key would hide its row.
struct RangeBuilder(Result<RangeWriter, Error>);

impl FilterBuilder for RangeBuilder {
    // Every row counts, whatever its value. SlateDB gives them by key, a key's versions together.
    fn add_entry(&mut self, entry: &RowEntry) {
        if let Ok(writer) = &mut self.0
            && let Err(error) = writer.add(&entry.key)
        {
            self.0 = Err(error);
        }
    }

    fn build(&mut self) -> Arc<dyn Filter> {
        let block = mem::replace(&mut self.0, Err(Error::KeysLost)).and_then(RangeWriter::finish);
        Arc::new(RangeFilter::open(block, &ReadOptions::new().trusted()))
    }
}
