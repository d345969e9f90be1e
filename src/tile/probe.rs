//! Probing a Tile filter, with any kernel.

use super::layout::{
    Grid, LANES, Lines, SEVEN, Tile, TileEquation, TileKernel, TileLine, fingerprint, lane,
    last_word,
};
use crate::bytes::OffsetSlice;
use crate::cpu::{
    BUMPED_BATCH, Cpu, FirstProbe, Inline, LINE_BYTES, cold_path, pipelined_with_bumps,
    prefetch_line,
};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::point_filter::{FastPath, PointFilter};
use crate::ribbon::RibbonKernel;
use crate::sizing::collision_rate;

impl FastPath for Lines {
    /// There must be at least one line.
    #[inline(always)]
    fn probe(&self, payload: OffsetSlice<'_>, isa: Inline, hash: KeyHash) -> Option<bool> {
        let key = TileEquation::new(hash.to_u64(), self.count);
        let line = payload.line(key.line)?;
        let columns = self.grid.columns;
        if columns == SEVEN {
            return seven_columns(isa, line, key);
        }
        if !first_eight_columns(isa, line, key, self.mask)? {
            return Some(false);
        }
        // Only one absent key in 256 gets here.
        cold_path();
        (usize::from(columns) == LANES).then_some(true)
    }

    #[inline(always)]
    fn prefetch(&self, payload: OffsetSlice<'_>, hash: KeyHash) {
        payload.prefetch_line(TileEquation::new(hash.to_u64(), self.count).line * LINE_BYTES);
    }
}

/// Whether the key's fingerprint matches a line of seven columns, or `None` if the line bumped the
/// key.
#[inline(always)]
fn seven_columns(kernel: impl TileKernel, line: &TileLine, key: TileEquation) -> Option<bool> {
    if key.bump_score >= last_word(line) {
        return None;
    }
    let sums = kernel.seven(line, &{ key.coefficients });
    Some((sums ^ fingerprint(key.coefficients) as u8) & 0x7F == 0)
}

/// Like [`seven_columns`], for the first eight columns of any other line.
#[inline(always)]
fn first_eight_columns(
    kernel: impl TileKernel,
    line: &TileLine,
    key: TileEquation,
    mask: u64,
) -> Option<bool> {
    let (sums, top_byte) = kernel.eight(line, &(key.coefficients & mask));
    (top_byte > (key.bump_score >> 56) as u8).then_some(sums == fingerprint(key.coefficients) as u8)
}

impl Lines {
    /// `COLUMNS` is 9 for any number over 8.
    #[inline(always)]
    fn probe_all<const COLUMNS: u8>(
        &self,
        kernel: impl TileKernel,
        lines: &[TileLine],
        hashes: &[KeyHash],
        answers: &mut [bool],
        probe_tail: impl Fn(&[KeyHash], &mut [bool]),
    ) {
        let mask = if COLUMNS == SEVEN {
            u64::MAX
        } else {
            self.mask
        };
        pipelined_with_bumps::<1, _, _>(
            hashes,
            answers,
            #[inline(always)]
            |hash| {
                let key = TileEquation::new(hash.to_u64(), lines.len() as u32);
                prefetch_line(&lines[key.line]);
                (
                    &lines[key.line],
                    key.coefficients & mask,
                    key.bump_score,
                    fingerprint(key.coefficients),
                )
            },
            #[inline(always)]
            |&(line, ref coefficients, bump_score, fingerprint)| {
                if COLUMNS == SEVEN {
                    return FirstProbe {
                        answer: (kernel.seven(line, coefficients) ^ fingerprint as u8) & 0x7F == 0,
                        is_bumped: bump_score >= last_word(line),
                    };
                }
                let (sums, top_byte) = kernel.eight(line, coefficients);
                FirstProbe {
                    answer: sums == fingerprint as u8
                        && (COLUMNS == 8
                            || self
                                .grid
                                .holds_in_later_columns(line, *coefficients, fingerprint)),
                    is_bumped: (bump_score >> 56) as u8 >= top_byte,
                }
            },
            probe_tail,
        );
    }
}

impl Grid {
    #[inline(never)]
    fn holds_in_later_columns(self, line: &TileLine, coefficients: u64, fingerprint: u16) -> bool {
        (LANES..self.columns.into()).all(|column| {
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

    #[inline(always)]
    pub(super) fn probe_with(
        &self,
        kernel: impl TileKernel + RibbonKernel,
        payload: &[u8],
        hash: KeyHash,
    ) -> bool {
        let (lines, rest) = self.parts(payload);
        let grid = self.lines.grid;
        let key = TileEquation::new(hash.to_u64(), self.lines.count);
        if let Some(line) = lines.get(key.line) {
            let mask = self.lines.mask;
            let matches = match grid.columns {
                SEVEN => seven_columns(kernel, line, key),
                _ => first_eight_columns(kernel, line, key, mask),
            };
            if let Some(matches) = matches {
                let (coefficients, fingerprint) =
                    (key.coefficients & mask, fingerprint(key.coefficients));
                return matches && grid.holds_in_later_columns(line, coefficients, fingerprint);
            }
        }
        match &self.tail {
            Some(tail) => tail.probe_with(kernel, rest, for_tail(hash)),
            None => lines.is_empty(),
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_first(&self, payload: &[u8], hash: KeyHash) {
        match (self.lines.count, &self.tail) {
            (0, Some(tail)) => tail.prefetch(payload, for_tail(hash)),
            _ => self.lines.prefetch(OffsetSlice::whole(payload), hash),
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
        let probe_tail = |hashes: &[KeyHash], answers: &mut [bool]| {
            self.probe_all_in_tail(cpu, rest, hashes, answers);
        };
        // With a constant number of columns, the compiler hoists the choice of kernel out of the
        // loop.
        match self.lines.grid.columns {
            _ if lines.is_empty() => probe_tail(hashes, answers),
            SEVEN => self
                .lines
                .probe_all::<7>(kernel, lines, hashes, answers, probe_tail),
            8 => self
                .lines
                .probe_all::<8>(kernel, lines, hashes, answers, probe_tail),
            _ => self
                .lines
                .probe_all::<9>(kernel, lines, hashes, answers, probe_tail),
        }
    }

    #[inline(never)]
    fn probe_all_in_tail(&self, cpu: Cpu, bytes: &[u8], hashes: &[KeyHash], answers: &mut [bool]) {
        let Some(tail) = &self.tail else {
            return answers.fill(false);
        };
        let mut mixed = [KeyHash::from_u64(0); BUMPED_BATCH];
        for (hashes, answers) in hashes
            .chunks(BUMPED_BATCH)
            .zip(answers.chunks_mut(BUMPED_BATCH))
        {
            for (mixed, &hash) in mixed.iter_mut().zip(hashes) {
                *mixed = for_tail(hash);
            }
            tail.probe_all(bytes, cpu, &mixed[..hashes.len()], answers);
        }
    }

    /// Measures the share of bits that are set, and the exact false-positive rate of this payload.
    pub(super) fn measure(&self, payload: &[u8], keys: u64) -> Density {
        let (lines, rest) = self.parts(payload);
        let thresholds: u128 = lines
            .iter()
            .map(|line| u128::from(self.lines.grid.threshold(line)))
            .sum();
        let kept = libm::ldexp(thresholds as f64, -64) / lines.len().max(1) as f64;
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
    KeyHash::from_u64(TileEquation::mix(hash.to_u64()))
}
