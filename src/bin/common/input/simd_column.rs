//! Finding one cell of a simple row with SIMD, 64 bytes at a time.
//!
//! A row is simple if it is one line, and each of its quotes opens or closes a cell. Nearly all rows are
//! simple. The others go to [`cells`](super::cells), which handles any row but is slower.
//!
//! Each byte is a bit of a mask. The running parity of the quotes says which bytes are inside a quoted
//! cell, as in Langdale and Lemire's simdjson.
//!
//! This second parser exists only for speed: with `csv-core` instead, a whole `build` from a CSV file
//! takes over 1.5 times as long.

use std::ops::Range;

use wide::u8x16;

use super::cells::{Delimiter, Dialect, QUOTE, Quotes, is_blank};

const STEP: usize = u64::BITS as usize;

/// Finds the cell in one fixed column of each row.
#[derive(Clone, Copy)]
pub struct SimdColumn {
    delimiter: u8,
    quotes: Quotes,
    index: usize,
}

impl SimdColumn {
    /// `None` unless the delimiter is one byte and the file has no comments.
    pub fn new(dialect: Dialect, index: usize) -> Option<Self> {
        match (dialect.delimiter, dialect.comment) {
            (Some(Delimiter::Char(delimiter)), None) if delimiter.is_ascii() => Some(Self {
                delimiter: delimiter as u8,
                quotes: dialect.quotes,
                index,
            }),
            _ => None,
        }
    }

    /// Returns the position of the cell's text in the first row of `text`, and that row's length. Returns
    /// `None` if the row is not simple or may be empty, or if `text` ends within the row's last 64 bytes.
    #[inline(always)]
    pub fn find(self, text: &[u8]) -> Option<(Range<usize>, usize)> {
        let (mut cell, mut passed, mut base) = (0..0, 0, 0);
        // The state that carries from one step to the next. `open` is all ones inside a quote, and the
        // others use only their lowest bit.
        let (mut open, mut after_cut, mut after_close) = (0, 1, 0);
        let len = loop {
            let bytes = text[base..].first_chunk()?;
            let ends = mask_of([b'\n', b'\r'], bytes);
            let end = ends & ends.wrapping_neg();
            let within = end.wrapping_sub(1);
            let quotes = match self.quotes {
                Quotes::Nowhere => 0,
                Quotes::AtStart | Quotes::AfterBlanks => mask_of([QUOTE], bytes) & within,
            };
            let mut cuts = mask_of([self.delimiter], bytes) & within | end;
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
            while cuts != 0 && passed <= self.index {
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
            _ if passed <= self.index => None,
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
fn mask_of<const N: usize>(marks: [u8; N], bytes: &[u8; STEP]) -> u64 {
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
