//! The Bloom kernel for AVX-512, where a line is one vector.
//!
//! To test, one permutation gives each lane its 32-bit word. To set, each position becomes a one
//! in a 512-bit mask: a shift by 64 or more gives zero, so only the right lane keeps it.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::avx2::products;
use super::{Kernel, Line, POSITION_SHIFT, positions};
use crate::cpu::Avx512;

impl Kernel for Avx512 {
    #[inline(always)]
    fn test(self, line: &Line, seed: u32, count: u8) -> bool {
        // SAFETY: an `Avx512` proves that the CPU has the features.
        unsafe { test(line, seed, count) }
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u32, count: u8) {
        // SAFETY: an `Avx512` proves that the CPU has the features.
        unsafe { set(line, seed, count) }
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn load(line: &Line) -> __m512i {
    // SAFETY: a line is one vector long, and this load needs no alignment.
    unsafe { _mm512_loadu_si512(line.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx512f,avx512vl,bmi2")]
fn test(line: &Line, seed: u32, count: u8) -> bool {
    let products = products(seed);
    let word = _mm512_zextsi256_si512(_mm256_srli_epi32::<{ POSITION_SHIFT + 5 }>(products));
    let words = _mm512_castsi512_si256(_mm512_permutexvar_epi32(word, load(line)));
    // A rotation takes its count modulo 32, which is the position within the word.
    let bits = _mm256_rolv_epi32(
        _mm256_set1_epi32(1),
        _mm256_srli_epi32::<POSITION_SHIFT>(products),
    );
    _bzhi_u32(_mm256_testn_epi32_mask(words, bits).into(), count.into()) == 0
}

#[inline]
#[target_feature(enable = "avx512f")]
fn set(line: &mut Line, seed: u32, count: u8) {
    let starts = _mm512_setr_epi64(0, 64, 128, 192, 256, 320, 384, 448);
    let mut bits = load(line);
    for position in positions(seed, count) {
        let shift = _mm512_xor_si512(_mm512_set1_epi64(position as i64), starts);
        bits = _mm512_or_si512(bits, _mm512_sllv_epi64(_mm512_set1_epi64(1), shift));
    }
    // SAFETY: a line is one vector long, and this store needs no alignment.
    unsafe { _mm512_storeu_si512(line.as_mut_ptr().cast(), bits) }
}
