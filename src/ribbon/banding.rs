//! Gaussian elimination on a band, one equation at a time, and the solution that follows.
//!
//! Each slot holds at most one row, whose first coefficient is at that slot. A new equation is
//! XORed with the rows it meets until it reaches an empty slot, or vanishes and so does not fit.

use alloc::vec::Vec;

use super::equation::{BAND_SLOTS, Equation, LANES, Layer, spread};
use super::layout::{CUTS, cut_index};
use super::width::{BUCKET_SLOTS, GROUP_SLOTS, Width};
use crate::cpu::{reserve, zeroed};
use crate::error::Result;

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

    /// Makes the bucket at `first` a layer that bumps every key.
    pub(super) fn bump_all(&mut self, first: u64) {
        self.record_cut(first, CUTS.len() - 1);
    }

    fn record_cut(&mut self, slot: u64, code: usize) {
        let (byte, shift) = (&mut self.cuts[cut_index(slot)], slot / BUCKET_SLOTS % 4 * 2);
        *byte = *byte & !(3 << shift) | (code as u8) << shift;
    }

    /// Adds the equations of `sorted` mixed hashes, and swaps those that were bumped to its front.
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
            (0..cut_keys).for_each(|i| sorted.swap(bumped + i, done + i));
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
            // For each column, the solution of the next two groups.
            let mut later = [0u64; LANES];
            for group in (0..groups).rev() {
                let columns = width.columns_of(group).saturating_sub(first_column);
                if columns == 0 {
                    break;
                }
                let rows = (&coefficients[group as usize], &fingerprints[group as usize]);
                let solved = solve_group(rows, first_column, &later);
                let words =
                    &mut words[width.words_before(group) as usize + first_column..][..columns];
                words
                    .iter_mut()
                    .zip(solved)
                    .for_each(|(word, bits)| *word = bits.to_le_bytes());
                later =
                    core::array::from_fn(|column| later[column] << 32 | u64::from(solved[column]));
            }
        }
    }
}

/// One group's words for [`LANES`] columns. Every step is the same for all columns, on 32-bit
/// values, so that the compiler can give each column a vector lane.
#[inline(always)]
fn solve_group(
    (coefficients, fingerprints): (&[u64; GROUP_SLOTS as usize], &[u32; GROUP_SLOTS as usize]),
    first_column: usize,
    later: &[u64; LANES],
) -> [u32; LANES] {
    let (next, after_next) = (
        later.map(|bits| bits as u32),
        later.map(|bits| (bits >> 32) as u32),
    );
    let mut solved = [0u32; LANES];
    for slot in (0..GROUP_SLOTS as usize).rev() {
        let masks = spread(coefficients[slot], slot as u32);
        let fingerprint = fingerprints[slot] >> first_column;
        for column in 0..LANES {
            let known = (next[column] & masks[1])
                ^ (after_next[column] & masks[2])
                ^ (fingerprint & 1 << column);
            let mut sum = known ^ (solved[column] & masks[0]);
            for shift in [16, 8, 4, 2, 1] {
                sum ^= sum >> shift;
            }
            solved[column] |= (sum & 1) << slot;
        }
    }
    solved
}

/// The slots from a bucket's first on.
struct Window<'a> {
    coefficients: &'a mut [u64; WINDOW],
    fingerprints: &'a mut [u32; WINDOW],
}

/// An equation on its way to an empty slot.
#[derive(Clone, Copy)]
struct Candidate {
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
        let row = |mixed| Candidate {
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
                let rows = self.advance(core::array::from_fn(
                    #[inline(always)]
                    |i| row(batch[ABREAST - 1 - i]),
                ));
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

    /// Moves each row as far as it goes. A row that has arrived stays put, so none needs a branch
    /// of its own.
    #[inline(always)]
    fn advance(&self, mut rows: [Candidate; ABREAST]) -> [Candidate; ABREAST] {
        loop {
            for row in &mut rows {
                self.step(row);
            }
            let mut moved = 0;
            for row in &mut rows {
                moved |= self.step(row);
            }
            if moved == 0 {
                return rows;
            }
        }
    }

    /// XORs the row with the one in its slot, and returns how far that moves it.
    ///
    /// It does not move at an empty slot, where it is unchanged, nor when it vanishes, after which
    /// further steps only switch it between zero and that slot's row.
    #[inline(always)]
    fn step(&self, row: &mut Candidate) -> u32 {
        let Candidate { slot, equation } = row;
        equation.coefficients ^= self.coefficients[usize::from(*slot)];
        equation.fingerprint ^= self.fingerprints[usize::from(*slot)];
        let skipped = equation.coefficients.trailing_zeros() % u64::BITS;
        equation.coefficients >>= skipped;
        *slot = slot.wrapping_add(skipped as u8);
        skipped
    }

    /// Stores the row and returns its slot, unless it vanishes.
    #[inline(always)]
    fn place(&mut self, mut row: Candidate) -> Option<u8> {
        while self.coefficients[usize::from(row.slot)] != 0 {
            if self.step(&mut row) == 0 {
                return None;
            }
        }
        self.coefficients[usize::from(row.slot)] = row.equation.coefficients;
        self.fingerprints[usize::from(row.slot)] = row.equation.fingerprint;
        Some(row.slot)
    }
}
