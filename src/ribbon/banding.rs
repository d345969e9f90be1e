//! The rows of a banded linear system, to which layers are added, and its back-substitution.

use alloc::vec::Vec;

use super::elimination::{BucketEquations, SLOTS, WINDOW, is_filled};
use super::equation::{BAND_SLOTS, BandRow, LANES, Layer, SolverKey};
use super::layout::{THRESHOLDS, threshold_index};
use super::width::{BUCKET_SLOTS, GROUP_SLOTS, Width};
use crate::cpu::{Vectors, reserve, zeroed};
use crate::error::Result;

pub(super) struct Banding<const WORDS: usize> {
    /// The row of an empty slot is zero.
    rows: Vec<BandRow<WORDS>>,
    pub(super) thresholds: Vec<u8>,
}

/// The rows that earlier layers left in the slots where a later one starts.
pub(super) struct Spill<const WORDS: usize> {
    first: usize,
    rows: [BandRow<WORDS>; BAND_SLOTS as usize],
}

impl<const WORDS: usize> Spill<WORDS> {
    pub(super) fn rows(&self) -> u64 {
        self.rows.iter().filter(|row| is_filled(row)).count() as u64
    }
}

impl<const WORDS: usize> Banding<WORDS> {
    pub(super) fn with_slots(slots: u64) -> Result<Self> {
        let len = slots + WINDOW as u64;
        Ok(Self {
            rows: zeroed(len)?,
            thresholds: zeroed(threshold_index(len) as u64 + 1)?,
        })
    }

    /// Makes sure that equations can start in any slot below `slots`.
    pub(super) fn grow_to(&mut self, slots: u64) -> Result<()> {
        fn grow<T: Clone>(values: &mut Vec<T>, len: usize, zero: T) -> Result<()> {
            if len > values.len() {
                reserve(values, len - values.len())?;
                values.resize(len, zero);
            }
            Ok(())
        }
        let len = slots as usize + WINDOW;
        grow(&mut self.rows, len, [0; WORDS])?;
        grow(&mut self.thresholds, threshold_index(len as u64) + 1, 0)
    }

    /// Puts the equation of hash 0, if there is one, in the empty `slot`. That equation involves no
    /// other slot.
    pub(super) fn pin(&mut self, zero: Option<impl SolverKey<WORDS>>, slot: u64) -> Result<()> {
        if let Some(entry) = zero {
            self.grow_to(slot)?;
            self.rows[slot as usize] = entry.row(slot as u32);
        }
        Ok(())
    }

    pub(super) fn spill(&self, first: u64) -> Spill<WORDS> {
        let first = first as usize;
        Spill {
            first,
            rows: core::array::from_fn(|i| self.rows[first + i]),
        }
    }

    /// Removes the layer that was added after `spill` was taken.
    pub(super) fn restore(&mut self, spill: &Spill<WORDS>) {
        let (first, end) = (spill.first, spill.first + BAND_SLOTS as usize);
        self.rows[first..end].copy_from_slice(&spill.rows);
        self.rows[end..].fill([0; WORDS]);
        for slot in (first as u64..self.rows.len() as u64).step_by(BUCKET_SLOTS as usize) {
            self.record_threshold(slot, 0);
        }
    }

    /// Makes the bucket at `first` a layer that bumps every key.
    pub(super) fn bump_all(&mut self, first: u64) {
        self.record_threshold(first, THRESHOLDS.len() - 1);
    }

    fn record_threshold(&mut self, slot: u64, code: usize) {
        let byte = &mut self.thresholds[threshold_index(slot)];
        let shift = slot / BUCKET_SLOTS % 4 * 2;
        *byte = *byte & !(3 << shift) | (code as u8) << shift;
    }

    /// Adds the equations of `sorted` mixed hashes. It swaps the bumped hashes to the front of
    /// `sorted`, and returns their number.
    #[inline(always)]
    pub(super) fn add_layer<E: SolverKey<WORDS>>(
        &mut self,
        isa: impl Vectors,
        layer: Layer,
        sorted: &mut [E],
    ) -> usize {
        let (mut bucket, mut done, mut bumped) = (BucketEquations::new(), 0, 0);
        while let Some(&next) = sorted.get(done) {
            let first = layer.start(next.hash()) / BUCKET_SLOTS * BUCKET_SLOTS;
            let start_of = |entry: E| layer.start(entry.hash()) - first;
            let rest = &sorted[done..];
            let len = (rest
                .iter()
                .take_while(|&&entry| start_of(entry) < BUCKET_SLOTS))
            .count();
            let window = &mut self.rows[first as usize..].as_chunks_mut().0[0];
            let (code, bumped_keys) =
                bucket.add(isa, window, &rest[..len], |entry| start_of(entry) as u32);
            self.record_threshold(first, code);
            (0..bumped_keys).for_each(|i| sorted.swap(bumped + i, done + i));
            bumped += bumped_keys;
            done += len;
        }
        bumped
    }

    /// Solves from the last slot to the first, and writes each group's words. Empty slots get 0.
    ///
    /// `columns_from` gives the bits of a row's right-hand side from a given column on.
    #[inline(always)]
    pub(super) fn solve(
        &self,
        isa: impl Vectors,
        groups: u64,
        width: Width,
        words: &mut [[u8; 4]],
        columns_from: impl Fn(&BandRow<WORDS>, usize) -> u32,
    ) {
        let rows = self.rows.as_chunks::<{ GROUP_SLOTS as usize }>().0;
        for first_column in (0..width.columns_of(groups - 1)).step_by(LANES) {
            // For each column, the solution of the next two groups.
            let mut later = [isa.splat(&0); 2];
            for group in (0..groups).rev() {
                let columns = width.columns_of(group).saturating_sub(first_column);
                if columns == 0 {
                    break;
                }
                let right_side = |row: &BandRow<WORDS>| columns_from(row, first_column);
                let solved = solve_group(
                    isa,
                    &rows[group as usize],
                    group as usize % 2,
                    right_side,
                    later,
                );
                let words =
                    &mut words[width.words_before(group) as usize + first_column..][..columns];
                for (word, bits) in words.iter_mut().zip(isa.store(solved)) {
                    *word = bits.to_le_bytes();
                }
                later = [solved, later[0]];
            }
        }
    }
}

/// Solves one group for [`LANES`] columns, one in each lane. `own` is the index of the word in a
/// row that holds this group's coefficients.
///
/// A parity takes a dozen dependent steps. So each parity leaves out the slots that were solved
/// just before it, which lets several run at once. Those slots are then added one by one.
#[inline(always)]
fn solve_group<I: Vectors, const WORDS: usize>(
    isa: I,
    rows: &[BandRow<WORDS>; GROUP_SLOTS as usize],
    own: usize,
    right_side: impl Fn(&BandRow<WORDS>) -> u32,
    [next, after_next]: [I::Vector; 2],
) -> I::Vector {
    const STRIDE: usize = 2;
    let columns = isa.load(&[1, 2, 4, 8, 16, 32, 64, 128]);
    // A slot's bit replaces that of the slot 64 further on, which no row reaches from here.
    let mut solved = after_next;
    for (i, rows) in rows.as_chunks::<STRIDE>().0.iter().enumerate().rev() {
        let (mut known, mut fresh) = (solved, [solved; STRIDE]);
        let bit = |j: usize| isa.splat(&SLOTS[STRIDE * i + j].bit);
        for j in (0..STRIDE).rev() {
            let cleared = |bits| isa.xor(bits, isa.and(bits, bit(j)));
            let (row, here) = (&rows[j], isa.splat(&rows[j][own]));
            known = cleared(known);
            let further = isa.and(next, isa.splat(&row[1 - own]));
            let wanted = isa.and(columns, isa.splat(&right_side(row)));
            fresh[j] = isa.odd(isa.xor(isa.and(known, here), isa.xor(further, wanted)));
            for k in j + 1..STRIDE {
                let picks = isa.equal(isa.and(here, bit(k)), bit(k));
                fresh[j] = isa.xor(fresh[j], isa.and(fresh[k], picks));
            }
            solved = isa.xor(cleared(solved), isa.and(fresh[j], bit(j)));
        }
    }
    solved
}
