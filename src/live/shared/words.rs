//! The storage of every in-memory filter: plain or atomic 64-bit words. A failed allocation is an error
//! rather than an abort.

use alloc::vec::Vec;
#[cfg(target_has_atomic = "64")]
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::limits::MAX_BLOCK_BYTES;
use crate::{Error, Result, cpu};

/// The most bytes that a filter's words may take: the largest block, minus a page for its header and trailer.
const MAX_BYTES: u64 = MAX_BLOCK_BYTES - 4096;

/// A word that can be read through a shared reference.
pub(crate) trait Word: Sized {
    /// Whether other threads may set its bits concurrently.
    const SHARED: bool;

    fn get(&self) -> u64;

    fn set(&mut self, value: u64);

    /// Converts plain words, reusing their allocation.
    fn from_plain(words: Vec<u64>) -> Vec<Self>;
}

impl Word for u64 {
    const SHARED: bool = false;

    #[inline(always)]
    fn get(&self) -> u64 {
        *self
    }

    #[inline(always)]
    fn set(&mut self, value: u64) {
        *self = value;
    }

    fn from_plain(words: Vec<u64>) -> Vec<Self> {
        words
    }
}

// Relaxed ordering is enough, because bits are only set, never cleared, while a filter is shared. So whatever
// orders an insert before a lookup also makes the insert's bits visible to that lookup.
#[cfg(target_has_atomic = "64")]
impl Word for AtomicU64 {
    const SHARED: bool = true;

    #[inline(always)]
    fn get(&self) -> u64 {
        self.load(Relaxed)
    }

    #[inline(always)]
    fn set(&mut self, value: u64) {
        *self.get_mut() = value;
    }

    fn from_plain(words: Vec<u64>) -> Vec<Self> {
        words.into_iter().map(Self::new).collect()
    }
}

/// The number of words that hold `cells` of `cell_bits` each, if a block can hold them.
pub(crate) fn count(cells: u64, cell_bits: u32) -> Result<u64> {
    let words = (u128::from(cells) * u128::from(cell_bits)).div_ceil(64);
    let bytes = u64::try_from(words * 8).unwrap_or(u64::MAX);
    Error::check_limit("the filter's size in bytes", bytes, MAX_BYTES)?;
    Ok(bytes / 8)
}

pub(crate) fn zeroed<W: Word>(len: u64) -> Result<Vec<W>> {
    Ok(W::from_plain(cpu::zeroed(len)?))
}

/// Fills `words` from little-endian bytes, until either runs out.
pub(crate) fn read<W: Word>(bytes: &[u8], words: &mut [W]) {
    for (word, bytes) in words.iter_mut().zip(bytes.as_chunks().0) {
        word.set(u64::from_le_bytes(*bytes));
    }
}

/// Fills `bytes` with little-endian words, until either runs out.
pub(crate) fn write<W: Word>(words: &[W], bytes: &mut [u8]) {
    for (word, bytes) in words.iter().zip(bytes.as_chunks_mut().0) {
        *bytes = word.get().to_le_bytes();
    }
}

pub(crate) fn clear<W: Word>(words: &mut [W]) {
    words.iter_mut().for_each(|word| word.set(0));
}

pub(crate) fn ones<W: Word>(words: &[W]) -> u64 {
    let ones = |word: &W| u64::from(word.get().count_ones());
    words.iter().map(ones).sum()
}

/// The number of set bits among bits `start..end`, which must not be empty.
pub(crate) fn ones_between<W: Word>(words: &[W], start: u64, end: u64) -> u64 {
    let (first, last) = ((start / 64) as usize, ((end - 1) / 64) as usize);
    let before = words[first].get() & !(u64::MAX << (start % 64));
    let after = words[last].get() >> ((end - 1) % 64) >> 1;
    // The whole words are read last, so the subtraction cannot underflow even while other threads set bits.
    ones(&words[first..=last]) - ones(&[before, after])
}
