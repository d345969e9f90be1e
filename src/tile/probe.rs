//! Probing a Tile filter, with any kernel.

use super::layout::{LANES, Lines, SEVEN, Spot, Tile, TileKernel, TileLine, lane};
use crate::cpu::{Cpu, Inline, LINE_BYTES, Portable, prefetch};
use crate::design::Design;
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::sizing::collision_rate;

/// How many keys ahead a batch prefetches: enough to keep the memory system busy.
const LOOKAHEAD: usize = 32;
/// A filter of fewer lines stays in the nearest caches, where prefetching only adds work.
const CACHED_LINES: usize = 256 * 1024 / LINE_BYTES;
/// A batch asks the tail after this many keys, so that a byte can number them.
const STRETCH: usize = 256;

impl Lines {
    /// Whether the first eight columns hold, and whether the line answers for this key at all.
    #[inline(always)]
    fn test(
        &self,
        kernel: impl TileKernel,
        columns: u8,
        line: &TileLine,
        spot: Spot,
    ) -> (bool, bool) {
        let [first, more] = spot.fingerprint().to_le_bytes();
        if columns == SEVEN {
            let sums = kernel.seven(line, spot.coefficients, more);
            return (
                (sums ^ first) & 0x7F == 0,
                spot.rank() < line[LINE_BYTES - 1],
            );
        }
        let (sums, threshold) = kernel.eight(line, spot.coefficients & self.mask);
        (sums == first, spot.rank() < threshold)
    }

    /// The answer, unless only the tail has it.
    #[inline(always)]
    pub(super) fn probe(&self, kernel: impl TileKernel, payload: &[u8], hash: KeyHash) -> Option<bool> {
        let spot = Spot::new(hash.to_u64(), self.count);
        let line = payload.as_chunks().0.get(spot.line).filter(|_| self.count != 0)?;
        match self.test(kernel, self.grid.columns, line, spot) {
            (_, false) => None,
            (holds, true) if usize::from(self.grid.columns) <= LANES => Some(holds),
            (holds, true) => Some(holds && self.holds_in_later_columns(line, hash)),
        }
    }

    #[inline(never)]
    fn holds_in_later_columns(self, line: &TileLine, hash: KeyHash) -> bool {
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
    pub(super) fn probe_tail_inline(&self, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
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
        let (mut mixed, mut found) = ([KeyHash::from_u64(0); STRETCH], [false; STRETCH]);
        let mut bumped: [u8; STRETCH] = core::array::from_fn(|i| i as u8);
        for (answers, start) in answers.chunks_mut(STRETCH).zip((0..).step_by(STRETCH)) {
            let hashes = &hashes[start..];
            // With the columns a constant, the choice of kernel leaves the loop.
            let count = match self.lines.grid.columns {
                _ if lines.is_empty() => answers.len(),
                SEVEN => self.probe_lines(kernel, SEVEN, lines, hashes, answers, &mut bumped),
                8 => self.probe_lines(kernel, 8, lines, hashes, answers, &mut bumped),
                _ => self.probe_lines(kernel, 9, lines, hashes, answers, &mut bumped),
            };
            let (bumped, mixed, found) =
                (&bumped[..count], &mut mixed[..count], &mut found[..count]);
            for (mixed, &i) in mixed.iter_mut().zip(bumped) {
                *mixed = for_tail(hashes[usize::from(i)]);
            }
            if let Some(tail) = &self.tail {
                tail.probe_all(rest, cpu, mixed, found);
            }
            for (&found, &i) in found.iter().zip(bumped) {
                answers[usize::from(i)] = found;
            }
        }
    }

    /// Answers a stretch from the lines alone, with no branch on who was bumped. It lists those, and
    /// returns how many they are. `hashes` may go on past `answers`.
    #[inline(always)]
    fn probe_lines(
        &self,
        kernel: impl TileKernel,
        columns: u8,
        lines: &[TileLine],
        hashes: &[KeyHash],
        answers: &mut [bool],
        bumped: &mut [u8; STRETCH],
    ) -> usize {
        let ahead = hashes
            .get(LOOKAHEAD..)
            .filter(|_| lines.len() > CACHED_LINES)
            .unwrap_or_default();
        let mut count = 0;
        for (i, (answer, &hash)) in answers.iter_mut().zip(hashes).enumerate() {
            if let Some(later) = ahead.get(i) {
                prefetch_line(&lines[Spot::new(later.to_u64(), self.lines.count).line]);
            }
            let spot = Spot::new(hash.to_u64(), self.lines.count);
            let line = &lines[spot.line];
            let (holds, is_kept) = self.lines.test(kernel, columns, line, spot);
            *answer =
                holds && (usize::from(columns) <= LANES || self.lines.holds_in_later_columns(line, hash));
            bumped[count % STRETCH] = i as u8;
            count += usize::from(!is_kept);
        }
        count
    }

    /// The fill, and the exact rate of these bits.
    pub(super) fn measure(&self, payload: &[u8], keys: u64) -> Density {
        let (lines, rest) = self.parts(payload);
        let threshold = |line: &TileLine| match self.lines.grid.columns {
            SEVEN => line[LINE_BYTES - 1],
            _ => Portable.eight(line, 0).1,
        };
        let thresholds: u64 = lines.iter().map(|line| u64::from(threshold(line))).sum();
        let kept = thresholds as f64 / (256 * lines.len().max(1) as u64) as f64;
        let tail_rate = self
            .tail
            .map_or(0.0, |tail| tail.density(rest, 0).expected_rate);
        let rate = libm::ldexp(kept, -i32::from(self.lines.grid.columns)) + (1.0 - kept) * tail_rate;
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

/// In an unaligned block, a line lies across two cache lines.
#[inline(always)]
fn prefetch_line(line: &TileLine) {
    prefetch(&line[0]);
    prefetch(&line[LINE_BYTES - 1]);
}
