//! The prefix range filters of FORMAT.md.

use xxhash_rust::xxh3::xxh3_64;

use super::block::{Block, bit, int};
use super::filter::prefix;
use super::probe::ribbon;
use super::range::{End, Side};

pub struct PrefixRangeFilter {
    block: Block,
    lengths: u64,
    pub bound_bits: u64,
    common: Vec<u8>,
    /// Each digit's symbols, in order.
    digits: Vec<Vec<u16>>,
    pub quantiles: Vec<u128>,
    entries: Vec<u8>,
}

impl PrefixRangeFilter {
    pub fn open(bytes: &[u8]) -> Self {
        let block = Block::open(bytes);
        assert_eq!((block.kind, block.hash, block.flags), (13, 1, 0));
        let mut rest = &block.payload[..];
        let mut take = |len: u64| int(rest.split_off(..len as usize).unwrap_or(&[0; 8]), 0, len);
        let (prefixes, lengths, bound_bits) = (take(8), take(8), take(1));
        let (mut common, mut digits, mut quantiles) = (Vec::new(), Vec::new(), Vec::new());
        if prefixes > 0 {
            common = (0..take(1)).map(|_| take(1) as u8).collect();
            for _ in 0..take(1) {
                let head = take(1);
                let mut symbols = vec![0; head as usize % 2];
                for _ in 0..head / 2 {
                    symbols.extend(take(1) as u16 + 1..=take(1) as u16 + 1);
                }
                digits.push(symbols);
            }
            quantiles = (0..=1u64 << take(1)).map(|_| take(8).into()).collect();
        }
        let entries = rest.to_vec();
        Self {
            block,
            lengths,
            bound_bits,
            common,
            digits,
            quantiles,
            entries,
        }
    }

    /// How many numbers the digits from this one on can represent.
    fn span(&self, digit: usize) -> u128 {
        self.digits[digit..]
            .iter()
            .map(|symbols| symbols.len() as u128)
            .product()
    }

    /// The pair (from, below) of an end whose prefix has been removed.
    pub fn place(&self, (suffix, side): End) -> (u128, u128) {
        let Some(rest) = suffix.strip_prefix(&self.common[..]) else {
            let is_above =
                *suffix > *self.common || side == Side::All && self.common.starts_with(suffix);
            let number = if is_above { self.span(0) } else { 0 };
            return (number, number);
        };
        let mut number = 0;
        for (i, symbols) in self.digits.iter().enumerate() {
            let less =
                |symbol| symbols.iter().filter(|&&s| s < symbol).count() as u128 * self.span(i + 1);
            number += match (rest.get(i), side) {
                (Some(&byte), _) => less(u16::from(byte) + 1),
                (None, Side::Before) => 0,
                (None, Side::After) => less(1),
                (None, Side::All) => self.span(i),
            };
            if rest
                .get(i)
                .is_none_or(|&byte| !symbols.contains(&(u16::from(byte) + 1)))
            {
                return (number, number);
            }
        }
        match (rest.len() == self.digits.len(), side) {
            (true, Side::Before) => (number, number),
            (true, Side::All) => (number + 1, number + 1),
            _ => (number, number + 1),
        }
    }

    fn step(&self, number: u128) -> u64 {
        let (q, intervals) = (&self.quantiles, self.quantiles.len() - 1);
        let number = number.clamp(q[0], q[intervals]);
        let i = (0..intervals).rfind(|&i| q[i] <= number).unwrap();
        let steps = (1 << self.bound_bits) / intervals as u128;
        (i as u128 * steps + (number - q[i]) * steps / (q[i + 1] - q[i] + 1)) as u64
    }

    /// The least and the greatest step of a prefix, unless its fingerprint does not match.
    pub fn entry(&self, prefix: &[u8]) -> Option<[u64; 2]> {
        let groups = int(&self.entries, self.entries.len().checked_sub(16)?, 4);
        let columns = 2 * self.bound_bits;
        let (values, filter) = self.entries.split_at((4 * groups * columns) as usize);
        let steps = ribbon(filter, self.block.k, xxh3_64(prefix));
        let column = |slot: u64, c: u64| bit(values, 32 * (slot / 32 * columns + c) + slot % 32);
        let sum = |c| {
            (0..64).fold(0, |sum, i| {
                sum ^ (steps.coefficients >> i & column(steps.start + i, c))
            })
        };
        let number = |first: u64| (0..self.bound_bits).map(|i| sum(first + i) << i).sum();
        steps.holds().then(|| [number(0), number(self.bound_bits)])
    }

    /// The ends must be in order.
    pub fn may_contain(&self, (low, low_side): End, (high, high_side): End) -> bool {
        if self.block.payload.is_empty() {
            return false;
        }
        let s = low.iter().zip(high).take_while(|(a, b)| a == b).count();
        let is_successor = high_side == Side::Before
            && s < low.len()
            && s < high.len()
            && u16::from(high[s]) == u16::from(low[s]) + 1
            && (s + 1..high.len()).all(|i| high[i] == 0 && self.lengths >> i.min(63) & 1 == 0);
        let mut len = s + usize::from(is_successor);
        while (is_successor || high_side == Side::All && s == high.len())
            && low.get(len) == Some(&0xFF)
        {
            len += 1;
        }
        let prefix_of = |bytes| prefix(&self.block, bytes);
        let Some(prefix) = prefix_of(&low[..len]) else {
            return true;
        };
        let parent = prefix_of(&prefix[..prefix.len() - 1]).filter(|_| self.block.trailer[0] == 4);
        if parent.is_some_and(|parent| self.entry(parent).is_none()) {
            return false;
        }
        let Some([least, greatest]) = self.entry(prefix) else {
            return false;
        };
        let (from, _) = self.place((&low[prefix.len()..], low_side));
        let (_, below) = self.place(
            high.strip_prefix(prefix)
                .map_or((&[], Side::All), |suffix| (suffix, high_side)),
        );
        least <= greatest
            && from <= *self.quantiles.last().unwrap()
            && below > self.quantiles[0]
            && self.step(from) <= greatest
            && self.step(below - 1) >= least
    }
}
