//! The policy that lets range scans and prefix scans skip tables, and its builder.

use std::mem;
use std::sync::Arc;

use slatedb::{Filter, FilterBuilder, FilterPolicy, RowEntry};
use sstfilter::{AlignedBytes, Error, RangeOptions, RangeReader, RangeWriter, ReadOptions};

use crate::filter::TableFilter;

/// The policy's name is stored in every table, so it can never change. No `SstFilterPolicy` can have this
/// name, so the two policies can be listed together.
const NAME: &str = "sstfilter:range";

type RangeFilter = TableFilter<RangeReader<AlignedBytes>>;

/// A SlateDB filter policy that stores a range filter in each table.
///
/// It answers range scans, prefix scans and point lookups. A point filter answers lookups faster, and its
/// false-positive rate does not depend on the keys. So list a point filter first: SlateDB probes the filters
/// in order, and skips the table as soon as one rules it out.
///
/// If a filter cannot be built or read, the policy logs a warning, and that filter matches every query.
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
    read_options: ReadOptions,
}

impl RangeFilterPolicy {
    /// Creates a policy for either range filter. Tables keep their filters when the options change, since
    /// each filter records its kind and its prefix rule. The exception is a filter with a custom rule that
    /// the new options lack, which stops ruling out scans.
    ///
    /// ```
    /// use sstfilter_slatedb::{PrefixRule, RangeFilterPolicy, RangeOptions};
    ///
    /// let per_log = RangeOptions::per_prefix(PrefixRule::separator(b'/', 1)?, 0.01)?;
    /// let policy = RangeFilterPolicy::new(per_log);
    /// # Ok::<(), sstfilter_slatedb::Error>(())
    /// ```
    #[must_use]
    pub fn new(options: RangeOptions) -> Self {
        let rule = options.prefix_rule().cloned();
        let read_options = rule
            .into_iter()
            .fold(ReadOptions::new(), ReadOptions::with_prefix_rule);
        Self {
            options,
            read_options,
        }
    }

    /// Creates a policy for trie range filters of `bits` bits per distinct key, as
    /// [`RangeOptions::bits_per_key`] describes. Tables keep their filters when `bits` changes.
    ///
    /// # Errors
    ///
    /// Fails unless `bits` is from 1 to 128.
    pub fn bits_per_key(bits: f64) -> Result<Self, Error> {
        RangeOptions::bits_per_key(bits).map(Self::new)
    }
}

impl FilterPolicy for RangeFilterPolicy {
    fn name(&self) -> &str {
        NAME
    }

    fn builder(&self) -> Box<dyn FilterBuilder> {
        Box::new(RangeBuilder {
            writer: Ok(RangeWriter::new(self.options.clone())),
            read_options: self.read_options.clone().trusted(),
        })
    }

    fn decode(&self, data: &[u8]) -> Arc<dyn Filter> {
        Arc::new(RangeFilter::decode(data, &self.read_options))
    }

    fn estimate_size(&self, num_keys: usize) -> usize {
        self.options.estimated_len(num_keys as u64) as usize
    }

    fn supports_range_queries(&self) -> bool {
        true
    }

    // If no policy supports prefix queries, SlateDB probes with a prefix scan's bounds instead. That rules
    // out more tables, because the bounds include the subrange given to `scan_prefix`. If another policy does
    // support them, our filters get only the prefix, and answer for that.
    fn supports_prefix_queries(&self) -> bool {
        false
    }
}

struct RangeBuilder {
    /// The writer, or the error that made it lose a key. A filter without that key would have a false
    /// negative.
    writer: Result<RangeWriter, Error>,
    read_options: ReadOptions,
}

impl FilterBuilder for RangeBuilder {
    // Every row is added, whatever its value. SlateDB passes rows in key order, with a key's versions
    // adjacent.
    fn add_entry(&mut self, entry: &RowEntry) {
        if let Ok(writer) = &mut self.writer
            && let Err(error) = writer.add(&entry.key)
        {
            self.writer = Err(error);
        }
    }

    fn build(&mut self) -> Arc<dyn Filter> {
        let block =
            mem::replace(&mut self.writer, Err(Error::KeysLost)).and_then(RangeWriter::finish);
        Arc::new(RangeFilter::open(block, &self.read_options))
    }
}
