//! The Ribbon kernel for AVX2.
//!
//! Each lane holds one column. The bits that the coefficients pick are folded to a nibble in each
//! byte. A table lookup gives each nibble's parity, and a multiplication sums the four into the
//! lane's top bit.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::equation::{RibbonKernel, Words};
use crate::cpu::{HasAvx2, Inline};

impl<I: HasAvx2> RibbonKernel for I {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], masks: &[u32; 3]) -> u32 {
        // SAFETY: a `HasAvx2` proves that the CPU has the features.
        parities(self, unsafe { picked(groups, masks) })
    }
}

/// For each column, the XOR of its three words, each masked by its coefficients.
#[inline]
#[target_feature(enable = "avx2")]
fn picked(groups: [&Words; 3], masks: &[u32; 3]) -> __m256i {
    let masked = |i: usize| _mm256_and_si256(load(groups[i]), _mm256_set1_epi32(masks[i] as i32));
    _mm256_xor_si256(_mm256_xor_si256(masked(0), masked(1)), masked(2))
}

/// Three vectors: a mask of the low nibbles, a table with each nibble's parity in the top bit, and
/// a one in each byte.
#[repr(C, align(32))]
pub(crate) struct Constants([[u8; 32]; 3]);

pub(crate) static CONSTANTS: Constants = {
    let mut parities = [0; 32];
    let mut nibble = 0;
    while nibble < parities.len() {
        parities[nibble] = ((nibble % 16).count_ones() % 2 * 0x80) as u8;
        nibble += 1;
    }
    Constants([[0x0F; 32], parities, [1; 32]])
};

/// The parity of each lane, in one bit each.
#[inline(always)]
pub(crate) fn parities(isa: impl HasAvx2, picked: __m256i) -> u32 {
    match isa.avx512() {
        // SAFETY: an `Avx512` proves that the CPU has the features.
        Some(_) => unsafe { super::avx512::parities(picked) },
        // SAFETY: a `HasAvx2` proves that the CPU has the features.
        None => unsafe { parities_by_table(picked) },
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn parities_by_table(picked: __m256i) -> u32 {
    let [mask, table, ones] = &CONSTANTS.0;
    let folded = _mm256_xor_si256(picked, _mm256_srli_epi32::<4>(picked));
    let odd_bytes = _mm256_shuffle_epi8(load(table), _mm256_and_si256(folded, load(mask)));
    _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_mullo_epi32(
        odd_bytes,
        load(ones),
    ))) as u32
}

#[inline]
#[target_feature(enable = "avx2")]
fn load(bytes: &[u8; 32]) -> __m256i {
    // SAFETY: the array is one vector long, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) }
}

/// Runs assembly that leaves the picked bits in `ymm0`, and then computes their [`parities`].
macro_rules! inline_parities {
    ($isa:expr, [$($line:literal,)+], $($operands:tt)+) => {{
        let parities: u32;
        $crate::cpu::inline_avx2!(
            $isa,
            [
                $($line,)+
                "vpsrld ymm1, ymm0, 4",
                "vpxor ymm0, ymm0, ymm1",
                "vpand ymm0, ymm0, [{constants}]",
                "vmovdqa ymm1, [{constants} + 32]",
                "vpshufb ymm0, ymm1, ymm0",
                "vpmulld ymm0, ymm0, [{constants} + 64]",
                "vmovmskps {parities:e}, ymm0",
            ],
            $($operands)+
            constants = in(reg) &$crate::ribbon::avx2::CONSTANTS,
            parities = lateout(reg) parities,
        );
        parities
    }};
}
pub(crate) use inline_parities;

impl RibbonKernel for Inline {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], masks: &[u32; 3]) -> u32 {
        // SAFETY: the code reads only the masks, the three groups and the constants.
        unsafe {
            inline_parities!(
                self.0,
                [
                    "vpbroadcastd ymm0, [{masks}]",
                    "vpbroadcastd ymm1, [{masks} + 4]",
                    "vpbroadcastd ymm2, [{masks} + 8]",
                    "vpand ymm0, ymm0, [{first}]",
                    "vpand ymm1, ymm1, [{second}]",
                    "vpand ymm2, ymm2, [{third}]",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpxor ymm0, ymm0, ymm2",
                ],
                masks = in(reg) masks,
                first = in(reg) groups[0],
                second = in(reg) groups[1],
                third = in(reg) groups[2],
            )
        }
    }
}
