//! The Ribbon kernel for AVX2.
//!
//! Each lane holds one column. Its picked bits are folded to a nibble in each byte, a table lookup
//! gives each nibble's parity, and a multiplication sums the four into the lane's top bit.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::{Kernel, Layout, Solution, Words};
use crate::cpu::Avx2;
use crate::hash::KeyHash;

impl Kernel for Avx2 {
    #[inline(always)]
    fn parities(self, groups: [&Words; 3], coefficients: u64, shift: u32) -> u32 {
        // SAFETY: an `Avx2` proves that the CPU has the features.
        unsafe { parities(picked(groups, coefficients, shift)) }
    }

    #[inline(always)]
    fn probe(self, layout: &Layout, payload: &[u8], hash: KeyHash) -> bool {
        // SAFETY: an `Avx2` proves that the CPU has the features.
        unsafe { probe(self, layout, payload, hash) }
    }
}

#[target_feature(enable = "avx2,bmi1,bmi2")]
fn probe(kernel: Avx2, layout: &Layout, payload: &[u8], hash: KeyHash) -> bool {
    Solution::new(layout, payload).probe_with(kernel, hash)
}

/// For each column, the XOR of its three words under the coefficients.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn picked(groups: [&Words; 3], coefficients: u64, shift: u32) -> __m256i {
    // SAFETY: `Words` is one vector long, and the load needs no alignment.
    let load = |words: &Words| unsafe { _mm256_loadu_si256(words.as_ptr().cast()) };
    let low = _mm256_set1_epi64x((coefficients << shift) as i64);
    let high = _mm256_set1_epi32(((coefficients >> 32) << shift >> 32) as i32);
    let first = _mm256_and_si256(load(groups[0]), _mm256_shuffle_epi32::<0b00_00_00_00>(low));
    let second = _mm256_and_si256(load(groups[1]), _mm256_shuffle_epi32::<0b01_01_01_01>(low));
    let third = _mm256_and_si256(load(groups[2]), high);
    _mm256_xor_si256(_mm256_xor_si256(first, second), third)
}

#[inline]
#[target_feature(enable = "avx2")]
fn parities(picked: __m256i) -> u32 {
    /// Byte `n` of the table is 0x80 if `n` has an odd number of ones.
    const ODD: [i64; 2] = [0x8000_0080_0080_8000_u64 as i64, 0x0080_8000_8000_0080];
    let table = _mm256_setr_epi64x(ODD[0], ODD[1], ODD[0], ODD[1]);
    let folded = _mm256_xor_si256(picked, _mm256_srli_epi32::<4>(picked));
    let odd_bytes = _mm256_shuffle_epi8(table, _mm256_and_si256(folded, _mm256_set1_epi8(0x0F)));
    let odd_lanes = _mm256_mullo_epi32(odd_bytes, _mm256_set1_epi8(1));
    _mm256_movemask_ps(_mm256_castsi256_ps(odd_lanes)) as u32
}
