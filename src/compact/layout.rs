//! A compact block's columns, and a key's equation in them.
//!
//! The columns follow the block's first byte, one after the other, with a bit for each slot.

use alloc::vec::Vec;

use super::envelope::{Envelope, OVERHEAD_BYTES, Seed, seal};
use crate::cpu::zeroed;
use crate::error::Result;
use crate::hash::{GOLDEN, KeyHash, wide_mul};

/// The most slots that an equation spans. One unaligned 64-bit load holds them all.
pub(super) const BAND_SLOTS: usize = 56;

/// The size of a linear system.
#[derive(Clone, Copy)]
pub(super) struct Dimensions {
    /// From 1 to 32. Each column halves the false-positive rate.
    pub(super) columns: usize,
    pub(super) slots: usize,
}

impl Dimensions {
    /// Dimensions with at least `slots` slots. A block does not store the number of slots, so it
    /// has as many as its bytes can hold.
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

    /// The equation of `hash`. There must be at least one slot.
    #[inline(always)]
    pub(super) fn equation(self, hash: KeyHash, seed: Seed) -> CompactEquation {
        /// The fractions of the square roots of 7 and 11.
        const MIXERS: [u64; 2] = [0xA54F_F53A_5F1D_36F1, 0x510E_527F_ADE6_82D1];
        let fold = |(high, low)| high ^ low;
        let seeded = hash.to_u64() ^ GOLDEN.wrapping_mul(seed.0.into());
        let first = fold(wide_mul(seeded, MIXERS[0]));
        let second = fold(wide_mul(first, MIXERS[1]));
        let band = self.slots.min(BAND_SLOTS);
        let starts = (self.slots - band + 1) as u64;
        CompactEquation {
            start: (((second >> 32) * starts) >> 32) as usize,
            coefficients: (first | 1) & ((1 << band) - 1),
            fingerprint: second as u32 & u32::MAX >> (32 - self.columns),
        }
    }
}

/// One key's equation. In each column, the slots that it picks must XOR to one bit of its
/// fingerprint.
#[derive(Clone, Copy)]
pub(super) struct CompactEquation {
    pub(super) start: usize,
    /// Bit `i` picks slot `start + i`. Bit 0 is set.
    pub(super) coefficients: u64,
    pub(super) fingerprint: u32,
}

/// Whether the block's columns satisfy the equation of `hash`. This does not verify the checksum.
#[inline(always)]
pub(super) fn satisfies(envelope: Envelope<'_>, hash: KeyHash) -> bool {
    let Envelope { block, .. } = envelope;
    let dimensions = Dimensions::within(envelope.columns(), block.len() - OVERHEAD_BYTES);
    let Dimensions { columns, slots } = dimensions;
    if slots == 0 {
        return false;
    }
    let row = dimensions.equation(hash, envelope.seed());
    let mismatch = |column: usize| {
        let picked = bits_from(block, 8 + column * slots + row.start) & row.coefficients;
        (picked.count_ones() ^ row.fingerprint >> column) & 1
    };
    // A branch on each column would be mispredicted half of the time.
    let first = columns.min(4);
    (0..first).fold(0, |any, column| any | mismatch(column)) == 0
        && (first..columns).all(|column| mismatch(column) == 0)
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

/// A block whose columns are being filled in.
pub(super) struct UnsealedCompact {
    bytes: Vec<u8>,
    dimensions: Dimensions,
}

impl UnsealedCompact {
    pub(super) fn new(dimensions: Dimensions) -> Result<Self> {
        // The padding at the end lets `set` write whole words.
        let bytes = zeroed((dimensions.block_len() + size_of::<u64>()) as u64)?;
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

    /// The finished block, unless [`seal`] refuses it.
    pub(super) fn seal(mut self, seed: Seed) -> Option<Vec<u8>> {
        self.bytes.truncate(self.dimensions.block_len());
        seal(self.bytes, self.dimensions.columns, seed)
    }
}
