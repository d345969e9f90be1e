//! Reading and writing a stream of bits, with the most significant bit of each byte first. The stream is
//! written from its end, so that the size of a subtree is known when its parent is written.

use alloc::vec::Vec;

use super::layout::bit_len;
use crate::cpu::{reserve_growing, with_capacity};
use crate::error::{Error, Result};

/// The most zeros that can start a gamma code. This limits its number to 4,094.
const MAX_GAMMA_ZEROS: u32 = 11;

/// A number and its width in bits, which is less than [`BitSlice::PEEKED`].
#[derive(Clone, Copy)]
pub(super) struct Field {
    value: u64,
    pub(super) width: u32,
}

impl Field {
    #[inline(always)]
    pub(super) fn new(value: u64, width: u32) -> Self {
        debug_assert!(width < BitSlice::PEEKED && value >> width == 0);
        Self { value, width }
    }

    pub(super) fn bit(bit: bool) -> Self {
        Self::new(bit.into(), 1)
    }

    /// The Elias gamma code of `number` + 1.
    #[inline(always)]
    pub(super) fn gamma(number: usize) -> Self {
        let value = number as u64 + 1;
        Self::new(value, 2 * bit_len(value) - 1)
    }

    /// The first `width` bits of `label`.
    #[inline(always)]
    pub(super) fn leading(label: u32, width: u32) -> Self {
        Self::new(u64::from(label) << width >> u32::BITS, width)
    }

    /// Concatenates this field and `next`.
    #[inline(always)]
    pub(super) fn then(self, next: Self) -> Self {
        Self::new(
            self.value << next.width | next.value,
            self.width + next.width,
        )
    }
}

/// Concatenates neighbouring fields wherever the result fits in one field.
pub(super) fn pack(fields: &mut Vec<Field>) {
    fields.dedup_by(|next, last| {
        let fits = last.width + next.width < BitSlice::PEEKED;
        if fits {
            *last = last.then(*next);
        }
        fits
    });
}

pub(super) fn total_width(fields: &[Field]) -> u64 {
    fields.iter().map(|field| u64::from(field.width)).sum()
}

/// Writes a stream from its last bit to its first.
pub(super) struct ReverseWriter {
    /// The complete words, starting with the last one of the stream.
    words: Vec<u64>,
    /// The bits that precede those words, in the low `head_len` bits.
    head: u64,
    head_len: u32,
}

impl ReverseWriter {
    pub(super) fn with_room(bits: u64) -> Result<Self> {
        Ok(Self {
            words: with_capacity((bits / 64) as usize + 1)?,
            head: 0,
            head_len: 0,
        })
    }

    /// Reserves memory for `bits` more bits, so that prepending them cannot abort on a failed allocation.
    #[inline]
    pub(super) fn make_room(&mut self, bits: u64) -> Result<()> {
        reserve_growing(&mut self.words, (bits / 64) as usize + 1)
    }

    pub(super) fn len(&self) -> u64 {
        64 * self.words.len() as u64 + u64::from(self.head_len)
    }

    #[inline(always)]
    pub(super) fn prepend(&mut self, Field { value, width }: Field) {
        self.head |= value << self.head_len;
        self.head_len += width;
        if self.head_len >= u64::BITS {
            self.words.push(self.head);
            self.head_len -= u64::BITS;
            self.head = value >> (width - self.head_len);
        }
    }

    /// Copies the stream to the end of `bytes`, and pads the first byte with leading zeros.
    pub(super) fn copy_to(&self, bytes: &mut [u8]) {
        let words = self.words.iter().chain([&self.head]);
        for (bytes, word) in bytes.rchunks_mut(8).zip(words) {
            bytes.copy_from_slice(&word.to_be_bytes()[8 - bytes.len()..]);
        }
    }
}

/// A stored stream, which may be corrupt. Reads past its end return zeros.
#[derive(Clone, Copy)]
pub(super) struct BitSlice<'a>(pub(super) &'a [u8]);

impl BitSlice<'_> {
    /// The top bits of a [`peek`](Self::peek) that always come from the stream. The rest may be padding.
    pub(super) const PEEKED: u32 = 57;

    pub(super) fn len(self) -> u64 {
        8 * self.0.len() as u64
    }

    /// The bits from `at` on, at the top of a word.
    #[inline(always)]
    pub(super) fn peek(self, at: u64) -> u64 {
        let rest = usize::try_from(at / 8).ok().and_then(|at| self.0.get(at..));
        let rest = rest.unwrap_or_default();
        let word = rest.first_chunk().copied().unwrap_or_else(|| padded(rest));
        u64::from_be_bytes(word) << (at % 8)
    }
}

#[cold]
fn padded(rest: &[u8]) -> [u8; 8] {
    core::array::from_fn(|at| rest.get(at).copied().unwrap_or_default())
}

/// The top `width` bits of `word`, for a width under 64.
#[inline(always)]
pub(super) fn leading(word: u64, width: u32) -> u64 {
    word >> 1 >> (u64::BITS - 1 - width)
}

/// Decodes the [`Field::gamma`] code at the top of `word`, and returns its number and its width. Even corrupt
/// bits give a number under 4,096.
#[inline(always)]
pub(super) fn leading_gamma(word: u64) -> (u32, u32) {
    let zeros = (word | 1 << (u64::BITS - 1 - MAX_GAMMA_ZEROS)).leading_zeros();
    let width = 2 * zeros + 1;
    (
        ((word >> (u64::BITS - width)) as u32).saturating_sub(1),
        width,
    )
}

/// Reads consecutive fields, and returns an error at the end of the stream.
pub(super) struct FieldReader<'a> {
    bits: BitSlice<'a>,
    pub(super) at: u64,
}

impl<'a> FieldReader<'a> {
    pub(super) fn new(bits: BitSlice<'a>) -> Self {
        Self { bits, at: 0 }
    }

    pub(super) fn number(&mut self, width: u32) -> Result<usize> {
        let number = leading(self.bits.peek(self.at), width);
        self.at += u64::from(width);
        if self.at > self.bits.len() {
            return Err(Error::field("length"));
        }
        Ok(number as usize)
    }

    pub(super) fn bit(&mut self) -> Result<bool> {
        Ok(self.number(1)? == 1)
    }

    pub(super) fn gamma(&mut self) -> Result<usize> {
        let word = self.bits.peek(self.at);
        if word.leading_zeros() > MAX_GAMMA_ZEROS {
            return Err(Error::field("code"));
        }
        let (number, width) = leading_gamma(word);
        self.number(width).map(|_| number as usize)
    }
}
