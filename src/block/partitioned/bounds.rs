//! The search for a key's partition.
//!
//! Bounds tend to have a common prefix. So the search compares the key with that prefix once. It
//! then compares the next eight bytes of each bound as an integer, with no branch. Only bounds that
//! tie in those bytes are compared in full.

use alloc::vec::Vec;
use core::ops::Range;

use crate::bytes::shared_len;
use crate::cpu::try_collect;
use crate::error::Result;

const WORD_BYTES: usize = 8;

/// The bounds of all partitions but the first, in ascending order.
#[derive(Clone)]
pub(super) struct Bounds {
    bytes: Vec<u8>,
    places: Vec<Range<usize>>,
    /// The common prefix of all bounds.
    shared: Vec<PrefixWord>,
    /// The length of the common prefix.
    prefix_len: usize,
    /// For each bound, the eight bytes after the common prefix.
    words: Vec<u64>,
    table: SearchTable,
}

/// Narrows a search among sorted words. The top bits of a word's distance from the least word
/// select a slot, which says where to start.
///
/// Every search covers as many words as the fullest slot has, so that its branches are predictable.
/// That is one or two words if they are evenly spread, and all of them at worst.
#[derive(Clone)]
struct SearchTable {
    least: u64,
    shift: u32,
    /// Where the search starts, for each slot. It is never empty.
    starts: Vec<usize>,
    span: usize,
}

impl SearchTable {
    fn new(words: &[u64]) -> Result<Self> {
        let least = words.first().copied().unwrap_or(0);
        let range = words.last().map_or(0, |last| last - least);
        let slots = 2 * words.len().next_power_of_two();
        let shift = (u64::BITS - range.leading_zeros()).saturating_sub(slots.ilog2());
        let slot = |word: &u64| ((word - least) >> shift) as usize;
        let in_slots = words.chunk_by(|a, b| slot(a) == slot(b));
        let span = in_slots.map(<[u64]>::len).max().unwrap_or(0);
        let early = &words[..words.len() - span];
        let starts =
            try_collect((0..slots).map(|own| early.partition_point(|word| slot(word) < own)))?;
        Ok(Self {
            least,
            shift,
            starts,
            span,
        })
    }

    /// Counts the `words` that are less than `own`. They must be those that the table was built
    /// from.
    #[inline(always)]
    fn count_under(&self, words: &[u64], own: u64) -> usize {
        let slot = own.saturating_sub(self.least) >> self.shift;
        let start = self.starts[slot.min(self.starts.len() as u64 - 1) as usize];
        start + words[start..][..self.span].partition_point(|&word| word < own)
    }
}

/// Up to eight bytes of the common prefix.
#[derive(Clone, Copy)]
struct PrefixWord {
    at: usize,
    mask: u64,
    word: u64,
}

impl Bounds {
    /// `places` say where in `bytes` each bound lies.
    pub(super) fn new(bytes: Vec<u8>, places: Vec<Range<usize>>) -> Result<Self> {
        let bound =
            |place: Option<&Range<usize>>| place.map_or(&[][..], |place| &bytes[place.clone()]);
        let (first, last) = (bound(places.first()), bound(places.last()));
        let prefix_len = shared_len(first, last);
        let shared = try_collect((0..prefix_len).step_by(WORD_BYTES).map(|at| {
            let mask = !u64::MAX.unbounded_shr(8 * (prefix_len - at).min(WORD_BYTES) as u32);
            PrefixWord {
                at,
                mask,
                word: word(first, at) & mask,
            }
        }))?;
        let word_of = |place| word(bound(Some(place)), prefix_len);
        let words = try_collect(places.iter().map(word_of))?;
        Ok(Self {
            table: SearchTable::new(&words)?,
            bytes,
            places,
            shared,
            prefix_len,
            words,
        })
    }

    pub(super) fn get(&self, index: usize) -> Option<&[u8]> {
        self.bytes.get(self.places.get(index)?.clone())
    }

    /// Counts the bounds that are less than or equal to `key`.
    #[inline(always)]
    pub(super) fn count_up_to(&self, key: &[u8]) -> usize {
        for part in &self.shared {
            let own = word(key, part.at) & part.mask;
            if own != part.word {
                return if own < part.word { 0 } else { self.words.len() };
            }
        }
        let own = word(key, self.prefix_len);
        let under = self.table.count_under(&self.words, own);
        if self.words.get(under) == Some(&own) {
            return self.count_among_ties(key, under);
        }
        under
    }

    #[inline(never)]
    fn count_among_ties(&self, key: &[u8], first: usize) -> usize {
        let ties = self.words[first..].partition_point(|&word| word == self.words[first]);
        first
            + self.places[first..][..ties]
                .partition_point(|place| self.bytes[place.clone()] <= *key)
    }
}

/// The eight bytes from `at` on, as an integer that sorts as they do. Bytes past the end count as
/// zeros, which can make unequal keys tie, but never reverses their order.
#[inline(always)]
fn word(bytes: &[u8], at: usize) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    match (rest.first_chunk(), bytes.last_chunk()) {
        (Some(&word), _) => u64::from_be_bytes(word),
        (None, Some(&last)) => {
            u64::from_be_bytes(last).unbounded_shl(8 * (WORD_BYTES - rest.len()) as u32)
        }
        (None, None) => rest
            .iter()
            .rfold(0, |word, &byte| word >> 8 | u64::from(byte) << 56),
    }
}
