//! Finding one cell of a simple row, 64 bytes at a time.
//!
//! A row is simple if it is one line, and each of its quotes opens a cell or closes one. Nearly all rows
//! are. The others are left to [`cells`](super::cells), which gives the same cell of any row, more slowly.
//!
//! Each byte is a bit of a mask. The running parity of the quotes says which bytes are inside a quoted
//! cell, as in Langdale and Lemire's simdjson.
//!
//! This second parser is here for speed alone: with `csv-core` in its place, a whole `build` from a
//! table takes over 1.5 times as long.

use std::ops::Range;

use wide::u8x16;

use super::cells::{Delimiter, Dialect, QUOTE, Quotes, is_blank};

const STEP: usize = u64::BITS as usize;

/// Finds the cell at one place of each row.
#[derive(Clone, Copy)]
pub struct QuickColumn {
    delimiter: u8,
    quotes: Quotes,
    place: usize,
}

impl QuickColumn {
    /// `None` unless the delimiter is one byte and the file has no comments.
    pub fn new(dialect: Dialect, place: usize) -> Option<Self> {
        match (dialect.delimiter, dialect.comment) {
            (Some(Delimiter::Char(delimiter)), None) if delimiter.is_ascii() => Some(Self {
                delimiter: delimiter as u8,
                quotes: dialect.quotes,
                place,
            }),
            _ => None,
        }
    }

    /// Where the cell's text is in the row that `text` starts with, and that row's length. `None` if the
    /// row is not simple or may be empty, or if `text` ends within the row's last step.
    #[inline(always)]
    pub fn find(self, text: &[u8]) -> Option<(Range<usize>, usize)> {
        let (mut cell, mut passed, mut base) = (0..0, 0, 0);
        // What each step hands to the next: all bits for an open quote, and the lowest for the others.
        let (mut open, mut after_cut, mut after_close) = (0, 1, 0);
        let len = loop {
            let bytes = text[base..].first_chunk()?;
            let ends = places_of([b'\n', b'\r'], bytes);
            let end = ends & ends.wrapping_neg();
            let within = end.wrapping_sub(1);
            let quotes = match self.quotes {
                Quotes::Nowhere => 0,
                Quotes::AtStart | Quotes::AfterBlanks => places_of([QUOTE], bytes) & within,
            };
            let mut cuts = places_of([self.delimiter], bytes) & within | end;
            if quotes | open | after_close != 0 {
                let inside = running_parity(quotes) ^ open;
                cuts &= !inside;
                let closes = quotes & !inside;
                let opens_late = quotes & inside & !(cuts << 1 | after_cut);
                let closes_early = (closes << 1 | after_close) & !cuts;
                if opens_late | closes_early | (inside & end) != 0 {
                    return None;
                }
                (open, after_close) = ((inside >> 63).wrapping_neg(), closes >> 63);
            }
            after_cut = cuts >> 63;
            while cuts != 0 && passed <= self.place {
                let start = if passed == 0 { 0 } else { cell.end + 1 };
                cell = start..base + cuts.trailing_zeros() as usize;
                (passed, cuts) = (passed + 1, cuts & (cuts - 1));
            }
            if end != 0 {
                break base + end.trailing_zeros() as usize;
            }
            base += STEP;
        };
        match text[cell.clone()].first() {
            _ if passed <= self.place => None,
            Some(&QUOTE) if self.quotes != Quotes::Nowhere => {
                Some((cell.start + 1..cell.end - 1, len))
            }
            Some(byte) if !is_blank(byte) => Some((cell, len)),
            _ => None,
        }
    }
}

/// A bit for each of `bytes` that is one of `marks`.
#[inline(always)]
fn places_of<const N: usize>(marks: [u8; N], bytes: &[u8; STEP]) -> u64 {
    bytes.as_chunks().0.iter().rev().fold(0, |mask, &vector| {
        let is_mark = |any, mark| any | u8x16::new(vector).simd_eq(u8x16::splat(mark));
        mask << 16 | u64::from(marks.into_iter().fold(u8x16::ZERO, is_mark).to_bitmask())
    })
}

/// Each bit becomes the parity of itself and those below it.
#[inline]
fn running_parity(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32]
        .iter()
        .fold(bits, |bits, shift| bits ^ bits << shift)
}
