//! Probing a Bloom filter, with any kernel.

use super::layout::{
    BloomKernel, LINE_BITS, Line, Pairs, ROUND_PAIRS, SECTOR_BITS, locate, rounds,
};
use crate::bytes::OffsetSlice;
use crate::cpu::{
    CACHED_BYTES, Cpu, Inline, Isa, LINE_BYTES, cold_path, pipelined, prefetch_line,
    with_inline_isa, with_isa,
};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::limits::MAX_K;
use crate::point_filter::FastPath;
use crate::sizing::collision_rate;

pub(super) const CACHED_LINES: usize = CACHED_BYTES / LINE_BYTES;

/// The first round of a probe, which is the only one up to k = 8. It rejects nearly every absent key at any k.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FirstRound {
    bytes: u32,
    pairs: Pairs,
    /// Whether no other round follows.
    is_last: bool,
}

impl FirstRound {
    /// It checks `k` and the payload's length, as [`Bloom::stored`](super::Bloom::stored) does.
    #[inline(always)]
    pub(super) fn new(k: u8, bytes: u64) -> Option<Self> {
        const FIRST_ROUNDS: [(Pairs, bool); MAX_K as usize / 2] = {
            let (mut rounds, mut i) = ([(Pairs::Four, false); _], 0);
            while i < ROUND_PAIRS {
                rounds[i as usize] = (Pairs::next_of(i + 1), true);
                i += 1;
            }
            rounds
        };
        // The rotation puts an odd k out of range.
        let (pairs, is_last) = *FIRST_ROUNDS.get(usize::from(k.wrapping_sub(2).rotate_right(1)))?;
        let bytes = u32::try_from(bytes).ok()?;
        bytes.is_multiple_of(LINE_BYTES as u32).then_some(Self {
            bytes,
            pairs,
            is_last,
        })
    }

    /// The offset of the key's line, and its seed. Choosing a byte and rounding down gives the same
    /// line as [`locate`] does among lines, in fewer instructions.
    #[inline(always)]
    fn locate(&self, hash: KeyHash) -> (usize, u64) {
        let (byte, seed) = locate(hash.to_u64(), self.bytes as usize);
        (byte / LINE_BYTES * LINE_BYTES, seed)
    }
}

impl FastPath for FirstRound {
    #[inline(always)]
    fn probe(&self, payload: OffsetSlice<'_>, isa: Inline, hash: KeyHash) -> Option<bool> {
        let (offset, seed) = self.locate(hash);
        let line = payload.get(offset, LINE_BYTES)?.first_chunk()?;
        let found = isa.test(line, seed, self.pairs);
        if self.is_last {
            return Some(found);
        }
        cold_path();
        (!found).then_some(false)
    }

    #[inline(always)]
    fn prefetch(&self, payload: OffsetSlice<'_>, hash: KeyHash) {
        payload.prefetch_line(self.locate(hash).0);
    }
}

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
        with_inline_isa!(cpu, isa => self.probe_with(isa, hash))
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
            return kernel.test(line, seed, Pairs::next_of(self.k / 2));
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
        // With a constant k, the compiler hoists the choice of rounds and lanes out of the loop.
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

    /// Measures the share of bits that are set, and the exact false-positive rate of this payload.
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
