//! Compact blocks from [`sstfilter`] as a [`rusty_leveldb`] filter policy.
//!
//! ```
//! use std::rc::Rc;
//! use sstfilter_rusty_leveldb::{CompactOptions, SstFilterPolicy};
//!
//! let mut options = rusty_leveldb::in_memory();
//! options.filter_policy = Rc::new(Box::new(SstFilterPolicy::new(CompactOptions::bits_per_key(10.0)?)));
//! let db = rusty_leveldb::DB::open("shop", options)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! **When an existing database changes its policy, to this one or back, call [`compact_everything`]
//! before any lookup.**

use rusty_leveldb::{DB, FilterPolicy, LdbIterator};
use sstfilter::probe_compact;

pub use sstfilter::{self, CompactOptions, Error};

/// Stored in every table, so it can never change. The policies for LevelDB have the same name.
///
/// The engine gives a policy the filters of any other whose name sorts after its own. This one sorts
/// after its Bloom policy's, which therefore gets our blocks. It passes every key for their last byte.
const NAME: &str = "sstfilter.Compact";

/// Stored when a build fails, since the engine takes no error and panics at an empty filter. It is not
/// a block, so it rules nothing out.
const NO_FILTER: &[u8] = &[0xFF];

/// A filter policy that stores one compact block for each 2 KiB of a table.
///
/// Damaged or unknown bytes answer "may contain". The policy hashes a key's bytes, so a comparator
/// that calls two different byte strings equal cannot use it.
///
/// ```
/// use rusty_leveldb::FilterPolicy;
/// use sstfilter_rusty_leveldb::{CompactOptions, SstFilterPolicy};
///
/// let policy = SstFilterPolicy::new(CompactOptions::false_positive_rate(1e-6)?);
/// let block = policy.create_filter(b"applebanana", &[0, 5]);
/// assert!(policy.key_may_match(b"banana", &block) && !policy.key_may_match(b"pear", &block));
/// # Ok::<(), sstfilter_rusty_leveldb::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct SstFilterPolicy(CompactOptions);

impl SstFilterPolicy {
    /// Makes a policy that builds its filters with `options`. It reads those of any options.
    pub fn new(options: CompactOptions) -> Self {
        Self(options)
    }
}

impl FilterPolicy for SstFilterPolicy {
    fn name(&self) -> &'static str {
        NAME
    }

    fn create_filter(&self, keys: &[u8], starts: &[usize]) -> Vec<u8> {
        let end = |i: usize| starts.get(i + 1).copied().unwrap_or(keys.len());
        let keys = (0..starts.len()).map(|i| &keys[starts[i]..end(i)]);
        self.0.build(keys).unwrap_or_else(|_| NO_FILTER.to_vec())
    }

    fn key_may_match(&self, key: &[u8], filter: &[u8]) -> bool {
        probe_compact(filter, key)
    }
}

/// Merges all of a database's rows into one level. Call it once after changing the policy, before any lookup.
///
/// The tables of the old policy are read without a filter. When `rusty-leveldb` 4.0.2 reads a table that
/// lacks a key, and the next key there is a deletion, its `get` takes the key for deleted and misses it in
/// the older tables. With one level, there are none. This reads every row, and may rewrite the whole
/// database several times. Call it again if it is interrupted.
///
/// ```
/// let mut db = rusty_leveldb::DB::open("shop", rusty_leveldb::in_memory())?;
/// sstfilter_rusty_leveldb::compact_everything(&mut db)?;
/// # Ok::<(), rusty_leveldb::Status>(())
/// ```
///
/// # Errors
///
/// Those of [`DB::compact_range`].
pub fn compact_everything(db: &mut DB) -> rusty_leveldb::Result<()> {
    /// `compact_range` is sure to finish only the first level that it meets.
    const LEVELS: usize = 7;
    let mut rows = db.new_iter()?;
    let mut keys = std::iter::from_fn(move || rows.next().map(|(key, _)| key));
    let Some(first) = keys.next() else {
        return Ok(());
    };
    let last = keys.last();
    (0..LEVELS).try_for_each(|_| db.compact_range(&first, last.as_ref().unwrap_or(&first)))
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
