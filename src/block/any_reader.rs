//! One reader for a table's point filter, whether or not it is partitioned.

use core::fmt;

use super::head::ReaderHead;
use super::partitioned::PartitionedReader;
use super::prefix::PrefixRule;
use super::read_options::ReadOptions;
use super::reader::FilterReader;
use crate::error::Result;
use crate::format::{Frame, Info};
use crate::hash::{HashedKey, KeyHash};
use crate::kind::{BlockKind, Kind};

/// Probes a table's point filter of any kind, whether it is one block or partitioned.
///
/// It wraps a [`FilterReader`] or a [`PartitionedReader`], and gives the same answers.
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
// With this, both variants start at the same offset, so finding their head takes no branch.
#[repr(u8)]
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

    /// Opens the filter with the given `options`.
    ///
    /// # Errors
    ///
    /// As for [`FilterReader::with_options`] and [`PartitionedReader::with_options`].
    pub fn with_options(bytes: B, options: &ReadOptions) -> Result<Self> {
        // This only picks the reader. That reader then verifies the header, and reports any error
        // in it.
        let kind = Frame::trusted(bytes.as_ref()).map(|frame| frame.fields.kind);
        Ok(Self(if matches!(kind, Ok(BlockKind::Partitioned)) {
            Reader::Partitioned(PartitionedReader::with_options(bytes, options)?)
        } else {
            Reader::Whole(FilterReader::with_options(bytes, options)?)
        }))
    }

    /// Returns whether `key` may have been added. `false` means that it is certainly absent.
    #[inline]
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain(key),
            Reader::Partitioned(filter) => filter.may_contain(key),
        }
    }

    /// [`may_contain`](Self::may_contain) for a key that has been hashed already.
    #[inline(always)]
    #[must_use]
    pub fn may_contain_hashed(&self, key: &HashedKey<'_>) -> bool {
        match self.head().probe_hashed(key) {
            Some(answer) => answer,
            None => self.probe_hashed(key),
        }
    }

    #[cold]
    #[inline(never)]
    fn probe_hashed(&self, key: &HashedKey<'_>) -> bool {
        match &self.0 {
            Reader::Whole(filter) => filter.probe_hashed(key),
            Reader::Partitioned(filter) => filter.may_contain_hashed(key),
        }
    }

    /// As [`FilterReader::may_contain_hash`]. A hash alone does not identify a partition, so a
    /// partitioned filter always answers `true`. Prefer
    /// [`may_contain_hashed`](Self::may_contain_hashed).
    #[inline(always)]
    #[must_use]
    pub fn may_contain_hash(&self, hash: KeyHash) -> bool {
        match self.head().probe_bare_hash(hash) {
            Some(answer) => answer,
            None => self.probe_bare_hash(hash),
        }
    }

    #[cold]
    #[inline(never)]
    fn probe_bare_hash(&self, hash: KeyHash) -> bool {
        match &self.0 {
            Reader::Whole(filter) => filter.probe_bare_hash(hash),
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
    /// Panics if `answers` is not as long as `keys`.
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
    /// Panics if `answers` is not as long as `hashes`.
    pub fn may_contain_hashes(&self, hashes: &[KeyHash], answers: &mut [bool]) {
        assert_eq!(hashes.len(), answers.len(), "each hash needs one answer");
        match &self.0 {
            Reader::Whole(filter) => filter.may_contain_hashes(hashes, answers),
            Reader::Partitioned(_) => answers.fill(true),
        }
    }

    /// Prefetches what a probe of `key` will read, so that the caller can do other work meanwhile.
    /// [`probe_tables`](crate::probe_tables) does this for several tables. It does nothing for a
    /// partitioned filter.
    #[inline(always)]
    pub fn prefetch(&self, key: &HashedKey<'_>) {
        if self.head().prefetch_hashed(key).is_none() {
            self.prefetch_hashed(key);
        }
    }

    #[cold]
    #[inline(never)]
    fn prefetch_hashed(&self, key: &HashedKey<'_>) {
        match &self.0 {
            Reader::Whole(filter) => filter.prefetch_hashed(key),
            Reader::Partitioned(_) => {}
        }
    }

    /// The length of the filter in bytes, without any bytes that follow it.
    #[must_use]
    pub fn stored_len(&self) -> u64 {
        match &self.0 {
            Reader::Whole(filter) => filter.block_len(),
            Reader::Partitioned(filter) => filter.stored_len(),
        }
    }

    /// Describes the filter. This reads the whole payload, and verifies any partitions.
    ///
    /// # Errors
    ///
    /// Fails if a partition is corrupt.
    pub fn info(&self) -> Result<Info> {
        match &self.0 {
            Reader::Whole(filter) => Ok(filter.info()),
            Reader::Partitioned(filter) => filter.info(),
        }
    }
}

impl<B> AnyReader<B> {
    #[inline(always)]
    fn head(&self) -> &ReaderHead<B> {
        match &self.0 {
            Reader::Whole(filter) => &filter.head,
            Reader::Partitioned(filter) => &filter.head,
        }
    }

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
        &self.head().bytes
    }

    /// The inner reader if the filter is partitioned. It can verify the partitions and list the
    /// corrupt ones.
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
