//! The cache-line Bloom filter: all k bits of a key lie in one 64-byte line.
//!
//! A line is two sectors of 256 bits, and a key has k/2 bits in each, at free positions. A position
//! is then one byte of a 64-bit seed, and a vector unit tests a round of eight with no branch. The
//! sectors are interleaved by 16 bytes, so that no 128-bit lane has to fetch a word from another:
//! on some CPUs that would be the slowest step of the probe.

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

#[cfg(target_arch = "x86_64")]
pub(crate) use avx2::InlineProbe;
pub(crate) use build::build;
pub(crate) use probe::Lines;

use crate::cpu::{Isa, LINE_BYTES};
use crate::format::Fields;
use crate::hash::{GOLDEN, KeyHash, wide_mul};
use crate::kind::BlockKind;
use crate::sizing::bloom::{LINE_BITS, Shape};

type Line = [u8; LINE_BYTES];

/// The most bits that one round tests in each sector.
const ROUND_PAIRS: u8 = 4;

/// What an instruction set supplies. `pairs` is from 1 to [`ROUND_PAIRS`].
///
/// Bytes 0 to 3 of `seed` are positions in the first sector, and bytes 4 to 7 in the second. A
/// round uses the first `pairs` of each.
trait Kernel: Isa {
    /// Whether the round's bits are all set.
    fn test(self, line: &Line, seed: u64, pairs: u8) -> bool;

    /// Sets the round's bits.
    fn set(self, line: &mut Line, seed: u64, pairs: u8);
}

/// The line of a hash among `lines`, and its first seed.
#[inline(always)]
fn locate(hash: u64, lines: usize) -> (usize, u64) {
    // The product also spreads a caller's hash that varies only in its low bits.
    let (line, _) = wide_mul(hash.wrapping_mul(GOLDEN), lines as u64);
    (line as usize, fold(hash))
}

/// Mixes all of `value` into every byte. The rotation keeps the top of the high half, which is not
/// uniform, off the top of the low half, which is the same for all keys of a line.
#[inline(always)]
fn fold(value: u64) -> u64 {
    let (high, low) = wide_mul(value, GOLDEN);
    high.rotate_left(32) ^ low
}

/// The seed and the pairs of each round of a key. `k` is even.
#[inline(always)]
fn rounds(mut seed: u64, k: u8) -> impl Iterator<Item = (u64, u8)> {
    (0..(k / 2).div_ceil(ROUND_PAIRS)).map(move |round| {
        if round > 0 {
            seed = fold(seed);
        }
        (seed, (k / 2 - round * ROUND_PAIRS).min(ROUND_PAIRS))
    })
}

/// A round's positions in the first and in the second sector.
#[inline(always)]
fn positions(seed: u64, pairs: u8) -> impl Iterator<Item = [u8; 2]> {
    (0..pairs).map(move |pair| [(seed >> (8 * pair)) as u8, (seed >> (32 + 8 * pair)) as u8])
}

/// Which of a line's 32-bit words holds `position` of `sector`, and which of its bits.
#[inline(always)]
const fn word_and_bit(sector: usize, position: u8) -> (usize, u8) {
    let word = position as usize % 8;
    (word / 4 * 8 + sector * 4 + word % 4, position / 8)
}

/// The line of `hash` and its bits there, as the line's little-endian words.
#[inline]
pub(crate) fn line_and_mask(hash: KeyHash, shape: Shape) -> (u64, [u64; 8]) {
    let (line, seed) = locate(hash.to_u64(), shape.lines as usize);
    let mut mask = [0; 8];
    for (seed, pairs) in rounds(seed, shape.k) {
        portable::for_each_bit(seed, pairs, |word, bit| {
            mask[word / 2] |= 1 << (word % 2 * 32) << bit
        });
    }
    (line as u64, mask)
}

pub(crate) fn fields(shape: Shape, keys: u64) -> Fields {
    Fields::new(BlockKind::Bloom, shape.k, shape.lines * LINE_BITS, keys)
}
