//! The Ribbon kernel for AVX-512.
//!
//! Each lane holds one column, and one population count gives all eight parities. The vectors stay
//! 256 bits wide, because wider loads would touch cache lines that the key does not need.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::avx2::picked;
use super::equation::{RibbonKernel, Words};
use crate::cpu::Avx512;

impl RibbonKernel for Avx512 {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], masks: &[u32; 3]) -> u32 {
        // SAFETY: an `Avx512` proves that the CPU has the features, and they include AVX2.
        unsafe { parities(picked(groups, masks)) }
    }
}

#[inline]
#[target_feature(enable = "avx512f,avx512vl,avx512vpopcntdq")]
pub(crate) fn parities(picked: __m256i) -> u32 {
    _mm256_test_epi32_mask(_mm256_popcnt_epi32(picked), _mm256_set1_epi32(1)).into()
}
