//! Probing a Bloom filter, with any kernel.

use super::{Kernel, Line, ROUND, locate, rounds};
use crate::cpu::{Cpu, Isa, LINE_BYTES, prefetch, with_isa};
use crate::error::{Error, Result};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::sizing::bloom::LINE_BITS;
use crate::sizing::collision_rate;

/// How many keys ahead a loop prefetches: enough to keep the memory system busy.
pub(super) const LOOKAHEAD: usize = 32;
/// A filter of fewer lines stays in the nearest caches, where prefetching only adds work.
pub(super) const CACHED_LINES: usize = 256 * 1024 / LINE_BYTES;

/// A Bloom filter's bits.
#[derive(Clone, Copy)]
pub(crate) struct Lines<'a> {
    lines: &'a [Line],
    k: u8,
}

impl<'a> Lines<'a> {
    /// Passes if `payload` is whole lines.
    #[inline]
    pub(crate) fn check(payload: &[u8]) -> Result<()> {
        if !payload.len().is_multiple_of(LINE_BYTES) {
            return Err(Error::field("m"));
        }
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn new(payload: &'a [u8], k: u8) -> Self {
        Self {
            lines: payload.as_chunks().0,
            k,
        }
    }

    #[inline(always)]
    pub(crate) fn probe(self, cpu: Cpu, hash: KeyHash) -> bool {
        with_isa!(cpu, isa => self.probe_with(isa, hash))
    }

    #[inline(always)]
    fn probe_with(self, kernel: impl Kernel, hash: KeyHash) -> bool {
        let (line, seed) = locate(hash.to_u64(), self.lines.len());
        let Some(line) = self.lines.get(line) else {
            return true;
        };
        if self.k <= ROUND {
            return kernel.test(line, (seed >> 32) as u32, self.k);
        }
        // Nearly every absent key fails the first round, so this exit is well predicted.
        for (seed, count) in rounds(seed, self.k) {
            if !kernel.test(line, seed, count) {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    pub(crate) fn prefetch(self, hash: KeyHash) {
        if let Some(line) = self.lines.get(locate(hash.to_u64(), self.lines.len()).0) {
            // In an unaligned block, a line lies across two cache lines.
            prefetch(&line[0]);
            prefetch(&line[LINE_BYTES - 1]);
        }
    }

    pub(crate) fn probe_all(self, cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_with(isa, hashes, answers)));
    }

    #[inline(always)]
    fn probe_all_with(self, kernel: impl Kernel, hashes: &[KeyHash], answers: &mut [bool]) {
        let mut done = 0;
        if self.lines.len() > CACHED_LINES {
            let (first, ahead) = hashes.split_at(hashes.len().min(LOOKAHEAD));
            first.iter().for_each(|&hash| self.prefetch(hash));
            for ((answer, &hash), &ahead) in answers.iter_mut().zip(hashes).zip(ahead) {
                self.prefetch(ahead);
                *answer = self.probe_with(kernel, hash);
            }
            done = ahead.len();
        }
        for (answer, &hash) in answers.iter_mut().zip(hashes).skip(done) {
            *answer = self.probe_with(kernel, hash);
        }
    }

    /// The fill, and the exact rate of these bits.
    pub(crate) fn density(self, keys: u64) -> Density {
        let mut lines_with_ones = [0u64; LINE_BITS as usize + 1];
        self.lines
            .iter()
            .for_each(|line| lines_with_ones[count_ones(line) as usize] += 1);
        let mut density = Density {
            fill: 0.0,
            expected_rate: collision_rate(keys),
        };
        for (ones, &lines) in lines_with_ones
            .iter()
            .enumerate()
            .filter(|&(_, &lines)| lines > 0)
        {
            let (share, fill) = (
                lines as f64 / self.lines.len() as f64,
                ones as f64 / LINE_BITS as f64,
            );
            density.fill += share * fill;
            density.expected_rate += share * libm::pow(fill, self.k.into());
        }
        density.expected_rate = density.expected_rate.min(1.0);
        density
    }
}
