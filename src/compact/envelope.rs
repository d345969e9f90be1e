//! The five bytes around a compact block's columns: its version, its seed and its checksum.
//!
//! | bytes | holds |
//! | --- | --- |
//! | 1 | the version's first tag, and the number of columns minus one |
//! | any | the columns |
//! | 3 | the checksum |
//! | 1 | the version's last tag, and the seed |
//!
//! In version 2, no reader accepts a block with an error of one or two bits. If the error leaves
//! the version unchanged, the checksum detects it. It cannot produce another format, since all
//! others differ in at least three bits of the tags.

use alloc::vec::Vec;

use crc::{CRC_24_BLE, Crc, Table};

/// The first and the last byte each have a tag in their top three bits, and a number in the bits of
/// this mask.
const NUMBER: u8 = 0x1F;
const CHECKSUM_MASK: u32 = 0x00FF_FFFF;
const FOOTER_BYTES: usize = 4;
/// The bytes that are not columns.
pub(super) const OVERHEAD_BYTES: usize = 1 + FOOTER_BYTES;
/// Up to this length, no arithmetic on a block's bit offsets can overflow. No writer comes near it.
const MOST_BYTES: usize = 1 << 16;

/// It detects every error of up to three bits in blocks of up to 1 MiB. The low 24 bits of a CRC-32
/// would miss some errors of two bits in the longer blocks.
static CRC_24: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_24_BLE);

/// Selects which equation each hash gets in a block.
#[derive(Clone, Copy)]
pub(super) struct Seed(pub(super) u8);

impl Seed {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..=NUMBER).map(Self)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    /// This version is read but not written, because its seed is not an input to its CRC.
    First,
    Second,
}

impl Version {
    /// The tags of the first and the last byte.
    ///
    /// `rusty-leveldb` passes the filters of other policies to its Bloom policy. That policy
    /// matches every key if a filter's last byte is greater than 30, so our last byte must be.
    pub(super) const fn tags(self) -> [u8; 2] {
        match self {
            Self::First => [0x20, 0xC0],
            Self::Second => [0x60, 0xA0],
        }
    }

    /// The footer that follows `body`, which is the first byte and the columns.
    #[inline(always)]
    fn footer(self, body: &[u8], seed: Seed) -> u32 {
        let last = self.tags()[1] | seed.0;
        let checksum = match self {
            Self::First => (crc32fast::hash(body) ^ u32::from(seed.0)) & CHECKSUM_MASK,
            Self::Second => {
                let mut digest = CRC_24.digest();
                digest.update(&[last]);
                digest.update(body);
                digest.finalize()
            }
        };
        checksum | u32::from(last) << 24
    }
}

/// Bytes whose tags are those of a compact block. Their checksum has not been verified.
#[derive(Clone, Copy)]
pub(super) struct Envelope<'a> {
    pub(super) block: &'a [u8],
    version: Version,
    footer: u32,
}

impl<'a> Envelope<'a> {
    #[inline(always)]
    pub(super) fn open(block: &'a [u8]) -> Option<Self> {
        let (&[first, ..], &footer) = block.split_last_chunk::<FOOTER_BYTES>()? else {
            return None;
        };
        let tags = [first & !NUMBER, footer[FOOTER_BYTES - 1] & !NUMBER];
        let version = match block.len() {
            ..=MOST_BYTES if tags == Version::Second.tags() => Version::Second,
            ..=MOST_BYTES if tags == Version::First.tags() => Version::First,
            _ => return None,
        };
        Some(Self {
            block,
            version,
            footer: u32::from_le_bytes(footer),
        })
    }

    #[inline(always)]
    pub(super) fn columns(self) -> usize {
        usize::from(self.block[0] & NUMBER) + 1
    }

    #[inline(always)]
    pub(super) fn seed(self) -> Seed {
        Seed((self.footer >> 24) as u8 & NUMBER)
    }

    #[inline(always)]
    pub(super) fn is_intact(self) -> bool {
        let body = &self.block[..self.block.len() - FOOTER_BYTES];
        self.footer == self.version.footer(body, self.seed())
    }
}

/// Fills in the first byte and the footer of `block`, whose columns are in place.
///
/// It returns `None` if a prefix of the block is a valid block itself. A block does not store its
/// length, so this test is what makes every truncated block fail its checksum.
pub(super) fn seal(mut block: Vec<u8>, columns: usize, seed: Seed) -> Option<Vec<u8>> {
    block[0] = Version::Second.tags()[0] | (columns - 1) as u8;
    let (body, footer) = block.split_last_chunk_mut::<FOOTER_BYTES>()?;
    *footer = Version::Second.footer(body, seed).to_le_bytes();
    let mut prefixes = (0..block.len()).filter_map(|len| Envelope::open(&block[..len]));
    (!prefixes.any(Envelope::is_intact)).then_some(block)
}

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeSet;
    use alloc::vec;

    use super::super::layout::Dimensions;
    use super::super::options::{MOST_COLUMNS, MOST_KEYS, slots_for};
    use super::*;
    use crate::{CompactOptions, MAGIC};

    fn flip(block: &mut [u8], bit: usize) {
        block[bit / 8] ^= 1 << (bit % 8);
    }

    fn longest_block() -> usize {
        Dimensions::new(MOST_COLUMNS, slots_for(MOST_KEYS) + 4).block_len()
    }

    #[test]
    fn no_error_of_two_bits_gives_a_valid_block_up_to_100_keys() {
        let options = CompactOptions::bits_per_key(10.0).unwrap();
        let is_accepted = |block: &[u8]| {
            block[0] == MAGIC[0] || Envelope::open(block).is_some_and(Envelope::is_intact)
        };
        for keys in 0..=100u32 {
            let mut block = options.build((0..keys).map(u32::to_le_bytes)).unwrap();
            assert!(is_accepted(&block));
            for first in 0..8 * block.len() {
                flip(&mut block, first);
                assert!(!is_accepted(&block), "{keys} keys, bit {first}");
                for second in 0..first {
                    flip(&mut block, second);
                    assert!(!is_accepted(&block), "{keys} keys, bits {first}, {second}");
                    flip(&mut block, second);
                }
                flip(&mut block, first);
            }
        }
    }

    /// A CRC is linear, so a flipped bit changes the difference between the stored and the computed
    /// checksum by a fixed amount, its syndrome. Two flips cancel only if their syndromes are equal.
    /// A syndrome depends only on how many bits of input follow, and the input of a shorter block is
    /// a tail of this one's. So this covers every block.
    #[test]
    fn no_error_of_two_bits_keeps_the_checksum_of_a_block_of_any_length() {
        let mut input = vec![0; longest_block() - 3];
        let intact = CRC_24.checksum(&input);
        let mut syndromes: BTreeSet<u32> = (0..24).map(|bit| 1 << bit).chain([0]).collect();
        for bit in 0..8 * input.len() {
            flip(&mut input, bit);
            let syndrome = CRC_24.checksum(&input) ^ intact;
            assert!(syndromes.insert(syndrome), "bit {bit}");
            flip(&mut input, bit);
        }
    }

    #[test]
    fn two_flips_turn_no_other_format_into_version_2() {
        let distance = |a: [u8; 2], b: [u8; 2]| {
            ((a[0] ^ b[0]) & !NUMBER).count_ones() + ((a[1] ^ b[1]) & !NUMBER).count_ones()
        };
        let (first, second) = (Version::First.tags(), Version::Second.tags());
        let ordinary = [MAGIC[0], second[1]];
        assert!(distance(first, second) > 2);
        assert!(distance(ordinary, second) > 2 && distance(ordinary, first) > 2);
    }

    #[test]
    fn a_block_that_starts_with_a_whole_block_is_refused() {
        let sealed = |columns: &[u8]| seal([&[0], columns, &[0; 4]].concat(), 8, Seed(0));
        let mut inner = sealed(&[1, 2, 3]).unwrap().split_off(1);
        inner.extend([0; 9]);
        assert!(sealed(&inner).is_none());
        inner[0] ^= 1;
        assert!(sealed(&inner).is_some());
    }
}
