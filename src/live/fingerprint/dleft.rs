//! The d-left counting filter (Bonomi, Mitzenmacher, Panigrahy, Singh and Varghese, 2006).
//!
//! An item is stored as a fingerprint and a counter in the least loaded of its four buckets, one in each
//! subtable. Those buckets are one home bucket, shifted by four hashes of the fingerprint. So two items with
//! the same fingerprint share either all their buckets or none, and a removal never has two cells to choose
//! from.

use core::hash::{BuildHasher, Hash};

use super::cells::{CellKind, Cells, QUAD};
use crate::live::shared::{
    Access, COUNTER_BITS, Digest, DigestSet, Goal, ItemSet, Parts, SATURATED,
};
use crate::live::shared::{
    Saved, Stats, Word, Xxh3, forward_inserts, forward_to_item_set, require,
};
use crate::{BlockKind, Error, Result};

const SUBTABLES: usize = 4;
const BUCKET_CELLS: u64 = 2 * QUAD;
/// The paper puts 6 items in a bucket of 8 cells. With 6.25, a filter with 4-bit counters takes about half
/// the memory of a counting Bloom filter.
const LOAD: f64 = 6.25 / BUCKET_CELLS as f64;

const CELLS: CellKind = CellKind {
    kind: BlockKind::DLeft,
    counter_bits: COUNTER_BITS,
    unit: SUBTABLES as u64 * BUCKET_CELLS,
    load: LOAD,
    compared: SUBTABLES as f64 * BUCKET_CELLS as f64,
    rated_load: LOAD,
};

/// A filter that can remove and count items, like a [`CountingFilter`](crate::live::CountingFilter). It takes
/// about half that filter's memory at a false-positive rate of 1%, and less than half at lower rates.
///
/// Its capacity counts distinct items. Somewhat past the capacity, inserts of new items fail, but no stored
/// item is lost. A counter saturates at 15, and its item can then not be removed.
///
/// ```
/// use sstfilter::live::DLeftFilter;
///
/// let mut flows = DLeftFilter::<(u32, u16)>::new(1000, 0.01)?;
/// flows.insert(&(7, 443))?;
/// flows.insert(&(7, 443))?;
/// flows.remove(&(7, 443));
/// assert_eq!(flows.count(&(7, 443)), 1);
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct DLeftFilter<T: ?Sized, S = Xxh3>(ItemSet<Subtables, T, S>);

forward_to_item_set!(DLeftFilter);
forward_to_item_set!(DLeftFilter, remove);
forward_inserts!(
    /// Each insert raises the item's count by one.
    ///
    /// # Errors
    ///
    /// [`Error::Full`] if the item is new and its four buckets are full. The filter is then unchanged.
    DLeftFilter,
    fallible
);

/// The d-left filter's storage. A bucket is identified by the index of its first cell.
#[derive(Clone)]
pub(crate) struct Subtables(Cells);

impl Subtables {
    /// An item's bucket in each subtable, and its fingerprint.
    #[inline(always)]
    fn locate(&self, mut digest: Digest) -> ([u64; SUBTABLES], u64) {
        let buckets = self.0.total / CELLS.unit;
        let home = digest.below(buckets);
        let fingerprint = self.0.draw_fingerprint(&mut digest);
        let mut shifts = Digest::from_seed(fingerprint);
        let bucket_in = |subtable| {
            let shifted = home + shifts.below(buckets);
            let wrapped = shifted.min(shifted.wrapping_sub(buckets));
            (subtable as u64 * buckets + wrapped) * BUCKET_CELLS
        };
        (core::array::from_fn(bucket_in), fingerprint)
    }

    /// Bit i of the result is set if cell `bucket + i` holds `fingerprint`. A fingerprint of 0 finds the
    /// empty cells.
    #[inline(always)]
    fn matches(&self, bucket: u64, fingerprint: u64) -> u32 {
        self.0.matches(bucket, fingerprint) | self.0.matches(bucket + QUAD, fingerprint) << QUAD
    }

    #[inline]
    fn find(&self, buckets: [u64; SUBTABLES], fingerprint: u64) -> Option<u64> {
        buckets.into_iter().find_map(|bucket| {
            let found = self.matches(bucket, fingerprint);
            (found != 0).then(|| bucket + u64::from(found.trailing_zeros()))
        })
    }

    /// An empty cell of the least loaded bucket. A tie goes to the leftmost bucket.
    #[inline]
    fn empty_cell(&self, buckets: [u64; SUBTABLES]) -> Option<u64> {
        let empties = buckets
            .into_iter()
            .map(|bucket| (bucket, self.matches(bucket, 0)));
        let (bucket, empty) = empties.min_by_key(|(_, empty)| empty.count_zeros())?;
        (empty != 0).then(|| bucket + u64::from(empty.trailing_zeros()))
    }

    #[inline]
    fn counter(&self, cell: u64) -> u64 {
        self.0.get(cell) >> self.0.fingerprint_bits
    }

    #[inline]
    fn set(&mut self, cell: u64, fingerprint: u64, counter: u64) {
        let value = counter << self.0.fingerprint_bits | fingerprint;
        self.0.replace(cell, if counter == 0 { 0 } else { value });
    }

    #[inline]
    fn count(&self, digest: Digest) -> u64 {
        let (buckets, fingerprint) = self.locate(digest);
        self.find(buckets, fingerprint)
            .map_or(0, |cell| self.counter(cell))
    }

    #[inline]
    fn remove(&mut self, digest: Digest) -> bool {
        let (buckets, fingerprint) = self.locate(digest);
        let Some(cell) = self.find(buckets, fingerprint) else {
            return false;
        };
        let counter = self.counter(cell);
        self.set(cell, fingerprint, counter - u64::from(counter != SATURATED));
        self.0.items = self.0.items.saturating_sub(1);
        true
    }

    fn len(&self) -> u64 {
        self.0.items
    }
}

impl DigestSet for Subtables {
    type InsertError = Error;
    const KINDS: &[BlockKind] = &[BlockKind::DLeft];
    const NAME: &str = "a d-left counting filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Cells::for_goal(&CELLS, goal).map(Self)
    }

    #[inline]
    fn insert(&mut self, digest: Digest) -> Result<bool> {
        let (buckets, fingerprint) = self.locate(digest);
        let found = self.find(buckets, fingerprint);
        let Some(cell) = found.or_else(|| self.empty_cell(buckets)) else {
            return Err(Error::Full);
        };
        let counter = self.counter(cell);
        self.set(cell, fingerprint, SATURATED.min(counter + 1));
        self.0.items = self.0.items.saturating_add(1);
        Ok(counter == 0)
    }

    #[inline]
    fn contains(&self, digest: Digest) -> bool {
        let (buckets, fingerprint) = self.locate(digest);
        let holds = |bucket| self.0.any_holds([bucket, bucket + QUAD], fingerprint);
        buckets
            .into_iter()
            .fold(false, |found, bucket| found | holds(bucket))
    }

    #[inline]
    fn prefetch(&self, digest: Digest, _: Access) {
        self.0.prefetch(self.locate(digest).0);
    }

    fn clear(&mut self) {
        self.0.clear();
    }

    fn stats(&self) -> Stats {
        self.0.stats(self.0.used())
    }

    fn parts(&self) -> Parts<'_, impl Word> {
        self.0.parts()
    }

    fn load(saved: Saved<'_>) -> Result<Self> {
        let cells = Cells::load(&CELLS, saved)?;
        // A fingerprint without a count would underflow when it is removed.
        let mask = cells.fingerprint_mask();
        let whole = |cell| (cell & mask == 0) == (cell & !mask == 0);
        require(cells.values().all(whole), "cell")?;
        Ok(Self(cells))
    }
}
