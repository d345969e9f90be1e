//! Fitting a [`Scale`] to the suffixes that a table stores.

use alloc::vec::Vec;

use super::scale::{Digit, MAX_RUNS, Numbering, Scale};
use crate::bytes::shared_len;
use crate::cpu::{try_collect, try_push, zeroed};
use crate::error::Result;
use crate::range::layout::bit_len;
use crate::ribbon::{NumberBits, Valued};

/// A timestamp in text with nanoseconds has 29 bytes. A limit of 30 keeps the writer's memory under 100 bytes
/// per prefix.
pub(super) const MAX_DIGITS: usize = 30;
pub(super) const MAX_COMMON_BYTES: usize = u8::MAX as usize;

/// A quantile takes 64 bits, so this keeps their cost to a quarter of a bit per prefix.
const PREFIXES_PER_QUANTILE: u64 = 256;
const MAX_INTERVALS: u64 = 64;
const SAMPLES_PER_INTERVAL: usize = 32;

/// Which bytes occur at each position after the common bytes, and where suffixes end.
pub(super) struct SeenBytes {
    has_byte: Vec<[u8; 256]>,
    has_end: [bool; MAX_DIGITS + 1],
}

impl SeenBytes {
    pub(super) fn new() -> Result<Self> {
        Ok(Self {
            has_byte: zeroed(MAX_DIGITS as u64)?,
            has_end: [false; _],
        })
    }

    /// `rest` is a suffix without the common bytes, truncated to [`MAX_DIGITS`].
    #[inline]
    pub(super) fn add(&mut self, rest: &[u8]) {
        for (has_byte, &byte) in self.has_byte.iter_mut().zip(rest) {
            has_byte[usize::from(byte)] = 1;
        }
        self.has_end[rest.len()] = true;
    }

    pub(super) fn numbering(&self, common: &[u8]) -> Result<Numbering> {
        let digits = self.has_byte.iter().zip(self.has_end).map(digit);
        let digits = digits.take_while(|digit| digit.has_end || digit.run_count > 0);
        Numbering::new(common, digits)
    }
}

/// Covers the bytes that occur with at most [`MAX_RUNS`] runs, by merging runs across the narrowest gaps.
fn digit((has_byte, has_end): (&[u8; 256], bool)) -> Digit {
    let (mut runs, mut count) = ([[0; 2]; MAX_RUNS + 1], 0);
    for byte in (0..=u8::MAX).filter(|&byte| has_byte[usize::from(byte)] == 1) {
        match runs[..count].last_mut() {
            Some([_, last]) if *last + 1 == byte => *last = byte,
            _ => (runs[count], count) = ([byte; 2], count + 1),
        }
        if count > MAX_RUNS {
            let narrowest = (1..count).min_by_key(|&i| runs[i][0] - runs[i - 1][1]);
            let after = narrowest.unwrap_or(1);
            runs[after - 1][1] = runs[after][1];
            runs.copy_within(after + 1.., after);
            count -= 1;
        }
    }
    let [runs @ .., _] = runs;
    Digit {
        has_end,
        runs,
        run_count: count,
    }
}

fn intervals(prefixes: u64, bits: NumberBits) -> usize {
    let wanted = (prefixes / PREFIXES_PER_QUANTILE).clamp(1, MAX_INTERVALS);
    // Each interval keeps at least four steps.
    1 << wanted.ilog2().min(bits.get().saturating_sub(2))
}

/// Fits a scale to `entries`, which hold the numbers of their suffixes rather than steps. There must be at
/// least one entry.
///
/// If `max_bits` can tell all the numbers apart, the scale is exact and uses only as many bits as that needs.
pub(super) fn scale(
    numbering: Numbering,
    entries: &[Valued],
    max_bits: NumberBits,
) -> Result<Scale> {
    let [first, last] = (entries.iter()).fold([u64::MAX, 0], |[first, last], (_, interval)| {
        [first.min(interval[0]), last.max(interval[1])]
    });
    let exact = NumberBits::new(bit_len(last - first)).filter(|&exact| exact <= max_bits);
    let intervals = exact.map_or_else(|| intervals(entries.len() as u64, max_bits), |_| 1);
    let stride = entries.len().div_ceil(SAMPLES_PER_INTERVAL * intervals);
    let mut sample = try_collect(entries.iter().step_by(stride).flat_map(|entry| entry.1))?;
    sample.sort_unstable();
    let mut quantiles = try_collect((0..intervals).map(|i| sample[i * sample.len() / intervals]))?;
    quantiles[0] = first;
    try_push(&mut quantiles, last)?;
    Ok(Scale {
        numbering,
        quantiles,
        bits: exact.unwrap_or(max_bits),
    })
}

/// The scale of a filter whose entries have no bounds. It still rules out the ranges that lie before
/// the table's least suffix or after its greatest.
pub(super) fn scale_between(ends: [&[u8]; 2]) -> Result<Scale> {
    let common_len = shared_len(ends[0], ends[1]).min(MAX_COMMON_BYTES);
    let rests = ends.map(|end| &end[common_len..end.len().min(common_len + MAX_DIGITS)]);
    let mut seen = SeenBytes::new()?;
    rests.iter().for_each(|rest| seen.add(rest));
    let numbering = seen.numbering(&ends[0][..common_len])?;
    let interval = rests.map(|rest| numbering.number(rest));
    scale(numbering, &[(0, interval)], NumberBits::NONE)
}

/// The most bytes that a scale takes.
pub(super) fn max_scale_len(prefixes: u64, bits: NumberBits) -> usize {
    let (digits, quantiles) = (1 + 2 * MAX_RUNS, intervals(prefixes, bits) + 1);
    3 + MAX_COMMON_BYTES + MAX_DIGITS * digits + size_of::<u64>() * quantiles
}
