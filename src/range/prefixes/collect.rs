//! Gathering each prefix's hash and its least and greatest suffix from sorted keys, and building the block.
//!
//! The scale cannot be fitted until the last key is added, so the suffixes are kept as bytes. Each is stored
//! as the number of bytes that it shares with the table's first suffix, and up to [`MAX_DIGITS`] bytes after
//! those. That covers every byte that the scale can read, however long the suffix is.

use alloc::vec::Vec;
use core::cmp::Ordering;

use super::fit::{self, MAX_COMMON_BYTES, MAX_DIGITS, SeenBytes};
use super::scale::Scale;
use super::{HEAD_BYTES, KeyLengths, Settings};
use crate::bytes::shared_len;
use crate::cpu::{AlignedBytes, reserve_growing, try_push, with_capacity};
use crate::error::Result;
use crate::format::{Compression, Fields, UnsealedBlock};
use crate::hash::KeyHash;
use crate::kind::BlockKind;
use crate::ribbon::{NumberBits, SolvedRetrieval, Valued};
use crate::sizing::check_keys;

/// Records are stored in chunks of this size, so that growth never copies them all or doubles their memory.
const CHUNK_BYTES: usize = 16 << 10;
/// A scale reads at most this many bytes of a suffix.
const MAX_READ_BYTES: usize = MAX_COMMON_BYTES + MAX_DIGITS;
const MAX_RECORD_BYTES: usize = size_of::<u64>() + 2 * (2 + MAX_DIGITS);

/// A prefix of the last key, which later keys may have too.
#[derive(Clone, Copy)]
struct OpenPrefix {
    len: usize,
    /// Where its least suffix starts in [`EachPrefix::least_suffixes`].
    least_at: usize,
}

/// What is kept of the suffixes.
#[derive(Clone)]
enum Suffixes {
    /// With 0 bound bits, only the first bytes of the table's least and greatest suffix are kept.
    WholeTable([Vec<u8>; 2]),
    EachPrefix(EachPrefix),
}

#[derive(Clone)]
struct EachPrefix {
    /// The first bytes of the table's first suffix. All suffixes share `common_len` of them.
    first: Vec<u8>,
    common_len: usize,
    /// The least suffixes of the open prefixes, in the form that a record holds.
    least_suffixes: Vec<u8>,
}

#[derive(Clone)]
pub(in crate::range) struct Collector {
    settings: Settings,
    /// The open prefixes, shortest first. Only [`every_separator`](crate::PrefixRule::every_separator) gives
    /// more than one.
    open: Vec<OpenPrefix>,
    /// `None` until a key has a prefix.
    suffixes: Option<Suffixes>,
    /// A record for each closed prefix. It holds the prefix's hash, and its two suffixes unless the bound
    /// bits are 0.
    chunks: Vec<Vec<u8>>,
    closed: u64,
    key_lengths: KeyLengths,
}

impl Collector {
    pub(in crate::range) fn new(settings: Settings) -> Self {
        Self {
            settings,
            open: Vec::new(),
            suffixes: None,
            chunks: Vec::new(),
            closed: 0,
            key_lengths: KeyLengths::default(),
        }
    }

    pub(in crate::range) fn prefixes(&self) -> u64 {
        self.closed + self.open.len() as u64
    }

    /// Adds a key that is greater than `last_key`, and shares its first `shared` bytes.
    #[inline]
    pub(in crate::range) fn push(
        &mut self,
        key: &[u8],
        last_key: &[u8],
        shared: usize,
    ) -> Result<()> {
        self.key_lengths.insert(key.len());
        // A built-in rule gives a prefix to every key that starts with it. A custom one need not.
        let rule = &self.settings.rule;
        let own_len = rule.is_custom().then(|| rule.of_key(key).map(<[u8]>::len));
        let has_ended = |prefix: &mut OpenPrefix| {
            prefix.len > shared || own_len.is_some_and(|len| len != Some(prefix.len))
        };
        while let Some(prefix) = self.open.pop_if(has_ended) {
            self.close(prefix, last_key)?;
        }
        if !self.open.is_empty() && !self.settings.rule.is_nested() {
            return Ok(());
        }
        for len in self.settings.rule.prefixes(key, shared).map(<[u8]>::len) {
            let suffixes = match &mut self.suffixes {
                Some(suffixes) => suffixes,
                none => none.insert(Suffixes::new(&key[len..], self.settings.max_bound_bits)?),
            };
            let least_at = suffixes.open(&key[len..])?;
            try_push(&mut self.open, OpenPrefix { len, least_at })?;
        }
        Ok(())
    }

    /// Records a prefix whose greatest key is `last_key`.
    fn close(&mut self, prefix: OpenPrefix, last_key: &[u8]) -> Result<()> {
        let is_full = |chunk: &Vec<u8>| chunk.len() + MAX_RECORD_BYTES > CHUNK_BYTES;
        if self.chunks.last().is_none_or(is_full) {
            // The first chunk grows as it fills, so that a small table's writer stays small.
            let capacity = if self.chunks.is_empty() {
                0
            } else {
                CHUNK_BYTES
            };
            try_push(&mut self.chunks, with_capacity(capacity)?)?;
        }
        if let (Some(chunk), Some(suffixes)) = (self.chunks.last_mut(), &mut self.suffixes) {
            let (bytes, greatest) = last_key.split_at(prefix.len);
            reserve_growing(chunk, MAX_RECORD_BYTES)?;
            chunk.extend_from_slice(&KeyHash::of(bytes).to_u64().to_le_bytes());
            suffixes.close(prefix.least_at, greatest, chunk);
            self.closed += 1;
        }
        Ok(())
    }

    /// The block of `keys` distinct keys, of which `last_key` is the greatest.
    pub(in crate::range) fn finish(mut self, last_key: &[u8], keys: u64) -> Result<AlignedBytes> {
        while let Some(prefix) = self.open.pop() {
            self.close(prefix, last_key)?;
        }
        check_keys(self.closed)?;
        let (settings, mut entries) = (self.settings, with_capacity(self.closed as usize)?);
        let scale = self
            .suffixes
            .map(|suffixes| suffixes.fit(self.chunks, &mut entries, settings.max_bound_bits));
        let scale = scale.transpose()?;
        let bits = scale.as_ref().map_or(NumberBits::NONE, |scale| scale.bits);
        let solved = SolvedRetrieval::new(entries, settings.rate, bits)?;

        let mut head = with_capacity(HEAD_BYTES)?;
        if keys > 0 {
            head.extend(self.closed.to_le_bytes());
            head.extend(self.key_lengths.0.to_le_bytes());
            head.push(bits.get() as u8);
        }
        if let Some(scale) = scale {
            scale.append_to(&mut head)?;
        }
        let len = head.len() as u64 + solved.payload_len();
        let mut unsealed = UnsealedBlock::with_trailer(len, settings.trailer.len())?;
        let (head_part, entries_part) = unsealed.payload_mut().split_at_mut(head.len());
        head_part.copy_from_slice(&head);
        solved.write(entries_part);
        let fields = Fields::new(BlockKind::PrefixRange, solved.k(), 8 * len, keys);
        unsealed.seal(fields, &settings.trailer, Compression::Never)
    }
}

impl Suffixes {
    fn new(first: &[u8], bits: NumberBits) -> Result<Self> {
        let copy = |max: usize| -> Result<_> {
            let mut copy = with_capacity(max)?;
            copy.extend(first.iter().take(max));
            Ok(copy)
        };
        Ok(match bits {
            NumberBits::NONE => Self::WholeTable([copy(MAX_READ_BYTES)?, copy(MAX_READ_BYTES)?]),
            _ => Self::EachPrefix(EachPrefix {
                first: copy(MAX_COMMON_BYTES)?,
                common_len: MAX_COMMON_BYTES,
                least_suffixes: Vec::new(),
            }),
        })
    }

    /// Keeps the least suffix of a new prefix, and returns its offset.
    #[inline]
    fn open(&mut self, suffix: &[u8]) -> Result<usize> {
        match self {
            Self::WholeTable([least, _]) => {
                replace_if(Ordering::Less, suffix, least);
                Ok(0)
            }
            Self::EachPrefix(each) => {
                let at = each.least_suffixes.len();
                reserve_growing(&mut each.least_suffixes, MAX_RECORD_BYTES)?;
                let shared = Suffix::append(&mut each.least_suffixes, suffix, &each.first);
                each.common_len = each.common_len.min(shared);
                Ok(at)
            }
        }
    }

    /// Completes the record of the newest open prefix with its greatest suffix. `chunk` must have the
    /// capacity.
    #[inline]
    fn close(&mut self, least_at: usize, suffix: &[u8], chunk: &mut Vec<u8>) {
        match self {
            Self::WholeTable([_, greatest]) => replace_if(Ordering::Greater, suffix, greatest),
            Self::EachPrefix(each) => {
                chunk.extend_from_slice(&each.least_suffixes[least_at..]);
                each.least_suffixes.truncate(least_at);
                each.common_len = each
                    .common_len
                    .min(Suffix::append(chunk, suffix, &each.first));
            }
        }
    }

    /// Fits a scale, and turns each record into an entry of a hash and two steps. `entries` must have the
    /// capacity.
    fn fit(
        self,
        chunks: Vec<Vec<u8>>,
        entries: &mut Vec<Valued>,
        max_bits: NumberBits,
    ) -> Result<Scale> {
        let (first, common_len) = match &self {
            Self::EachPrefix(each) => (&each.first, each.common_len),
            Self::WholeTable([least, greatest]) => {
                let hashes = chunks.iter().flat_map(|chunk| chunk.as_chunks().0);
                entries.extend(hashes.map(|&hash| (u64::from_le_bytes(hash), [0; 2])));
                return fit::scale_between([least, greatest]);
            }
        };
        let (mut seen, mut buffer) = (SeenBytes::new()?, [0; 2 * MAX_DIGITS]);
        for (_, [least, greatest]) in chunks.iter().flat_map(|chunk| records(chunk)) {
            seen.add(least.rest(first, common_len, &mut buffer));
            seen.add(greatest.rest(first, common_len, &mut buffer));
        }
        let numbering = seen.numbering(&first[..common_len])?;
        let mut number =
            |suffix: Suffix| numbering.number(suffix.rest(first, common_len, &mut buffer));
        for chunk in chunks {
            entries.extend(records(&chunk).map(|(hash, [least, greatest])| {
                let low = number(least);
                let high = (greatest != least).then(|| number(greatest));
                (hash, [low, high.unwrap_or(low)])
            }));
        }
        let scale = fit::scale(numbering, entries, max_bits)?;
        for (_, interval) in entries {
            *interval = interval.map(|number| scale.step(number));
        }
        Ok(scale)
    }
}

/// Replaces `kept` with the first bytes of `suffix` if comparing those with `kept` gives `ordering`. `kept`
/// must have the capacity.
#[inline]
fn replace_if(ordering: Ordering, suffix: &[u8], kept: &mut Vec<u8>) {
    let start = &suffix[..suffix.len().min(MAX_READ_BYTES)];
    if start.cmp(kept) == ordering {
        kept.clear();
        kept.extend_from_slice(start);
    }
}

/// A suffix as a record holds it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Suffix<'a> {
    /// How many bytes it shares with the first suffix.
    shared: usize,
    /// Up to [`MAX_DIGITS`] bytes after those.
    next: &'a [u8],
}

impl<'a> Suffix<'a> {
    /// Appends `suffix` to `bytes`, which must have the capacity. Returns how many bytes it shares with
    /// `first`.
    #[inline]
    fn append(bytes: &mut Vec<u8>, suffix: &[u8], first: &[u8]) -> usize {
        let shared = shared_len(suffix, first);
        let next = &suffix[shared..suffix.len().min(shared + MAX_DIGITS)];
        bytes.extend_from_slice(&[shared as u8, next.len() as u8]);
        bytes.extend_from_slice(next);
        shared
    }

    #[inline]
    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (&[shared, len], rest) = bytes.split_first_chunk()?;
        let next;
        (next, *bytes) = rest.split_at(len.into());
        let shared = shared.into();
        Some(Self { shared, next })
    }

    /// Up to [`MAX_DIGITS`] bytes after the first `common_len`.
    #[inline]
    fn rest<'b>(
        self,
        first: &[u8],
        common_len: usize,
        buffer: &'b mut [u8; 2 * MAX_DIGITS],
    ) -> &'b [u8]
    where
        'a: 'b,
    {
        let from_first = &first[common_len..self.shared.min(common_len + MAX_DIGITS)];
        if from_first.is_empty() {
            return self.next;
        }
        let len = from_first.len() + self.next.len();
        buffer[..from_first.len()].copy_from_slice(from_first);
        buffer[from_first.len()..len].copy_from_slice(self.next);
        &buffer[..len.min(MAX_DIGITS)]
    }
}

/// The hash and the two suffixes of each record in a chunk.
fn records(mut chunk: &[u8]) -> impl Iterator<Item = (u64, [Suffix<'_>; 2])> {
    core::iter::from_fn(move || {
        let (&hash, rest) = chunk.split_first_chunk()?;
        chunk = rest;
        let suffixes = [Suffix::take(&mut chunk)?, Suffix::take(&mut chunk)?];
        Some((u64::from_le_bytes(hash), suffixes))
    })
}
