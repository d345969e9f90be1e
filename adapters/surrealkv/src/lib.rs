//! Bloom, Ribbon and Tile filters from [`sstfilter`] as a [SurrealKV](surrealkv) filter policy.
//!
//! Pass an [`SstFilterPolicy`] to `with_filter_policy`:
//!
//! ```
//! use std::sync::Arc;
//! use sstfilter_surrealkv::{Kind, Options, SstFilterPolicy};
//! use surrealkv::TreeBuilder;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let ribbon = Options::false_positive_rate(Kind::Ribbon, 0.001)?;
//! let tree = TreeBuilder::new()
//!     .with_path(folder.path().into())
//!     .with_filter_policy(Some(Arc::new(SstFilterPolicy::new(ribbon))))
//!     .build()?;
//! # tree.close().await?; Ok(()) }
//! ```
//!
//! The README covers switching an existing database over and back.

use sstfilter::limits::MAX_PARTITION_KEYS;
use sstfilter::{
    Compression, Contents, FilterReader, FilterWriter, HashKind, KeyHash, ReadOptions,
    probe_trusted,
};
use surrealkv::FilterPolicy;

#[cfg(feature = "keyed")]
pub use sstfilter::Secret;
pub use sstfilter::{self, Error, Hashing, Kind, Options};

/// The policy's name is stored in every table, so it can never change. It leaves out the format version, the
/// kind and the size, which each block records itself. So tables keep their filters when those change.
const NAME: &str = "sstfilter";

/// A SurrealKV filter policy that stores one sstfilter block for each partition of a table.
///
/// Blocks are probed zero-copy in SurrealKV's cache, with no allocation. A probe verifies no checksum, and
/// relies on SurrealKV's. Bytes that are not a readable block answer "may contain".
///
/// ```
/// use sstfilter_surrealkv::{Kind, Options, SstFilterPolicy};
/// use surrealkv::FilterPolicy;
///
/// let policy = SstFilterPolicy::new(Options::false_positive_rate(Kind::Ribbon, 1e-6)?);
/// let block = policy.create_filter(&[b"apple".to_vec()]);
/// assert!(policy.may_contain(&block, b"apple"));
/// assert!(!policy.may_contain(&block, b"pear"));
/// # Ok::<(), sstfilter_surrealkv::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SstFilterPolicy {
    /// These options take bare hashes, because SurrealKV keeps only each key's hash until it builds the
    /// filter.
    options: Options,
    hashing: Hashing,
}

impl SstFilterPolicy {
    /// Creates a policy that builds its filters with `options`.
    ///
    /// Blocks are never compressed, whatever `options` says, because they are opened anew for every probe. A
    /// capacity applies to each partition, not to the table. A prefix rule has no effect: SurrealKV probes
    /// only whole keys, so those are always stored. [`Hashing::Caller`] is treated as [`Hashing::Xxh3`],
    /// because SurrealKV passes keys and not hashes.
    pub fn new(options: Options) -> Self {
        let hashing = match options.hashing() {
            Hashing::Caller(_) => Hashing::Xxh3,
            hashing => hashing.clone(),
        };
        let mut options = options
            .with_compression(Compression::Never)
            .with_hashing(hashing.for_bare_hashes());
        if let Some(rule) = options.prefix_rule().cloned() {
            options = options.with_prefixes(rule, Contents::KeysAndPrefixes);
        }
        Self { options, hashing }
    }

    /// Builds the block for both `create_filter` methods, since SurrealKV requires them to give the same
    /// bytes.
    fn build(&self, hashes: impl Iterator<Item = u64>) -> Vec<u8> {
        let mut writer = FilterWriter::new(self.options.clone());
        writer.add_hashes(hashes.map(KeyHash::from_u64));
        writer.finish().map_or_else(
            |error| {
                tracing::warn!("a partition will be read without a filter: {error}");
                NO_FILTER.to_vec()
            },
            Vec::from,
        )
    }

    /// This is not inlined, so that it adds nothing to the cost of probing an XXH3 block.
    #[inline(never)]
    fn probe_keyed(&self, block: &[u8], key: &[u8]) -> bool {
        let hashing = self.options.hashing().clone();
        FilterReader::with_options(block, &ReadOptions::new().trusted().with_hashing(hashing))
            .map_or(true, |filter| {
                filter.may_contain_hash(KeyHash::from_u64(self.key_hash(key)))
            })
    }

    fn block_bytes(&self, keys: usize) -> u64 {
        self.options
            .plan(keys as u64)
            .map_or(u64::MAX, |plan| plan.bytes)
    }
}

/// This is stored when a build fails, because SurrealKV accepts no error. It is not a valid block, so it
/// matches every key. It is not empty, because LevelDB-style readers take an empty filter to mean "no keys".
const NO_FILTER: &[u8] = &[0];

impl FilterPolicy for SstFilterPolicy {
    fn name(&self) -> &str {
        NAME
    }

    fn may_contain(&self, filter: &[u8], key: &[u8]) -> bool {
        match probe_trusted(filter, KeyHash::of(key)) {
            Ok(answer) => answer,
            Err(Error::WrongHash {
                recorded: HashKind::Caller,
                ..
            }) => self.probe_keyed(filter, key),
            Err(_) => true,
        }
    }

    fn create_filter(&self, keys: &[Vec<u8>]) -> Vec<u8> {
        self.build(keys.iter().map(|key| self.key_hash(key)))
    }

    fn key_hash(&self, key: &[u8]) -> u64 {
        self.hashing.of_key(key).map_or(0, KeyHash::to_u64)
    }

    fn create_filter_from_hashes(&self, hashes: &[u64]) -> Vec<u8> {
        self.build(hashes.iter().copied())
    }

    fn filter_keys_per_partition(&self, partition_bytes: usize) -> usize {
        // No block is smaller than that of one key, so a smaller budget would only make more blocks.
        let budget = self.block_bytes(1).max(partition_bytes as u64);
        let (mut fits, mut too_many) = (1, MAX_PARTITION_KEYS + 1);
        while too_many - fits > 1 {
            let keys = fits.midpoint(too_many);
            if self.block_bytes(keys) <= budget {
                fits = keys;
            } else {
                too_many = keys;
            }
        }
        fits
    }
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
