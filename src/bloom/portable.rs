//! The Bloom kernel in plain Rust: one bit at a time, with no early exit to mispredict.

use super::layout::{Bloom, BloomKernel, Line, Pairs, locate, positions, rounds, word_and_bit};
use crate::cpu::Portable;
use crate::hash::KeyHash;

/// Visits the 32-bit word and the bit of each of a round's positions.
#[inline(always)]
fn for_each_bit(seed: u64, pairs: Pairs, mut visit: impl FnMut(usize, u8)) {
    for pair in positions(seed, pairs) {
        for (sector, position) in pair.into_iter().enumerate() {
            let (word, bit) = word_and_bit(sector, position);
            visit(word, bit);
        }
    }
}

impl BloomKernel for Portable {
    #[inline(always)]
    fn test(self, line: &Line, seed: u64, pairs: Pairs) -> bool {
        let (words, mut all) = (line.as_chunks().0, 1);
        for_each_bit(seed, pairs, |word, bit| {
            all &= u32::from_le_bytes(words[word]) >> bit
        });
        all == 1
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u64, pairs: Pairs) {
        let words = line.as_chunks_mut().0;
        for_each_bit(seed, pairs, |word, bit| {
            words[word] = (u32::from_le_bytes(words[word]) | 1 << bit).to_le_bytes()
        });
    }
}

/// The line of `hash` and its bits there, as the line's little-endian words.
#[inline]
pub(crate) fn line_and_mask(hash: KeyHash, shape: Bloom) -> (u64, [u64; 8]) {
    let (line, seed) = locate(hash.to_u64(), shape.lines as usize);
    let mut mask = [0; 8];
    for (seed, pairs) in rounds(seed, shape.k) {
        for_each_bit(seed, pairs, |word, bit| {
            mask[word / 2] |= 1 << (word % 2 * 32) << bit
        });
    }
    (line as u64, mask)
}
