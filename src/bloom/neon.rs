//! The Bloom kernel for NEON.
//!
//! One table lookup over four registers fetches the bytes of all eight positions. Setting bits is
//! left to the portable kernel, because building a mask from 128-bit vectors takes more steps than
//! setting them one by one.
#![allow(unsafe_code)]

use core::arch::aarch64::*;

use super::layout::{BloomKernel, Line, Pairs};
use crate::cpu::{Neon, Portable};

impl BloomKernel for Neon {
    #[inline(always)]
    fn test(self, line: &Line, seed: u64, pairs: Pairs) -> bool {
        // SAFETY: this file is compiled only for targets that have NEON.
        unsafe { test(line, seed, pairs) }
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u64, pairs: Pairs) {
        Portable.set(line, seed, pairs);
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn test(line: &Line, seed: u64, pairs: Pairs) -> bool {
    // SAFETY: a line is four vectors long, and the load needs no alignment.
    let line = unsafe { vld1q_u8_x4(line.as_ptr()) };
    let (positions, seven) = (vcreate_u8(seed), vdup_n_u8(7));
    // The offsets of a sector's eight words in the line, and the extra offset of the second sector.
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

    let used = u64::from(u32::MAX >> (32 - 8 * u32::from(pairs.count()))) * 0x1_0000_0001;
    vget_lane_u64::<0>(vreinterpret_u64_u8(vbic_u8(bits, bytes))) & used == 0
}
