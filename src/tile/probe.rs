//! Probing a Tile filter, with any kernel.

use super::layout::{
    Grid, LANES, Lines, SEVEN, Spot, Tile, TileKernel, TileLine, fingerprint, lane, last_word,
};
use crate::cpu::{Cpu, Glance, HANDFUL, Inline, LINE_BYTES, bumped_last, prefetch_line};
use crate::design::Design;
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::sizing::collision_rate;

impl Lines {
    /// The answer, unless only the tail has it.
    #[inline(always)]
    pub(super) fn probe(
        &self,
        kernel: impl TileKernel,
        payload: &[u8],
        hash: KeyHash,
    ) -> Option<bool> {
        let lines = payload
            .get(..self.count as usize * LINE_BYTES)?
            .as_chunks()
            .0;
        let Spot {
            line,
            coefficients,
            rank,
        } = Spot::new(hash.to_u64(), self.count);
        let (line, fingerprint) = (lines.get(line)?, fingerprint(coefficients));
        if self.grid.columns == SEVEN {
            return (rank < last_word(line)).then(
                #[inline(always)]
                || (kernel.seven(line, &{ coefficients }) ^ fingerprint as u8) & 0x7F == 0,
            );
        }
        let coefficients = coefficients & self.mask;
        let (sums, threshold) = kernel.eight(line, &{ coefficients });
        (threshold > (rank >> 56) as u8).then(
            #[inline(always)]
            || {
                sums == fingerprint as u8
                    && self
                        .grid
                        .holds_in_later_columns(line, coefficients, fingerprint)
            },
        )
    }

    /// `COLUMNS` is 9 for any number over 8.
    #[inline(always)]
    fn probe_all<const COLUMNS: u8>(
        &self,
        kernel: impl TileKernel,
        lines: &[TileLine],
        hashes: &[KeyHash],
        answers: &mut [bool],
        ask_tail: impl Fn(&[KeyHash], &mut [bool]),
    ) {
        let mask = if COLUMNS == SEVEN {
            u64::MAX
        } else {
            self.mask
        };
        bumped_last::<1, _, _>(
            hashes,
            answers,
            #[inline(always)]
            |hash| {
                let spot = Spot::new(hash.to_u64(), lines.len() as u32);
                prefetch_line(&lines[spot.line]);
                (
                    &lines[spot.line],
                    spot.coefficients & mask,
                    spot.rank,
                    fingerprint(spot.coefficients),
                )
            },
            #[inline(always)]
            |&(line, ref coefficients, rank, fingerprint)| {
                if COLUMNS == SEVEN {
                    return Glance {
                        answer: (kernel.seven(line, coefficients) ^ fingerprint as u8) & 0x7F == 0,
                        is_bumped: rank >= last_word(line),
                    };
                }
                let (sums, threshold) = kernel.eight(line, coefficients);
                Glance {
                    answer: sums == fingerprint as u8
                        && (COLUMNS == 8
                            || self
                                .grid
                                .holds_in_later_columns(line, *coefficients, fingerprint)),
                    is_bumped: (rank >> 56) as u8 >= threshold,
                }
            },
            ask_tail,
        );
    }
}

impl Grid {
    #[inline(never)]
    fn holds_in_later_columns(self, line: &TileLine, coefficients: u64, fingerprint: u16) -> bool {
        usize::from(self.columns) == LANES
            || (LANES..self.columns.into()).all(|column| {
                let (start, bits) = self.piece(column);
                let picked = |i| lane(line, LANES, i) >> start & coefficients >> (i * bits);
                let sum = (0..LANES).fold(0, |sum, i| sum ^ picked(i)) & ((1 << bits) - 1);
                ((sum as u8).count_ones() ^ u32::from(fingerprint >> column)) & 1 == 0
            })
    }
}

impl Tile {
    /// The lines and what follows them. Both are empty if the payload is too short.
    #[inline(always)]
    fn parts<'a>(&self, payload: &'a [u8]) -> (&'a [TileLine], &'a [u8]) {
        let parts = payload.split_at_checked(self.lines.count as usize * LINE_BYTES);
        let (lines, rest) = parts.unwrap_or_default();
        (lines.as_chunks().0, rest)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn probe_tail_inline(
        &self,
        payload: &[u8],
        isa: Inline,
        hash: KeyHash,
    ) -> Option<bool> {
        let tail = payload.get(self.lines.count as usize * LINE_BYTES..)?;
        self.tail.as_ref()?.probe_inline(tail, isa, for_tail(hash))
    }

    pub(super) fn probe_tail(&self, cpu: Cpu, payload: &[u8], hash: KeyHash) -> bool {
        let (lines, rest) = self.parts(payload);
        match &self.tail {
            Some(tail) => tail.probe(rest, cpu, for_tail(hash)),
            None => lines.is_empty(),
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_first(&self, payload: &[u8], hash: KeyHash) {
        let spot = Spot::new(hash.to_u64(), self.lines.count);
        match (self.lines.count, &self.tail) {
            (0, Some(tail)) => tail.prefetch(payload, for_tail(hash)),
            _ => payload
                .as_chunks()
                .0
                .get(spot.line)
                .into_iter()
                .for_each(prefetch_line),
        }
    }

    #[inline(always)]
    pub(super) fn probe_all_with(
        &self,
        kernel: impl TileKernel,
        cpu: Cpu,
        payload: &[u8],
        hashes: &[KeyHash],
        answers: &mut [bool],
    ) {
        let (lines, rest) = self.parts(payload);
        if rest.is_empty() {
            return answers.fill(true);
        }
        let ask_tail = |hashes: &[KeyHash], answers: &mut [bool]| {
            self.probe_all_in_tail(cpu, rest, hashes, answers);
        };
        // With the columns a constant, the choice of kernel leaves the loop.
        match self.lines.grid.columns {
            _ if lines.is_empty() => ask_tail(hashes, answers),
            SEVEN => self
                .lines
                .probe_all::<7>(kernel, lines, hashes, answers, ask_tail),
            8 => self
                .lines
                .probe_all::<8>(kernel, lines, hashes, answers, ask_tail),
            _ => self
                .lines
                .probe_all::<9>(kernel, lines, hashes, answers, ask_tail),
        }
    }

    #[inline(never)]
    fn probe_all_in_tail(&self, cpu: Cpu, bytes: &[u8], hashes: &[KeyHash], answers: &mut [bool]) {
        let Some(tail) = &self.tail else {
            return answers.fill(false);
        };
        let mut mixed = [KeyHash::from_u64(0); HANDFUL];
        for (hashes, answers) in hashes.chunks(HANDFUL).zip(answers.chunks_mut(HANDFUL)) {
            for (mixed, &hash) in mixed.iter_mut().zip(hashes) {
                *mixed = for_tail(hash);
            }
            tail.probe_all(bytes, cpu, &mixed[..hashes.len()], answers);
        }
    }

    /// The fill, and the exact rate of these bits.
    pub(super) fn measure(&self, payload: &[u8], keys: u64) -> Density {
        let (lines, rest) = self.parts(payload);
        let limits: u128 = lines
            .iter()
            .map(|line| u128::from(self.lines.grid.limit(line)))
            .sum();
        let kept = libm::ldexp(limits as f64, -64) / lines.len().max(1) as f64;
        let tail_rate = self
            .tail
            .map_or(0.0, |tail| tail.density(rest, 0).expected_rate);
        let rate =
            libm::ldexp(kept, -i32::from(self.lines.grid.columns)) + (1.0 - kept) * tail_rate;
        Density {
            fill: count_ones(payload) as f64 / (8.0 * payload.len().max(1) as f64),
            expected_rate: (rate + collision_rate(keys)).min(1.0),
        }
    }
}

#[inline(always)]
pub(super) fn for_tail(hash: KeyHash) -> KeyHash {
    KeyHash::from_u64(Spot::mix(hash.to_u64()))
}
