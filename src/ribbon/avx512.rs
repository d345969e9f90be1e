//! The parities of Ribbon's and Tile's columns with AVX-512, where one population count gives all eight.
//!
//! The vectors stay 256 bits wide, because wider loads would touch cache lines that the key does not need.

use core::arch::x86_64::*;

#[inline]
#[target_feature(enable = "avx512f,avx512vl,avx512vpopcntdq")]
pub(super) fn parities(picked: __m256i) -> u32 {
    _mm256_test_epi32_mask(_mm256_popcnt_epi32(picked), _mm256_set1_epi32(1)).into()
}
