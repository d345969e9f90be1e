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
/// It answers range scans, prefix scans and point lookups. A point filter answers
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
    read_options: ReadOptions,
}

impl RangeFilterPolicy {
    /// Makes a policy for either range filter. Tables keep their filters when the options change, since
    /// each filter records its kind and its prefix rule. Only one whose custom rule is no longer in the
    /// options stops ruling out scans.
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

    /// Makes a policy whose trie range filters take `bits` for each distinct key, as
    /// [`RangeOptions::bits_per_key`] describes. Tables keep their filters when `bits` changes.
    ///
    /// # Errors
    ///
    /// Unless `bits` is from 1 to 128.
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

    // While no policy says yes here, SlateDB asks about a prefix scan's bounds instead. That rules
    // out more, as the bounds include the subrange given to `scan_prefix`. If another policy says
    // yes, our filters get the bare prefix, and answer that.
    fn supports_prefix_queries(&self) -> bool {
        false
    }
}

struct RangeBuilder {
    /// The writer, or the reason why it lacks a key. A filter without that key would hide its row.
    writer: Result<RangeWriter, Error>,
    read_options: ReadOptions,
}

impl FilterBuilder for RangeBuilder {
    // Every row counts, whatever its value. SlateDB gives them by key, a key's versions together.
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
