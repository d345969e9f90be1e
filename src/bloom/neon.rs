//! The Bloom kernel for NEON.
//!
//! One table lookup over four registers fetches the byte of all eight positions. Setting is left
//! to the portable kernel: with 128-bit vectors a mask costs more than the bits themselves.
#![allow(unsafe_code)]

use core::arch::aarch64::*;

use super::{Kernel, Line, MULTIPLIERS, POSITION_SHIFT};
use crate::cpu::{Neon, Portable};

impl Kernel for Neon {
    #[inline(always)]
    fn test(self, line: &Line, seed: u32, count: u8) -> bool {
        // SAFETY: this file is compiled only for targets that have NEON.
        unsafe { test(line, seed, count) }
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u32, count: u8) {
        Portable.set(line, seed, count);
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn test(line: &Line, seed: u32, count: u8) -> bool {
    // SAFETY: a line is four vectors long and the multipliers two; neither load needs more
    // alignment than its elements have.
    let (line, multipliers) = unsafe {
        (
            vld1q_u8_x4(line.as_ptr()),
            vld1q_u32_x2(MULTIPLIERS.as_ptr()),
        )
    };
    let low = vreinterpretq_u16_u32(vmulq_n_u32(multipliers.0, seed));
    let high = vreinterpretq_u16_u32(vmulq_n_u32(multipliers.1, seed));
    let positions = vshrq_n_u16::<{ POSITION_SHIFT - 16 }>(vuzp2q_u16(low, high));

    let bytes = vqtbl4_u8(line, vshrn_n_u16::<3>(positions));
    let bit = vreinterpret_s8_u8(vand_u8(vmovn_u16(positions), vdup_n_u8(7)));
    let missing = vbic_u8(vshl_u8(vdup_n_u8(1), bit), bytes);
    // Shift out the lanes past `count`.
    vget_lane_u64::<0>(vreinterpret_u64_u8(missing)) << (64 - 8 * u32::from(count)) == 0
}
