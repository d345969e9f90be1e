//! Where everything lies in a Tile payload.
//!
//! ```text
//! lines    64 bytes each, perhaps none
//! tail     a Ribbon payload, empty if no key was bumped
//! footer   the number of lines (u32), the tail's k (u8)
//! ```
//!
//! A line has one column for each fingerprint bit, and a column has one bit for each variable. The
//! columns lie in planes of 32-bit words, so that a vector holds a piece of eight columns:
//!
//! ```text
//! 7 columns     7 low words, 7 high words, 7 bytes for variables 64 to 71, the threshold
//! 8 or more     8 low words, 8 high words
//! ```
//!
//! In the second form, a low and a high word make a *lane*. It holds one of the first eight columns,
//! then an eighth of each later column, and in its top bit one bit of the threshold. Nearly every
//! absent key fails the first eight, so one kernel serves all of these.

use crate::cpu::{Isa, LINE_BYTES};
use crate::design::Design;
use crate::error::{Error, Result};
use crate::hash::{GOLDEN, wide_mul};
use crate::ribbon::Ribbon;

pub(super) type TileLine = [u8; LINE_BYTES];

pub(super) const FOOTER_BYTES: usize = 5;
/// The columns that a kernel works out at once.
pub(super) const LANES: usize = 8;
/// A line with fewer columns than lanes has this many.
pub(super) const SEVEN: u8 = 7;
pub(super) const MOST_COLUMNS: u8 = 16;

/// How a line is divided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Grid {
    pub(super) columns: u8,
    pub(super) variables: u8,
}

impl Grid {
    /// The one with the most variables that fit.
    #[inline]
    pub(super) fn with_columns(columns: u8) -> Option<Self> {
        const VARIABLES: [u8; (MOST_COLUMNS - SEVEN) as usize + 1] =
            [72, 63, 56, 49, 45, 40, 38, 33, 32, 31];
        let variables = *VARIABLES.get(usize::from(columns.wrapping_sub(SEVEN)))?;
        Some(Self { columns, variables })
    }

    /// A one for each of the first 64 variables that exists.
    #[inline]
    pub(super) fn mask(self) -> u64 {
        u64::MAX >> 64u8.saturating_sub(self.variables)
    }

    /// For a column past the first eight: where its piece starts in each lane, and the piece's bits.
    #[inline(always)]
    pub(super) fn piece(self, column: usize) -> (usize, usize) {
        let bits = usize::from(self.variables).div_ceil(LANES);
        (usize::from(self.variables) + (column - LANES) * bits, bits)
    }

    /// The rank from which `line` bumps keys.
    pub(super) fn limit(self, line: &TileLine) -> u64 {
        match self.columns {
            SEVEN => last_word(line),
            _ => (0..LANES)
                .map(|i| lane(line, LANES, i) >> 63 << (56 + i))
                .sum(),
        }
    }

    /// The line of these columns, each as its variables below 64 and its others, and its limit. That
    /// is the highest possible up to `most`.
    #[inline(always)]
    pub(super) fn line(self, column: impl Fn(usize) -> (u64, u8), most: u64) -> (TileLine, u64) {
        let threshold = (most >> 56) as u8;
        let mut line = [0; LINE_BYTES];
        let mut put = |lanes: usize, lane: usize, bits: u64| {
            let words = line.as_chunks_mut().0;
            words[lane] = (bits as u32).to_le_bytes();
            words[lanes + lane] = ((bits >> 32) as u32).to_le_bytes();
        };
        if self.columns == SEVEN {
            (0..7).for_each(|lane| put(7, lane, column(lane).0));
            (0..7).for_each(|lane| line[56 + lane] = column(lane).1);
            let Some(room) = most.checked_sub(last_word(&line)) else {
                return ([0; LINE_BYTES], 0);
            };
            line[63] = (room >> 56) as u8;
            return (line, last_word(&line));
        }
        let mut lanes: [u64; LANES] =
            core::array::from_fn(|lane| column(lane).0 | u64::from(threshold >> lane) << 63);
        for later in LANES..self.columns.into() {
            let (start, bits) = self.piece(later);
            for (i, lane) in lanes.iter_mut().enumerate() {
                *lane |= (column(later).0 >> (i * bits) & ((1 << bits) - 1)) << start;
            }
        }
        (0..LANES).for_each(|lane| put(LANES, lane, lanes[lane]));
        (line, u64::from(threshold) << 56)
    }
}

/// Lane `index` of a line that has `lanes`.
#[inline(always)]
pub(super) fn lane(line: &TileLine, lanes: usize, index: usize) -> u64 {
    let word = |index: usize| u64::from(u32::from_le_bytes(line.as_chunks().0[index]));
    word(index) | word(lanes + index) << 32
}

/// What an instruction set supplies. Bit `i` of a result is the parity of column `i` under the
/// coefficients.
pub(super) trait TileKernel: Isa {
    /// Variables 64 to 71 take [`last_coefficients`]. Bit 7 of the result means nothing.
    fn seven(self, line: &TileLine, coefficients: &u64) -> u8;

    /// Also gives the threshold.
    fn eight(self, line: &TileLine, coefficients: &u64) -> (u8, u8);
}

/// The coefficients of variables 64 to 71. A product is not linear in the others, and a vector unit
/// finds this byte of it in one step.
#[inline(always)]
pub(super) fn last_coefficients(coefficients: u64) -> u8 {
    ((u32::from(coefficients as u16) * u32::from((coefficients >> 32) as u16)) >> 16) as u8
}

/// The last eight bytes of a line of seven columns. They serve as its limit as they are, which spares
/// a probe the steps to take the threshold out of their top.
#[inline(always)]
pub(super) fn last_word(line: &TileLine) -> u64 {
    u64::from_le_bytes(line.as_chunks().0[7])
}

/// A key's line, and its equation there. Two multiplications give them.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    pub(super) line: usize,
    pub(super) coefficients: u64,
    /// What the choice of the line left of the hash. The key is in its line if this is under the line's limit.
    pub(super) rank: u64,
}

impl Spot {
    /// The order of mixed hashes is that of their lines, and within a line that of their ranks.
    #[inline(always)]
    pub(super) fn mix(hash: u64) -> u64 {
        hash.wrapping_mul(GOLDEN)
    }

    #[inline(always)]
    pub(super) fn new(hash: u64, lines: u32) -> Self {
        let (high, mixed) = wide_mul(hash, GOLDEN);
        let (line, rank) = wide_mul(mixed, lines.into());
        // The rotation keeps the top of the high half, which is not uniform, off the top of the low
        // half, which is the same for all keys of a line.
        let coefficients = high.rotate_left(32) ^ mixed;
        Self {
            line: line as usize,
            coefficients,
            rank,
        }
    }

    #[inline(always)]
    pub(super) fn of_mixed(mixed: u64, lines: u32) -> Self {
        const UNMIX: u64 = 0xF1DE_83E1_9937_733D;
        const { assert!(UNMIX.wrapping_mul(GOLDEN) == 1) };
        let (line, rank) = wide_mul(mixed, lines.into());
        Self {
            line: line as usize,
            rank,
            ..Self::new(mixed.wrapping_mul(UNMIX), lines)
        }
    }
}

/// The fingerprint of the key with these coefficients, unmasked: a bit for each column.
///
/// A product is not linear in them, and it varies even if only a hash's high bits do, as the rank's
/// middle bits would not. The factor, the fraction of the square root of 2, fits an instruction.
#[inline(always)]
pub(super) fn fingerprint(coefficients: u64) -> u16 {
    (coefficients.wrapping_mul(0x6A09_E667) >> 48) as u16
}

/// The part of a payload where most probes end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lines {
    pub(super) count: u32,
    /// It means nothing if there are no lines.
    pub(super) grid: Grid,
    pub(super) mask: u64,
}

impl Lines {
    /// Also gives the tail's k and payload.
    #[inline(always)]
    pub(super) fn stored(k: u8, payload: &[u8]) -> Option<(Self, u8, &[u8])> {
        let (body, &[a, b, c, d, tail_k]) = payload.split_last_chunk::<FOOTER_BYTES>()?;
        let count = u32::from_le_bytes([a, b, c, d]);
        let tail = body.get((count as usize).checked_mul(LINE_BYTES)?..)?;
        let grid = match count {
            0 if tail.is_empty() || k != tail_k => return None,
            0 => Grid::with_columns(SEVEN)?,
            _ => Grid::with_columns(k)?,
        };
        let mask = grid.mask();
        Some((Self { count, grid, mask }, tail_k, tail))
    }
}

/// A footer that agrees with its payload, and what probes derive from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tile {
    pub(super) lines: Lines,
    pub(super) tail: Option<Ribbon>,
}

impl Tile {
    #[inline(always)]
    pub(super) fn stored(k: u8, payload: &[u8]) -> Result<Self> {
        let (lines, tail_k, tail) =
            Lines::stored(k, payload).ok_or_else(|| Error::field("Tile layout"))?;
        let tail = Ribbon::parse(tail_k, tail)?;
        Ok(Self { lines, tail })
    }

    pub(super) fn footer(lines: u32, tail_k: u8) -> [u8; FOOTER_BYTES] {
        let [a, b, c, d] = lines.to_le_bytes();
        [a, b, c, d, tail_k]
    }
}
