//! The hashes that a writer holds until it knows how many there are.
//!
//! They are kept in chunks, because one growing vector would need up to three times the memory
//! while it is reallocated.

use alloc::vec::Vec;

use super::key::GOLDEN;
use crate::cpu::{reserve, with_capacity};
use crate::error::{Error, Result};

/// Chunks double in size from the first to the largest, so that a small filter takes little memory.
const FIRST_CHUNK: usize = 64;
const LARGEST_CHUNK: usize = 8192;

#[derive(Clone, Debug, Default)]
pub(crate) struct HashList {
    full: Vec<Vec<u64>>,
    in_full: u64,
    open: Vec<u64>,
    /// The wrapping sum of the hashes as they were added, which detects later corruption in memory.
    sum: u64,
    /// The size of an allocation that failed. The hashes are then incomplete.
    refused: Option<u64>,
}

impl HashList {
    /// Adds `hash` unless it equals the previous one, as it does for the versions of one key in a
    /// table.
    #[inline]
    pub(crate) fn push(&mut self, hash: u64) {
        if self.open.last() == Some(&hash)
            || (self.open.len() == self.open.capacity() && !self.grow())
        {
            return;
        }
        self.open.push(hash);
        self.sum = self.sum.wrapping_add(hash);
    }

    /// The same as `push` for each, with the state held in registers.
    #[inline]
    pub(crate) fn extend(&mut self, mut hashes: impl Iterator<Item = u64>) {
        while let Some(first) = hashes.next() {
            self.push(first);
            let start = self.open.len();
            self.open
                .resize(self.open.capacity().min(start + hashes.size_hint().0), 0);
            let (mut last, mut sum, mut len) = (first, self.sum, start);
            for (place, hash) in self.open[start..].iter_mut().zip(
                hashes
                    .by_ref()
                    .filter(|&hash| hash != core::mem::replace(&mut last, hash)),
            ) {
                *place = hash;
                sum = sum.wrapping_add(hash);
                len += 1;
            }
            self.open.truncate(len);
            self.sum = sum;
        }
    }

    #[cold]
    fn grow(&mut self) -> bool {
        let capacity = (2 * self.open.capacity()).clamp(FIRST_CHUNK, LARGEST_CHUNK);
        let mut next = Vec::new();
        if self.refused.is_some()
            || reserve(&mut next, capacity).is_err()
            || self.full.try_reserve(1).is_err()
        {
            // Free the memory, so that the caller has enough to report the error.
            let refused = self.refused.unwrap_or(8 * (self.len() + capacity as u64));
            *self = Self {
                refused: Some(refused),
                ..Self::default()
            };
            return false;
        }
        let filled = core::mem::replace(&mut self.open, next);
        if !filled.is_empty() {
            self.in_full += filled.len() as u64;
            self.full.push(filled);
        }
        true
    }

    /// Returns [`Error::OutOfMemory`] if a failed allocation lost any hash.
    pub(crate) fn check_complete(&self) -> Result<()> {
        self.refused
            .map_or(Ok(()), |bytes| Err(Error::OutOfMemory { bytes }))
    }

    /// Whether the hashes still have the sum that they had when they were added.
    pub(crate) fn is_intact(&self) -> bool {
        self.iter().fold(0, u64::wrapping_add) == self.sum
    }

    fn iter(&self) -> impl Iterator<Item = u64> {
        self.chunks().flatten().copied()
    }

    pub(crate) fn len(&self) -> u64 {
        self.in_full + self.open.len() as u64
    }

    pub(crate) fn chunks(&self) -> impl Iterator<Item = &[u64]> + Clone {
        self.full.iter().chain([&self.open]).map(Vec::as_slice)
    }

    /// Counts the distinct hashes exactly. It sorts an eighth of them at a time, to save memory.
    pub(crate) fn count_distinct(&self) -> Result<u64> {
        let eighth_of = |hash: u64| (hash.wrapping_mul(GOLDEN) >> 61) as usize;
        let mut sizes = [0; 8];
        self.iter().for_each(|hash| sizes[eighth_of(hash)] += 1);
        let mut part = with_capacity(sizes.into_iter().max().unwrap_or(0))?;
        let mut distinct = 0;
        for eighth in 0..sizes.len() {
            part.clear();
            let hashes = self.iter().filter(|&hash| eighth_of(hash) == eighth);
            hashes.for_each(|hash| part.push(hash));
            part.sort_unstable();
            part.dedup();
            distinct += part.len() as u64;
        }
        Ok(distinct)
    }

    /// Flips a bit, as faulty memory would.
    #[cfg(test)]
    pub(crate) fn corrupt(&mut self) {
        self.open[0] ^= 1 << 40;
    }
}
