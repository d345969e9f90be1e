//! Gaussian elimination on a band, one equation at a time, and the solution that follows.
//!
//! Each slot holds at most one row, whose first coefficient is at that slot. A new equation is
//! XORed with the rows it meets until it reaches an empty slot, or vanishes and so does not fit.

use alloc::vec::Vec;

use super::layout::{CUTS, cut_index};
use super::{BAND_SLOTS, Equation, LANES, Layer};
use crate::cpu::{reserve, zeroed};
use crate::error::Result;
use crate::sizing::ribbon::{BUCKET_SLOTS, GROUP_SLOTS, Width};

/// The slots that one bucket's equations can reach, rounded up so that a `u8` indexes them.
const WINDOW: usize = 256;
/// How many equations are reduced in step. Each step waits for a load, and this hides the wait.
const ABREAST: usize = 4;

pub(super) struct Banding {
    /// Zero in an empty slot.
    coefficients: Vec<u64>,
    /// Zero in an empty slot.
    fingerprints: Vec<u32>,
    pub(super) cuts: Vec<u8>,
}

/// The rows that earlier layers left in the slots where a later one starts.
pub(super) struct Spill {
    first: usize,
    coefficients: [u64; BAND_SLOTS as usize],
    fingerprints: [u32; BAND_SLOTS as usize],
}

impl Spill {
    pub(super) fn rows(&self) -> u64 {
        self.coefficients.iter().filter(|&&row| row != 0).count() as u64
    }
}

impl Banding {
    pub(super) fn with_slots(slots: u64) -> Result<Self> {
        let len = slots + WINDOW as u64;
        Ok(Self {
            coefficients: zeroed(len)?,
            fingerprints: zeroed(len)?,
            cuts: zeroed(cut_index(len) as u64 + 1)?,
        })
    }

    /// Makes sure that equations can start in any slot below `slots`.
    pub(super) fn grow_to(&mut self, slots: u64) -> Result<()> {
        fn grow<T: Clone + Default>(values: &mut Vec<T>, len: usize) -> Result<()> {
            if len > values.len() {
                reserve(values, len - values.len())?;
                values.resize(len, T::default());
            }
            Ok(())
        }
        let len = slots as usize + WINDOW;
        grow(&mut self.coefficients, len)?;
        grow(&mut self.fingerprints, len)?;
        grow(&mut self.cuts, cut_index(len as u64) + 1)
    }

    /// Puts the equation of hash 0 in the empty `slot`: that slot alone is zero.
    pub(super) fn pin_to_zero(&mut self, slot: u64) -> Result<()> {
        self.grow_to(slot)?;
        self.coefficients[slot as usize] = 1;
        Ok(())
    }

    pub(super) fn spill(&self, first: u64) -> Spill {
        let first = first as usize;
        Spill {
            first,
            coefficients: core::array::from_fn(|i| self.coefficients[first + i]),
            fingerprints: core::array::from_fn(|i| self.fingerprints[first + i]),
        }
    }

    /// Removes the layer that was added after `spill` was taken.
    pub(super) fn restore(&mut self, spill: &Spill) {
        let (first, end) = (spill.first, spill.first + BAND_SLOTS as usize);
        self.coefficients[first..end].copy_from_slice(&spill.coefficients);
        self.coefficients[end..].fill(0);
        self.fingerprints[first..end].copy_from_slice(&spill.fingerprints);
        self.fingerprints[end..].fill(0);
        for slot in (first as u64..self.coefficients.len() as u64).step_by(BUCKET_SLOTS as usize) {
            self.record_cut(slot, 0);
        }
    }

    fn record_cut(&mut self, slot: u64, code: usize) {
        let (byte, shift) = (&mut self.cuts[cut_index(slot)], slot / BUCKET_SLOTS % 4 * 2);
        *byte = *byte & !(3 << shift) | (code as u8) << shift;
    }

    /// Adds the equations of `sorted` mixed hashes, and moves those that were bumped to its front.
    /// Returns how many they are.
    #[inline(always)]
    pub(super) fn add_layer(&mut self, layer: Layer, sorted: &mut [u64]) -> usize {
        let (mut done, mut bumped) = (0, 0);
        while let Some(&next) = sorted.get(done) {
            let first = layer.start(next) / BUCKET_SLOTS * BUCKET_SLOTS;
            let rest = &sorted[done..];
            let len = rest
                .iter()
                .take_while(|&&mixed| layer.start(mixed) < first + BUCKET_SLOTS)
                .count();
            let (code, cut_keys) = self
                .window(first)
                .add_bucket(&rest[..len], |mixed| (layer.start(mixed) - first) as u8);
            self.record_cut(first, code);
            sorted.copy_within(done..done + cut_keys, bumped);
            bumped += cut_keys;
            done += len;
        }
        bumped
    }

    #[inline(always)]
    fn window(&mut self, first: u64) -> Window<'_> {
        Window {
            coefficients: &mut self.coefficients[first as usize..].as_chunks_mut().0[0],
            fingerprints: &mut self.fingerprints[first as usize..].as_chunks_mut().0[0],
        }
    }

    /// Solves from the last slot to the first, and writes each group's words. Empty slots get 0.
    #[inline(always)]
    pub(super) fn solve(&self, groups: u64, width: Width, words: &mut [[u8; 4]]) {
        let coefficients = self.coefficients.as_chunks::<{ GROUP_SLOTS as usize }>().0;
        let fingerprints = self.fingerprints.as_chunks::<{ GROUP_SLOTS as usize }>().0;
        for first_column in (0..width.columns_of(groups - 1)).step_by(LANES) {
            // For each column, the solution from the current slot on.
            let mut solved = [0u64; LANES];
            for group in (0..groups).rev() {
                let columns = width.columns_of(group).saturating_sub(first_column);
                if columns == 0 {
                    break;
                }
                for (&row, &fingerprint) in coefficients[group as usize]
                    .iter()
                    .zip(&fingerprints[group as usize])
                    .rev()
                {
                    let fingerprint = fingerprint >> first_column;
                    for (column, bits) in solved.iter_mut().enumerate() {
                        let later = *bits << 1;
                        *bits = later
                            | u64::from(((later & row).count_ones() ^ (fingerprint >> column)) & 1);
                    }
                }
                let words =
                    &mut words[width.words_before(group) as usize + first_column..][..columns];
                for (word, bits) in words.iter_mut().zip(solved) {
                    *word = (bits as u32).to_le_bytes();
                }
            }
        }
    }
}

/// The slots from a bucket's first on.
struct Window<'a> {
    coefficients: &'a mut [u64; WINDOW],
    fingerprints: &'a mut [u32; WINDOW],
}

/// An equation on its way to an empty slot.
#[derive(Clone, Copy)]
struct Row {
    slot: u8,
    equation: Equation,
}

impl Window<'_> {
    /// Adds a bucket's equations, late starts first: they have the most room, and an early start
    /// that no longer fits is the cheapest to bump. Returns the cut's code and the keys before it.
    #[inline(always)]
    fn add_bucket(&mut self, keys: &[u64], offset_of: impl Fn(u64) -> u8) -> (usize, usize) {
        let mut filled = [0u8; WINDOW];
        let placed = self.add_backwards(keys, &offset_of, &mut filled);
        if placed == keys.len() {
            return (0, 0);
        }
        let misfit = offset_of(keys[keys.len() - 1 - placed]);
        let code = CUTS.partition_point(|&cut| cut <= misfit);
        let cut_keys = keys.partition_point(|&mixed| offset_of(mixed) < CUTS[code]);
        // A row depends only on those placed before it, so the newest can simply be taken out.
        for &slot in &filled[keys.len() - cut_keys..placed] {
            self.coefficients[usize::from(slot)] = 0;
            self.fingerprints[usize::from(slot)] = 0;
        }
        (code, cut_keys)
    }

    /// Adds equations from the last key back until one does not fit, and notes the slots that they
    /// fill. Returns how many fit.
    #[inline(always)]
    fn add_backwards(
        &mut self,
        keys: &[u64],
        offset_of: &impl Fn(u64) -> u8,
        filled: &mut [u8; WINDOW],
    ) -> usize {
        let row = |mixed| Row {
            slot: offset_of(mixed),
            equation: Equation::new(mixed),
        };
        let mut placed = 0;
        let mut settle = |window: &mut Self, row| {
            filled[placed % WINDOW] = window.place(row)?;
            placed += 1;
            Some(())
        };
        let (earliest, batches) = keys.as_rchunks::<ABREAST>();
        'keys: {
            for batch in batches.iter().rev() {
                let rows =
                    self.advance([row(batch[3]), row(batch[2]), row(batch[1]), row(batch[0])]);
                for row in rows {
                    if settle(self, row).is_none() {
                        break 'keys;
                    }
                }
            }
            for &mixed in earliest.iter().rev() {
                if settle(self, row(mixed)).is_none() {
                    break 'keys;
                }
            }
        }
        placed
    }

    /// Moves each row to its first empty slot, or stops when one vanishes. A step at an empty slot
    /// XORs with zero and stays put, so the rows need no branches of their own.
    #[inline(always)]
    fn advance(&self, mut rows: [Row; ABREAST]) -> [Row; ABREAST] {
        loop {
            let mut met = 0;
            for row in &mut rows {
                met |= self.coefficients[usize::from(row.slot)];
                if !self.step(row) {
                    return rows;
                }
            }
            if met == 0 {
                return rows;
            }
        }
    }

    /// Eliminates the row's first coefficient. Returns whether any are left.
    #[inline(always)]
    fn step(&self, row: &mut Row) -> bool {
        let Row { slot, equation } = row;
        equation.coefficients ^= self.coefficients[usize::from(*slot)];
        equation.fingerprint ^= self.fingerprints[usize::from(*slot)];
        if equation.coefficients == 0 {
            return false;
        }
        let skipped = equation.coefficients.trailing_zeros();
        equation.coefficients >>= skipped;
        *slot = slot.wrapping_add(skipped as u8);
        true
    }

    /// Stores the row, and returns its slot.
    #[inline(always)]
    fn place(&mut self, mut row: Row) -> Option<u8> {
        if row.equation.coefficients == 0 {
            return None;
        }
        while self.coefficients[usize::from(row.slot)] != 0 {
            if !self.step(&mut row) {
                return None;
            }
        }
        self.coefficients[usize::from(row.slot)] = row.equation.coefficients;
        self.fingerprints[usize::from(row.slot)] = row.equation.fingerprint;
        Some(row.slot)
    }
}
