//! The policy for point lookups and prefixes: its stored name, its builder, and how blocks are opened.

use std::sync::Arc;

use slatedb::{Filter, FilterBuilder, FilterPolicy, RowEntry};
use sstfilter::{
    AlignedBytes, Compression, FilterReader, FilterWriter, Hashing, Options, PrefixRule,
    ReadOptions,
};

use crate::filter::TableFilter;

/// Stored in every table, so it can never change. A block states its own format version, kind and
/// size, which is why the name does not: tables keep their filters when those options change.
const NAME: &str = "sstfilter";

type PointFilter = TableFilter<FilterReader<AlignedBytes>>;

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
}

impl SstFilterPolicy {
    /// Makes a policy that builds its filters with `options`.
    ///
    /// Blocks are stored raw whatever `options` says, as SlateDB applies its own compression.
    /// [`Hashing::Caller`] counts as [`Hashing::Xxh3`], as SlateDB gives keys, not hashes.
    pub fn new(options: Options) -> Self {
        let mut options = options.with_compression(Compression::Never);
        if let Hashing::Caller(_) = options.hashing() {
            options = options.with_hashing(Hashing::Xxh3);
        }
        let mut read_options = ReadOptions::new().with_hashing(options.hashing().clone());
        if let Some(rule) = options.prefix_rule() {
            read_options = read_options.with_prefix_rule(rule.clone());
        }
        Self {
            name: name_for(options.prefix_rule()),
            options,
            read_options,
        }
    }

    /// Takes the name of a policy whose prefix rule is `rule`, so that the tables written under
    /// that name keep their filters when the rule is set, changed or removed.
    ///
    /// New tables get this name and the rule in the options. Each block answers by the rule that it
    /// records, or "may match" where it needs a custom rule that the options no longer have.
    ///
    /// ```
    /// use slatedb::FilterPolicy;
    /// use sstfilter_slatedb::{Contents, Kind, Options, PrefixRule, SstFilterPolicy};
    ///
    /// let options = Options::bits_per_key(Kind::Bloom, 10.0)?
    ///     .with_prefixes(PrefixRule::fixed(8)?, Contents::KeysAndPrefixes);
    /// let policy = SstFilterPolicy::new(options);
    /// assert_eq!(policy.clone().named_after(None).name(), "sstfilter");
    /// assert_eq!(policy.named_after(Some(&PrefixRule::fixed(4)?)).name(), "sstfilter:p=fixed:4");
    /// # Ok::<(), sstfilter_slatedb::Error>(())
    /// ```
    // Not any string: under another policy's name, that policy would misread our blocks.
    #[must_use]
    pub fn named_after(mut self, rule: Option<&PrefixRule>) -> Self {
        self.name = name_for(rule);
        self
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
        Box::new(PointBuilder {
            writer: FilterWriter::new(self.options.clone()),
            read_options: self.read_options.clone().trusted(),
        })
    }

    fn decode(&self, data: &[u8]) -> Arc<dyn Filter> {
        Arc::new(PointFilter::decode(data, &self.read_options))
    }

    fn estimate_size(&self, num_keys: usize) -> usize {
        usize::try_from(self.options.estimated_len(num_keys as u64)).unwrap_or(0)
    }

    fn supports_prefix_queries(&self) -> bool {
        self.options.prefix_rule().is_some()
    }
}

struct PointBuilder {
    writer: FilterWriter,
    read_options: ReadOptions,
}

impl FilterBuilder for PointBuilder {
    // Tombstones and merge operands count: skipping their table would uncover an older value.
    fn add_entry(&mut self, entry: &RowEntry) {
        self.writer.add(&entry.key);
    }

    fn build(&mut self) -> Arc<dyn Filter> {
        Arc::new(PointFilter::open(self.writer.finish(), &self.read_options))
    }
}

fn name_for(rule: Option<&PrefixRule>) -> String {
    rule.map_or_else(|| NAME.to_owned(), |rule| format!("{NAME}:p={rule}"))
}
