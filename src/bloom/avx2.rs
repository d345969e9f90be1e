//! The Bloom kernel for AVX2.
//!
//! To test, each lane picks its 32-bit word from both halves of the line, keeps the one that its
//! product's top bit names, and shifts its bit into view. To set, each position becomes a one in a
//! 512-bit mask: a shift by 32 or more gives zero, so only the right lane keeps it.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::{Kernel, Line, MULTIPLIERS, POSITION_SHIFT, positions};
use crate::cpu::Avx2;

impl Kernel for Avx2 {
    #[inline(always)]
    fn test(self, line: &Line, seed: u32, count: u8) -> bool {
        // SAFETY: an `Avx2` proves that the CPU has the features.
        unsafe { test(line, seed, count) }
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u32, count: u8) {
        // SAFETY: an `Avx2` proves that the CPU has the features.
        unsafe { set(line, seed, count) }
    }
}

/// `seed` times each multiplier.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn products(seed: u32) -> __m256i {
    // SAFETY: the array is 32 bytes long.
    let multipliers = unsafe { _mm256_loadu_si256(MULTIPLIERS.as_ptr().cast()) };
    _mm256_mullo_epi32(_mm256_set1_epi32(seed as i32), multipliers)
}

#[inline]
#[target_feature(enable = "avx2")]
fn halves(line: &Line) -> [__m256i; 2] {
    let line = line.as_ptr().cast::<__m256i>();
    // SAFETY: a line is two vectors long, and these loads need no alignment.
    unsafe { [_mm256_loadu_si256(line), _mm256_loadu_si256(line.add(1))] }
}

#[inline]
#[target_feature(enable = "avx2,bmi2")]
fn test(line: &Line, seed: u32, count: u8) -> bool {
    let products = products(seed);
    let word = _mm256_srli_epi32::<{ POSITION_SHIFT + 5 }>(products);
    let [low, high] =
        halves(line).map(|half| _mm256_castsi256_ps(_mm256_permutevar8x32_epi32(half, word)));
    let words = _mm256_castps_si256(_mm256_blendv_ps(low, high, _mm256_castsi256_ps(products)));
    // Shifting left by 31 - bit puts the bit where `movemask` reads it.
    let shift = _mm256_andnot_si256(
        _mm256_srli_epi32::<POSITION_SHIFT>(products),
        _mm256_set1_epi32(31),
    );
    let set = _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_sllv_epi32(words, shift)));
    _bzhi_u32(!set as u32, count.into()) == 0
}

#[inline]
#[target_feature(enable = "avx2")]
fn set(line: &mut Line, seed: u32, count: u8) {
    let one = _mm256_set1_epi32(1);
    let low_starts = _mm256_setr_epi32(0, 32, 64, 96, 128, 160, 192, 224);
    let high_starts = _mm256_add_epi32(low_starts, _mm256_set1_epi32(256));
    let [mut low, mut high] = halves(line);
    for position in positions(seed, count) {
        let position = _mm256_set1_epi32(position as i32);
        low = _mm256_or_si256(
            low,
            _mm256_sllv_epi32(one, _mm256_xor_si256(position, low_starts)),
        );
        high = _mm256_or_si256(
            high,
            _mm256_sllv_epi32(one, _mm256_xor_si256(position, high_starts)),
        );
    }
    let line = line.as_mut_ptr().cast::<__m256i>();
    // SAFETY: a line is two vectors long, and these stores need no alignment.
    unsafe {
        _mm256_storeu_si256(line, low);
        _mm256_storeu_si256(line.add(1), high);
    }
}
