//! Probing a whole partitioned filter zero-copy, and verifying each partition on first use.

use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::index::{Partition, PartitionIndex};
use super::{FOOTER_BYTES, MARKER, padded};
use crate::block::head::ReaderHead;
use crate::block::prefix::PrefixRule;
use crate::block::read_options::ReadOptions;
use crate::block::reader::FilterReader;
use crate::cpu::try_collect;
use crate::error::{Damage, Error, Result};
use crate::format::{Cursor, Frame, HEADER_BYTES, Header, Info};
use crate::hash::{HashedKey, KeyHash};
use crate::kind::BlockKind;
use crate::limits::MAX_K;

/// The initial state of a partition. A state only ever increases, so a trusted probe that races
/// with a verification cannot undo its result. It guards no other memory, so relaxed accesses are
/// enough.
const UNCHECKED: u8 = 0;
/// The partition opened. If it is laid out as the index says, its k is added to this state, and a
/// probe can then skip its header.
const VALID: u8 = 1;
const CORRUPT: u8 = u8::MAX;

/// Probes a partitioned filter.
///
/// Opening reads only the index. A partition is verified by the first probe that needs it. If it is
/// corrupt, it answers "may contain" from then on, and [`damaged`](Self::damaged) lists it. A probe
/// takes no lock and allocates nothing.
///
/// ```
/// # #[cfg(feature = "std")] {
/// use sstfilter::{Kind, Options, PartitionedReader, PartitionedWriter};
///
/// let mut bytes = Vec::new();
/// let mut writer = PartitionedWriter::new(&mut bytes, Options::false_positive_rate(Kind::Ribbon, 1e-6)?)?;
/// for key in ["apple", "banana", "cherry"] {
///     writer.add(key)?;
/// }
/// writer.finish()?;
///
/// let filter = PartitionedReader::new(bytes)?;
/// assert!(filter.may_contain("banana") && !filter.may_contain("blueberry"));
/// assert_eq!(filter.damaged().count(), 0);
/// # }
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[repr(C, align(64))]
pub struct PartitionedReader<B> {
    /// This has no fast paths. It is at the same offset as in a `FilterReader`, which saves an
    /// `AnyReader` a branch on each probe.
    pub(in crate::block) head: ReaderHead<B>,
    index: PartitionIndex,
    states: Vec<AtomicU8>,
    /// The options for reopening a partition that has already been verified.
    reopen: ReadOptions,
}

impl<B: AsRef<[u8]>> PartitionedReader<B> {
    /// Opens the filter at the start of `bytes`. Bytes after the filter are ignored.
    ///
    /// Prefer to pass exactly the filter's bytes, so that the reader finds the index from the
    /// footer. Otherwise it has to read the header of every partition, and fails if one of those is
    /// corrupt.
    ///
    /// # Errors
    ///
    /// Fails if the index is corrupt, or if the filter is truncated, newer than this library or not
    /// partitioned.
    pub fn new(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens the filter with the given `options`.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn with_options(bytes: B, options: &ReadOptions) -> Result<Self> {
        let filter = bytes.as_ref();
        let marker = options.frame(filter)?;
        if marker.fields.kind != BlockKind::Partitioned {
            return Err(Error::WrongKind {
                found: marker.fields.kind,
                expected: "a partitioned filter",
            });
        }
        if marker.fields != MARKER || marker.block_len() != HEADER_BYTES as u64 {
            return Err(Error::field("marker"));
        }
        let index = index_at_end(filter, options).or_else(|error| match walk_to_end(filter) {
            Some(len) if len < filter.len() => index_at_end(&filter[..len], options),
            _ => Err(error),
        })?;
        let states = try_collect(index.partitions().map(|_| AtomicU8::new(UNCHECKED)))?;
        Ok(Self {
            head: ReaderHead::without_fast_paths(bytes),
            index,
            states,
            reopen: options.clone().trusted().with_inflate_limit(0),
        })
    }

    /// Returns whether `key` may have been added. `false` means that it is certainly absent.
    #[inline]
    #[must_use]
    pub fn may_contain(&self, key: impl AsRef<[u8]>) -> bool {
        self.probe(key.as_ref(), self.index.hashing.of_key(key.as_ref()))
    }

    /// [`may_contain`](Self::may_contain) for a key that has been hashed already.
    #[inline]
    #[must_use]
    pub fn may_contain_hashed(&self, key: &HashedKey<'_>) -> bool {
        self.probe(key.key, key.hash_for(self.index.hash_id()))
    }

    #[inline(always)]
    fn probe(&self, key: &[u8], hash: Option<KeyHash>) -> bool {
        let partition = self.index.partition_for_key(key);
        let k = self.states[partition.number()]
            .load(Relaxed)
            .wrapping_sub(VALID);
        if let (1..=MAX_K, Some(hash), Some(isa)) = (k, hash, self.reopen.cpu.inline())
            && let Some(payload) = self.head.bytes.as_ref().get(partition.payload_range())
            && let Some(answer) = self.index.kind().probe_unparsed(k, payload, isa, hash)
        {
            return answer;
        }
        self.probe_opened(partition, key)
    }

    #[cold]
    #[inline(never)]
    fn probe_opened(&self, partition: Partition<'_>, key: &[u8]) -> bool {
        self.open(partition)
            .is_none_or(|filter| filter.may_contain(key))
    }

    /// Returns whether any added key may start with `prefix`. `false` means that certainly none
    /// does.
    #[must_use]
    pub fn may_contain_prefix(&self, prefix: impl AsRef<[u8]>) -> bool {
        self.open(self.index.partition_for_prefix(&prefix))
            .is_none_or(|filter| filter.may_contain_prefix(prefix))
    }

    /// Verifies every partition, even if the reader was opened as trusted.
    /// [`damaged`](Self::damaged) then lists all the corrupt ones.
    ///
    /// # Errors
    ///
    /// Returns the first corruption that it finds.
    pub fn verify(&self) -> Result<()> {
        let (options, mut outcome) = (self.reopen.clone().verified(), Ok(()));
        for partition in self.index.partitions() {
            let end = partition.range().end;
            let padding = self.bytes_in(end..padded(end));
            let verified = partition.open_with(self.bytes_of(partition), &options);
            outcome = outcome.and(self.note(partition, verified).map(drop));
            if padding.iter().any(|&byte| byte != 0) {
                outcome = outcome.and(Err(Error::field("padding")));
            }
        }
        outcome
    }

    /// Describes the whole filter, which reads every partition. The expected false-positive rate is
    /// the mean over the partitions, weighted by their keys.
    ///
    /// # Errors
    ///
    /// As for [`verify`](Self::verify).
    pub fn info(&self) -> Result<Info> {
        self.verify()?;
        let mut whole = Info {
            kind: BlockKind::Partitioned,
            keys: 0,
            ..self.index.info()
        };
        let partitions = self.index.partitions();
        for filter in partitions.filter_map(|partition| self.open(partition)) {
            let part = filter.info();
            whole.k = whole.k.max(part.k);
            whole.m += part.m;
            whole.keys = whole.keys.saturating_add(part.keys);
            whole.fill += part.fill * part.m as f64;
            whole.expected_rate += part.expected_rate * part.keys as f64;
        }
        whole.fill /= whole.m.max(1) as f64;
        whole.expected_rate = (whole.expected_rate / whole.keys.max(1) as f64).min(1.0);
        whole.bytes = self.stored_len();
        whole.bits_per_key = Info::bits_per_key(whole.bytes, whole.keys);
        Ok(whole)
    }

    #[inline]
    fn open(&self, partition: Partition<'_>) -> Option<FilterReader<&[u8]>> {
        match self.states[partition.number()].load(Relaxed) {
            UNCHECKED => self.check(partition).ok(),
            VALID..CORRUPT => {
                FilterReader::with_options(self.bytes_of(partition), &self.reopen).ok()
            }
            CORRUPT => None,
        }
    }

    #[cold]
    fn check(&self, partition: Partition<'_>) -> Result<FilterReader<&[u8]>> {
        self.note(partition, partition.open(self.bytes_of(partition)))
    }

    /// Records whether `partition` opened. It returns an error if another thread has found the
    /// partition corrupt in the meantime.
    fn note<T>(&self, partition: Partition<'_>, filter: Result<T>) -> Result<T> {
        let (kind, len) = (self.index.kind().into(), partition.payload_range().len());
        let found = match Header::plain(self.bytes_of(partition), kind, self.index.hash_id()) {
            _ if filter.is_err() => CORRUPT,
            Some((k @ ..=MAX_K, payload)) if payload.len() == len => VALID + k,
            _ => VALID,
        };
        match self.states[partition.number()].fetch_max(found, Relaxed) {
            CORRUPT => filter.and(Err(Error::Damaged(Damage::Partition(partition.number())))),
            _ => filter,
        }
    }

    #[inline]
    fn bytes_of(&self, partition: Partition<'_>) -> &[u8] {
        self.bytes_in(partition.range())
    }

    #[inline]
    fn bytes_in(&self, range: Range<u64>) -> &[u8] {
        let range = range.start as usize..range.end as usize;
        self.head.bytes.as_ref().get(range).unwrap_or_default()
    }
}

/// Opens the index of a filter that starts with a marker and ends exactly where `filter` does.
fn index_at_end(filter: &[u8], options: &ReadOptions) -> Result<PartitionIndex> {
    let (body, footer) = filter.split_at(filter.len() - FOOTER_BYTES);
    let mut footer = Cursor::new(footer);
    let (index_len, flipped) = (footer.u64()?, footer.u64()?);
    let Some(offset) = (body.len() as u64)
        .checked_sub(index_len)
        .filter(|_| index_len == !flipped)
    else {
        return Err(Error::field("footer: the end is missing or was changed"));
    };
    let index = PartitionIndex::with_options(&body[offset as usize..], options)?;
    if index.offset() != offset || index.block_len() != index_len {
        return Err(Error::field("length"));
    }
    Ok(index)
}

/// Finds the length of the filter at the start of `bytes`, by following the lengths in its blocks'
/// headers. Those need no verification here, since the index must agree with the result.
fn walk_to_end(bytes: &[u8]) -> Option<usize> {
    let mut start = HEADER_BYTES;
    loop {
        let frame = Frame::trusted(bytes.get(start..)?).ok()?;
        if frame.fields.kind == BlockKind::PartitionIndex {
            return Some(start + frame.block_len() as usize + FOOTER_BYTES);
        }
        start += padded(frame.block_len()) as usize;
    }
}

impl<B> PartitionedReader<B> {
    /// The length of the filter in bytes, without any bytes that follow it.
    pub(in crate::block) fn stored_len(&self) -> u64 {
        self.index.offset() + self.index.block_len() + FOOTER_BYTES as u64
    }

    /// The numbers of the partitions that have been found corrupt so far.
    pub fn damaged(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|&number| self.states[number].load(Relaxed) == CORRUPT)
    }

    /// As [`PartitionIndex::keys`].
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.index.keys()
    }

    /// As [`FilterReader::prefix_rule`].
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        self.index.prefix_rule()
    }

    /// The filter's index.
    #[must_use]
    pub fn index(&self) -> &PartitionIndex {
        &self.index
    }

    /// The bytes that the reader was opened on.
    #[must_use]
    pub fn get_ref(&self) -> &B {
        &self.head.bytes
    }
}

impl<B> fmt::Debug for PartitionedReader<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartitionedReader")
            .field("index", &self.index)
            .finish_non_exhaustive()
    }
}
