//! Probing a whole partitioned filter in place, verifying each partition when it is first touched.

use alloc::vec::Vec;
use core::fmt;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::index::{Partition, PartitionIndex};
use super::{FOOTER_BYTES, MARKER, padded};
use crate::block::prefix::PrefixRule;
use crate::block::read_options::ReadOptions;
use crate::block::reader::FilterReader;
use crate::cpu::try_collect;
use crate::error::{Damage, Error, Result};
use crate::format::{Cursor, Frame, HEADER_BYTES, Header, Info};
use crate::hash::{HashedKey, KeyHash};
use crate::kind::BlockKind;
use crate::limits::MAX_K;

/// What is known of a partition. It only ever rises, so a trusting probe that races a verification
/// cannot undo its finding. It guards no other memory, so relaxed accesses are enough.
const UNCHECKED: u8 = 0;
/// Plus its k, if it is laid out as the index says. A probe can then skip its header.
const SOUND: u8 = 1;
const DAMAGED: u8 = u8::MAX;

/// A partitioned filter, open for probing.
///
/// Opening reads only the index. A partition is verified by the first probe that needs it. If it
/// is damaged, it answers "may contain" from then on and is listed by [`damaged`](Self::damaged).
/// A probe takes no lock and allocates nothing.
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
pub struct PartitionedReader<B> {
    bytes: B,
    index: PartitionIndex,
    states: Vec<AtomicU8>,
    /// For opening a partition again once it has been verified.
    reopen: ReadOptions,
}

impl<B: AsRef<[u8]>> PartitionedReader<B> {
    /// Opens the filter at the start of `bytes`. Bytes after the filter are ignored.
    ///
    /// It is best given none, since it then finds its index from the end. Otherwise it has to read
    /// the header of every partition, and fails if one of those is corrupt.
    ///
    /// # Errors
    ///
    /// If the index is damaged, or the filter is cut short, newer than this library or not
    /// partitioned.
    pub fn new(bytes: B) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens the filter as `options` say.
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
            bytes,
            index,
            states,
            reopen: options.clone().trusted().with_inflate_limit(0),
        })
    }

    /// Whether `key` may have been added. `false` is certain.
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
            .wrapping_sub(SOUND);
        if let (1..=MAX_K, Some(hash), Some(isa)) = (k, hash, self.reopen.cpu.inline())
            && let Some(payload) = self.bytes.as_ref().get(partition.payload_range())
            && let Some(answer) = self.index.kind().probe_once(k, payload, isa, hash)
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

    /// Whether any added key may start with `prefix`. `false` is certain.
    #[must_use]
    pub fn may_contain_prefix(&self, prefix: impl AsRef<[u8]>) -> bool {
        self.open(self.index.partition_for_prefix(&prefix))
            .is_none_or(|filter| filter.may_contain_prefix(prefix))
    }

    /// Verifies every partition now, even if the reader trusts them.
    /// [`damaged`](Self::damaged) then lists all that are damaged.
    ///
    /// # Errors
    ///
    /// The first damage found.
    pub fn verify(&self) -> Result<()> {
        let (options, mut outcome) = (self.reopen.clone().verified(), Ok(()));
        for partition in self.index.partitions() {
            let end = partition.range().end;
            let padding = self
                .bytes
                .as_ref()
                .get(end as usize..padded(end) as usize)
                .unwrap_or_default();
            let verified = partition.open_with(self.bytes_of(partition), &options);
            outcome = outcome.and(self.note(partition, verified).map(drop));
            if padding.iter().any(|&byte| byte != 0) {
                outcome = outcome.and(Err(Error::field("padding")));
            }
        }
        outcome
    }

    /// The facts of the whole filter. This reads every partition. The expected rate is the mean
    /// over partitions, weighted by their keys.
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
        for filter in self
            .index
            .partitions()
            .filter_map(|partition| self.open(partition))
        {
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
            SOUND..DAMAGED => {
                FilterReader::with_options(self.bytes_of(partition), &self.reopen).ok()
            }
            DAMAGED => None,
        }
    }

    #[cold]
    fn check(&self, partition: Partition<'_>) -> Result<FilterReader<&[u8]>> {
        self.note(partition, partition.open(self.bytes_of(partition)))
    }

    /// Remembers whether `partition` opened. One that was found damaged meanwhile has not.
    fn note<T>(&self, partition: Partition<'_>, filter: Result<T>) -> Result<T> {
        let expected = (self.index.kind().into(), partition.payload_range().len());
        let found = match Header::plain(self.bytes_of(partition), self.index.hash_id()) {
            _ if filter.is_err() => DAMAGED,
            Some((kind, k @ ..=MAX_K, payload)) if (kind, payload.len()) == expected => SOUND + k,
            _ => SOUND,
        };
        match self.states[partition.number()].fetch_max(found, Relaxed) {
            DAMAGED => filter.and(Err(Error::Damaged(Damage::Partition(partition.number())))),
            _ => filter,
        }
    }

    #[inline]
    fn bytes_of(&self, partition: Partition<'_>) -> &[u8] {
        let range = partition.range();
        self.bytes
            .as_ref()
            .get(range.start as usize..range.end as usize)
            .unwrap_or_default()
    }
}

/// The index of the filter that fills `filter`, which starts with a marker.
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

/// The length of the filter at the start of `bytes`, by the lengths that its blocks state. They need
/// no checksum here, since the index has to agree with the result.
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
    /// How many of the bytes are the filter.
    pub(in crate::block) fn stored_len(&self) -> u64 {
        self.index.offset() + self.index.block_len() + FOOTER_BYTES as u64
    }

    /// The numbers of the partitions that have been found damaged so far.
    pub fn damaged(&self) -> impl Iterator<Item = usize> {
        (0..self.states.len()).filter(|&number| self.states[number].load(Relaxed) == DAMAGED)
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
        &self.bytes
    }
}

impl<B> fmt::Debug for PartitionedReader<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartitionedReader")
            .field("index", &self.index)
            .finish_non_exhaustive()
    }
}
