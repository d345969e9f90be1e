//! One reader for a table's filter, whichever writer made it.

use core::fmt;

use super::partitioned::PartitionedReader;
use super::prefix::PrefixRule;
use super::read_options::ReadOptions;
use super::reader::FilterReader;
use crate::error::Result;
use crate::format::{Frame, Info};
use crate::hash::{HashedKey, KeyHash};
use crate::kind::{BlockKind, Kind};

/// A table's filter of any kind, in one block or partitioned, open for probing.
///
/// It answers as the [`FilterReader`] or the [`PartitionedReader`] that it holds.
///
/// ```
/// use sstfilter::{AnyReader, FilterWriter, Kind, Options};
///
/// let mut writer = FilterWriter::new(Options::false_positive_rate(Kind::Ribbon, 1e-6)?);
/// writer.add("apple");
/// let filter = AnyReader::new(writer.finish()?)?;
/// assert!(filter.may_contain("apple") && !filter.may_contain("pear"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct AnyReader<B>(Reader<B>);

#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost every probe a load"
)]
enum Reader<B> {
    Whole(FilterReader<B>),
    Partitioned(PartitionedReader<B>),
}

impl<B: AsRef<[u8]>> AnyReader<B> {
    /// Opens the filter at the start of `bytes`. Bytes after the filter are ignored, and
    /// [`stored_len`](Self::stored_len) says where they start.
    ///
    /// # Errors
    ///
    /// As for [`FilterReader::new`] and [`PartitionedReader::new`].
    pub fn new(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens the filter as `options` say.
    ///
    /// # Errors
    ///
    /// As for [`FilterReader::with_options`] and [`PartitionedReader::with_options`].
    pub fn with_options(bytes: B, options: &ReadOptions) -> Result<Self> {
        // The reader that this chooses verifies the header, or says what is wrong with it.
        let kind = Frame::trusted(bytes.as_ref()).map(|frame| frame.fields.kind);
        Ok(Self(if matches!(kind, Ok(BlockKind::Partitioned)) {
            Reader::Partitioned(PartitionedReader::with_options(bytes, options)?)
        } else {
            Reader::Whole(FilterReader::with_options(bytes, options)?)
        }))
    }

    /// Whether `key` may have been added. `false` is certain.
    #[inline]
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain(key),
            Reader::Partitioned(filter) => filter.may_contain(key),
        }
    }

    /// [`may_contain`](Self::may_contain) for a key that has been hashed already.
    #[inline]
    #[must_use]
    pub fn may_contain_hashed(&self, key: &HashedKey<'_>) -> bool {
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain_hashed(key),
            Reader::Partitioned(filter) => filter.may_contain_hashed(key),
        }
    }

    /// As [`FilterReader::may_contain_hash`]. A hash does not tell its partition, so a partitioned
    /// filter answers `true`: prefer [`may_contain_hashed`](Self::may_contain_hashed).
    #[inline]
    #[must_use]
    pub fn may_contain_hash(&self, hash: KeyHash) -> bool {
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain_hash(hash),
            Reader::Partitioned(_) => true,
        }
    }

    /// As [`FilterReader::may_contain_prefix`].
    #[must_use]
    pub fn may_contain_prefix(&self, prefix: impl AsRef<[u8]>) -> bool {
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain_prefix(prefix),
            Reader::Partitioned(filter) => filter.may_contain_prefix(prefix),
        }
    }

    /// [`may_contain`](Self::may_contain) for many keys.
    ///
    /// # Panics
    ///
    /// If `answers` is not as long as `keys`.
    pub fn may_contain_keys(&self, keys: &[impl AsRef<[u8]>], answers: &mut [bool]) {
        assert_eq!(keys.len(), answers.len(), "each key needs one answer");
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain_keys(keys, answers),
            Reader::Partitioned(filter) => {
                let each = answers.iter_mut().zip(keys);
                each.for_each(|(answer, key)| *answer = filter.may_contain(key));
            }
        }
    }

    /// [`may_contain_hash`](Self::may_contain_hash) for many hashes.
    ///
    /// # Panics
    ///
    /// If `answers` is not as long as `hashes`.
    pub fn may_contain_hashes(&self, hashes: &[KeyHash], answers: &mut [bool]) {
        assert_eq!(hashes.len(), answers.len(), "each hash needs one answer");
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain_hashes(hashes, answers),
            Reader::Partitioned(_) => answers.fill(true),
        }
    }

    /// Starts loading what a probe of `key` will read. To ask many tables, call this on each and then
    /// probe them, so that their cache misses overlap. A partitioned filter does nothing.
    #[inline]
    pub fn prefetch(&self, key: &HashedKey<'_>) {
        match &self.0 {
            Reader::Whole(filter) => filter.prefetch_hashed(key),
            Reader::Partitioned(_) => {}
        }
    }

    /// How many of the bytes are the filter.
    #[must_use]
    pub fn stored_len(&self) -> u64 {
        match &self.0 {
            Reader::Whole(filter) => filter.block_len(),
            Reader::Partitioned(filter) => filter.stored_len(),
        }
    }

    /// The facts of the filter. This reads all of its bits, and verifies any partitions.
    ///
    /// # Errors
    ///
    /// If a partition is damaged.
    pub fn info(&self) -> Result<Info> {
        match &self.0 {
            Reader::Whole(filter) => Ok(filter.info()),
            Reader::Partitioned(filter) => filter.info(),
        }
    }
}

impl<B> AnyReader<B> {
    /// The kind of the filter, or of its partitions.
    #[must_use]
    pub fn kind(&self) -> Kind {
        match &self.0 {
            Reader::Whole(filter) => filter.kind(),
            Reader::Partitioned(filter) => filter.index().kind(),
        }
    }

    /// As [`FilterReader::keys`].
    #[must_use]
    pub fn keys(&self) -> u64 {
        match &self.0 {
            Reader::Whole(filter) => filter.keys(),
            Reader::Partitioned(filter) => filter.keys(),
        }
    }

    /// As [`FilterReader::prefix_rule`].
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        match &self.0 {
            Reader::Whole(filter) => filter.prefix_rule(),
            Reader::Partitioned(filter) => filter.prefix_rule(),
        }
    }

    /// The bytes that the reader was opened on.
    #[must_use]
    pub fn get_ref(&self) -> &B {
        match &self.0 {
            Reader::Whole(filter) => filter.get_ref(),
            Reader::Partitioned(filter) => filter.get_ref(),
        }
    }

    /// The reader of a partitioned filter, which can verify its partitions and list the damaged ones.
    #[must_use]
    pub fn as_partitioned(&self) -> Option<&PartitionedReader<B>> {
        match &self.0 {
            Reader::Whole(_) => None,
            Reader::Partitioned(filter) => Some(filter),
        }
    }
}

impl<B> fmt::Debug for AnyReader<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Reader::Whole(filter) => filter.fmt(f),
            Reader::Partitioned(filter) => filter.fmt(f),
        }
    }
}
