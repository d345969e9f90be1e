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
//! **When you switch an existing database to this policy or away from it, open it once with
//! [`open_compacted`].**

use std::path::Path;

use rusty_leveldb::{DB, FilterPolicy, LdbIterator, Options};
use sstfilter::probe_compact;

pub use sstfilter::{self, CompactOptions, Error};

/// The policy's name is stored in every table, so it can never change. The LevelDB policies use the same
/// name.
///
/// The engine passes a policy the filters of any other policy whose name sorts after its own. This name sorts
/// after that of its Bloom policy, which therefore gets our blocks. That is safe, because the last byte of
/// our blocks makes it match every key.
const NAME: &str = "sstfilter.Compact";

/// This is stored when a build fails, because the engine accepts no error and panics on an empty filter. It
/// is not a valid block, so it matches every key.
const NO_FILTER: &[u8] = &[0xFF];

/// A filter policy that stores one compact block for each 2 KiB of a table.
///
/// A filter that is corrupt or of an unknown format answers "may contain". The policy hashes a key's bytes,
/// so do not use it with a comparator that treats different byte strings as equal.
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
    /// Creates a policy that builds its filters with `options`. It reads filters that were built with any
    /// options.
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

/// Opens a database and merges all of its rows into one level, dropping their old versions. Use it in
/// place of [`DB::open`] once after changing the policy.
///
/// After a switch, the engine reads the old policy's tables without a filter, which exposes a bug in
/// `rusty-leveldb` 4.0.2. If `get` reads a table that lacks the key, and the next key there is a tombstone,
/// it treats the key as deleted and never looks in older tables. With all rows in one level, there are no
/// older tables.
///
/// This function reads every row, and may rewrite the whole database several times. Call it again if it is
/// interrupted.
///
/// ```
/// let db = sstfilter_rusty_leveldb::open_compacted("shop", rusty_leveldb::in_memory())?;
/// # Ok::<(), rusty_leveldb::Status>(())
/// ```
///
/// # Errors
///
/// Returns the errors of [`DB::open`], [`DB::close`] and [`DB::compact_range`].
pub fn open_compacted(path: impl AsRef<Path>, options: Options) -> rusty_leveldb::Result<DB> {
    let mut db = DB::open(&path, options.clone())?;
    let span = Span::of(&mut db)?;
    // A handle that has created an iterator never drops an old version again, so a new handle does the
    // compaction.
    db.close()?;
    drop(db);
    let options = Options {
        error_if_exists: false,
        ..options
    };
    let mut db = DB::open(path, options)?;
    span.map_or(Ok(()), |span| span.compact(&mut db))?;
    Ok(db)
}

/// Merges all of an open database's rows into one level, **and keeps every old version of them**. Prefer
/// [`open_compacted`], which serves the same purpose and drops the old versions.
///
/// This function needs an iterator to find the first and the last key. Once a handle of `rusty-leveldb` 4.0.2
/// has created an iterator, its compactions keep all versions until the database is opened again.
///
/// ```
/// let mut db = rusty_leveldb::DB::open("shop", rusty_leveldb::in_memory())?;
/// sstfilter_rusty_leveldb::compact_everything(&mut db)?;
/// # Ok::<(), rusty_leveldb::Status>(())
/// ```
///
/// # Errors
///
/// Returns the errors of [`DB::compact_range`].
pub fn compact_everything(db: &mut DB) -> rusty_leveldb::Result<()> {
    Span::of(db)?.map_or(Ok(()), |span| span.compact(db))
}

/// A database's first and last keys. They must be stored keys, since the comparator may define any order.
struct Span {
    first: Vec<u8>,
    last: Vec<u8>,
}

impl Span {
    /// `None` if the database has no rows.
    fn of(db: &mut DB) -> rusty_leveldb::Result<Option<Self>> {
        let mut rows = db.new_iter()?;
        let mut keys = std::iter::from_fn(move || rows.next().map(|(key, _)| key));
        Ok(keys.next().map(|first| Self {
            last: keys.last().unwrap_or_else(|| first.clone()),
            first,
        }))
    }

    fn compact(&self, db: &mut DB) -> rusty_leveldb::Result<()> {
        /// `compact_range` is sure to finish only the first level that it meets.
        const LEVELS: usize = 7;
        (0..LEVELS).try_for_each(|_| db.compact_range(&self.first, &self.last))
    }
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
