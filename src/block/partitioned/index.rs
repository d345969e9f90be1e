//! The index of a partitioned filter, which maps a key to the bytes of its partition.
//!
//! Its payload has, for each partition, the block's length (u32), its header checksum (u32), and
//! the length (u64) and bytes of its bound. A partition holds the keys from its bound up to the
//! next one. The first bound is empty.

use alloc::string::ToString;
use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use super::bounds::Bounds;
use super::padded;
use crate::block::prefix::{PrefixRule, Record};
use crate::block::read_options::ReadOptions;
use crate::block::reader::FilterReader;
use crate::cpu::{try_collect, with_capacity};
use crate::error::{Damage, Error, Result, Unsupported};
use crate::format::{Cursor, Density, Frame, HEADER_BYTES, HashId, Header, Info};
use crate::hash::Hashing;
use crate::kind::{BlockKind, Kind};

/// The length of an entry without its bound.
pub(super) const ENTRY_BYTES: u64 = 16;

/// The index of a partitioned filter, for an engine that fetches partitions into its own cache.
///
/// ```
/// # #[cfg(feature = "std")] {
/// use sstfilter::{Kind, Options, PartitionIndex, PartitionedWriter};
///
/// let mut file = Vec::new();
/// let mut writer = PartitionedWriter::with_partition_keys(&mut file, Options::bits_per_key(Kind::Bloom, 10.0)?, 100)?;
/// for number in 0..1000u32 {
///     writer.add(number.to_be_bytes())?;
/// }
/// let extent = writer.finish()?;
/// let fetch = |range: std::ops::Range<u64>| &file[range.start as usize..range.end as usize];
///
/// let index = PartitionIndex::new(fetch(extent.index))?;
/// let key = 742u32.to_be_bytes();
/// let partition = index.partition_for_key(key);
/// assert_eq!(partition.number(), 7);
/// assert!(partition.open(fetch(partition.range()))?.may_contain(key));
/// # }
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone)]
pub struct PartitionIndex {
    /// There is always at least one entry.
    entries: Vec<IndexEntry>,
    bounds: Bounds,
    frame: Frame,
    kind: Kind,
    /// The encoded prefix rule, which this reader may be unable to apply.
    trailer: Vec<u8>,
    prefix_rule: Option<PrefixRule>,
    pub(super) hashing: Hashing,
    options: ReadOptions,
}

#[derive(Clone)]
struct IndexEntry {
    range: Range<u64>,
    crc: u32,
}

/// Appends the entry of a partition's `block` to an index's payload.
#[cfg(feature = "std")]
pub(super) fn append_entry(payload: &mut Vec<u8>, block: &[u8], bound: &[u8]) -> Result<()> {
    crate::cpu::reserve_growing(payload, ENTRY_BYTES as usize + bound.len())?;
    payload.extend((block.len() as u32).to_le_bytes());
    payload.extend(Header::stated_crc(block).unwrap_or_default().to_le_bytes());
    payload.extend((bound.len() as u64).to_le_bytes());
    payload.extend(bound);
    Ok(())
}

impl PartitionIndex {
    /// Verifies and copies the index at the start of `bytes`. The writer's `PartitionedExtent` says
    /// where it lies.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not an index, or if it is corrupt, truncated or newer than this
    /// library.
    pub fn new(bytes: impl AsRef<[u8]>) -> Result<Self> {
        Self::with_options(bytes, &ReadOptions::new())
    }

    /// Opens the index with the given `options`, which also apply when its partitions are opened.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn with_options(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Self> {
        let bytes = bytes.as_ref();
        let frame = options.frame(bytes)?;
        let fields = frame.fields;
        if fields.kind != BlockKind::PartitionIndex {
            return Err(Error::WrongKind {
                found: fields.kind,
                expected: "a partition index",
            });
        }
        let hashing = options.hashing_for(fields.hash)?;
        // An index stores the id of its partitions' kind in the field k.
        let Some(kind) = BlockKind::with_id(fields.k).and_then(Kind::of) else {
            return Err(Error::Unsupported(Unsupported::Kind(fields.k)));
        };
        if frame.is_compressed() {
            return Err(Error::field("compression"));
        }
        let mut payload = with_capacity(frame.payload_len() as usize)?;
        payload.extend_from_slice(&frame.payload(bytes, 0)?);
        let record = Record::decode(frame.trailer(bytes))?;
        let (entries, bounds) = parse_entries(payload, fields.m)?;
        Ok(Self {
            entries,
            bounds,
            frame,
            kind,
            trailer: try_collect(frame.trailer(bytes).iter().copied())?,
            prefix_rule: record.and_then(|record| record.resolve(options.prefix_rule.as_ref())),
            hashing,
            // A partition is never compressed, so opening one never allocates.
            options: options.clone().with_inflate_limit(0),
        })
    }

    /// The kind of the partitions.
    #[inline]
    #[must_use]
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The number of keys and prefixes in all partitions together.
    #[must_use]
    pub fn keys(&self) -> u64 {
        self.frame.fields.keys
    }

    /// As [`FilterReader::prefix_rule`].
    #[must_use]
    pub fn prefix_rule(&self) -> Option<&PrefixRule> {
        self.prefix_rule.as_ref()
    }

    /// Every partition, in the order of their keys. There is at least one.
    pub fn partitions(&self) -> impl ExactSizeIterator<Item = Partition<'_>> {
        (0..self.entries.len()).map(|number| self.partition(number))
    }

    #[inline(always)]
    fn partition(&self, number: usize) -> Partition<'_> {
        Partition {
            index: self,
            number,
        }
    }

    /// The only partition that must be probed for `key`.
    #[inline(always)]
    #[must_use]
    pub fn partition_for_key(&self, key: impl AsRef<[u8]>) -> Partition<'_> {
        self.partition(self.bounds.count_up_to(key.as_ref()))
    }

    /// The only partition that must be probed for `prefix`, even if the keys that start with it
    /// span several partitions.
    #[must_use]
    pub fn partition_for_prefix(&self, prefix: impl AsRef<[u8]>) -> Partition<'_> {
        let prefix = prefix.as_ref();
        let Partition { number, .. } = self.partition_for_key(prefix);
        // A bound is a prefix of its partition's first key. So if the next bound starts with
        // `prefix`, the next partition has a matching key. If it does not, no later partition can
        // have one.
        let next_matches = self
            .bounds
            .get(number)
            .is_some_and(|next| next.starts_with(prefix));
        self.partition(number + usize::from(next_matches))
    }

    /// The offset of the index from the start of the filter.
    pub(super) fn offset(&self) -> u64 {
        self.entries.last().map_or(0, |last| padded(last.range.end))
    }

    #[inline]
    pub(super) fn hash_id(&self) -> HashId {
        self.frame.fields.hash
    }

    pub(super) fn block_len(&self) -> u64 {
        self.frame.block_len()
    }

    /// Describes the filter as far as the index can, without reading a partition.
    pub(crate) fn info(&self) -> Info {
        let record = Record::decode(&self.trailer).unwrap_or_default();
        Info {
            k: 0,
            m: 0,
            prefix_rule: record.map(|record| record.to_string()),
            partitions: Some(self.entries.len() as u64),
            partition_kind: Some(self.kind),
            ..self.frame.info(Density::default())
        }
    }
}

fn parse_entries(payload: Vec<u8>, count: u64) -> Result<(Vec<IndexEntry>, Bounds)> {
    // This bounds the allocation by the payload's real length, whatever the header claims.
    if count == 0 || count > payload.len() as u64 / ENTRY_BYTES {
        return Err(Error::field("number of partitions"));
    }
    let mut bounds = with_capacity::<Range<usize>>(count as usize)?;
    let mut entries = with_capacity(count as usize)?;
    let (mut offset, mut position) = (HEADER_BYTES as u64, 0);
    for _ in 0..count {
        let mut fields = Cursor::new(&payload[position..]);
        let (len, crc, bound_len) = (u64::from(fields.u32()?), fields.u32()?, fields.u64()?);
        position += ENTRY_BYTES as usize;
        if bound_len > (payload.len() - position) as u64
            || len < HEADER_BYTES as u64
            || offset > u64::MAX / 2
        {
            return Err(Error::field("partition length"));
        }
        let bound = position..position + bound_len as usize;
        let in_order = match bounds.last() {
            Some(last) => payload[last.clone()] < payload[bound.clone()],
            None => bound.is_empty(),
        };
        if !in_order {
            return Err(Error::field("order of partitions"));
        }
        position = bound.end;
        entries.push(IndexEntry {
            range: offset..offset + len,
            crc,
        });
        bounds.push(bound);
        offset += padded(len);
    }
    Cursor::new(&payload[position..]).finish()?;
    // The first bound is empty, so no key sorts before it and the search does not need it.
    bounds.remove(0);
    Ok((entries, Bounds::new(payload, bounds)?))
}

impl fmt::Debug for PartitionIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PartitionIndex")
            .field("kind", &self.kind)
            .field("partitions", &self.entries.len())
            .finish_non_exhaustive()
    }
}

/// One partition of a partitioned filter, as its [index](PartitionIndex) describes it.
#[derive(Clone, Copy, Debug)]
pub struct Partition<'a> {
    index: &'a PartitionIndex,
    number: usize,
}

impl Partition<'_> {
    /// The partition's position, counting from 0.
    #[inline]
    #[must_use]
    pub fn number(&self) -> usize {
        self.number
    }

    /// The partition's byte range, relative to the start of the partitioned filter.
    #[inline]
    #[must_use]
    pub fn range(&self) -> Range<u64> {
        self.index.entries[self.number].range.clone()
    }

    /// The byte range of the payload, assuming that the partition's trailer is as long as the
    /// index's. The writer always makes it so.
    #[inline(always)]
    pub(super) fn payload_range(&self) -> Range<usize> {
        let Range { start, end } = self.range();
        start as usize + HEADER_BYTES..(end as usize).wrapping_sub(self.index.frame.trailer_len())
    }

    /// Opens the partition from the bytes of its [`range`](Self::range). The reader's answers are
    /// valid only for the keys and prefixes that the index maps to this partition.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are corrupt, or are those of any other block.
    pub fn open<B: AsRef<[u8]>>(&self, bytes: B) -> Result<FilterReader<B>> {
        self.open_with(bytes, &self.index.options)
    }

    pub(super) fn open_with<B: AsRef<[u8]>>(
        &self,
        bytes: B,
        options: &ReadOptions,
    ) -> Result<FilterReader<B>> {
        if Header::stated_crc(bytes.as_ref()) != Some(self.index.entries[self.number].crc) {
            return Err(Error::Damaged(Damage::Partition(self.number)));
        }
        FilterReader::with_options(bytes, options).map_err(|error| match error {
            Error::Unsupported(_) => error,
            _ => Error::Damaged(Damage::Partition(self.number)),
        })
    }
}
