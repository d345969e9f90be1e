//! A recoded bound: a binary fraction, with more digits than any key's code.

use super::alphabet::Codeword;
use crate::range::layout::MAX_CODE_BITS;

/// Room for the longest code, and for a word of bits read from anywhere in it.
const WORDS: usize = MAX_CODE_BITS / 64 + 2;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::range) struct CodedBound([u64; WORDS]);

impl CodedBound {
    pub(in crate::range) const ZERO: Self = Self([0; WORDS]);

    /// The 64 bits from `depth` on, which is at most [`MAX_CODE_BITS`].
    #[inline(always)]
    pub(in crate::range) fn word_at(&self, depth: u32) -> u64 {
        let (at, shift) = (depth as usize / 64, depth % 64);
        self.0[at] << shift | self.0[at + 1] >> 1 >> (63 - shift)
    }

    /// How many bits this and `other` start with in common.
    #[inline]
    pub(in crate::range) fn shared_bits(&self, other: &Self) -> u32 {
        let mut differences = self.0.iter().zip(&other.0).map(|(a, b)| a ^ b).zip(0..);
        let first = differences.find(|&(difference, _)| difference != 0);
        first.map_or(u32::MAX, |(word, at)| 64 * at + word.leading_zeros())
    }

    /// Subtracts one from the last bit, which gives the greatest bound below this one. The bound must not be
    /// zero.
    #[inline(always)]
    pub(super) fn step_back(&mut self) {
        if let Some(last) = self.0.iter().rposition(|&word| word != 0) {
            self.0[last] -= 1;
            self.0[last + 1..].fill(u64::MAX);
        }
    }
}

/// Appends codewords to a bound that starts as zero.
pub(super) struct BoundWriter<'a> {
    bound: &'a mut CodedBound,
    /// How many of the bound's words are complete.
    whole: usize,
    /// The bits after those words, in the top `len` bits.
    word: u64,
    len: u32,
}

impl<'a> BoundWriter<'a> {
    #[inline(always)]
    pub(super) fn new(bound: &'a mut CodedBound) -> Self {
        Self {
            bound,
            whole: 0,
            word: 0,
            len: 0,
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, codeword: Codeword) {
        self.word |= codeword.word() >> self.len;
        self.len += codeword.len();
        if self.len >= u64::BITS {
            self.bound.0[self.whole] = self.word;
            self.whole += 1;
            self.len -= u64::BITS;
            self.word = codeword.word() << (codeword.len() - self.len);
        }
    }

    /// Sets the bound to the first code that starts with the appended bits, or to just past the last such
    /// code.
    #[inline(always)]
    pub(super) fn finish(self, past_the_end: bool) {
        let words = &mut self.bound.0[..=self.whole];
        words[self.whole] = self.word;
        let mut carry = u128::from(past_the_end) << (u64::BITS - self.len);
        for word in words.iter_mut().rev() {
            carry += u128::from(*word);
            *word = carry as u64;
            carry >>= u64::BITS;
        }
    }
}
