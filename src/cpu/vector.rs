//! SIMD vectors of eight 32-bit lanes, for algorithms that are written once for all instruction
//! sets.
//!
//! The compiler does vectorise plain arrays, but it adds shuffles that double the time of a loop
//! with a long dependency chain.
#![allow(unsafe_code)]

use super::{Isa, Portable};

pub(crate) type Lanes = [u32; 8];

/// A *mask* is a vector whose lanes are each all ones or all zeros.
pub(crate) trait Vectors: Isa {
    type Vector: Copy;

    fn load(self, lanes: &Lanes) -> Self::Vector;
    fn store(self, vector: Self::Vector) -> Lanes;
    fn splat(self, lane: &u32) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn xor(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn equal(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The lanes must be below 2^31.
    fn greater(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// A mask of the lanes that have an odd number of ones.
    fn odd(self, vector: Self::Vector) -> Self::Vector;
    /// The index of the first set lane among the 16 lanes of two masks, or 16 if there is none.
    fn first_set(self, masks: [Self::Vector; 2]) -> usize;
}

/// Implements [`Vectors`] from one expression for each method.
macro_rules! vectors {
    ([$($header:tt)+], $vector:ty, $($name:ident($($argument:ident: $type:ty),+) -> $result:ty = $body:expr;)+) => {
        $($header)+ {
            type Vector = $vector;
            $(
                #[inline(always)]
                #[allow(unused_unsafe)]
                fn $name(self, $($argument: $type),+) -> $result {
                    // SAFETY: `self` proves that the CPU has the features, and a vector has the size of `Lanes`,
                    // with any bits valid in both.
                    unsafe { $body }
                }
            )+
        }
    };
}

#[inline(always)]
fn zip(mut a: Lanes, b: Lanes, both: impl Fn(u32, u32) -> u32) -> Lanes {
    for lane in 0..a.len() {
        a[lane] = both(a[lane], b[lane]);
    }
    a
}

vectors! {
    [impl Vectors for Portable], Lanes,
    load(lanes: &Lanes) -> Lanes = *lanes;
    store(vector: Lanes) -> Lanes = vector;
    splat(lane: &u32) -> Lanes = [*lane; _];
    and(a: Lanes, b: Lanes) -> Lanes = zip(a, b, |a, b| a & b);
    xor(a: Lanes, b: Lanes) -> Lanes = zip(a, b, |a, b| a ^ b);
    equal(a: Lanes, b: Lanes) -> Lanes = zip(a, b, |a, b| u32::from(a == b).wrapping_neg());
    greater(a: Lanes, b: Lanes) -> Lanes = zip(a, b, |a, b| u32::from(a as i32 > b as i32).wrapping_neg());
    odd(vector: Lanes) -> Lanes = {
        let fold = |lanes, shift| zip(lanes, lanes, |a, b| a ^ b << shift);
        let top = fold(fold(fold(fold(fold(vector, 16), 8), 4), 2), 1);
        zip(top, top, |top, _| (top as i32 >> 31) as u32)
    };
    first_set(masks: [Lanes; 2]) -> usize = {
        let set = (0..16).fold(0, |set, lane| set | masks.as_flattened()[lane] & 1 << lane);
        (set as u16).trailing_zeros() as usize
    };
}

#[cfg(x86_kernels)]
mod x86 {
    use core::arch::x86_64::{__m256i as V, *};
    use core::mem::transmute;

    use super::{Lanes, Vectors};
    use crate::cpu::HasAvx2;

    vectors! {
        [impl<I: HasAvx2> Vectors for I], V,
        load(lanes: &Lanes) -> V = transmute::<Lanes, V>(*lanes);
        store(vector: V) -> Lanes = transmute::<V, Lanes>(vector);
        splat(lane: &u32) -> V = _mm256_castps_si256(_mm256_broadcast_ss(transmute::<&u32, &f32>(lane)));
        and(a: V, b: V) -> V = _mm256_and_si256(a, b);
        xor(a: V, b: V) -> V = _mm256_xor_si256(a, b);
        equal(a: V, b: V) -> V = _mm256_cmpeq_epi32(a, b);
        greater(a: V, b: V) -> V = _mm256_cmpgt_epi32(a, b);
        odd(vector: V) -> V = {
            let pairs = _mm256_xor_si256(vector, _mm256_srli_epi32::<1>(vector));
            let nibbles = _mm256_xor_si256(pairs, _mm256_srli_epi32::<2>(pairs));
            // The product adds up the lowest bit of each nibble, in the top bit.
            let lowest = _mm256_and_si256(nibbles, _mm256_set1_epi32(0x1111_1111));
            _mm256_srai_epi32::<31>(_mm256_mullo_epi32(lowest, _mm256_set1_epi32(0x1111_1111 << 3)))
        };
        first_set(masks: [V; 2]) -> usize = {
            let (low, high) = (_mm256_movemask_epi8(masks[0]) as u32, _mm256_movemask_epi8(masks[1]) as u32);
            (u64::from(low) | u64::from(high) << 32).trailing_zeros() as usize / 4
        };
    }
}

#[cfg(neon_kernels)]
mod arm {
    use core::arch::aarch64::*;
    use core::mem::transmute;

    use super::{Lanes, Vectors};
    use crate::cpu::Neon;

    type V = [uint32x4_t; 2];

    vectors! {
        [impl Vectors for Neon], V,
        load(lanes: &Lanes) -> V = transmute::<Lanes, V>(*lanes);
        store(vector: V) -> Lanes = transmute::<V, Lanes>(vector);
        splat(lane: &u32) -> V = [vdupq_n_u32(*lane); 2];
        and(a: V, b: V) -> V = [vandq_u32(a[0], b[0]), vandq_u32(a[1], b[1])];
        xor(a: V, b: V) -> V = [veorq_u32(a[0], b[0]), veorq_u32(a[1], b[1])];
        equal(a: V, b: V) -> V = [vceqq_u32(a[0], b[0]), vceqq_u32(a[1], b[1])];
        greater(a: V, b: V) -> V = [vcgtq_u32(a[0], b[0]), vcgtq_u32(a[1], b[1])];
        odd(vector: V) -> V = vector.map(|half| {
            let counts = vpaddlq_u16(vpaddlq_u8(vcntq_u8(vreinterpretq_u8_u32(half))));
            vtstq_u32(counts, vdupq_n_u32(1))
        });
        first_set(masks: [V; 2]) -> usize = {
            let narrow = |[low, high]: V| vuzp1q_u16(vreinterpretq_u16_u32(low), vreinterpretq_u16_u32(high));
            let bytes = vuzp1q_u8(vreinterpretq_u8_u16(narrow(masks[0])), vreinterpretq_u8_u16(narrow(masks[1])));
            let nibbles = vshrn_n_u16::<4>(vreinterpretq_u16_u8(bytes));
            vget_lane_u64::<0>(vreinterpret_u64_u8(nibbles)).trailing_zeros() as usize / 4
        };
    }
}
