//! A Ribbon filter that also stores two numbers for each hash: a retrieval structure.
//!
//! The numbers are further columns of each hash's equation, so one elimination solves for them and
//! for the fingerprint. Their columns are stored apart from the filter, so a probe for an absent hash
//! reads no more memory than it does in a plain Ribbon filter.
//!
//! ```text
//! values   for each group of 32 slots, a 32-bit word for each bit of the two numbers
//! filter   a Ribbon payload
//! ```
//!
//! The filter comes last because it doubles as padding for the kernel's loads of eight words.

use alloc::vec::Vec;

use super::build::Solved;
use super::equation::{BandRow, Equation, LANES, RibbonKernel, SolverKey, spread};
use super::layout::Ribbon;
use super::probe::{Solution, groups};
use super::sizing::{RibbonSize, unlucky_groups};
use super::width::{GROUP_SLOTS, Width};
use crate::bytes::OffsetSlice;
use crate::cpu::{Cpu, Isa, with_isa};
use crate::error::{Error, Result};
use crate::hash::{Hashed, KeyHash};
use crate::sizing::Target;

/// The least and the greatest of some numbers.
pub(crate) type Interval = [u64; 2];

/// A hash, and the interval to store for it.
pub(crate) type Valued = (u64, Interval);

impl Hashed for Valued {
    #[inline(always)]
    fn hash(self) -> u64 {
        self.0
    }

    #[inline(always)]
    fn times(self, multiplier: u64) -> Self {
        (self.0.wrapping_mul(multiplier), self.1)
    }

    /// Colliding hashes share one equation, so its interval must cover both.
    fn absorb(&mut self, (_, [least, greatest]): Self) {
        self.1 = [self.1[0].min(least), self.1[1].max(greatest)];
    }
}

/// A row has two words of coefficients, one for the fingerprint, and two for each end of the
/// interval.
const ROW_WORDS: usize = 7;

impl SolverKey<ROW_WORDS> for Valued {
    #[inline(always)]
    fn complete(self, [low, high, fingerprint]: BandRow<3>) -> BandRow<ROW_WORDS> {
        let [[a, b], [c, d]] = self.1.map(|end| [end as u32, (end >> 32) as u32]);
        [low, high, fingerprint, a, b, c, d]
    }
}

/// The bits in each number of an interval, from 0 to 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct NumberBits(u8);

impl NumberBits {
    pub(crate) const NONE: Self = Self(0);

    pub(crate) fn new(bits: u32) -> Option<Self> {
        (bits <= u64::BITS).then_some(Self(bits as u8))
    }

    #[inline(always)]
    pub(crate) fn get(self) -> u32 {
        self.0.into()
    }

    #[inline(always)]
    fn columns(self) -> usize {
        2 * usize::from(self.0)
    }

    fn values_len(self, groups: u64) -> u64 {
        4 * groups * self.columns() as u64
    }
}

/// A retrieval structure whose size is known, and which is ready to be written.
pub(crate) struct SolvedRetrieval {
    filter: Solved<ROW_WORDS>,
    bits: NumberBits,
}

impl SolvedRetrieval {
    /// Each number must fit in `bits`. The false-positive rate is at most `rate`.
    pub(crate) fn new(entries: Vec<Valued>, rate: f64, bits: NumberBits) -> Result<Self> {
        let filter = Solved::new(entries, RibbonSize::For(Target::Rate(rate)), Cpu::best())?;
        Ok(Self { filter, bits })
    }

    /// An approximate upper bound on the bytes that this many hashes take. The true size depends a
    /// little on their values.
    pub(crate) fn most_len(hashes: u64, rate: f64, bits: NumberBits) -> u64 {
        let groups = unlucky_groups(hashes);
        // The last few groups are always wide, whatever the rate.
        let narrow = |share| ((share * groups as f64) as u64).saturating_sub(4);
        let width = Width::new(RibbonSize::For(Target::Rate(rate)), hashes, groups, narrow);
        bits.values_len(groups) + width.payload_len(groups)
    }

    pub(crate) fn k(&self) -> u8 {
        self.filter.k()
    }

    pub(crate) fn payload_len(&self) -> u64 {
        self.bits.values_len(self.filter.groups()) + self.filter.payload_len()
    }

    pub(crate) fn write(&self, payload: &mut [u8]) {
        let (cpu, bits, groups) = (Cpu::best(), self.bits, self.filter.groups());
        let (values, filter) = payload.split_at_mut(bits.values_len(groups) as usize);
        self.filter.write(filter, cpu);
        let width = Width {
            columns: bits.columns() as u8,
            narrow_groups: groups,
        };
        self.filter
            .substitute(width, values, cpu, |&[.., a, b, c, d], first| {
                let join = |low: u32, high: u32| u128::from(low) | u128::from(high) << 32;
                let (least, greatest) = (join(a, b), join(c, d));
                ((least | greatest << bits.get()) >> first) as u32
            });
    }
}

/// The layout of a stored retrieval structure that has at least one hash.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retrieval {
    filter: Ribbon,
    bits: NumberBits,
    values_len: usize,
}

impl Retrieval {
    pub(crate) fn parse(k: u8, bits: NumberBits, payload: &[u8]) -> Result<Self> {
        let values_len = Ribbon::stated_groups(payload).map(|groups| bits.values_len(groups));
        let Some(values_len) = values_len.filter(|&len| len <= payload.len() as u64) else {
            return Err(Error::field("m"));
        };
        let values_len = values_len as usize;
        Ok(Self {
            filter: Ribbon::stored(k, &payload[values_len..])?,
            bits,
            values_len,
        })
    }

    #[inline(always)]
    fn solution<'a>(&'a self, payload: &'a [u8]) -> Solution<'a> {
        Solution::new(
            &self.filter,
            payload.get(self.values_len..).unwrap_or_default(),
        )
    }

    /// Whether the hash may have been stored. `false` means that it is certainly absent.
    #[inline(always)]
    pub(crate) fn may_contain(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool {
        let solution = self.solution(payload);
        let answer = cpu.inline().and_then(|isa| solution.probe_top(isa, hash));
        answer.unwrap_or_else(|| solution.probe(cpu, hash))
    }

    /// The interval of a hash that was stored, and arbitrary numbers for any other. It is `None`
    /// only if `payload` is not the one that was parsed.
    pub(crate) fn interval(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> Option<Interval> {
        with_isa!(cpu, isa => isa.run(#[inline(always)] || self.read(isa, payload, hash)))
    }

    #[inline(always)]
    fn read(&self, kernel: impl RibbonKernel, payload: &[u8], hash: KeyHash) -> Option<Interval> {
        let place = self.solution(payload).place(hash)?;
        let coefficients = Equation::new(place.mixed).coefficients;
        let masks = spread(coefficients, (place.start % GROUP_SLOTS) as u32);
        let stride = 4 * self.bits.columns();
        let mut value = 0u128;
        for first in (0..self.bits.columns()).step_by(LANES) {
            let offset = place.group() as usize * stride + 4 * first;
            let parities = kernel.parities(
                groups(OffsetSlice::whole(payload), offset, [stride; 2])?,
                &masks,
            );
            value |= u128::from(parities as u8) << first;
        }
        let bits = self.bits.get();
        Some([value, value >> bits].map(|number| (number & ((1 << bits) - 1)) as u64))
    }

    /// The false-positive rate of the fingerprints.
    pub(crate) fn rate(&self, payload: &[u8], hashes: u64) -> f64 {
        self.solution(payload).density(hashes).expected_rate
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use super::*;
    use crate::cpu::Backend;

    /// Stores the entries, and returns what each back end reads for a hash.
    fn stored(entries: Vec<Valued>, bits: u32) -> impl Fn(u64) -> Interval {
        let bits = NumberBits::new(bits).unwrap();
        let solved = SolvedRetrieval::new(entries, 0.01, bits).unwrap();
        let mut payload = vec![0; solved.payload_len() as usize];
        solved.write(&mut payload);
        let retrieval = Retrieval::parse(solved.k(), bits, &payload).unwrap();
        move |hash| {
            let hash = KeyHash::from_u64(hash);
            let read = |cpu| {
                assert!(retrieval.may_contain(&payload, cpu, hash));
                retrieval.interval(&payload, cpu, hash).unwrap()
            };
            let interval = read(Cpu::best());
            for backend in Backend::available() {
                assert_eq!(read(Cpu::require(backend).unwrap()), interval);
            }
            interval
        }
    }

    /// Hash 0 and small integers take the solver's rare paths.
    #[test]
    fn every_hash_gives_back_its_interval_at_every_width() {
        let noise = |number: u64| KeyHash::of(number.to_le_bytes()).to_u64();
        for (bits, count) in (0..=64).zip([1, 300, 3000].into_iter().cycle()) {
            let truncated = |number| noise(number).checked_shr(64 - bits).unwrap_or(0);
            let hash = |i: u64| if i.is_multiple_of(3) { i } else { noise(i) };
            let entries = (0..count).map(|i| (hash(i), [truncated(i + 1), truncated(!i)]));
            let read = stored(entries.clone().collect(), bits);
            for (hash, interval) in entries {
                assert_eq!(read(hash), interval, "{bits} bits");
            }
        }
    }

    #[test]
    fn colliding_hashes_get_an_interval_that_covers_both() {
        let duplicates = |hash| [(hash, [5, 9]), (hash, [20, 30]), (hash, [2, 3])];
        let read = stored([0, 77].into_iter().flat_map(duplicates).collect(), 8);
        assert_eq!((read(0), read(77)), ([2, 30], [2, 30]));
    }
}
