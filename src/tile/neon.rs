//! The Tile kernel for NEON.
//!
//! Two vectors hold a plane. The ones in each picked byte are counted, two pairwise additions leave
//! one count for each column, and a weighted sum packs their low bits.
#![allow(unsafe_code)]

use core::arch::aarch64::*;

use super::layout::{TileKernel, TileLine, last_coefficients, last_word};
use crate::cpu::Neon;

impl TileKernel for Neon {
    #[inline(always)]
    fn seven(self, line: &TileLine, &coefficients: &u64) -> u8 {
        let (bytes, more) = (last_word(line), last_coefficients(coefficients));
        // SAFETY: this file is compiled only for targets that have NEON.
        unsafe {
            let last = vcnt_u8(vand_u8(vcreate_u8(bytes), vdup_n_u8(more)));
            low_bits(vadd_u8(counts::<28>(line, coefficients), last))
        }
    }

    #[inline(always)]
    fn eight(self, line: &TileLine, &coefficients: &u64) -> (u8, u8) {
        // SAFETY: this file is compiled only for targets that have NEON.
        unsafe { (low_bits(counts::<32>(line, coefficients)), top_byte(line)) }
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn plane<const START: usize>(line: &TileLine) -> uint8x16x2_t {
    const { assert!(START <= 32) };
    // SAFETY: the 32 bytes from `START` on lie in the line, and the load needs no alignment.
    unsafe { vld1q_u8_x2(line[START..].as_ptr()) }
}

/// A count for each column, whose parity is that of the column's picked bits. `HIGH` is where the
/// plane of high words starts.
#[inline]
#[target_feature(enable = "neon")]
fn counts<const HIGH: usize>(line: &TileLine, coefficients: u64) -> uint8x8_t {
    let (low, high) = (plane::<0>(line), plane::<HIGH>(line));
    let low_mask = vreinterpretq_u8_u32(vdupq_n_u32(coefficients as u32));
    let high_mask = vreinterpretq_u8_u32(vdupq_n_u32((coefficients >> 32) as u32));
    let first = veorq_u8(vandq_u8(low.0, low_mask), vandq_u8(high.0, high_mask));
    let second = veorq_u8(vandq_u8(low.1, low_mask), vandq_u8(high.1, high_mask));
    let pairs = vpaddq_u8(vcntq_u8(first), vcntq_u8(second));
    vget_low_u8(vpaddq_u8(pairs, pairs))
}

#[inline]
#[target_feature(enable = "neon")]
fn top_byte(line: &TileLine) -> u8 {
    let top_bytes = vqtbl2_u8(plane::<32>(line), vcreate_u8(0x1F1B_1713_0F0B_0703));
    low_bits(vshr_n_u8::<7>(top_bytes))
}

#[inline]
#[target_feature(enable = "neon")]
fn low_bits(bytes: uint8x8_t) -> u8 {
    vaddv_u8(vand_u8(
        vtst_u8(bytes, vdup_n_u8(1)),
        vcreate_u8(0x8040_2010_0804_0201),
    ))
}
