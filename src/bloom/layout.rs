//! Where a key's bits lie in a Bloom payload, which is an array of 64-byte lines.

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
    /// Parses a stored filter. `payload` must be a whole number of lines, and `k` must be even.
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

/// How many bits a round tests in each sector. A value is the offset of its entry in a table of
/// 32-byte vectors, so that a probe finds its entry with no arithmetic and no bounds check.
#[derive(Clone, Copy, Debug)]
pub(super) enum Pairs {
    One = 0,
    Two = 32,
    Three = 64,
    Four = 96,
}

impl Pairs {
    /// The next round of a key that has `left` pairs to go.
    #[inline(always)]
    pub(super) const fn next_of(left: u8) -> Self {
        match left {
            ..=1 => Self::One,
            2 => Self::Two,
            3 => Self::Three,
            ROUND_PAIRS.. => Self::Four,
        }
    }

    #[inline(always)]
    pub(super) const fn count(self) -> u8 {
        self as u8 / Self::Two as u8 + 1
    }
}

/// The operations that each instruction set implements.
///
/// Bytes 0 to 3 of `seed` are positions in the first sector, and bytes 4 to 7 in the second. A
/// round uses the first `pairs` of each.
pub(super) trait BloomKernel: Isa {
    /// Whether the round's bits are all set.
    fn test(self, line: &Line, seed: u64, pairs: Pairs) -> bool;

    /// Sets the round's bits.
    fn set(self, line: &mut Line, seed: u64, pairs: Pairs);
}

/// The line of a hash among `lines`, and its first seed.
#[inline(always)]
pub(super) fn locate(hash: u64, lines: usize) -> (usize, u64) {
    // The product also spreads a caller's hash that varies only in its low bits.
    let product = wide_mul(hash, GOLDEN);
    let (line, _) = wide_mul(product.1, lines as u64);
    (line as usize, fold(product))
}

/// Mixes both halves of a product into every byte. The top of the high half is not uniform, and the
/// top of the low half is the same for all keys of a line. The rotation keeps those two from
/// overlapping.
#[inline(always)]
fn fold((high, low): (u64, u64)) -> u64 {
    high.rotate_left(32) ^ low
}

/// The seed and the pairs of each round of a key. `k` is even.
#[inline(always)]
pub(super) fn rounds(mut seed: u64, k: u8) -> impl Iterator<Item = (u64, Pairs)> {
    (0..(k / 2).div_ceil(ROUND_PAIRS)).map(move |round| {
        if round > 0 {
            seed = fold(wide_mul(seed, GOLDEN));
        }
        (seed, Pairs::next_of(k / 2 - round * ROUND_PAIRS))
    })
}

/// A round's positions in the first and in the second sector.
#[inline(always)]
pub(super) fn positions(seed: u64, pairs: Pairs) -> impl Iterator<Item = [u8; 2]> {
    (0..pairs.count())
        .map(move |pair| [(seed >> (8 * pair)) as u8, (seed >> (32 + 8 * pair)) as u8])
}

/// Which of a line's 32-bit words holds `position` of `sector`, and which of its bits.
#[inline(always)]
pub(super) const fn word_and_bit(sector: usize, position: u8) -> (usize, u8) {
    let word = position as usize % 8;
    (word / 4 * 8 + sector * 4 + word % 4, position / 8)
}
