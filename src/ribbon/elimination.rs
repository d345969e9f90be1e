//! Gaussian elimination of one bucket's equations, sixteen at a time.
//!
//! Each slot holds at most one row, whose first coefficient is at that slot. A layer is overfilled,
//! so an equation passes about thirty slots before it finds an empty one. Inserting one equation at
//! a time would take a dependent load and a mispredicted branch at each step. So a batch of
//! equations with neighbouring starts sweeps over the slots together, one in each SIMD lane:
//!
//! - At a slot that holds a row, that row is added to every lane whose coefficient is set there.
//! - At an empty slot, the first such lane becomes the slot's row, and is added in the same way. That
//!   also clears the lane itself.
//!
//! An equation that is linearly dependent on the others becomes zero without filling a slot. The
//! bucket must then bump more of its keys.
#![expect(
    clippy::needless_range_loop,
    reason = "one index selects the same vector from several arrays"
)]

use super::equation::{BAND_SLOTS, BandRow, SolverKey};
use super::layout::THRESHOLDS;
use super::width::BUCKET_SLOTS;
use crate::cpu::{Lanes, Vectors};

/// The slots from a bucket's first on, rounded up so that a `u8` indexes them.
pub(super) const WINDOW: usize = 256;
/// The slots that a bucket's equations can reach, and so the most equations that can fit.
const REACH: usize = (BUCKET_SLOTS + BAND_SLOTS) as usize;

/// The vectors in a batch. With one, the sweep stalls on its own results. With three, it runs out
/// of registers.
const VECTORS: usize = 2;
const VECTOR_ROWS: usize = size_of::<Lanes>() / size_of::<u32>();
const BATCH_ROWS: usize = VECTORS * VECTOR_ROWS;

/// A bucket's equations, with an array for each word so that a batch is a few vector loads.
pub(super) struct BucketEquations<const WORDS: usize> {
    /// A batch may read past the last equation, where the starts are out of reach.
    starts: [u32; REACH + BATCH_ROWS],
    words: [[u32; REACH + BATCH_ROWS]; WORDS],
}

impl<const WORDS: usize> BucketEquations<WORDS> {
    pub(super) fn new() -> Self {
        Self {
            starts: [0; _],
            words: [[0; _]; _],
        }
    }

    /// Adds the equations of `sorted` from the lowest threshold at which they all fit. Returns that
    /// threshold's code, and the number of keys that start below it and are bumped.
    #[inline(always)]
    pub(super) fn add<E: SolverKey<WORDS>>(
        &mut self,
        isa: impl Vectors,
        window: &mut [BandRow<WORDS>; WINDOW],
        sorted: &[E],
        start_of: impl Fn(E) -> u32,
    ) -> (usize, usize) {
        let (loaded, overflow) = self.load(window, sorted, &start_of);
        let lowest = overflow.map_or(0, |start| {
            THRESHOLDS.partition_point(|&threshold| u32::from(threshold) <= start)
        });
        for (code, threshold) in THRESHOLDS
            .map(u32::from)
            .into_iter()
            .enumerate()
            .skip(lowest)
        {
            let first =
                loaded + self.starts[loaded..REACH].partition_point(|&start| start < threshold);
            if self.insert_from(isa, window, first) {
                return (code, sorted.len() - (REACH - first));
            }
        }
        unreachable!("the last threshold leaves no equation");
    }

    /// Loads equations from the last one back, until they outnumber the free slots that they reach. Returns
    /// the index of the first one loaded, and the start of the one that did not fit.
    ///
    /// Counting rules out nearly every threshold that elimination would, at a tenth of the cost.
    #[inline(always)]
    fn load<E: SolverKey<WORDS>>(
        &mut self,
        window: &[BandRow<WORDS>; WINDOW],
        sorted: &[E],
        start_of: &impl Fn(E) -> u32,
    ) -> (usize, Option<u32>) {
        self.starts[REACH..].fill(WINDOW as u32);
        let spill = &window[..BAND_SLOTS as usize];
        let taken = spill.iter().filter(|row| is_filled(row)).count() as u32;
        // `end` is one past the last slot that this equation can fill while leaving a slot for each
        // later one.
        let (mut end, mut index) = (WINDOW as u32, REACH);
        for &entry in sorted.iter().rev() {
            let start = start_of(entry);
            end = (end - 1).min(start + BAND_SLOTS as u32);
            if end <= start.max(taken) {
                return (index, Some(start));
            }
            index -= 1;
            self.starts[index] = start;
            for (words, word) in self.words.iter_mut().zip(entry.row(start)) {
                words[index] = word;
            }
        }
        (index, None)
    }

    /// Inserts the equations from `first` on. If one of them is linearly dependent, it restores
    /// `window` and returns `false`.
    #[inline(always)]
    fn insert_from(
        &self,
        isa: impl Vectors,
        window: &mut [BandRow<WORDS>; WINDOW],
        first: usize,
    ) -> bool {
        let mut choices = [[[0; _]; _]; _];
        let (mut filled, mut count) = ([0u8; WINDOW], 0);
        for index in (first..REACH).step_by(BATCH_ROWS) {
            let load = |words: &[u32; _]| {
                each(
                    #[inline(always)]
                    |i| isa.load(&words[index..].as_chunks().0[i]),
                )
            };
            let mut batch = Batch {
                isa,
                starts: load(&self.starts),
                words: each(
                    #[inline(always)]
                    |word| load(&self.words[word]),
                ),
            };
            let end = (index + BATCH_ROWS).min(REACH);
            let mut slot = self.starts[index] as u8;
            while is_filled(&window[usize::from(slot)]) {
                let row = each(
                    #[inline(always)]
                    |word| isa.splat(&window[usize::from(slot)][word]),
                );
                batch.add(batch.set_at(slot), row);
                slot += 1;
            }
            while count < end - first {
                if u32::from(slot) >= self.starts[end - 1] + BAND_SLOTS as u32 {
                    // No other row depends on these, since they are the newest.
                    for &slot in &filled[..count] {
                        window[usize::from(slot)] = [0; WORDS];
                    }
                    return false;
                }
                filled[count % WINDOW] = slot;
                count +=
                    usize::from(batch.pivot(slot, &mut window[usize::from(slot)], &mut choices));
                slot += 1;
            }
        }
        true
    }
}

/// Like [`core::array::from_fn`], but always inlined.
#[inline(always)]
fn each<T: Copy, const N: usize>(value: impl Fn(usize) -> T) -> [T; N] {
    let mut values = [value(0); N];
    for i in 1..N {
        values[i] = value(i);
    }
    values
}

#[inline(always)]
pub(super) fn is_filled<const WORDS: usize>(row: &BandRow<WORDS>) -> bool {
    row[0] | row[1] != 0
}

/// The constants that a step needs for one slot. A broadcast from memory is quicker than one from a
/// register.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    index: u32,
    /// The bit of a row that holds this slot's coefficient.
    pub(super) bit: u32,
    /// That bit for the row word that holds it, and zero for the other word.
    in_words: [u32; 2],
}

pub(super) static SLOTS: [Slot; WINDOW] = {
    let mut slots = [Slot {
        index: 0,
        bit: 0,
        in_words: [0; 2],
    }; WINDOW];
    let mut index = 0;
    while index < WINDOW {
        let slot = &mut slots[index];
        (slot.index, slot.bit) = (index as u32, 1 << (index % 32));
        slot.in_words[index / 32 % 2] = slot.bit;
        index += 1;
    }
    slots
};

/// The equations that sweep over the slots together.
struct Batch<I: Vectors, const WORDS: usize> {
    isa: I,
    starts: [I::Vector; VECTORS],
    words: [[I::Vector; VECTORS]; WORDS],
}

impl<I: Vectors, const WORDS: usize> Batch<I, WORDS> {
    /// A mask of the lanes that have reached `slot`, and whose coefficient there is set.
    #[inline(always)]
    fn set_at(&self, slot: u8) -> [I::Vector; VECTORS] {
        let (isa, slot) = (self.isa, &SLOTS[usize::from(slot)]);
        let (low, high) = (isa.splat(&slot.in_words[0]), isa.splat(&slot.in_words[1]));
        let (index, bit) = (isa.splat(&slot.index), isa.splat(&slot.bit));
        each(
            #[inline(always)]
            |i| {
                let found = isa.xor(
                    isa.and(self.words[0][i], low),
                    isa.and(self.words[1][i], high),
                );
                // A lane that starts later is compared with a value that it cannot have.
                isa.equal(found, isa.xor(bit, isa.greater(self.starts[i], index)))
            },
        )
    }

    #[inline(always)]
    fn add(&mut self, lanes: [I::Vector; VECTORS], row: [I::Vector; WORDS]) {
        let isa = self.isa;
        for word in 0..WORDS {
            for i in 0..VECTORS {
                self.words[word][i] = isa.xor(self.words[word][i], isa.and(lanes[i], row[word]));
            }
        }
    }

    /// Processes a slot that may be empty, with no branch. Returns whether a lane became its `row`.
    #[inline(always)]
    fn pivot(
        &mut self,
        slot: u8,
        row: &mut BandRow<WORDS>,
        choices: &mut [[Lanes; VECTORS + 1]; WORDS],
    ) -> bool {
        let (isa, set) = (self.isa, self.set_at(slot));
        // The slot's current row, even if it is empty, counts as one more lane after the last.
        for word in 0..WORDS {
            for i in 0..VECTORS {
                choices[word][i] = isa.store(self.words[word][i]);
            }
            choices[word][VECTORS][0] = row[word];
        }
        let chosen =
            core::hint::select_unpredictable(is_filled(row), BATCH_ROWS, isa.first_set(set));
        let pivot = each(
            #[inline(always)]
            |word| isa.splat(&choices[word].as_flattened()[chosen]),
        );
        self.add(set, pivot);
        *row = each(
            #[inline(always)]
            |word| isa.store(pivot[word])[0],
        );
        chosen < BATCH_ROWS
    }
}
