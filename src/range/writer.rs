//! Collecting a table's sorted keys and turning them into a range filter.

use alloc::vec::Vec;
use core::cmp::Ordering;
use core::fmt;

use super::build::{Keys, build};
use super::layout::symbol;
use super::options::{Choice, RangeOptions, requested_len};
use super::prefixes::Collector;
use crate::bytes::shared_len;
use crate::cpu::{AlignedBytes, reserve_growing};
use crate::error::{Error, Result};
#[cfg(feature = "std")]
use crate::format::write_block;
use crate::sizing::check_keys;

/// What a writer keeps of its keys.
#[derive(Clone)]
enum Collected {
    Trie { keys: Keys, bits_per_key: f64 },
    Prefixes(Collector),
}

/// Builds one table's range filter from its keys, which must come sorted by their bytes.
///
/// For a trie range filter it keeps what each key does not share with the one before, and 3 bytes.
/// Finishing takes about 10 more bytes per key, and about a megabyte besides. For a prefix range filter
/// it takes under 100 bytes per prefix, finishing included, and nothing per key.
///
/// See [`RangeReader`](crate::RangeReader) for the queries that the filter answers.
///
/// ```
/// use sstfilter::{Error, RangeOptions, RangeReader, RangeWriter};
///
/// let mut writer = RangeWriter::new(RangeOptions::bits_per_key(13.0)?);
/// writer.add("user:1")?;
/// writer.add("user:42")?;
/// assert!(matches!(writer.add("user:3"), Err(Error::KeysOutOfOrder { .. })));
/// assert_eq!(RangeReader::new(writer.finish()?)?.keys(), 2);
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone)]
pub struct RangeWriter {
    options: RangeOptions,
    /// `None` once a key was lost.
    collected: Option<Collected>,
    last_key: Vec<u8>,
    distinct: u64,
    calls: u64,
}

impl RangeWriter {
    /// A writer with no keys.
    #[must_use]
    pub fn new(options: RangeOptions) -> Self {
        let collected = match &options.0 {
            &Choice::Trie { bits_per_key } => Collected::Trie {
                keys: Keys::default(),
                bits_per_key,
            },
            Choice::Prefixes(settings) => Collected::Prefixes(Collector::new(settings.clone())),
        };
        Self {
            options,
            collected: Some(collected),
            last_key: Vec::new(),
            distinct: 0,
            calls: 0,
        }
    }

    /// Adds a key. Repeating the last one is fine. Add the keys of tombstones too.
    ///
    /// # Errors
    ///
    /// [`Error::KeysOutOfOrder`] if the key's bytes sort before the last key's. It is not added,
    /// and the writer can go on. If memory runs out the filter is incomplete, and every later call
    /// gives [`Error::KeysLost`].
    #[inline]
    pub fn add(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.add_bytes(key.as_ref())
    }

    fn add_bytes(&mut self, key: &[u8]) -> Result<()> {
        let Some(collected) = &mut self.collected else {
            return Err(Error::KeysLost);
        };
        self.calls += 1;
        let shared = shared_len(key, &self.last_key);
        match symbol(key, shared).cmp(&symbol(&self.last_key, shared)) {
            Ordering::Less => {
                return Err(Error::KeysOutOfOrder {
                    position: self.calls,
                });
            }
            Ordering::Equal if self.distinct > 0 => return Ok(()),
            Ordering::Equal | Ordering::Greater => {}
        }
        let added = match collected {
            Collected::Trie { keys, .. } => keys.push(key, shared),
            Collected::Prefixes(collector) => collector.push(key, &self.last_key, shared),
        };
        self.last_key.clear();
        if let Err(error) = added.and_then(|()| reserve_growing(&mut self.last_key, key.len())) {
            self.collected = None;
            return Err(error);
        }
        self.last_key.extend_from_slice(key);
        self.distinct += 1;
        Ok(())
    }

    /// How many distinct keys were added.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.distinct
    }

    /// [`RangeOptions::estimated_len`] for the [`keys`](Self::keys) or the prefixes so far.
    #[must_use]
    pub fn estimated_len(&self) -> u64 {
        self.options.estimated_len(match &self.collected {
            Some(Collected::Prefixes(collector)) => collector.prefixes(),
            _ => self.distinct,
        })
    }

    /// Builds the block. With no key, it rules out every range.
    ///
    /// # Errors
    ///
    /// Only if memory runs out, now or earlier, or there are over [`MAX_KEYS`](crate::limits::MAX_KEYS) keys.
    pub fn finish(self) -> Result<AlignedBytes> {
        check_keys(self.distinct)?;
        match self.collected.ok_or(Error::KeysLost)? {
            Collected::Trie { keys, bits_per_key } => build(
                keys,
                self.distinct,
                requested_len(bits_per_key, self.distinct),
            ),
            Collected::Prefixes(collector) => collector.finish(&self.last_key, self.distinct),
        }
    }

    /// Builds the block, writes it to `output` and flushes that. Returns the block's length.
    ///
    /// # Errors
    ///
    /// As for [`finish`](Self::finish), and if writing fails.
    #[cfg(feature = "std")]
    pub fn write_to(self, output: impl std::io::Write) -> Result<u64> {
        write_block(&self.finish()?, output)
    }

    /// Builds the block and makes it the file at `path`, as [`replace_file`](crate::replace_file)
    /// does. Returns its length.
    ///
    /// # Errors
    ///
    /// As for [`write_to`](Self::write_to). The file is then whole, whether old or new.
    #[cfg(feature = "std")]
    pub fn write_file(self, path: impl AsRef<std::path::Path>) -> Result<u64> {
        let block = self.finish()?;
        crate::file::replace_file(path, |file| write_block(&block, file))
    }
}

impl fmt::Debug for RangeWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RangeWriter")
            .field("options", &self.options)
            .field("keys", &self.distinct)
            .finish()
    }
}
