//! The Bloom kernel for NEON.
//!
//! One table lookup over four registers fetches the byte of all eight positions. Setting is left
//! to the portable kernel: with 128-bit vectors a mask takes more steps than the bits themselves.
#![allow(unsafe_code)]

use core::arch::aarch64::*;

use super::layout::{BloomKernel, Line};
use crate::cpu::{Neon, Portable};

impl BloomKernel for Neon {
    #[inline(always)]
    fn test(self, line: &Line, seed: u64, pairs: u8) -> bool {
        // SAFETY: this file is compiled only for targets that have NEON.
        unsafe { test(line, seed, pairs) }
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u64, pairs: u8) {
        Portable.set(line, seed, pairs);
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn test(line: &Line, seed: u64, pairs: u8) -> bool {
    // SAFETY: a line is four vectors long, and the load needs no alignment.
    let line = unsafe { vld1q_u8_x4(line.as_ptr()) };
    let (positions, seven) = (vcreate_u8(seed), vdup_n_u8(7));
    // Where a sector's eight words start in the line, and how far the second sector's are beyond.
    let (word_starts, sector_starts) = (
        vcreate_u8(0x2C28_2420_0C08_0400),
        vcreate_u8(0x1010_1010_0000_0000),
    );
    let starts = vadd_u8(
        vtbl1_u8(word_starts, vand_u8(positions, seven)),
        sector_starts,
    );
    let bytes = vqtbl4_u8(line, vsra_n_u8::<6>(starts, positions));
    let bits = vshl_u8(
        vdup_n_u8(1),
        vreinterpret_s8_u8(vand_u8(vshr_n_u8::<3>(positions), seven)),
    );

    let used = u64::from(u32::MAX >> (32 - 8 * u32::from(pairs))) * 0x1_0000_0001;
    vget_lane_u64::<0>(vreinterpret_u64_u8(vbic_u8(bits, bytes))) & used == 0
}
