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
//! **When an existing database changes its policy, to this one or back, open it once with
//! [`open_compacted`].**

use std::path::Path;

use rusty_leveldb::{DB, FilterPolicy, LdbIterator, Options};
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

/// Opens a database and merges all of its rows into one level, dropping their old versions. Use it in
/// place of [`DB::open`] once after changing the policy.
///
/// The tables of the old policy are read without a filter. When `rusty-leveldb` 4.0.2 reads a table that
/// lacks a key, and the next key there is a deletion, its `get` takes the key for deleted and misses it in
/// the older tables. With one level, there are none. This reads every row, and may rewrite the whole
/// database several times. Call it again if it is interrupted.
///
/// ```
/// let db = sstfilter_rusty_leveldb::open_compacted("shop", rusty_leveldb::in_memory())?;
/// # Ok::<(), rusty_leveldb::Status>(())
/// ```
///
/// # Errors
///
/// Those of [`DB::open`], [`DB::close`] and [`DB::compact_range`].
pub fn open_compacted(path: impl AsRef<Path>, options: Options) -> rusty_leveldb::Result<DB> {
    let mut db = DB::open(&path, options.clone())?;
    let span = Span::of(&mut db)?;
    // A handle that has made an iterator never drops an old version again, so another one compacts.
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

/// Merges all of an open database's rows into one level, **and keeps every old version of them**.
/// Prefer [`open_compacted`], which does the same for the same reason and drops those.
///
/// This needs an iterator to find the first key and the last. Once a handle of `rusty-leveldb` 4.0.2 has
/// made an iterator, its compactions keep all versions until the database is opened again.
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
    Span::of(db)?.map_or(Ok(()), |span| span.compact(db))
}

/// A database's first key and its last. Only stored keys will do, since its comparator could be any.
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
