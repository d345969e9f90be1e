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
//! 7 columns     7 low words, 7 high words, 7 bytes for variables 64 to 71, the threshold's top byte
//! 8 or more     8 low words, 8 high words
//! ```
//!
//! In the second form, a low and a high word make a *lane*. It holds one of the first eight
//! columns, then an eighth of each later column, and in its top bit one bit of the threshold's top
//! byte. Nearly every absent key fails the first eight columns, so one kernel serves all lines of
//! this form.

use crate::cpu::{Isa, LINE_BYTES};
use crate::error::Error;
use crate::hash::{GOLDEN, wide_mul};
use crate::point_filter::PointFilter;
use crate::ribbon::Ribbon;

pub(super) type TileLine = [u8; LINE_BYTES];

pub(super) const FOOTER_BYTES: usize = 5;
/// The columns that a kernel computes at once.
pub(super) const LANES: usize = 8;
/// The fewest columns of a line. It is the only count below [`LANES`], and has a layout of its own.
pub(super) const SEVEN: u8 = 7;
pub(super) const MOST_COLUMNS: u8 = 16;

/// How a line is divided into columns and variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Grid {
    pub(super) columns: u8,
    pub(super) variables: u8,
}

impl Grid {
    /// The grid with these columns and as many variables as fit.
    #[inline]
    pub(super) fn with_columns(columns: u8) -> Option<Self> {
        const VARIABLES: [u8; (MOST_COLUMNS - SEVEN) as usize + 1] =
            [72, 63, 56, 49, 45, 40, 38, 33, 32, 31];
        let variables = *VARIABLES.get(usize::from(columns.wrapping_sub(SEVEN)))?;
        Some(Self { columns, variables })
    }

    /// A mask of the variables that exist, among the first 64.
    #[inline]
    pub(super) fn mask(self) -> u64 {
        u64::MAX >> 64u8.saturating_sub(self.variables)
    }

    /// For a column past the first eight, the bit at which its piece starts in each lane, and the
    /// piece's length in bits.
    #[inline(always)]
    pub(super) fn piece(self, column: usize) -> (usize, usize) {
        let bits = usize::from(self.variables).div_ceil(LANES);
        (usize::from(self.variables) + (column - LANES) * bits, bits)
    }

    /// The line's threshold. KeyMask whose bump score is at or above it were bumped.
    pub(super) fn threshold(self, line: &TileLine) -> u64 {
        match self.columns {
            SEVEN => last_word(line),
            _ => (0..LANES)
                .map(|i| lane(line, LANES, i) >> 63 << (56 + i))
                .sum(),
        }
    }

    /// Encodes a line, and returns it with its threshold, which is the highest possible one up to
    /// `most`. `column` gives each column's variables below 64, and its other variables.
    #[inline(always)]
    pub(super) fn line(self, column: impl Fn(usize) -> (u64, u8), most: u64) -> (TileLine, u64) {
        let top_byte = (most >> 56) as u8;
        let mut line = [0; LINE_BYTES];
        let mut put = |lanes: usize, lane: usize, bits: u64| {
            let words = line.as_chunks_mut().0;
            words[lane] = (bits as u32).to_le_bytes();
            words[lanes + lane] = ((bits >> 32) as u32).to_le_bytes();
        };
        if self.columns == SEVEN {
            (0..7).for_each(|lane| put(7, lane, column(lane).0));
            (0..7).for_each(|lane| line[56 + lane] = column(lane).1);
            let Some(slack) = most.checked_sub(last_word(&line)) else {
                return ([0; LINE_BYTES], 0);
            };
            line[63] = (slack >> 56) as u8;
            return (line, last_word(&line));
        }
        let mut lanes: [u64; LANES] =
            core::array::from_fn(|lane| column(lane).0 | u64::from(top_byte >> lane) << 63);
        for later in LANES..self.columns.into() {
            let (start, bits) = self.piece(later);
            for (i, lane) in lanes.iter_mut().enumerate() {
                *lane |= (column(later).0 >> (i * bits) & ((1 << bits) - 1)) << start;
            }
        }
        (0..LANES).for_each(|lane| put(LANES, lane, lanes[lane]));
        (line, u64::from(top_byte) << 56)
    }
}

/// Lane `index` of a line that has `lanes` lanes.
#[inline(always)]
pub(super) fn lane(line: &TileLine, lanes: usize, index: usize) -> u64 {
    let word = |index: usize| u64::from(u32::from_le_bytes(line.as_chunks().0[index]));
    word(index) | word(lanes + index) << 32
}

/// The operations that each instruction set implements. Bit `i` of a result is the parity of column
/// `i`, masked by the coefficients.
pub(super) trait TileKernel: Isa {
    /// For a line of seven columns. Variables 64 to 71 use [`last_coefficients`]. Bit 7 of the
    /// result is meaningless.
    fn seven(self, line: &TileLine, coefficients: &u64) -> u8;

    /// For the first eight columns of any other line. It also returns the top byte of the
    /// threshold.
    fn eight(self, line: &TileLine, coefficients: &u64) -> (u8, u8);
}

/// The coefficients of variables 64 to 71. They come from a product, which is not linear in the
/// other coefficients, and which takes one SIMD instruction.
#[inline(always)]
pub(super) fn last_coefficients(coefficients: u64) -> u8 {
    ((u32::from(coefficients as u16) * u32::from((coefficients >> 32) as u16)) >> 16) as u8
}

/// The last eight bytes of a line of seven columns. All of them together are its threshold, which
/// saves a probe from extracting the top byte.
#[inline(always)]
pub(super) fn last_word(line: &TileLine) -> u64 {
    u64::from_le_bytes(line.as_chunks().0[7])
}

/// A key's line, and its equation in that line. Computing them takes two multiplications.
#[derive(Clone, Copy)]
pub(super) struct TileEquation {
    pub(super) line: usize,
    pub(super) coefficients: u64,
    /// The rest of the mixed hash after choosing the line. The key is bumped unless this is below
    /// the line's threshold.
    pub(super) bump_score: u64,
}

impl TileEquation {
    /// Mixed hashes sort by line, and within a line by bump score.
    #[inline(always)]
    pub(super) fn mix(hash: u64) -> u64 {
        hash.wrapping_mul(GOLDEN)
    }

    #[inline(always)]
    pub(super) fn new(hash: u64, lines: u32) -> Self {
        let (high, mixed) = wide_mul(hash, GOLDEN);
        let (line, bump_score) = wide_mul(mixed, lines.into());
        // The top of the high half is not uniform, and the top of the low half is the same for all
        // keys of a line. The rotation keeps those two from overlapping.
        let coefficients = high.rotate_left(32) ^ mixed;
        Self {
            line: line as usize,
            coefficients,
            bump_score,
        }
    }

    #[inline(always)]
    pub(super) fn of_mixed(mixed: u64, lines: u32) -> Self {
        const UNMIX: u64 = 0xF1DE_83E1_9937_733D;
        const { assert!(UNMIX.wrapping_mul(GOLDEN) == 1) };
        let (line, bump_score) = wide_mul(mixed, lines.into());
        Self {
            line: line as usize,
            bump_score,
            ..Self::new(mixed.wrapping_mul(UNMIX), lines)
        }
    }
}

/// The fingerprint of the key with these unmasked coefficients. It has one bit for each column.
///
/// It comes from a product, which is not linear in the coefficients. Unlike the middle bits of the
/// bump score, it varies even if only a hash's high bits do. The factor is the fraction of the
/// square root of 2, and fits an instruction's immediate operand.
#[inline(always)]
pub(super) fn fingerprint(coefficients: u64) -> u16 {
    (coefficients.wrapping_mul(0x6A09_E667) >> 48) as u16
}

/// The layout of a payload's lines, where most probes end.
#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed)]
pub(crate) struct Lines {
    pub(super) count: u32,
    /// The grid is meaningless if there are no lines.
    pub(super) grid: Grid,
    pub(super) mask: u64,
}

impl Lines {
    /// Parses the layout of the lines, and also returns the tail's k and payload.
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

/// The layout of a Tile payload: its validated footer, and values that probes derive from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tile {
    pub(super) lines: Lines,
    pub(super) tail: Option<Ribbon>,
}

impl Tile {
    #[inline(always)]
    pub(super) fn checked(k: u8, payload: &[u8]) -> Option<Self> {
        let (lines, tail_k, tail) = Lines::stored(k, payload)?;
        let tail = match tail {
            [] => None,
            _ => Some(Ribbon::checked(tail_k, tail)?),
        };
        Some(Self { lines, tail })
    }

    /// The reason why [`checked`](Self::checked) rejected the payload.
    #[cold]
    pub(super) fn parse_error(k: u8, payload: &[u8]) -> Error {
        let in_tail =
            Lines::stored(k, payload).and_then(|(_, k, tail)| Ribbon::parse(k, tail).err());
        in_tail.unwrap_or(Error::field("Tile layout"))
    }

    pub(super) fn footer(lines: u32, tail_k: u8) -> [u8; FOOTER_BYTES] {
        let [a, b, c, d] = lines.to_le_bytes();
        [a, b, c, d, tail_k]
    }
}
