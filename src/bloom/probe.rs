//! Probing a Bloom filter, with any kernel.

use super::layout::{BloomKernel, LINE_BITS, Line, ROUND_PAIRS, SECTOR_BITS, locate, rounds};
use crate::cpu::{CACHED_BYTES, Cpu, Isa, LINE_BYTES, pipelined, prefetch_line, with_isa};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::sizing::collision_rate;

pub(super) const CACHED_LINES: usize = CACHED_BYTES / LINE_BYTES;

/// A Bloom filter's bits.
#[derive(Clone, Copy)]
pub(super) struct BloomBits<'a> {
    lines: &'a [Line],
    k: u8,
}

impl<'a> BloomBits<'a> {
    #[inline(always)]
    pub(super) fn new(payload: &'a [u8], k: u8) -> Self {
        Self {
            lines: payload.as_chunks().0,
            k,
        }
    }

    #[inline(always)]
    pub(super) fn probe(self, cpu: Cpu, hash: KeyHash) -> bool {
        with_isa!(cpu, isa => self.probe_with(isa, hash))
    }

    #[inline(always)]
    fn probe_with(self, kernel: impl BloomKernel, hash: KeyHash) -> bool {
        let (line, seed) = locate(hash.to_u64(), self.lines.len());
        let Some(line) = self.lines.get(line) else {
            return true;
        };
        self.test(kernel, line, seed)
    }

    #[inline(always)]
    fn test(self, kernel: impl BloomKernel, line: &Line, seed: u64) -> bool {
        if self.k <= 2 * ROUND_PAIRS {
            return kernel.test(line, seed, self.k / 2);
        }
        // Nearly every absent key fails the first round, so this exit is well predicted.
        for (seed, pairs) in rounds(seed, self.k) {
            if !kernel.test(line, seed, pairs) {
                return false;
            }
        }
        true
    }

    #[inline(always)]
    pub(super) fn prefetch(self, hash: KeyHash) {
        if let Some(line) = self.lines.get(locate(hash.to_u64(), self.lines.len()).0) {
            prefetch_line(line);
        }
    }

    pub(super) fn probe_all(self, cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_with(isa, hashes, answers)));
    }

    #[inline(always)]
    fn probe_all_with(self, kernel: impl BloomKernel, hashes: &[KeyHash], answers: &mut [bool]) {
        // With k a constant, the choice of rounds and lanes leaves the loop.
        match self.k {
            6 => Self { k: 6, ..self }.probe_run(kernel, hashes, answers),
            8 => Self { k: 8, ..self }.probe_run(kernel, hashes, answers),
            _ => self.probe_run(kernel, hashes, answers),
        }
    }

    #[inline(always)]
    fn probe_run(self, kernel: impl BloomKernel, hashes: &[KeyHash], answers: &mut [bool]) {
        if self.lines.len() <= CACHED_LINES {
            for (answer, &hash) in answers.iter_mut().zip(hashes) {
                *answer = self.probe_with(kernel, hash);
            }
            return;
        }
        let fetch = |hash: KeyHash| {
            let (line, seed) = locate(hash.to_u64(), self.lines.len());
            prefetch_line(&self.lines[line]);
            (&self.lines[line], seed)
        };
        pipelined::<8, _, _>(
            hashes,
            answers,
            fetch,
            #[inline(always)]
            |_, &(line, seed)| self.test(kernel, line, seed),
        );
    }

    /// The fill, and the exact rate of these bits.
    pub(super) fn density(self, keys: u64) -> Density {
        let passes: [f64; SECTOR_BITS as usize + 1] = core::array::from_fn(|ones| {
            libm::pow(ones as f64 / SECTOR_BITS as f64, (self.k / 2).into())
        });
        let (mut ones, mut rates) = (0, 0.0);
        for line in self.lines {
            let quarter = |i: usize| count_ones(&line[16 * i..][..16]) as usize;
            let (first, second) = (quarter(0) + quarter(2), quarter(1) + quarter(3));
            ones += (first + second) as u64;
            rates += passes[first] * passes[second];
        }
        let lines = self.lines.len().max(1) as f64;
        Density {
            fill: ones as f64 / (lines * LINE_BITS as f64),
            expected_rate: (rates / lines + collision_rate(keys)).min(1.0),
        }
    }
}
