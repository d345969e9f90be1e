//! The Ribbon kernel for AVX2.
//!
//! Each lane holds one column. Its picked bits are folded to a nibble in each byte, a table lookup
//! gives each nibble's parity, and a multiplication sums the four into the lane's top bit.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::equation::{RibbonKernel, Words};
use crate::cpu::{Avx2, Inline, inline_avx2};

impl RibbonKernel for Avx2 {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], coefficients: u64, shift: u32) -> u32 {
        // SAFETY: an `Avx2` proves that the CPU has the features.
        unsafe { parities(picked(groups, coefficients, shift)) }
    }
}

/// For each column, the XOR of its three words under the coefficients.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn picked(groups: [&Words; 3], coefficients: u64, shift: u32) -> __m256i {
    let low = _mm256_set1_epi64x((coefficients << shift) as i64);
    let high = _mm256_set1_epi32(((coefficients >> 32) << shift >> 32) as i32);
    let first = _mm256_and_si256(load(groups[0]), _mm256_shuffle_epi32::<0b00_00_00_00>(low));
    let second = _mm256_and_si256(load(groups[1]), _mm256_shuffle_epi32::<0b01_01_01_01>(low));
    let third = _mm256_and_si256(load(groups[2]), high);
    _mm256_xor_si256(_mm256_xor_si256(first, second), third)
}

/// A nibble's mask, each nibble's parity in a byte's top bit, and a one in each byte.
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

#[inline]
#[target_feature(enable = "avx2")]
pub(crate) fn parities(picked: __m256i) -> u32 {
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

impl RibbonKernel for Inline {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], coefficients: u64, shift: u32) -> u32 {
        let parities: u64;
        // SAFETY: the code reads only the three groups and the constants.
        unsafe {
            inline_avx2!(
                self.0,
                [
                    "shlx {high}, {high}, {shift:r}",
                    "shlx {low}, {low}, {shift:r}",
                    "vmovq xmm0, {low}",
                    "vmovq xmm3, {high}",
                    "vpbroadcastq ymm0, xmm0",
                    "vpbroadcastq ymm3, xmm3",
                    "vpshufd ymm1, ymm0, 0x00",
                    "vpshufd ymm2, ymm0, 0x55",
                    "vpshufd ymm0, ymm3, 0x55",
                    "vpand ymm1, ymm1, [{first}]",
                    "vpand ymm2, ymm2, [{second}]",
                    "vpand ymm0, ymm0, [{third}]",
                    "vpxor ymm1, ymm1, ymm2",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpsrld ymm1, ymm0, 4",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpand ymm0, ymm0, [{constants}]",
                    "vmovdqa ymm1, [{constants} + 32]",
                    "vpshufb ymm0, ymm1, ymm0",
                    "vpmulld ymm0, ymm0, [{constants} + 64]",
                    "vmovmskps {low:e}, ymm0",
                ],
                low = inout(reg) coefficients => parities,
                high = inout(reg) coefficients >> 32 => _,
                shift = in(reg) u64::from(shift),
                first = in(reg) groups[0],
                second = in(reg) groups[1],
                third = in(reg) groups[2],
                constants = in(reg) &CONSTANTS,
            );
        }
        parities as u32
    }
}
