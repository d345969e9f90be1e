//! Where a key's bits lie in a Bloom payload, which is nothing but lines.

use crate::cpu::{Isa, LINE_BYTES};
use crate::error::{Error, Result};
use crate::format::Fields;
use crate::hash::{GOLDEN, wide_mul};
use crate::kind::BlockKind;

pub(crate) const LINE_BITS: u64 = 8 * LINE_BYTES as u64;
/// A key has half of its k bits in each of a line's two sectors, so k is even.
pub(crate) const SECTOR_BITS: u64 = LINE_BITS / 2;

/// The size of one Bloom filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bloom {
    pub(crate) lines: u64,
    pub(crate) k: u8,
}

impl Bloom {
    /// The filter in `payload`, which must be whole lines, with an even `k`.
    #[inline]
    pub(crate) fn stored(k: u8, payload: &[u8]) -> Result<Self> {
        if !k.is_multiple_of(2) {
            return Err(Error::field("k"));
        }
        if !payload.len().is_multiple_of(LINE_BYTES) {
            return Err(Error::field("m"));
        }
        let lines = (payload.len() / LINE_BYTES) as u64;
        Ok(Self { lines, k })
    }

    pub(crate) fn bytes(self) -> u64 {
        self.lines * LINE_BYTES as u64
    }

    pub(crate) fn fields(self, keys: u64) -> Fields {
        Fields::new(BlockKind::Bloom, self.k, self.lines * LINE_BITS, keys)
    }
}

pub(super) type Line = [u8; LINE_BYTES];

/// The most bits that one round tests in each sector.
pub(super) const ROUND_PAIRS: u8 = 4;

/// What an instruction set supplies. `pairs` is from 1 to [`ROUND_PAIRS`].
///
/// Bytes 0 to 3 of `seed` are positions in the first sector, and bytes 4 to 7 in the second. A
/// round uses the first `pairs` of each.
pub(super) trait BloomKernel: Isa {
    /// Whether the round's bits are all set.
    fn test(self, line: &Line, seed: u64, pairs: u8) -> bool;

    /// Sets the round's bits.
    fn set(self, line: &mut Line, seed: u64, pairs: u8);
}

/// The line of a hash among `lines`, and its first seed.
#[inline(always)]
pub(super) fn locate(hash: u64, lines: usize) -> (usize, u64) {
    // The product also spreads a caller's hash that varies only in its low bits.
    let (line, _) = wide_mul(hash.wrapping_mul(GOLDEN), lines as u64);
    (line as usize, fold(hash))
}

/// Mixes all of `value` into every byte. The rotation keeps the top of the high half, which is not
/// uniform, off the top of the low half, which is the same for all keys of a line.
#[inline(always)]
pub(super) fn fold(value: u64) -> u64 {
    let (high, low) = wide_mul(value, GOLDEN);
    high.rotate_left(32) ^ low
}

/// The seed and the pairs of each round of a key. `k` is even.
#[inline(always)]
pub(super) fn rounds(mut seed: u64, k: u8) -> impl Iterator<Item = (u64, u8)> {
    (0..(k / 2).div_ceil(ROUND_PAIRS)).map(move |round| {
        if round > 0 {
            seed = fold(seed);
        }
        (seed, (k / 2 - round * ROUND_PAIRS).min(ROUND_PAIRS))
    })
}

/// A round's positions in the first and in the second sector.
#[inline(always)]
pub(super) fn positions(seed: u64, pairs: u8) -> impl Iterator<Item = [u8; 2]> {
    (0..pairs).map(move |pair| [(seed >> (8 * pair)) as u8, (seed >> (32 + 8 * pair)) as u8])
}

/// Which of a line's 32-bit words holds `position` of `sector`, and which of its bits.
#[inline(always)]
pub(super) const fn word_and_bit(sector: usize, position: u8) -> (usize, u8) {
    let word = position as usize % 8;
    (word / 4 * 8 + sector * 4 + word % 4, position / 8)
}
