//! The Ribbon kernel in plain Rust: one column at a time.

use super::equation::{LANES, RibbonKernel, Words};
use crate::cpu::Portable;

impl RibbonKernel for Portable {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], masks: &[u32; 3]) -> u32 {
        let picked = |group: usize, column: usize| {
            u32::from_le_bytes(groups[group].as_chunks().0[column]) & masks[group]
        };
        (0..LANES).fold(0, |parities, column| {
            let all = picked(0, column) ^ picked(1, column) ^ picked(2, column);
            parities | (all.count_ones() & 1) << column
        })
    }
}
