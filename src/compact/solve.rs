//! From hashes to a compact block, by Gaussian elimination.
//!
//! There are two elimination routines. Both take an equation's lowest slot as its pivot and leave
//! the free slots zero, so they give the same bytes for any order of the keys.

use alloc::vec::Vec;

use super::envelope::Seed;
use super::layout::{BAND_SLOTS, CompactEquation, Dimensions, UnsealedCompact};
use crate::cpu::{Cpu, Isa, with_isa, zeroed};
use crate::error::Result;
use crate::hash::KeyHash;

/// The block of the first seed that gives a solvable system, if any does. There must be a slot for
/// each hash.
pub(super) fn solve(hashes: &[KeyHash], dimensions: Dimensions) -> Result<Option<Vec<u8>>> {
    with_isa!(Cpu::best(), isa => isa.run(#[inline(always)] || try_seeds(hashes, dimensions)))
}

#[inline(always)]
fn try_seeds(hashes: &[KeyHash], dimensions: Dimensions) -> Result<Option<Vec<u8>>> {
    let Dimensions { columns, slots } = dimensions;
    let mut pivots = Pivots::new(slots)?;
    for seed in Seed::all() {
        let rows = hashes.iter().map(|&hash| dimensions.equation(hash, seed));
        let fits = if slots <= BAND_SLOTS && slots + columns <= WORD_BITS {
            pivots.eliminate_in_words(rows)
        } else {
            pivots.eliminate_in_turn(rows)
        };
        if fits && let Some(block) = pivots.substitute(dimensions)?.seal(seed) {
            return Ok(Some(block));
        }
        pivots.clear();
    }
    Ok(None)
}

const WORD_BITS: usize = u64::BITS as usize;

/// For each slot, the equation whose pivot it is, or zeros.
struct Pivots {
    coefficients: Vec<u64>,
    fingerprints: Vec<u32>,
}

impl Pivots {
    fn new(slots: usize) -> Result<Self> {
        Ok(Self {
            coefficients: zeroed(slots as u64)?,
            fingerprints: zeroed(slots as u64)?,
        })
    }

    fn clear(&mut self) {
        self.coefficients.fill(0);
        self.fingerprints.fill(0);
    }

    /// Reduces each new equation by the earlier ones, and returns whether the system is solvable.
    #[inline(always)]
    fn eliminate_in_turn(&mut self, rows: impl Iterator<Item = CompactEquation>) -> bool {
        for mut row in rows {
            while self.coefficients[row.start] != 0 {
                row.coefficients ^= self.coefficients[row.start];
                row.fingerprint ^= self.fingerprints[row.start];
                if row.coefficients == 0 {
                    break;
                }
                let skipped = row.coefficients.trailing_zeros();
                row.start += skipped as usize;
                row.coefficients >>= skipped;
            }
            if row.coefficients != 0 {
                self.coefficients[row.start] = row.coefficients;
                self.fingerprints[row.start] = row.fingerprint;
            } else if row.fingerprint != 0 {
                return false;
            }
        }
        true
    }

    /// Like `eliminate_in_turn`, for equations that fit one word together with their fingerprint.
    /// It eliminates each pivot from all later equations in SIMD lanes, with no branch. Such a
    /// system has no spare slot and needs three or four seeds, so the speed matters.
    #[inline(always)]
    fn eliminate_in_words(&mut self, rows: impl Iterator<Item = CompactEquation>) -> bool {
        /// One 512-bit vector.
        const LANES: usize = 8;
        let slots = self.coefficients.len();
        let (mut words, mut count) = ([[0; LANES]; WORD_BITS / LANES], 0);
        for (word, row) in words.as_flattened_mut().iter_mut().zip(rows) {
            *word = row.coefficients | u64::from(row.fingerprint) << slots;
            count += 1;
        }
        let mut word = words[0][0];
        for next in 1..=count {
            let slot = word.trailing_zeros() as usize;
            if slot < slots {
                self.coefficients[slot] = (word & ((1 << slots) - 1)) >> slot;
                self.fingerprints[slot] = (word >> slots) as u32;
            } else if word != 0 {
                return false;
            }
            let (taken, pivot) = (word, word & word.wrapping_neg());
            let reduce = |other: u64| other ^ if other & pivot == 0 { 0 } else { taken };
            // This is computed separately, so that the next step need not wait for the SIMD loop.
            let following = words.as_flattened()[next];
            word = reduce(following);
            for lanes in &mut words[next / LANES..usize::div_ceil(count, LANES)] {
                *lanes = lanes.map(reduce);
                core::hint::black_box(());
            }
        }
        true
    }

    /// Back-substitution, which solves the slots from last to first, one band's length at a time.
    #[inline(always)]
    fn substitute(&self, dimensions: Dimensions) -> Result<UnsealedCompact> {
        const BATCH_COLUMNS: usize = 3;
        let mut block = UnsealedCompact::new(dimensions)?;
        for first_column in (0..dimensions.columns).step_by(BATCH_COLUMNS) {
            // Bit `i` is the value of the `i`th slot, counting from the one that was solved last.
            let mut windows = [0u64; BATCH_COLUMNS];
            for first in (0..dimensions.slots).step_by(BAND_SLOTS).rev() {
                let pivots = self.coefficients[first..]
                    .iter()
                    .zip(&self.fingerprints[first..]);
                for (coefficients, fingerprint) in pivots.take(BAND_SLOTS).rev() {
                    let fingerprint = fingerprint >> first_column;
                    for (i, window) in windows.iter_mut().enumerate() {
                        let sum = (*window & coefficients >> 1).count_ones() ^ fingerprint >> i;
                        *window = *window << 1 | u64::from(sum & 1);
                    }
                }
                for (column, window) in (first_column..dimensions.columns).zip(windows) {
                    block.set(column, first, window & ((1 << BAND_SLOTS) - 1));
                }
            }
        }
        Ok(block)
    }
}
