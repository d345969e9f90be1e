//! The cache-line Bloom filter: all k bits of a key lie in one 64-byte line.
//!
//! The hash picks the line, and what is left of it is the seed. Each round of up to eight bits
//! multiplies the seed's top half by eight constants, and the top nine bits of each product are a
//! position in the line. A vector unit tests a whole round at once, with no branch.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod build;
#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    target_endian = "little"
))]
mod neon;
mod portable;
mod probe;

pub(crate) use build::build;
pub(crate) use probe::Lines;

use crate::cpu::{Isa, LINE_BYTES};
use crate::format::Fields;
use crate::hash::{GOLDEN, KeyHash, wide_mul};
use crate::kind::BlockKind;
use crate::sizing::bloom::{LINE_BITS, Shape};

type Line = [u8; LINE_BYTES];

/// The most bits that one round tests.
const ROUND: u8 = 8;

/// The first 32 bits of the fractions of the square roots of the first eight primes, made odd.
const MULTIPLIERS: [u32; ROUND as usize] = [
    0x6A09_E667,
    0xBB67_AE85,
    0x3C6E_F373,
    0xA54F_F53B,
    0x510E_527F,
    0x9B05_688D,
    0x1F83_D9AB,
    0x5BE0_CD19,
];

/// A product's top nine bits are a position among a line's 512.
const POSITION_SHIFT: i32 = 23;

/// What an instruction set supplies. `count` is from 1 to [`ROUND`].
trait Kernel: Isa {
    /// Whether the first `count` bits of `seed`'s round are all set.
    fn test(self, line: &Line, seed: u32, count: u8) -> bool;

    /// Sets the first `count` bits of `seed`'s round.
    fn set(self, line: &mut Line, seed: u32, count: u8);
}

/// The line of a hash among `lines`, and its seed.
#[inline(always)]
fn locate(hash: u64, lines: usize) -> (usize, u64) {
    // The first product spreads a caller's hash that varies only in its low bits.
    let (line, seed) = wide_mul(hash.wrapping_mul(GOLDEN), lines as u64);
    (line as usize, seed)
}

/// The seed and the number of bits of each round of a key.
#[inline(always)]
fn rounds(mut seed: u64, k: u8) -> impl Iterator<Item = (u32, u8)> {
    (0..k.div_ceil(ROUND)).map(move |round| {
        let top = (seed >> 32) as u32;
        seed = seed.wrapping_mul(GOLDEN);
        (top, (k - round * ROUND).min(ROUND))
    })
}

#[inline(always)]
fn positions(seed: u32, count: u8) -> impl Iterator<Item = usize> {
    let multipliers = MULTIPLIERS.into_iter().take(count.into());
    multipliers.map(move |multiplier| (seed.wrapping_mul(multiplier) >> POSITION_SHIFT) as usize)
}

/// The line of `hash` and its bits there, as the line's little-endian words.
#[inline]
pub(crate) fn line_and_mask(hash: KeyHash, shape: Shape) -> (u64, [u64; 8]) {
    let (line, seed) = locate(hash.to_u64(), shape.lines as usize);
    let mut mask = [0; 8];
    for (seed, count) in rounds(seed, shape.k) {
        positions(seed, count).for_each(|position| mask[position / 64] |= 1 << (position % 64));
    }
    (line as u64, mask)
}

pub(crate) fn fields(shape: Shape, keys: u64) -> Fields {
    Fields::new(BlockKind::Bloom, shape.k, shape.lines * LINE_BITS, keys)
}
