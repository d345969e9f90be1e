//! The scale: an order-preserving map from a suffix to a *step*, the short number that is stored.
//!
//! 1. The bytes that all stored suffixes start with are skipped.
//! 2. Each later byte position is a *digit*, whose values are the bytes that occur there. This turns the
//!    suffix into a number, so a time costs about as many bits in text as in binary.
//! 3. The number's step is interpolated between quantiles of the stored numbers. So each step covers about
//!    the same share of them, and a few outliers do not squeeze the rest into one step.
//!
//! Only the least and the greatest suffix of each prefix are stored. A query's bound may hold any
//! bytes, so it can fall between two numbers.
//!
//! ```text
//! common      its length (u8), and its bytes
//! digits      their count (u8); for each, twice its runs plus one if a suffix ends there (u8),
//!             and each run's first and last byte
//! quantiles   the binary logarithm of the number of intervals (u8); one more than that many u64
//! ```

use alloc::vec::Vec;
use core::ops::Range;

use crate::bytes::shared_len;
use crate::cpu::{reserve_growing, try_collect, try_push};
use crate::error::{Error, Result};
use crate::format::Cursor;
use crate::range::code::{Endpoint, Side};
use crate::ribbon::{Interval, NumberBits};

/// The most runs of bytes in a digit. Four are enough for hexadecimal and for base64.
pub(super) const MAX_RUNS: usize = 4;

/// The most numbers that the digits together may represent.
const MAX_NUMBERS: u128 = 1 << u64::BITS;

/// The values at one byte position. In order, they are the end of the suffix and then some bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Digit {
    pub(super) has_end: bool,
    /// The first `run_count` are ascending runs of bytes, each given by its first and its last.
    pub(super) runs: [[u8; 2]; MAX_RUNS],
    pub(super) run_count: usize,
}

impl Digit {
    #[inline(always)]
    fn runs(&self) -> &[[u8; 2]] {
        &self.runs[..self.run_count.min(MAX_RUNS)]
    }

    fn radix(&self) -> u32 {
        let bytes = self
            .runs()
            .iter()
            .map(|[first, last]| u32::from(last - first) + 1);
        u32::from(self.has_end) + bytes.sum::<u32>()
    }

    /// How many values are less than `byte`, and whether it is a value itself.
    #[inline(always)]
    fn values_below(&self, byte: u8) -> (u32, bool) {
        let (mut less, mut is_value) = (u32::from(self.has_end), false);
        for &[first, last] in self.runs() {
            less += u32::from(byte.clamp(first, last) - first) + u32::from(byte > last);
            is_value |= (first..=last).contains(&byte);
        }
        (less, is_value)
    }

    fn read(fields: &mut Cursor<'_>) -> Result<Self> {
        let head = fields.u8()?;
        let mut digit = Self {
            has_end: head % 2 == 1,
            run_count: usize::from(head / 2),
            ..Self::default()
        };
        let runs = digit.runs.get_mut(..digit.run_count);
        let runs = runs.filter(|_| head > 0).ok_or_else(impossible)?;
        runs.as_flattened_mut()
            .copy_from_slice(fields.bytes(usize::from(head & !1))?);
        runs.as_flattened()
            .is_sorted()
            .then_some(digit)
            .ok_or_else(impossible)
    }
}

fn impossible() -> Error {
    Error::field("scale")
}

/// The first two stages of a scale, which give a suffix its number.
#[derive(Clone, Default)]
pub(super) struct Numbering {
    common: Vec<u8>,
    /// Each with its weight: the product of the later digits' radixes.
    digits: Vec<(Digit, u128)>,
    numbers: u128,
}

impl Numbering {
    /// Takes digits for as long as the numbers that they represent fit in 64 bits.
    pub(super) fn new(common: &[u8], digits: impl Iterator<Item = Digit>) -> Result<Self> {
        let (mut taken, mut numbers) = (Vec::new(), 1);
        for digit in digits {
            let more = numbers * u128::from(digit.radix());
            if more > MAX_NUMBERS {
                break;
            }
            numbers = more;
            try_push(&mut taken, (digit, 0))?;
        }
        let mut next = 1;
        for (digit, weight) in taken.iter_mut().rev() {
            *weight = next;
            next *= u128::from(digit.radix());
        }
        Ok(Self {
            common: try_collect(common.iter().copied())?,
            digits: taken,
            numbers,
        })
    }

    /// The number of a stored suffix, which is given without the common bytes.
    #[inline]
    pub(super) fn number(&self, rest: &[u8]) -> u64 {
        self.locate_rest(Endpoint(rest, Side::Before)).start as u64
    }

    /// Every stored suffix after the endpoint has a number of at least `start`, and every one before it has a
    /// number below `end`. The two are equal if the endpoint falls between two numbers.
    fn locate(&self, Endpoint(suffix, side): Endpoint<'_>) -> Range<u128> {
        let shared = shared_len(suffix, &self.common);
        let is_above = match (suffix.get(shared), self.common.get(shared)) {
            (_, None) => return self.locate_rest(Endpoint(&suffix[shared..], side)),
            (Some(byte), Some(common)) => byte > common,
            (None, Some(_)) => side == Side::AfterAll,
        };
        let number = if is_above { self.numbers } else { 0 };
        number..number
    }

    #[inline]
    fn locate_rest(&self, Endpoint(rest, side): Endpoint<'_>) -> Range<u128> {
        // The suffixes that start with the bytes so far have `span` numbers, from `number` on.
        let (mut number, mut span) = (0, self.numbers);
        for ((digit, weight), &byte) in self.digits.iter().zip(rest) {
            let (less, is_value) = digit.values_below(byte);
            (number, span) = (number + u128::from(less) * weight, *weight);
            if !is_value {
                return number..number;
            }
        }
        let past = match (side, self.digits.get(rest.len())) {
            _ if rest.len() > self.digits.len() => return number..number + 1,
            (Side::Before, _) => 0,
            (Side::After, Some((digit, weight))) => u128::from(digit.has_end) * weight,
            (Side::After, None) => return number..number + 1,
            (Side::AfterAll, _) => span,
        };
        number + past..number + past
    }
}

#[derive(Clone)]
pub(super) struct Scale {
    pub(super) numbering: Numbering,
    /// These ascend from the least stored number to the greatest. The number of intervals between them is a
    /// power of two, and at most the number of steps.
    pub(super) quantiles: Vec<u64>,
    pub(super) bits: NumberBits,
}

impl Scale {
    /// The step of `number`, which must lie between the first quantile and the last. Distinct numbers get
    /// distinct steps if their interval has as many steps as numbers.
    #[inline]
    pub(super) fn step(&self, number: u64) -> u64 {
        let intervals = self.quantiles.len() - 1;
        let index = self.quantiles[1..intervals].partition_point(|&start| start <= number);
        let (start, end) = (self.quantiles[index], self.quantiles[index + 1]);
        let shift = self.bits.get() - intervals.ilog2();
        let within = (u128::from(number - start) << shift) / (u128::from(end - start) + 1);
        (((index as u128) << shift) + within) as u64
    }

    /// Whether a prefix whose least and greatest suffixes have these steps may have a suffix between the two
    /// endpoints.
    pub(super) fn may_overlap(
        &self,
        [least, greatest]: Interval,
        low: Endpoint<'_>,
        high: Endpoint<'_>,
    ) -> bool {
        let (first, last) = (self.quantiles[0], self.quantiles[self.quantiles.len() - 1]);
        let step = |number: u128| self.step(number.clamp(first.into(), last.into()) as u64);
        let reaches_low = || {
            let from = self.numbering.locate(low).start;
            from <= last.into() && step(from) <= greatest
        };
        let reaches_high = || {
            let below = self.numbering.locate(high).end;
            below > first.into() && step(below - 1) >= least
        };
        // The bounds can be reversed only for a prefix that was never stored, whose fingerprint matched by
        // chance.
        least <= greatest && reaches_low() && reaches_high()
    }

    pub(super) fn append_to(&self, bytes: &mut Vec<u8>) -> Result<()> {
        let mut append = |field: &[u8]| {
            reserve_growing(bytes, field.len()).map(|()| bytes.extend_from_slice(field))
        };
        let Numbering { common, digits, .. } = &self.numbering;
        append(&[common.len() as u8])?;
        append(common)?;
        append(&[digits.len() as u8])?;
        for (digit, _) in digits {
            append(&[2 * digit.run_count as u8 + u8::from(digit.has_end)])?;
            append(digit.runs().as_flattened())?;
        }
        append(&[(self.quantiles.len() - 1).ilog2() as u8])?;
        let mut quantiles = self.quantiles.iter();
        quantiles.try_for_each(|quantile| append(&quantile.to_le_bytes()))
    }

    pub(super) fn read(fields: &mut Cursor<'_>, bits: NumberBits) -> Result<Self> {
        let common_len = fields.u8()?;
        let common = fields.bytes(common_len.into())?;
        let mut digits = Vec::new();
        for _ in 0..fields.u8()? {
            try_push(&mut digits, Digit::read(fields)?)?;
        }
        let numbering = Numbering::new(common, digits.iter().copied())?;
        let doublings = u32::from(fields.u8()?);
        if numbering.digits.len() < digits.len() || doublings > bits.get().min(u8::BITS) {
            return Err(impossible());
        }
        let quantiles = fields.bytes(size_of::<u64>() * ((1 << doublings) + 1))?;
        let (words, _) = quantiles.as_chunks();
        let quantiles = try_collect(words.iter().copied().map(u64::from_le_bytes))?;
        if !quantiles.is_sorted() {
            return Err(impossible());
        }
        Ok(Self {
            numbering,
            quantiles,
            bits,
        })
    }
}
