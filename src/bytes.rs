//! Comparing, searching and indexing byte strings.

use crate::cpu::{LINE_BYTES, prefetch_at};

/// The bytes of a slice from `start` on. An access takes one bounds check, whereas slicing first
/// would take two.
#[derive(Clone, Copy)]
pub(crate) struct OffsetSlice<'a> {
    bytes: &'a [u8],
    start: usize,
}

impl<'a> OffsetSlice<'a> {
    #[inline(always)]
    pub(crate) fn new(bytes: &'a [u8], start: usize) -> Self {
        Self { bytes, start }
    }

    #[inline(always)]
    pub(crate) fn whole(bytes: &'a [u8]) -> Self {
        Self::new(bytes, 0)
    }

    #[inline(always)]
    pub(crate) fn get(self, offset: usize, len: usize) -> Option<&'a [u8]> {
        let first = self.start.checked_add(offset)?;
        self.bytes.get(first..first.checked_add(len)?)
    }

    /// Returns line number `index`. The slice's `start` must be a multiple of the line size.
    #[inline(always)]
    pub(crate) fn line(self, index: usize) -> Option<&'a [u8; LINE_BYTES]> {
        let lines = self.bytes.as_chunks().0;
        lines.get((self.start / LINE_BYTES).checked_add(index)?)
    }

    /// Prefetches the byte at `offset`, which may be past the end.
    #[inline(always)]
    pub(crate) fn prefetch(self, offset: usize) {
        prefetch_at(self.bytes, self.start.wrapping_add(offset));
    }

    /// Prefetches both ends of a line, which spans two cache lines if the block is not aligned.
    #[inline(always)]
    pub(crate) fn prefetch_line(self, offset: usize) {
        self.prefetch(offset);
        self.prefetch(offset.wrapping_add(LINE_BYTES - 1));
    }
}

/// The length of the longest common prefix of `a` and `b`.
#[inline]
pub(crate) fn shared_len(a: &[u8], b: &[u8]) -> usize {
    let mut shared = 0;
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        match u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b) {
            0 => shared += 8,
            difference => return shared + difference.trailing_zeros() as usize / 8,
        }
    }
    let rest = a[shared..].iter().zip(&b[shared..]);
    shared + rest.take_while(|(a, b)| a == b).count()
}

/// The index of the first `byte` in `bytes`. It tests eight bytes at a time.
#[inline]
pub(crate) fn find(byte: u8, bytes: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xFF;
    let in_word = |word: &[u8; 8]| {
        let others = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
        // The lowest byte whose top bit this sets is the lowest zero byte of `others`.
        let zeros = others.wrapping_sub(ONES) & !others & ONES << 7;
        (zeros != 0).then_some(zeros.trailing_zeros() as usize / 8)
    };
    let Some(last) = bytes.last_chunk() else {
        return bytes.iter().position(|&other| other == byte);
    };
    let mut words = bytes.as_chunks().0.iter().enumerate();
    let found = words.find_map(|(i, word)| Some(8 * i + in_word(word)?));
    found.or_else(|| Some(bytes.len() - 8 + in_word(last)?))
}
