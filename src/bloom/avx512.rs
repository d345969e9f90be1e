//! The Bloom kernel for AVX-512.
//!
//! It tests as AVX2 does, with a mask register in place of the blend. It sets a whole line with
//! one load and one store.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::avx2::{halves, sectors, used_lanes};
use super::layout::{BloomKernel, Line};
use crate::cpu::Avx512;

impl BloomKernel for Avx512 {
    #[inline(always)]
    fn test(self, line: &Line, seed: u64, pairs: u8) -> bool {
        // SAFETY: an `Avx512` proves that the CPU has the features.
        unsafe { test(line, seed, pairs) }
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u64, pairs: u8) {
        // SAFETY: an `Avx512` proves that the CPU has the features.
        unsafe { set(line, seed, pairs) }
    }
}

#[inline]
#[target_feature(enable = "avx512f,avx512vl")]
fn test(line: &Line, seed: u64, pairs: u8) -> bool {
    let positions = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(seed as i64));
    let (low, high) = halves(line);
    let in_high = _mm256_test_epi32_mask(positions, _mm256_set1_epi32(4));
    let words = _mm256_mask_permutevar_ps(
        _mm256_permutevar_ps(low, positions),
        in_high,
        high,
        positions,
    );
    let bits = _mm256_srlv_epi32(
        _mm256_castps_si256(words),
        _mm256_srli_epi32::<3>(positions),
    );
    _mm256_testc_si256(bits, used_lanes(pairs)) == 1
}

#[inline]
#[target_feature(enable = "avx512f")]
fn set(line: &mut Line, seed: u64, pairs: u8) {
    let (first, second) = sectors(seed, pairs);
    let interleave = _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11);
    let bits = _mm512_permutex2var_epi64(
        _mm512_zextsi256_si512(first),
        interleave,
        _mm512_zextsi256_si512(second),
    );
    let line = line.as_mut_ptr().cast();
    // SAFETY: a line is one vector long, and neither access needs alignment.
    unsafe { _mm512_storeu_si512(line, _mm512_or_si512(_mm512_loadu_si512(line), bits)) }
}
