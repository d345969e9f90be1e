//! The search for a key's partition.
//!
//! Bounds tend to start alike. So the search compares what they all share once, and then the next
//! eight bytes of each as a number, with no branch. Only bounds that tie there are compared whole.

use alloc::vec::Vec;
use core::ops::Range;

use crate::bytes::shared_len;
use crate::cpu::reserve;
use crate::error::Result;

const WORD_BYTES: usize = 8;

/// The bounds of all partitions but the first, in ascending order.
#[derive(Clone)]
pub(super) struct Bounds {
    bytes: Vec<u8>,
    places: Vec<Range<usize>>,
    /// The start that all bounds share.
    shared: Vec<Piece>,
    /// Where the bounds first differ.
    fork: usize,
    /// Each bound's word from there on.
    words: Vec<u64>,
    guide: Guide,
}

/// Where among sorted words to search, by the top bits of a word's distance from the least.
///
/// Every search covers as many words as the fullest slot has, so that its steps are predictable. That
/// is one or two if the words are evenly spread, and all of them at worst.
#[derive(Clone)]
struct Guide {
    least: u64,
    shift: u32,
    /// For each slot. Never empty.
    starts: Vec<usize>,
    span: usize,
}

impl Guide {
    fn new(words: &[u64]) -> Result<Self> {
        let least = words.first().copied().unwrap_or(0);
        let range = words.last().map_or(0, |last| last - least);
        let slots = 2 * words.len().next_power_of_two();
        let shift = (u64::BITS - range.leading_zeros()).saturating_sub(slots.ilog2());
        let slot = |word: &u64| ((word - least) >> shift) as usize;
        let in_slots = words.chunk_by(|a, b| slot(a) == slot(b));
        let span = in_slots.map(<[u64]>::len).max().unwrap_or(0);
        let mut starts = Vec::new();
        reserve(&mut starts, slots)?;
        let early = &words[..words.len() - span];
        starts.extend((0..slots).map(|own| early.partition_point(|word| slot(word) < own)));
        Ok(Self {
            least,
            shift,
            starts,
            span,
        })
    }

    /// How many of the `words` that it was made for are under `own`.
    #[inline(always)]
    fn count_under(&self, words: &[u64], own: u64) -> usize {
        let slot = own.saturating_sub(self.least) >> self.shift;
        let start = self.starts[slot.min(self.starts.len() as u64 - 1) as usize];
        start + words[start..][..self.span].partition_point(|&word| word < own)
    }
}

/// Up to eight bytes of the shared start.
#[derive(Clone, Copy)]
struct Piece {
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
        let fork = shared_len(first, last);
        let (mut shared, mut words) = (Vec::new(), Vec::new());
        reserve(&mut shared, fork.div_ceil(WORD_BYTES))?;
        shared.extend((0..fork).step_by(WORD_BYTES).map(|at| {
            let mask = !u64::MAX.unbounded_shr(8 * (fork - at).min(WORD_BYTES) as u32);
            Piece {
                at,
                mask,
                word: word(first, at) & mask,
            }
        }));
        reserve(&mut words, places.len())?;
        words.extend(places.iter().map(|place| word(bound(Some(place)), fork)));
        Ok(Self {
            guide: Guide::new(&words)?,
            bytes,
            places,
            shared,
            fork,
            words,
        })
    }

    pub(super) fn get(&self, index: usize) -> Option<&[u8]> {
        self.bytes.get(self.places.get(index)?.clone())
    }

    /// How many bounds are at or under `key`.
    #[inline(always)]
    pub(super) fn count_up_to(&self, key: &[u8]) -> usize {
        for piece in &self.shared {
            let own = word(key, piece.at) & piece.mask;
            if own != piece.word {
                return if own < piece.word {
                    0
                } else {
                    self.words.len()
                };
            }
        }
        let own = word(key, self.fork);
        let under = self.guide.count_under(&self.words, own);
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

/// The eight bytes from `at` on, as a number that sorts as they do. Those past the end count as zeros,
/// which can make unequal keys tie, but never turns their order around.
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
