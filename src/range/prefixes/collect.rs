//! Gathering each prefix's hash and its least and greatest suffix from sorted keys, and building the block.
//!
//! The scale is not known until the last key has come, so the suffixes are kept as bytes. Each is
//! stored as the number of bytes that it shares with the table's first suffix, and the next few.
//! Those include every byte that the scale can read, however long the suffix is.

use alloc::vec::Vec;
use core::mem;

use super::fit::{self, Alphabets, MOST_COMMON_BYTES, MOST_DIGITS};
use super::scale::Scale;
use super::{HEAD_BYTES, KeyLengths, Settings};
use crate::bytes::shared_len;
use crate::cpu::{AlignedBytes, reserve_growing, try_collect, try_push, with_capacity};
use crate::error::Result;
use crate::format::{Compression, Draft, Fields};
use crate::hash::KeyHash;
use crate::kind::BlockKind;
use crate::ribbon::{NumberBits, SolvedRetrieval, Valued};
use crate::sizing::check_keys;

/// Records lie in chunks of this size, so that growing never copies or doubles them all.
const CHUNK_BYTES: usize = 16 << 10;
const MOST_RECORD_BYTES: usize = size_of::<u64>() + 2 * (2 + MOST_DIGITS);

/// A prefix of the last key, which later keys may have too.
#[derive(Clone, Copy)]
struct OpenPrefix {
    len: usize,
    /// Where the least suffix starts in [`Collector::least_suffixes`].
    least_at: usize,
}

#[derive(Clone)]
pub(in crate::range) struct Collector {
    settings: Settings,
    /// Shortest first. Only the rule of every separator has more than one.
    open: Vec<OpenPrefix>,
    least_suffixes: Vec<u8>,
    /// The start of the first suffix, and how many of those bytes all suffixes have.
    first_suffix: Option<Vec<u8>>,
    common_len: usize,
    /// For each closed prefix: its hash, and unless there are no bounds, its two suffixes.
    chunks: Vec<Vec<u8>>,
    closed: u64,
    key_lengths: KeyLengths,
}

impl Collector {
    pub(in crate::range) fn new(settings: Settings) -> Self {
        Self {
            settings,
            open: Vec::new(),
            least_suffixes: Vec::new(),
            first_suffix: None,
            common_len: MOST_COMMON_BYTES,
            chunks: Vec::new(),
            closed: 0,
            key_lengths: KeyLengths::default(),
        }
    }

    pub(in crate::range) fn prefixes(&self) -> u64 {
        self.closed + self.open.len() as u64
    }

    /// Adds a key that is greater than `last_key`, and starts with `shared` of its bytes.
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
        for prefix in self.settings.rule.prefixes(key, shared) {
            let (len, least_at) = (prefix.len(), self.least_suffixes.len());
            try_push(&mut self.open, OpenPrefix { len, least_at })?;
            if self.settings.most_bound_bits != NumberBits::NONE {
                let suffix = &key[len..];
                let first = match &mut self.first_suffix {
                    Some(first) => first,
                    none => {
                        none.insert(try_collect(suffix.iter().copied().take(MOST_COMMON_BYTES))?)
                    }
                };
                reserve_growing(&mut self.least_suffixes, MOST_RECORD_BYTES)?;
                let shared = Suffix::append(&mut self.least_suffixes, suffix, first);
                self.common_len = self.common_len.min(shared);
            }
        }
        Ok(())
    }

    /// Records a prefix whose greatest key is `last_key`.
    fn close(&mut self, prefix: OpenPrefix, last_key: &[u8]) -> Result<()> {
        let is_full = |chunk: &Vec<u8>| chunk.len() + MOST_RECORD_BYTES > CHUNK_BYTES;
        if self.chunks.last().is_none_or(is_full) {
            // The first chunk grows as it fills, so that a small table's writer stays small.
            let capacity = if self.chunks.is_empty() {
                0
            } else {
                CHUNK_BYTES
            };
            try_push(&mut self.chunks, with_capacity(capacity)?)?;
        }
        let last = self.chunks.len() - 1;
        let chunk = &mut self.chunks[last];
        reserve_growing(chunk, MOST_RECORD_BYTES)?;
        let (bytes, greatest) = last_key.split_at(prefix.len);
        chunk.extend_from_slice(&KeyHash::of(bytes).to_u64().to_le_bytes());
        if let Some(first) = &self.first_suffix {
            chunk.extend_from_slice(&self.least_suffixes[prefix.least_at..]);
            self.least_suffixes.truncate(prefix.least_at);
            self.common_len = self.common_len.min(Suffix::append(chunk, greatest, first));
        }
        self.closed += 1;
        Ok(())
    }

    /// The block of `keys` distinct keys, of which `last_key` is the greatest.
    pub(in crate::range) fn finish(mut self, last_key: &[u8], keys: u64) -> Result<AlignedBytes> {
        while let Some(prefix) = self.open.pop() {
            self.close(prefix, last_key)?;
        }
        check_keys(self.closed)?;
        let (entries, scale) = self.take_entries()?;
        let bits = scale.as_ref().map_or(NumberBits::NONE, |scale| scale.bits);
        let solved = SolvedRetrieval::new(entries, self.settings.rate, bits)?;

        let mut head = with_capacity(HEAD_BYTES)?;
        if keys > 0 {
            head.extend(self.closed.to_le_bytes());
            head.extend(self.key_lengths.0.to_le_bytes());
            head.push(bits.get() as u8);
        }
        if let Some(scale) = scale {
            scale.append_to(&mut head)?;
        }
        let (len, trailer) = (
            head.len() as u64 + solved.payload_len(),
            &self.settings.trailer,
        );
        let mut draft = Draft::with_trailer(len, trailer.len())?;
        let (head_part, entries_part) = draft.payload_mut().split_at_mut(head.len());
        head_part.copy_from_slice(&head);
        solved.write(entries_part);
        let fields = Fields::new(BlockKind::PrefixRange, solved.k(), 8 * len, keys);
        draft.seal(fields, trailer, Compression::Never)
    }

    /// Turns the records into each prefix's hash and two steps, and gives the scale of those steps.
    fn take_entries(&mut self) -> Result<(Vec<Valued>, Option<Scale>)> {
        let chunks = mem::take(&mut self.chunks);
        let mut entries = with_capacity(self.closed as usize)?;
        let Some(first) = &self.first_suffix else {
            let hashes = chunks.iter().flat_map(|chunk| chunk.as_chunks().0);
            entries.extend(hashes.map(|&hash| (u64::from_le_bytes(hash), [0; 2])));
            return Ok((entries, None));
        };
        let (common_len, mut buffer) = (self.common_len, [0; 2 * MOST_DIGITS]);

        let mut alphabets = Alphabets::new()?;
        for (_, [least, greatest]) in chunks.iter().flat_map(|chunk| records(chunk)) {
            alphabets.add(least.rest(first, common_len, &mut buffer));
            alphabets.add(greatest.rest(first, common_len, &mut buffer));
        }
        let numbering = alphabets.numbering(&first[..common_len])?;
        let mut number =
            |suffix: Suffix| numbering.number(suffix.rest(first, common_len, &mut buffer));
        for chunk in chunks {
            entries.extend(records(&chunk).map(|(hash, [least, greatest])| {
                let low = number(least);
                (
                    hash,
                    [
                        low,
                        if greatest == least {
                            low
                        } else {
                            number(greatest)
                        },
                    ],
                )
            }));
        }

        let scale = fit::scale(numbering, &entries, self.settings.most_bound_bits)?;
        for (_, interval) in &mut entries {
            *interval = interval.map(|number| scale.step(number));
        }
        Ok((entries, Some(scale)))
    }
}

/// A suffix as a record holds it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Suffix<'a> {
    /// How many bytes it shares with the first suffix.
    shared: usize,
    /// Up to [`MOST_DIGITS`] bytes after those.
    next: &'a [u8],
}

impl<'a> Suffix<'a> {
    /// Returns how many bytes `suffix` shares with `first`. `bytes` must have room.
    #[inline]
    fn append(bytes: &mut Vec<u8>, suffix: &[u8], first: &[u8]) -> usize {
        let shared = shared_len(suffix, first);
        let next = &suffix[shared..suffix.len().min(shared + MOST_DIGITS)];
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

    /// Up to [`MOST_DIGITS`] bytes after the first `common_len`.
    #[inline]
    fn rest<'b>(
        self,
        first: &[u8],
        common_len: usize,
        buffer: &'b mut [u8; 2 * MOST_DIGITS],
    ) -> &'b [u8]
    where
        'a: 'b,
    {
        let from_first = &first[common_len..self.shared.min(common_len + MOST_DIGITS)];
        if from_first.is_empty() {
            return self.next;
        }
        let len = from_first.len() + self.next.len();
        buffer[..from_first.len()].copy_from_slice(from_first);
        buffer[from_first.len()..len].copy_from_slice(self.next);
        &buffer[..len.min(MOST_DIGITS)]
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
