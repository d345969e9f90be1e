//! The Tile kernel for AVX2.
//!
//! Each plane is one load. The planes are masked by the coefficients and XORed, which leaves each
//! column's picked bits in one 32-bit lane. Ribbon's kernel finds their parities.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::layout::{TileKernel, TileLine};
use crate::cpu::{HasAvx2, Inline};
use crate::ribbon::avx2::{inline_parities, parities};

impl<I: HasAvx2> TileKernel for I {
    #[inline(always)]
    fn seven(self, line: &TileLine, coefficients: &u64) -> u8 {
        // SAFETY: a `HasAvx2` proves that the CPU has the features.
        unsafe { parities(self, picked_of_seven(line, coefficients)) as u8 }
    }

    #[inline(always)]
    fn eight(self, line: &TileLine, coefficients: &u64) -> (u8, u8) {
        // SAFETY: a `HasAvx2` proves that the CPU has the features.
        unsafe {
            (
                parities(self, picked::<32>(line, coefficients)) as u8,
                top_byte(line),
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
fn picked<const HIGH: usize>(line: &TileLine, coefficients: &u64) -> __m256i {
    let [low, high] = halves(coefficients);
    _mm256_xor_si256(
        _mm256_and_si256(plane::<0>(line), low),
        _mm256_and_si256(plane::<HIGH>(line), high),
    )
}

#[inline]
#[target_feature(enable = "avx2")]
fn halves(coefficients: &u64) -> [__m256i; 2] {
    let words = core::ptr::from_ref(coefficients).cast::<i32>();
    // SAFETY: a `u64` is two aligned words. Read as such, each is broadcast by its load alone.
    unsafe { [_mm256_set1_epi32(*words), _mm256_set1_epi32(*words.add(1))] }
}

#[inline]
#[target_feature(enable = "avx2")]
fn picked_of_seven(line: &TileLine, coefficients: &u64) -> __m256i {
    let [low, high] = halves(coefficients);
    // SAFETY: the eight bytes from 56 on lie in the line, and the load needs no alignment.
    let bytes = _mm256_cvtepu8_epi32(unsafe { _mm_loadl_epi64(line[56..].as_ptr().cast()) });
    _mm256_xor_si256(
        picked::<28>(line, coefficients),
        _mm256_and_si256(bytes, _mm256_mulhi_epu16(low, high)),
    )
}

#[inline]
#[target_feature(enable = "avx2")]
fn top_byte(line: &TileLine) -> u8 {
    _mm256_movemask_ps(_mm256_castsi256_ps(plane::<32>(line))) as u8
}

impl TileKernel for Inline {
    #[inline(always)]
    fn seven(self, line: &TileLine, coefficients: &u64) -> u8 {
        // SAFETY: the code reads only the coefficients, the line and the constants.
        unsafe {
            inline_parities!(
                self.0,
                [
                    "vpbroadcastd ymm0, [{coefficients}]",
                    "vpbroadcastd ymm1, [{coefficients} + 4]",
                    "vpmulhuw ymm2, ymm0, ymm1",
                    "vpmovzxbd ymm3, [{line} + 56]",
                    "vpand ymm0, ymm0, [{line}]",
                    "vpand ymm1, ymm1, [{line} + 28]",
                    "vpand ymm2, ymm2, ymm3",
                    "vpxor ymm0, ymm0, ymm1",
                    "vpxor ymm0, ymm0, ymm2",
                ],
                coefficients = in(reg) coefficients,
                line = in(reg) line,
            ) as u8
        }
    }

    #[inline(always)]
    fn eight(self, line: &TileLine, coefficients: &u64) -> (u8, u8) {
        let top_byte: u32;
        // SAFETY: the code reads only the coefficients, the line and the constants.
        let sums = unsafe {
            inline_parities!(
                self.0,
                [
                    "vmovdqu ymm2, [{line} + 32]",
                    "vmovmskps {top_byte:e}, ymm2",
                    "vpbroadcastd ymm0, [{coefficients}]",
                    "vpbroadcastd ymm1, [{coefficients} + 4]",
                    "vpand ymm0, ymm0, [{line}]",
                    "vpand ymm1, ymm1, ymm2",
                    "vpxor ymm0, ymm0, ymm1",
                ],
                coefficients = in(reg) coefficients,
                line = in(reg) line,
                top_byte = out(reg) top_byte,
            )
        };
        (sums as u8, top_byte as u8)
    }
}
