//! Collecting a table's sorted keys and turning them into a range filter.

use alloc::vec::Vec;
use core::cmp::Ordering;
use core::fmt;

use super::build::{SortedKeys, build};
use super::layout::symbol;
use super::options::{FilterChoice, RangeOptions, requested_len};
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
    Trie { keys: SortedKeys, bits_per_key: f64 },
    Prefixes(Collector),
}

/// Builds one table's range filter from its keys, which must be added in byte order.
///
/// For a trie range filter, the writer holds the keys with prefix compression, plus 3 bytes per key.
/// Finishing takes about 10 more bytes per key, or over twice that if keys are prefixes of each other, and
/// about a megabyte besides. For a prefix range filter, the writer takes under 100 bytes per prefix even
/// while finishing, and nothing per key.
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
    /// `None` after a failed allocation has lost a key.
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
            &FilterChoice::Trie { bits_per_key } => Collected::Trie {
                keys: SortedKeys::default(),
                bits_per_key,
            },
            FilterChoice::Prefixes(settings) => {
                Collected::Prefixes(Collector::new(settings.clone()))
            }
        };
        Self {
            options,
            collected: Some(collected),
            last_key: Vec::new(),
            distinct: 0,
            calls: 0,
        }
    }

    /// Adds a key. A repeat of the previous key is ignored. Add the keys of tombstones too.
    ///
    /// # Errors
    ///
    /// [`Error::KeysOutOfOrder`] if the key sorts before the previous key. The key is then not added, and the
    /// writer stays usable. If memory runs out, the filter would be incomplete, so every later call returns
    /// [`Error::KeysLost`].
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

    /// Builds the block. If no key was added, the filter rules out every range.
    ///
    /// # Errors
    ///
    /// If memory runs out in this call or ran out in an earlier one, or if there are more than
    /// [`MAX_KEYS`](crate::limits::MAX_KEYS) keys.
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

    /// Builds the block, writes it to `output` and flushes `output`. Returns the block's length.
    ///
    /// # Errors
    ///
    /// As for [`finish`](Self::finish), and if writing fails.
    #[cfg(feature = "std")]
    pub fn write_to(self, output: impl std::io::Write) -> Result<u64> {
        write_block(&self.finish()?, output)
    }

    /// Builds the block, and atomically replaces the file at `path` with it, as
    /// [`replace_file`](crate::replace_file) does. Returns the block's length.
    ///
    /// # Errors
    ///
    /// As for [`write_to`](Self::write_to). After an error, the file holds either all of its old contents or
    /// the whole new block.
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
