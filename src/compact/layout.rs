//! A compact block's bytes, and a key's equation in it.
//!
//! | bytes | holds |
//! | --- | --- |
//! | 1 | [`VERSION`], and the number of columns less one |
//! | any | the columns, one after the other, with a bit for each slot |
//! | 3 | the checksum |
//! | 1 | [`END_MARK`], and the seed |

use alloc::vec::Vec;

use crate::cpu::zeroed;
use crate::error::Result;
use crate::hash::{GOLDEN, KeyHash, wide_mul};

/// The first and the last byte each have a tag in their top three bits, and a number in these.
const NUMBER: u8 = 0x1F;
/// Two bits away from the first byte of an ordinary block, so one flip turns neither into the other.
const VERSION: u8 = 0x20;
/// LevelDB's Bloom filter passes every key if its last byte is over 30. `rusty-leveldb` gives its
/// Bloom policy the filters of other policies, so ours must end that way.
pub(super) const END_MARK: u8 = 0xC0;
const CHECKSUM_MASK: u32 = 0x00FF_FFFF;
const FOOTER_BYTES: usize = 4;

/// The bytes that are not columns.
pub(super) const OVERHEAD_BYTES: usize = 1 + FOOTER_BYTES;
/// The most slots that an equation spans. One unaligned 64-bit load holds them all.
pub(super) const BAND_SLOTS: usize = 56;

/// Which of a hash's equations a block uses.
#[derive(Clone, Copy)]
pub(super) struct Seed(u8);

impl Seed {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..=NUMBER).map(Self)
    }
}

/// The size of a system.
#[derive(Clone, Copy)]
pub(super) struct Dimensions {
    /// From 1 to 32. Each halves the rate.
    pub(super) columns: usize,
    pub(super) slots: usize,
}

impl Dimensions {
    /// With at least `slots` slots. A block does not store their number, so they fill its last byte.
    pub(super) fn new(columns: usize, slots: usize) -> Self {
        Self::within(columns, (columns * slots).div_ceil(8))
    }

    #[inline(always)]
    fn within(columns: usize, bytes: usize) -> Self {
        let slots = 8 * bytes / columns;
        Self { columns, slots }
    }

    pub(super) fn block_len(self) -> usize {
        OVERHEAD_BYTES + (self.columns * self.slots).div_ceil(8)
    }

    /// There must be a slot.
    #[inline(always)]
    pub(super) fn equation(self, hash: KeyHash, seed: Seed) -> Row {
        /// The fractions of the square roots of 7 and 11.
        const MIXERS: [u64; 2] = [0xA54F_F53A_5F1D_36F1, 0x510E_527F_ADE6_82D1];
        let fold = |(high, low)| high ^ low;
        let seeded = hash.to_u64() ^ GOLDEN.wrapping_mul(seed.0.into());
        let first = fold(wide_mul(seeded, MIXERS[0]));
        let second = fold(wide_mul(first, MIXERS[1]));
        let band = self.slots.min(BAND_SLOTS);
        let starts = (self.slots - band + 1) as u64;
        Row {
            start: (((second >> 32) * starts) >> 32) as usize,
            coefficients: (first | 1) & ((1 << band) - 1),
            fingerprint: second as u32 & u32::MAX >> (32 - self.columns),
        }
    }
}

/// One key's equation: in each column, the slots that it picks add up to a bit of its fingerprint.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) start: usize,
    /// Bit `i` picks slot `start + i`. Bit 0 is set.
    pub(super) coefficients: u64,
    pub(super) fingerprint: u32,
}

/// A compact block.
pub(super) struct Solution<'a> {
    block: &'a [u8],
    footer: u32,
    dimensions: Dimensions,
}

impl<'a> Solution<'a> {
    /// No writer comes near this length, under which no arithmetic here overflows.
    const MOST_BYTES: usize = 1 << 16;

    /// `block`, if it looks like one of this version.
    #[inline(always)]
    pub(super) fn unchecked(block: &'a [u8]) -> Option<Self> {
        let (&[first, ref bits @ ..], &footer) = block.split_last_chunk::<FOOTER_BYTES>()? else {
            return None;
        };
        let is_known = first & !NUMBER == VERSION
            && footer[FOOTER_BYTES - 1] & !NUMBER == END_MARK
            && block.len() <= Self::MOST_BYTES;
        is_known.then(|| Self {
            block,
            footer: u32::from_le_bytes(footer),
            dimensions: Dimensions::within(usize::from(first & NUMBER) + 1, bits.len()),
        })
    }

    #[inline(always)]
    fn seed(&self) -> Seed {
        Seed((self.footer >> 24) as u8 & NUMBER)
    }

    #[inline(always)]
    pub(super) fn is_intact(&self) -> bool {
        self.footer == footer(&self.block[..self.block.len() - FOOTER_BYTES], self.seed())
    }

    #[inline(always)]
    pub(super) fn satisfies(&self, hash: KeyHash) -> bool {
        let Dimensions { columns, slots } = self.dimensions;
        if slots == 0 {
            return false;
        }
        let row = self.dimensions.equation(hash, self.seed());
        let misfit = |column: usize| {
            let picked = bits_from(self.block, 8 + column * slots + row.start) & row.coefficients;
            (picked.count_ones() ^ row.fingerprint >> column) & 1
        };
        // A branch on each column would be mispredicted half of the time.
        let first = columns.min(4);
        (0..first).fold(0, |any, column| any | misfit(column)) == 0
            && (first..columns).all(|column| misfit(column) == 0)
    }
}

/// At least [`BAND_SLOTS`] bits from bit `at` on, with zeros for those past the end.
#[inline(always)]
fn bits_from(bytes: &[u8], at: usize) -> u64 {
    let rest = &bytes[at / 8..];
    let word = rest.first_chunk().map_or_else(
        || (rest.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte)),
        |&word| u64::from_le_bytes(word),
    );
    word >> (at % 8)
}

#[inline(always)]
fn footer(body: &[u8], seed: Seed) -> u32 {
    let checksum = (crc32fast::hash(body) ^ u32::from(seed.0)) & CHECKSUM_MASK;
    checksum | u32::from(END_MARK | seed.0) << 24
}

/// A block whose columns are being filled in.
pub(super) struct Unsealed {
    bytes: Vec<u8>,
    dimensions: Dimensions,
}

impl Unsealed {
    pub(super) fn new(dimensions: Dimensions) -> Result<Self> {
        // The room at the end lets `set` write whole words.
        let mut bytes = zeroed((dimensions.block_len() + size_of::<u64>()) as u64)?;
        bytes[0] = VERSION | (dimensions.columns - 1) as u8;
        Ok(Self { bytes, dimensions })
    }

    /// Sets at most [`BAND_SLOTS`] slots of a column, from `slot` on.
    #[inline(always)]
    pub(super) fn set(&mut self, column: usize, slot: usize, bits: u64) {
        let at = 8 + column * self.dimensions.slots + slot;
        if let Some(word) = self.bytes[at / 8..].first_chunk_mut() {
            *word = (u64::from_le_bytes(*word) | bits << (at % 8)).to_le_bytes();
        }
    }

    /// The block, unless a start of it would pass for a whole block. A block does not store its
    /// length, so it is this test that makes every cut show.
    pub(super) fn seal(self, seed: Seed) -> Option<Vec<u8>> {
        let mut block = self.bytes;
        block.truncate(self.dimensions.block_len() - FOOTER_BYTES);
        block.extend(footer(&block, seed).to_le_bytes());
        let mut cuts = (0..block.len()).filter_map(|len| Solution::unchecked(&block[..len]));
        (!cuts.any(|cut| cut.is_intact())).then_some(block)
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;

    use super::super::options::{MOST_COLUMNS, MOST_KEYS, slots_for};
    use super::*;

    /// A CRC is linear: whether it shows a change depends only on the change and on how many bytes
    /// follow. So this covers every block, although the checksum has only 24 of the CRC's bits.
    #[test]
    fn the_checksum_shows_any_one_changed_byte_of_any_block() {
        let longest = Dimensions::new(MOST_COLUMNS, 2 * slots_for(MOST_KEYS)).block_len();
        let mut crcs: Vec<_> = (0..=u8::MAX).map(|byte| crc32fast::hash(&[byte])).collect();
        for following in 0..longest {
            let hidden = |crc: &u32| (crc ^ crcs[0]) & CHECKSUM_MASK == 0;
            assert!(!crcs[1..].iter().any(hidden), "before {following} bytes");
            for crc in &mut crcs {
                let mut longer = crc32fast::Hasher::new_with_initial(*crc);
                longer.update(&[0]);
                *crc = longer.finalize();
            }
        }
    }

    #[test]
    fn a_block_that_starts_with_a_whole_block_is_refused() {
        let sealed = |bytes: &[u8]| {
            let mut block = Unsealed::new(Dimensions::new(8, bytes.len())).unwrap();
            block.bytes[1..][..bytes.len()].copy_from_slice(bytes);
            block.seal(Seed(0))
        };
        let mut inner = sealed(&[1, 2, 3]).unwrap().split_off(1);
        inner.extend(vec![0; 9]);
        assert!(sealed(&inner).is_none());
        inner[0] ^= 1;
        assert!(sealed(&inner).is_some());
    }
}
