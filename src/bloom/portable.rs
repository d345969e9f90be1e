//! The Bloom kernel in plain Rust: one bit at a time, with no early exit to mispredict.

use super::{Kernel, Line, positions};
use crate::cpu::Portable;

impl Kernel for Portable {
    #[inline]
    fn test(self, line: &Line, seed: u32, count: u8) -> bool {
        let words = line.as_chunks().0;
        let bit = |position: usize| u64::from_le_bytes(words[position / 64]) >> (position % 64);
        positions(seed, count).fold(1, |all, position| all & bit(position)) == 1
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u32, count: u8) {
        let words = line.as_chunks_mut().0;
        for position in positions(seed, count) {
            let word = &mut words[position / 64];
            *word = (u64::from_le_bytes(*word) | 1 << (position % 64)).to_le_bytes();
        }
    }
}
