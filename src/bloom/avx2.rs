//! The Bloom kernel for AVX2.
//!
//! In a probe, each bit position gets a SIMD lane. The position's bits 0 and 1 pick a word from
//! each half of the line, and bit 2 keeps one of the two. Its other bits give the shift that
//! extracts the wanted bit. In a build, each position's 256-bit mask comes from a table.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::layout::{BloomKernel, Line, Pairs, ROUND_PAIRS, positions};
use crate::cpu::{HasAvx2, Inline, inline_avx2};

#[derive(Clone, Copy, Debug)]
#[repr(C, align(32))]
struct AlignedLanes([u32; 8]);

impl AlignedLanes {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(&self) -> __m256i {
        // SAFETY: `AlignedLanes` has a vector's size and alignment.
        unsafe { _mm256_load_si256(self.0.as_ptr().cast()) }
    }
}

/// Entry `n - 1` has a one in each lane that a round of `n` pairs uses.
static USED: [AlignedLanes; ROUND_PAIRS as usize] = [
    AlignedLanes([1, 0, 0, 0, 1, 0, 0, 0]),
    AlignedLanes([1, 1, 0, 0, 1, 1, 0, 0]),
    AlignedLanes([1, 1, 1, 0, 1, 1, 1, 0]),
    AlignedLanes([1; 8]),
];

const _: () = assert!(Pairs::Four as usize + size_of::<AlignedLanes>() == size_of_val(&USED));

/// For each position, a sector with only that bit set.
static SECTORS: [AlignedLanes; 256] = {
    let mut sectors = [AlignedLanes([0; 8]); 256];
    let mut position = 0;
    while position < sectors.len() {
        sectors[position].0[position % 8] = 1 << (position / 8);
        position += 1;
    }
    sectors
};

impl<I: HasAvx2> BloomKernel for I {
    #[inline(always)]
    fn test(self, line: &Line, seed: u64, pairs: Pairs) -> bool {
        // SAFETY: a `HasAvx2` proves that the CPU has the features.
        unsafe { test(line, seed, pairs) }
    }

    #[inline(always)]
    fn set(self, line: &mut Line, seed: u64, pairs: Pairs) {
        match self.avx512() {
            // SAFETY: an `Avx512` proves that the CPU has the features.
            Some(_) => unsafe { super::avx512::set(line, seed, pairs) },
            // SAFETY: a `HasAvx2` proves that the CPU has the features.
            None => unsafe { set(line, seed, pairs) },
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn halves(line: &Line) -> (__m256, __m256) {
    let line = line.as_ptr().cast::<f32>();
    // SAFETY: a line is two vectors long, and these loads need no alignment.
    unsafe { (_mm256_loadu_ps(line), _mm256_loadu_ps(line.add(8))) }
}

#[inline]
#[target_feature(enable = "avx2")]
fn test(line: &Line, seed: u64, pairs: Pairs) -> bool {
    let positions = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(seed as i64));
    let (low, high) = halves(line);
    let in_high = _mm256_castsi256_ps(_mm256_slli_epi32::<29>(positions));
    let words = _mm256_blendv_ps(
        _mm256_permutevar_ps(low, positions),
        _mm256_permutevar_ps(high, positions),
        in_high,
    );
    let bits = _mm256_srlv_epi32(
        _mm256_castps_si256(words),
        _mm256_srli_epi32::<3>(positions),
    );
    _mm256_testc_si256(bits, USED[usize::from(pairs.count() - 1)].load()) == 1
}

/// A round's bits in the first and in the second sector.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn sectors(seed: u64, pairs: Pairs) -> (__m256i, __m256i) {
    let (mut first, mut second) = (_mm256_setzero_si256(), _mm256_setzero_si256());
    for pair in positions(seed, pairs) {
        first = _mm256_or_si256(first, SECTORS[usize::from(pair[0])].load());
        second = _mm256_or_si256(second, SECTORS[usize::from(pair[1])].load());
    }
    (first, second)
}

#[inline]
#[target_feature(enable = "avx2")]
fn set(line: &mut Line, seed: u64, pairs: Pairs) {
    let (first, second) = sectors(seed, pairs);
    let (low, high) = halves(line);
    let low = _mm256_or_ps(
        low,
        _mm256_castsi256_ps(_mm256_permute2x128_si256::<0x20>(first, second)),
    );
    let high = _mm256_or_ps(
        high,
        _mm256_castsi256_ps(_mm256_permute2x128_si256::<0x31>(first, second)),
    );
    let line = line.as_mut_ptr().cast::<f32>();
    // SAFETY: a line is two vectors long, and these stores need no alignment.
    unsafe {
        _mm256_storeu_ps(line, low);
        _mm256_storeu_ps(line.add(8), high);
    }
}

impl BloomKernel for Inline {
    #[inline(always)]
    fn test(self, line: &Line, seed: u64, pairs: Pairs) -> bool {
        let found: u8;
        // SAFETY: the code reads only the line and the entry of `USED` whose offset is `pairs`. It
        // leaves 0 or 1 in `found`.
        unsafe {
            inline_avx2!(
                self.0,
                [
                    "vmovq xmm0, {seed}",
                    "vpmovzxbd ymm0, xmm0",
                    "vmovups ymm1, [{before} + 64]",
                    "vmovups ymm2, [{before} + 96]",
                    "vpermilps ymm1, ymm1, ymm0",
                    "vpermilps ymm2, ymm2, ymm0",
                    "vpslld ymm3, ymm0, 29",
                    "vpsrld ymm0, ymm0, 3",
                    "vblendvps ymm1, ymm1, ymm2, ymm3",
                    "vpsrlvd ymm1, ymm1, ymm0",
                    "vptest ymm1, [{used} + {pairs}]",
                    "setc {found}",
                ],
                seed = in(reg) seed,
                // This cancels the caller's addition of the header's length.
                before = in(reg) line.as_ptr().wrapping_sub(64),
                used = in(reg) &USED,
                pairs = in(reg) pairs as usize,
                found = lateout(reg_byte) found,
            );
            core::hint::assert_unchecked(found <= 1);
        }
        found != 0
    }

    fn set(self, line: &mut Line, seed: u64, pairs: Pairs) {
        self.0.set(line, seed, pairs);
    }
}
