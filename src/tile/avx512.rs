//! The Tile kernel for AVX-512: AVX2's planes, and one population count for the parities.
#![allow(unsafe_code)]

use super::avx2::{picked, picked_of_seven, threshold};
use super::layout::{TileKernel, TileLine};
use crate::cpu::Avx512;
use crate::ribbon::avx512::parities;

impl TileKernel for Avx512 {
    #[inline(always)]
    fn seven(self, line: &TileLine, coefficients: &u64) -> u8 {
        // SAFETY: an `Avx512` proves that the CPU has the features, and they include AVX2.
        unsafe { parities(picked_of_seven(line, coefficients)) as u8 }
    }

    #[inline(always)]
    fn eight(self, line: &TileLine, coefficients: &u64) -> (u8, u8) {
        // SAFETY: an `Avx512` proves that the CPU has the features, and they include AVX2.
        unsafe {
            (
                parities(picked::<32>(line, coefficients)) as u8,
                threshold(line),
            )
        }
    }
}
