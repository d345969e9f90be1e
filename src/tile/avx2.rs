//! The Tile kernel for AVX2.
//!
//! Each plane is one load. The planes are masked by the coefficients and XORed, which leaves each
//! column's picked bits in one 32-bit lane. Ribbon's kernel finds their parities.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::layout::{TileKernel, TileLine};
use crate::cpu::{Avx2, Inline, inline_avx2};
use crate::ribbon::avx2::{CONSTANTS, parities};

impl TileKernel for Avx2 {
    #[inline(always)]
    fn seven(self, line: &TileLine, coefficients: u64, more: u8) -> u8 {
        // SAFETY: an `Avx2` proves that the CPU has the features.
        unsafe { parities(picked_of_seven(line, coefficients, more)) as u8 }
    }

    #[inline(always)]
    fn eight(self, line: &TileLine, coefficients: u64) -> (u8, u8) {
        // SAFETY: an `Avx2` proves that the CPU has the features.
        unsafe {
            (
                parities(picked::<32>(line, coefficients)) as u8,
                threshold(line),
            )
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn plane<const START: usize>(line: &TileLine) -> __m256i {
    const { assert!(START <= 32) };
    // SAFETY: the 32 bytes from `START` on lie in the line, and the load needs no alignment.
    unsafe { _mm256_loadu_si256(line[START..].as_ptr().cast()) }
}

/// `HIGH` is where the plane of high words starts.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn picked<const HIGH: usize>(line: &TileLine, coefficients: u64) -> __m256i {
    let both = _mm256_set1_epi64x(coefficients as i64);
    _mm256_xor_si256(
        _mm256_and_si256(
            plane::<0>(line),
            _mm256_shuffle_epi32::<0b00_00_00_00>(both),
        ),
        _mm256_and_si256(
            plane::<HIGH>(line),
            _mm256_shuffle_epi32::<0b01_01_01_01>(both),
        ),
    )
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn picked_of_seven(line: &TileLine, coefficients: u64, more: u8) -> __m256i {
    let bytes =
        u64::from_le_bytes(line.as_chunks().0[7]) & (u64::from(more) * 0x0101_0101_0101_0101);
    _mm256_xor_si256(
        picked::<28>(line, coefficients),
        _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(bytes as i64)),
    )
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn threshold(line: &TileLine) -> u8 {
    _mm256_movemask_ps(_mm256_castsi256_ps(plane::<32>(line))) as u8
}

impl TileKernel for Inline {
    #[inline(always)]
    fn seven(self, line: &TileLine, coefficients: u64, more: u8) -> u8 {
        let bytes =
            u64::from_le_bytes(line.as_chunks().0[7]) & (u64::from(more) * 0x0101_0101_0101_0101);
        let sums: u64;
        // SAFETY: the code reads only the line and the constants.
        unsafe {
            inline_avx2!(
                self.0,
                [
                    "vmovq xmm0, {bits}",
                    "vmovq xmm2, {bytes}",
                    "vpbroadcastd ymm1, xmm0",
                    "vpsrlq xmm0, xmm0, 32",
                    "vpbroadcastd ymm0, xmm0",
                    "vpmovzxbd ymm2, xmm2",
                    "vpand ymm1, ymm1, [{line}]",
                    "vpand ymm0, ymm0, [{line} + 28]",
                    "vpxor ymm1, ymm1, ymm2",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpsrld ymm1, ymm0, 4",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpand ymm0, ymm0, [{constants}]",
                    "vmovdqa ymm1, [{constants} + 32]",
                    "vpshufb ymm0, ymm1, ymm0",
                    "vpmulld ymm0, ymm0, [{constants} + 64]",
                    "vmovmskps {bits:e}, ymm0",
                ],
                bits = inout(reg) coefficients => sums,
                bytes = in(reg) bytes,
                line = in(reg) line,
                constants = in(reg) &CONSTANTS,
            );
        }
        sums as u8
    }

    #[inline(always)]
    fn eight(self, line: &TileLine, coefficients: u64) -> (u8, u8) {
        let (sums, threshold): (u64, u32);
        // SAFETY: the code reads only the line and the constants.
        unsafe {
            inline_avx2!(
                self.0,
                [
                    "vmovdqu ymm2, [{line} + 32]",
                    "vmovmskps {threshold:e}, ymm2",
                    "vmovq xmm0, {bits}",
                    "vpbroadcastd ymm1, xmm0",
                    "vpsrlq xmm0, xmm0, 32",
                    "vpbroadcastd ymm0, xmm0",
                    "vpand ymm1, ymm1, [{line}]",
                    "vpand ymm0, ymm0, ymm2",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpsrld ymm1, ymm0, 4",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpand ymm0, ymm0, [{constants}]",
                    "vmovdqa ymm1, [{constants} + 32]",
                    "vpshufb ymm0, ymm1, ymm0",
                    "vpmulld ymm0, ymm0, [{constants} + 64]",
                    "vmovmskps {bits:e}, ymm0",
                ],
                bits = inout(reg) coefficients => sums,
                threshold = out(reg) threshold,
                line = in(reg) line,
                constants = in(reg) &CONSTANTS,
            );
        }
        (sums as u8, threshold as u8)
    }
}
