//! Probing a Tile filter, with any kernel.

use super::layout::{LANES, Lines, SEVEN, Spot, Tile, TileKernel, TileLine, lane, last_word};
use crate::cpu::{Cpu, Inline, LINE_BYTES, pipelined, prefetch_line};
use crate::design::Design;
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::sizing::collision_rate;

/// A batch asks the tail after this many keys.
const STRETCH: usize = 1024;
/// The room for a stretch's bumped keys. Any more are asked one by one.
const MOST_BUMPED: usize = 128;

/// Whether the first columns hold, and whether the line answers for this key at all.
#[inline(always)]
fn test_seven(kernel: impl TileKernel, line: &TileLine, spot: &Spot) -> (bool, bool) {
    let sums = kernel.seven(line, &spot.coefficients);
    (
        (sums ^ spot.fingerprint() as u8) & 0x7F == 0,
        spot.rank < last_word(line),
    )
}

/// The same for eight columns or more. The coefficients are already masked.
#[inline(always)]
fn test_eight(kernel: impl TileKernel, line: &TileLine, spot: &Spot) -> (bool, bool) {
    let (sums, threshold) = kernel.eight(line, &spot.coefficients);
    (
        sums == spot.fingerprint() as u8,
        ((spot.rank >> 56) as u8) < threshold,
    )
}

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
        let (line, fingerprint) = (lines.get(line)?, (rank >> 40) as u8);
        if self.grid.columns == SEVEN {
            return (rank < last_word(line)).then(
                #[inline(always)]
                || (kernel.seven(line, &coefficients) ^ fingerprint) & 0x7F == 0,
            );
        }
        let (sums, threshold) = kernel.eight(line, &(coefficients & self.mask));
        if (rank >> 56) as u8 >= threshold {
            return None;
        }
        if sums != fingerprint {
            return Some(false);
        }
        Some(self.holds_in_later_columns(line, hash))
    }

    #[inline(never)]
    fn holds_in_later_columns(&self, line: &TileLine, hash: KeyHash) -> bool {
        let spot = Spot::new(hash.to_u64(), self.count);
        let coefficients = spot.coefficients & self.mask;
        (LANES..self.grid.columns.into()).all(|column| {
            let (start, bits) = self.grid.piece(column);
            let picked = |i| lane(line, LANES, i) >> start & coefficients >> (i * bits);
            let sum = (0..LANES).fold(0, |sum, i| sum ^ picked(i)) & ((1 << bits) - 1);
            ((sum as u8).count_ones() ^ u32::from(spot.fingerprint() >> column)) & 1 == 0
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
        if let (true, Some(tail)) = (lines.is_empty(), &self.tail) {
            let mut mixed = [KeyHash::from_u64(0); MOST_BUMPED];
            for (hashes, answers) in hashes
                .chunks(MOST_BUMPED)
                .zip(answers.chunks_mut(MOST_BUMPED))
            {
                mixed
                    .iter_mut()
                    .zip(hashes)
                    .for_each(|(mixed, &hash)| *mixed = for_tail(hash));
                tail.probe_all(rest, cpu, &mixed[..hashes.len()], answers);
            }
            return;
        }
        let mut bumped = [0u16; STRETCH];
        let (mut mixed, mut found) = ([KeyHash::from_u64(0); MOST_BUMPED], [false; MOST_BUMPED]);
        for (hashes, answers) in hashes.chunks(STRETCH).zip(answers.chunks_mut(STRETCH)) {
            // With the columns a constant, the choice of kernel leaves the loop.
            let count = match self.lines.grid.columns {
                SEVEN => self.probe_lines(kernel, SEVEN, lines, hashes, answers, &mut bumped),
                8 => self.probe_lines(kernel, 8, lines, hashes, answers, &mut bumped),
                _ => self.probe_lines(kernel, 9, lines, hashes, answers, &mut bumped),
            };
            for bumped in bumped[..count].chunks(MOST_BUMPED) {
                for (mixed, &i) in mixed.iter_mut().zip(bumped) {
                    *mixed = for_tail(hashes[usize::from(i)]);
                }
                if let Some(tail) = &self.tail {
                    tail.probe_all(
                        rest,
                        cpu,
                        &mixed[..bumped.len()],
                        &mut found[..bumped.len()],
                    );
                }
                for (&found, &i) in found.iter().zip(bumped) {
                    answers[usize::from(i)] = found;
                }
            }
        }
    }

    /// Answers a stretch from the lines alone, with no branch on who was bumped. It lists those, and
    /// returns how many they are.
    #[inline(always)]
    fn probe_lines(
        &self,
        kernel: impl TileKernel,
        columns: u8,
        lines: &[TileLine],
        hashes: &[KeyHash],
        answers: &mut [bool],
        bumped: &mut [u16; STRETCH],
    ) -> usize {
        let mask = if columns == SEVEN {
            u64::MAX
        } else {
            self.lines.mask
        };
        let mut count = 0;
        pipelined(
            hashes,
            answers,
            #[inline(always)]
            |hash| {
                let mut spot = Spot::new(hash.to_u64(), lines.len() as u32);
                spot.coefficients &= mask;
                prefetch_line(&lines[spot.line]);
                (&lines[spot.line], spot)
            },
            #[inline(always)]
            |i, (line, spot)| {
                let (holds, is_kept) = match columns {
                    SEVEN => test_seven(kernel, line, spot),
                    _ => test_eight(kernel, line, spot),
                };
                bumped[count % STRETCH] = i as u16;
                count += usize::from(!is_kept);
                holds
                    && (usize::from(columns) <= LANES
                        || self.lines.holds_in_later_columns(line, hashes[i]))
            },
        );
        count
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
