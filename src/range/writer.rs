//! Collecting a table's sorted keys and turning them into a range filter.

use alloc::vec::Vec;
use core::cmp::Ordering;
use core::fmt;

use super::build::{Keys, build, most_len};
use super::layout::symbol;
use crate::bytes::shared_len;
use crate::cpu::{AlignedBytes, reserve_growing};
use crate::error::{Error, Result};
#[cfg(feature = "std")]
use crate::format::write_block;
use crate::sizing::{Target, check_keys};

/// The settings of a [`RangeWriter`].
///
/// How many empty ranges pass depends on the keys and on the ranges, so there is no rate to ask for.
///
/// ```
/// assert!(sstfilter::RangeOptions::bits_per_key(13.0).is_ok());
/// assert!(sstfilter::RangeOptions::bits_per_key(0.0).is_err());
/// ```
#[derive(Clone, Debug)]
pub struct RangeOptions {
    bits_per_key: f64,
}

impl RangeOptions {
    /// A filter that takes at most `bits` for each distinct key, header included.
    ///
    /// On evenly spread keys, 10 bits pass under 1% of short empty ranges, and each further bit halves
    /// that. It has no use for more than about 32. Under 10,000 keys the block may be longer than was
    /// asked, by at most an eighth and 600 bytes.
    ///
    /// # Errors
    ///
    /// Unless `bits` is from 1 to 128.
    pub fn bits_per_key(bits: f64) -> Result<Self> {
        Target::bits_per_key(bits)?;
        Ok(Self { bits_per_key: bits })
    }

    /// The most bytes that the block of `keys` distinct keys takes, whatever the keys are.
    ///
    /// From 10,000 keys up, this is the size that was asked for. For fewer keys it includes all that a
    /// small block may take on top, so most blocks are a few hundred bytes or an eighth shorter.
    ///
    /// ```
    /// let options = sstfilter::RangeOptions::bits_per_key(16.0)?;
    /// assert_eq!((options.estimated_len(10), options.estimated_len(10_000)), (603, 20_000));
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    #[must_use]
    pub fn estimated_len(&self, keys: u64) -> u64 {
        most_len(keys, self.requested_len(keys))
    }

    fn requested_len(&self, keys: u64) -> u64 {
        (self.bits_per_key * keys as f64 / 8.0) as u64
    }
}

/// Builds one table's range filter from its keys, which must come sorted by their bytes.
///
/// It keeps what each key does not share with the one before, and 3 bytes. Finishing takes about 10
/// more bytes a key, and about a megabyte besides. See [`RangeReader`](crate::RangeReader) for the questions that the filter answers.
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
    keys: Option<Keys>,
    last_key: Vec<u8>,
    distinct: u64,
    calls: u64,
}

impl RangeWriter {
    /// A writer with no keys.
    #[must_use]
    pub fn new(options: RangeOptions) -> Self {
        Self {
            options,
            keys: Some(Keys::default()),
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
        let Some(keys) = &mut self.keys else {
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
        self.last_key.clear();
        let added = reserve_growing(&mut self.last_key, key.len());
        if let Err(error) = added.and_then(|()| keys.push(key, shared)) {
            self.keys = None;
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

    /// [`RangeOptions::estimated_len`] for the [`keys`](Self::keys) so far.
    #[must_use]
    pub fn estimated_len(&self) -> u64 {
        self.options.estimated_len(self.distinct)
    }

    /// Builds the block. With no key, it rules out every range.
    ///
    /// # Errors
    ///
    /// Only if memory runs out, now or earlier, or there are over [`MAX_KEYS`](crate::limits::MAX_KEYS) keys.
    pub fn finish(self) -> Result<AlignedBytes> {
        check_keys(self.distinct)?;
        let len = self.options.requested_len(self.distinct);
        build(self.keys.ok_or(Error::KeysLost)?, self.distinct, len)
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
