//! Setting a key's bits with AVX-512, which takes one load and one store of the whole line.
#![allow(unsafe_code)]

use core::arch::x86_64::*;

use super::avx2::sectors;
use super::layout::{Line, Pairs};

#[inline]
#[target_feature(enable = "avx512f")]
pub(super) fn set(line: &mut Line, seed: u64, pairs: Pairs) {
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
