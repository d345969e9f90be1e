//! The policy that SlateDB is given: its stored name, its size hint, and how blocks are opened.

use std::sync::Arc;

use slatedb::{Filter, FilterBuilder, FilterPolicy};
use sstfilter::{Compression, FilterWriter, Options, ReadOptions};

use crate::filter::{TableFilter, TableFilterBuilder};

/// Stored in every table, so it can never change. A block states its own format version, kind and
/// size, which is why the name does not: tables keep their filters when those options change.
const NAME: &str = "sstfilter";

/// A key count so large that a block's fixed costs vanish from its bytes a key.
const MANY_KEYS: u64 = 1 << 28;

/// A SlateDB filter policy that stores one sstfilter block in each table.
///
/// It answers point lookups and, if its options have a prefix rule, prefix scans. A filter that
/// cannot be built or read is logged as a warning and answers "may match" to everything.
///
/// ```
/// use slatedb::FilterPolicy;
/// use sstfilter_slatedb::{Contents, Kind, Options, PrefixRule, SstFilterPolicy};
///
/// let options = Options::bits_per_key(Kind::Bloom, 10.0)?;
/// assert_eq!(SstFilterPolicy::new(options.clone()).name(), "sstfilter");
///
/// let options = options.with_prefixes(PrefixRule::fixed(4)?, Contents::KeysAndPrefixes);
/// assert_eq!(SstFilterPolicy::new(options).name(), "sstfilter:p=fixed:4");
/// # Ok::<(), sstfilter_slatedb::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SstFilterPolicy {
    name: String,
    options: Options,
    read_options: ReadOptions,
    size_hint: SizeHint,
}

impl SstFilterPolicy {
    /// Makes a policy that builds its filters with `options`.
    ///
    /// Blocks are stored raw whatever `options` says, as SlateDB applies its own compression.
    pub fn new(options: Options) -> Self {
        let options = options.with_compression(Compression::Never);
        let (name, read_options) = match options.prefix_rule() {
            Some(rule) => (
                format!("{NAME}:p={rule}"),
                ReadOptions::new().with_prefix_rule(rule.clone()),
            ),
            None => (NAME.to_owned(), ReadOptions::new()),
        };
        Self {
            name,
            size_hint: SizeHint::new(&options),
            options,
            read_options,
        }
    }

    /// Relies on SlateDB's checksum alone, as SlateDB's own filter does.
    ///
    /// By default a block's own checksums are verified too, each time SlateDB loads it. That pass
    /// is worth saving only in a database with no cache, which loads a filter for every lookup.
    #[must_use]
    pub fn trusted(mut self) -> Self {
        self.read_options = self.read_options.trusted();
        self
    }
}

impl FilterPolicy for SstFilterPolicy {
    fn name(&self) -> &str {
        &self.name
    }

    fn builder(&self) -> Box<dyn FilterBuilder> {
        Box::new(TableFilterBuilder {
            writer: FilterWriter::new(self.options.clone()),
            read_options: self.read_options.clone().trusted(),
        })
    }

    fn decode(&self, data: &[u8]) -> Arc<dyn Filter> {
        Arc::new(TableFilter::decode(data, &self.read_options))
    }

    fn estimate_size(&self, num_keys: usize) -> usize {
        self.size_hint.bytes(num_keys)
    }

    fn supports_prefix_queries(&self) -> bool {
        self.options.prefix_rule().is_some()
    }
}

/// A straight line through the block sizes. SlateDB asks for a size after every write, which is
/// too often to run the exact sizing.
#[derive(Clone, Copy, Debug)]
struct SizeHint {
    /// The block of an empty table: its header, and any capacity that the options state.
    smallest: usize,
    bytes_per_key: f64,
}

impl SizeHint {
    fn new(options: &Options) -> Self {
        let bytes = |keys| options.plan(keys).map_or(0, |plan| plan.bytes);
        Self {
            smallest: usize::try_from(bytes(0)).unwrap_or(0),
            bytes_per_key: bytes(MANY_KEYS) as f64 / MANY_KEYS as f64,
        }
    }

    fn bytes(self, keys: usize) -> usize {
        self.smallest
            .max((keys as f64 * self.bytes_per_key) as usize)
    }
}
