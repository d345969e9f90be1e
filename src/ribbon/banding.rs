//! Gaussian elimination on a band, one equation at a time, and the solution that follows.
//!
//! Each slot holds at most one row, whose first coefficient is at that slot. A new equation is
//! XORed with the rows it meets until it reaches an empty slot, or vanishes and so does not fit.

use alloc::vec::Vec;

use super::equation::{BAND_SLOTS, Entry, Equation, LANES, Layer, RightSide, spread};
use super::layout::{CUTS, cut_index};
use super::width::{BUCKET_SLOTS, GROUP_SLOTS, Width};
use crate::cpu::{reserve, zeroed};
use crate::error::Result;

/// The slots that one bucket's equations can reach, rounded up so that a `u8` indexes them.
const WINDOW: usize = 256;
/// How many equations are reduced in step. Each step waits for a load, and this hides the wait.
const ABREAST: usize = 4;

pub(super) struct Banding<E: Entry> {
    /// Zero in an empty slot.
    coefficients: Vec<u64>,
    /// Zero in an empty slot.
    right_sides: Vec<E::RightSide>,
    pub(super) cuts: Vec<u8>,
}

/// The rows that earlier layers left in the slots where a later one starts.
pub(super) struct Spill<E: Entry> {
    first: usize,
    coefficients: [u64; BAND_SLOTS as usize],
    right_sides: [E::RightSide; BAND_SLOTS as usize],
}

impl<E: Entry> Spill<E> {
    pub(super) fn rows(&self) -> u64 {
        self.coefficients.iter().filter(|&&row| row != 0).count() as u64
    }
}

impl<E: Entry> Banding<E> {
    pub(super) fn with_slots(slots: u64) -> Result<Self> {
        let len = slots + WINDOW as u64;
        Ok(Self {
            coefficients: zeroed(len)?,
            right_sides: zeroed(len)?,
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
        grow(&mut self.right_sides, len)?;
        grow(&mut self.cuts, cut_index(len as u64) + 1)
    }

    /// Puts the equation of hash 0, if there is one, in the empty `slot`. It picks that slot alone.
    pub(super) fn pin(&mut self, zero: Option<E>, slot: u64) -> Result<()> {
        if let Some(entry) = zero {
            self.grow_to(slot)?;
            self.coefficients[slot as usize] = 1;
            self.right_sides[slot as usize] = entry.right_side(0);
        }
        Ok(())
    }

    pub(super) fn spill(&self, first: u64) -> Spill<E> {
        let first = first as usize;
        Spill {
            first,
            coefficients: core::array::from_fn(|i| self.coefficients[first + i]),
            right_sides: core::array::from_fn(|i| self.right_sides[first + i]),
        }
    }

    /// Removes the layer that was added after `spill` was taken.
    pub(super) fn restore(&mut self, spill: &Spill<E>) {
        let (first, end) = (spill.first, spill.first + BAND_SLOTS as usize);
        self.coefficients[first..end].copy_from_slice(&spill.coefficients);
        self.coefficients[end..].fill(0);
        self.right_sides[first..end].copy_from_slice(&spill.right_sides);
        self.right_sides[end..].fill(Default::default());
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
    pub(super) fn add_layer(&mut self, layer: Layer, sorted: &mut [E]) -> usize {
        let (mut done, mut bumped) = (0, 0);
        while let Some(&next) = sorted.get(done) {
            let first = layer.start(next.hash()) / BUCKET_SLOTS * BUCKET_SLOTS;
            let rest = &sorted[done..];
            let len = rest
                .iter()
                .take_while(|entry| layer.start(entry.hash()) < first + BUCKET_SLOTS)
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
    fn window(&mut self, first: u64) -> Window<'_, E> {
        Window {
            coefficients: &mut self.coefficients[first as usize..].as_chunks_mut().0[0],
            right_sides: &mut self.right_sides[first as usize..].as_chunks_mut().0[0],
        }
    }

    /// Solves from the last slot to the first, and writes each group's words. Empty slots get 0.
    ///
    /// `columns_from` gives the bits of a right side from a given column on.
    #[inline(always)]
    pub(super) fn solve(
        &self,
        groups: u64,
        width: Width,
        words: &mut [[u8; 4]],
        columns_from: impl Fn(E::RightSide, usize) -> u32,
    ) {
        let coefficients = self.coefficients.as_chunks::<{ GROUP_SLOTS as usize }>().0;
        let right_sides = self.right_sides.as_chunks::<{ GROUP_SLOTS as usize }>().0;
        for first_column in (0..width.columns_of(groups - 1)).step_by(LANES) {
            // For each column, the solution of the next two groups.
            let mut later = [0u64; LANES];
            for group in (0..groups).rev() {
                let columns = width.columns_of(group).saturating_sub(first_column);
                if columns == 0 {
                    break;
                }
                let right_sides = &right_sides[group as usize];
                let right_side = |slot: usize| columns_from(right_sides[slot], first_column);
                let solved = solve_group(&coefficients[group as usize], right_side, &later);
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
    coefficients: &[u64; GROUP_SLOTS as usize],
    right_side: impl Fn(usize) -> u32,
    later: &[u64; LANES],
) -> [u32; LANES] {
    let (next, after_next) = (
        later.map(|bits| bits as u32),
        later.map(|bits| (bits >> 32) as u32),
    );
    let mut solved = [0u32; LANES];
    for slot in (0..GROUP_SLOTS as usize).rev() {
        let masks = spread(coefficients[slot], slot as u32);
        let wanted = right_side(slot);
        for column in 0..LANES {
            let known = (next[column] & masks[1])
                ^ (after_next[column] & masks[2])
                ^ (wanted & 1 << column);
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
struct Window<'a, E: Entry> {
    coefficients: &'a mut [u64; WINDOW],
    right_sides: &'a mut [E::RightSide; WINDOW],
}

/// An equation on its way to an empty slot.
#[derive(Clone, Copy)]
struct Candidate<E: Entry> {
    slot: u8,
    coefficients: u64,
    right_side: E::RightSide,
}

impl<E: Entry> Window<'_, E> {
    /// Adds a bucket's equations, late starts first: they have the most room, and an early start
    /// that no longer fits is the cheapest to bump. Returns the cut's code and the keys before it.
    #[inline(always)]
    fn add_bucket(&mut self, keys: &[E], offset_of: impl Fn(u64) -> u8) -> (usize, usize) {
        let mut filled = [0u8; WINDOW];
        let placed = self.add_backwards(keys, &offset_of, &mut filled);
        if placed == keys.len() {
            return (0, 0);
        }
        let misfit = offset_of(keys[keys.len() - 1 - placed].hash());
        let code = CUTS.partition_point(|&cut| cut <= misfit);
        let cut_keys = keys.partition_point(|entry| offset_of(entry.hash()) < CUTS[code]);
        // A row depends only on those placed before it, so the newest can simply be taken out.
        for &slot in &filled[keys.len() - cut_keys..placed] {
            self.coefficients[usize::from(slot)] = 0;
            self.right_sides[usize::from(slot)] = Default::default();
        }
        (code, cut_keys)
    }

    /// Adds equations from the last key back until one does not fit, and notes the slots that they
    /// fill. Returns how many fit.
    #[inline(always)]
    fn add_backwards(
        &mut self,
        keys: &[E],
        offset_of: &impl Fn(u64) -> u8,
        filled: &mut [u8; WINDOW],
    ) -> usize {
        let row = |entry: E| {
            let equation = Equation::new(entry.hash());
            Candidate {
                slot: offset_of(entry.hash()),
                coefficients: equation.coefficients,
                right_side: entry.right_side(equation.fingerprint),
            }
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
            for &entry in earliest.iter().rev() {
                if settle(self, row(entry)).is_none() {
                    break 'keys;
                }
            }
        }
        placed
    }

    /// Moves each row as far as it goes. A row that has arrived stays put, so none needs a branch
    /// of its own.
    #[inline(always)]
    fn advance(&self, mut rows: [Candidate<E>; ABREAST]) -> [Candidate<E>; ABREAST] {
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
    fn step(&self, row: &mut Candidate<E>) -> u32 {
        row.coefficients ^= self.coefficients[usize::from(row.slot)];
        row.right_side.add(self.right_sides[usize::from(row.slot)]);
        let skipped = row.coefficients.trailing_zeros() % u64::BITS;
        row.coefficients >>= skipped;
        row.slot = row.slot.wrapping_add(skipped as u8);
        skipped
    }

    /// Stores the row and returns its slot, unless it vanishes.
    #[inline(always)]
    fn place(&mut self, mut row: Candidate<E>) -> Option<u8> {
        while self.coefficients[usize::from(row.slot)] != 0 {
            if self.step(&mut row) == 0 {
                return None;
            }
        }
        self.coefficients[usize::from(row.slot)] = row.coefficients;
        self.right_sides[usize::from(row.slot)] = row.right_side;
        Some(row.slot)
    }
}
