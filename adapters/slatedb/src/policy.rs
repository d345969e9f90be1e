//! The policy for point lookups and prefixes: its stored name, its builder, and how blocks are opened.

use std::sync::Arc;

use slatedb::{Filter, FilterBuilder, FilterPolicy, RowEntry};
use sstfilter::{
    AlignedBytes, Compression, FilterReader, FilterWriter, Hashing, Options, PrefixRule,
    ReadOptions,
};

use crate::filter::TableFilter;

/// The policy's name is stored in every table, so it can never change. It leaves out the format version, the
/// kind and the size, which each block records itself. So tables keep their filters when those change.
const NAME: &str = "sstfilter";

type PointFilter = TableFilter<FilterReader<AlignedBytes>>;

/// A SlateDB filter policy that stores one sstfilter block in each table.
///
/// It answers point lookups, and also prefix scans if its options have a prefix rule. If a filter cannot be
/// built or read, the policy logs a warning, and that filter matches every query.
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
    /// Creates a policy that builds its filters with `options`.
    ///
    /// Blocks are never compressed, whatever `options` says, because SlateDB applies its own compression.
    /// [`Hashing::Caller`] is treated as [`Hashing::Xxh3`], because SlateDB passes keys and not hashes.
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

    /// Gives this policy the name that a policy with the prefix rule `rule` has. Use it when you set, change
    /// or remove the rule, so that tables written under the old name keep their filters.
    ///
    /// New tables get this name, and the rule that is in the options. Each block is probed with the rule that
    /// it records. If that is a custom rule that the options lack, queries that need it answer "may match".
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
    // This takes a rule and not a string, because under a foreign policy's name that policy would misread our
    // blocks.
    #[must_use]
    pub fn named_after(mut self, rule: Option<&PrefixRule>) -> Self {
        self.name = name_for(rule);
        self
    }

    /// Skips the block's own checksums and relies on SlateDB's, as SlateDB's own filter does.
    ///
    /// By default, the block's checksums are also verified each time SlateDB loads it. Skipping that pass is
    /// worthwhile only in a database with no cache, which loads a filter for every lookup.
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
    // Tombstones and merge operands are added too, since skipping their table would uncover an older value.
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
