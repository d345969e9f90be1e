//! A stream of bits, each byte's highest first. It is written from its end, so that the size of a
//! subtree is known by the time that its parent is written.

use alloc::vec::Vec;

use super::layout::bit_len;
use crate::cpu::{reserve_growing, with_capacity};
use crate::error::{Error, Result};

/// The most zeros that start a gamma code, whose number is then under 4,095.
const MAX_GAMMA_ZEROS: u32 = 11;

/// A number, and the bits that it takes: fewer than [`Bits::PEEKED`].
#[derive(Clone, Copy)]
pub(super) struct Field {
    value: u64,
    pub(super) width: u32,
}

impl Field {
    #[inline(always)]
    pub(super) fn new(value: u64, width: u32) -> Self {
        debug_assert!(width < Bits::PEEKED && value >> width == 0);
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

    /// This field, then `next`.
    #[inline(always)]
    pub(super) fn then(self, next: Self) -> Self {
        Self::new(
            self.value << next.width | next.value,
            self.width + next.width,
        )
    }
}

/// Joins neighbouring fields as far as they fit in one.
pub(super) fn pack(fields: &mut Vec<Field>) {
    fields.dedup_by(|next, last| {
        let fits = last.width + next.width < Bits::PEEKED;
        if fits {
            *last = last.then(*next);
        }
        fits
    });
}

pub(super) fn total_width(fields: &[Field]) -> u64 {
    fields.iter().map(|field| u64::from(field.width)).sum()
}

/// A stream that grows at its start.
pub(super) struct Backwards {
    /// The whole words so far, the stream's last one first.
    words: Vec<u64>,
    /// The bits before those, at the low end.
    head: u64,
    head_len: u32,
}

impl Backwards {
    pub(super) fn with_room(bits: u64) -> Result<Self> {
        Ok(Self {
            words: with_capacity((bits / 64) as usize + 1)?,
            head: 0,
            head_len: 0,
        })
    }

    /// Lets the next `bits` be prepended without an allocation that could abort.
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

    /// Fills `bytes` with the end of the stream. Zeros make up its first byte.
    pub(super) fn copy_to(&self, bytes: &mut [u8]) {
        let words = self.words.iter().chain([&self.head]);
        for (bytes, word) in bytes.rchunks_mut(8).zip(words) {
            bytes.copy_from_slice(&word.to_be_bytes()[8 - bytes.len()..]);
        }
    }
}

/// A stream that may hold anything. Past its end it reads as zeros.
#[derive(Clone, Copy)]
pub(super) struct Bits<'a>(pub(super) &'a [u8]);

impl Bits<'_> {
    /// How many bits of a [`peek`](Self::peek) are the stream's.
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

/// The number that [`Field::gamma`] put at the top of `word`, and the code's width. Any bits give
/// a number under 4,096.
#[inline(always)]
pub(super) fn leading_gamma(word: u64) -> (u32, u32) {
    let zeros = (word | 1 << (u64::BITS - 1 - MAX_GAMMA_ZEROS)).leading_zeros();
    let width = 2 * zeros + 1;
    (
        ((word >> (u64::BITS - width)) as u32).saturating_sub(1),
        width,
    )
}

/// Reads fields one after another, and refuses to pass the stream's end.
pub(super) struct FieldReader<'a> {
    bits: Bits<'a>,
    pub(super) at: u64,
}

impl<'a> FieldReader<'a> {
    pub(super) fn new(bits: Bits<'a>) -> Self {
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
