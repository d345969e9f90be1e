//! The Bloom kernel in plain Rust: one bit at a time, with no early exit to mispredict.

use super::{Kernel, Line, positions, word_and_bit};
use crate::cpu::Portable;

/// Visits the 32-bit word and the bit of each of a round's positions.
#[inline(always)]
pub(super) fn for_each_bit(seed: u64, pairs: u8, mut visit: impl FnMut(usize, u8)) {
    for pair in positions(seed, pairs) {
        for (sector, position) in pair.into_iter().enumerate() {
            let (word, bit) = word_and_bit(sector, position);
            visit(word, bit);
        }
    }
}

impl Kernel for Portable {
    #[inline(always)]
    fn test(self, line: &Line, seed: u64, pairs: u8) -> bool {
        let (words, mut all) = (line.as_chunks().0, 1);
        for_each_bit(seed, pairs, |word, bit| {
            all &= u32::from_le_bytes(words[word]) >> bit
        });
        all == 1
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u64, pairs: u8) {
        let words = line.as_chunks_mut().0;
        for_each_bit(seed, pairs, |word, bit| {
            words[word] = (u32::from_le_bytes(words[word]) | 1 << bit).to_le_bytes()
        });
    }
}
