//! The Ribbon kernel for NEON.
//!
//! Two vectors hold the eight columns. The ones in each byte are counted, two pairwise additions
//! leave one count for each column, and a weighted sum packs their low bits.
#![allow(unsafe_code)]

use core::arch::aarch64::*;

use super::equation::{RibbonKernel, Words};
use crate::cpu::Neon;

impl RibbonKernel for Neon {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], masks: &[u32; 3]) -> u32 {
        // SAFETY: this file is compiled only for targets that have NEON.
        unsafe { parities(groups, *masks) }
    }
}

#[inline]
#[target_feature(enable = "neon")]
fn parities(groups: [&Words; 3], masks: [u32; 3]) -> u32 {
    let (mut low, mut high) = (vdupq_n_u8(0), vdupq_n_u8(0));
    for (words, mask) in groups.into_iter().zip(masks) {
        // SAFETY: `Words` is two vectors long, and the load needs no alignment.
        let words = unsafe { vld1q_u8_x2(words.as_ptr()) };
        let mask = vreinterpretq_u8_u32(vdupq_n_u32(mask));
        low = veorq_u8(low, vandq_u8(words.0, mask));
        high = veorq_u8(high, vandq_u8(words.1, mask));
    }
    let pairs = vpaddq_u8(vcntq_u8(low), vcntq_u8(high));
    let counts = vget_low_u8(vpaddq_u8(pairs, pairs));
    let weights = vcreate_u8(0x8040_2010_0804_0201);
    vaddv_u8(vand_u8(vtst_u8(counts, vdup_n_u8(1)), weights)).into()
}
