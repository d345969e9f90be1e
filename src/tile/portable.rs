//! The Tile kernel in plain Rust: one column at a time.

use super::layout::{LANES, TileKernel, TileLine, lane, last_coefficients};
use crate::cpu::Portable;

#[inline(always)]
fn pack(lanes: usize, bit: impl Fn(usize) -> u32) -> u8 {
    (0..lanes).fold(0, |bits, i| bits | (bit(i) as u8 & 1) << i)
}

impl TileKernel for Portable {
    #[inline(always)]
    fn seven(self, line: &TileLine, &coefficients: &u64) -> u8 {
        let more = last_coefficients(coefficients);
        pack(7, |i| {
            (lane(line, 7, i) & coefficients ^ u64::from(line[56 + i] & more)).count_ones()
        })
    }

    #[inline(always)]
    fn eight(self, line: &TileLine, &coefficients: &u64) -> (u8, u8) {
        let sums = pack(LANES, |i| {
            (lane(line, LANES, i) & coefficients).count_ones()
        });
        (sums, pack(LANES, |i| (lane(line, LANES, i) >> 63) as u32))
    }
}
