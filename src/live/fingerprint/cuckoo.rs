//! The cuckoo filter (Fan, Andersen, Kaminsky and Mitzenmacher, 2014).
//!
//! An item is stored as a fingerprint in one of two buckets of four cells. The two bucket numbers add up to a
//! hash of the fingerprint, modulo the number of buckets. So either bucket can be computed from the other,
//! and the number of buckets need not be a power of two.

use core::hash::{BuildHasher, Hash};

use super::cells::{CellKind, Cells, QUAD};
use crate::live::shared::{Access, Digest, DigestSet, Goal, ItemSet, Parts};
use crate::live::shared::{
    Saved, Stats, Word, Xxh3, forward_inserts, forward_to_item_set, require,
};
use crate::{BlockKind, Error, Result};

/// The false-positive rate holds even with every cell in use. `Buckets::other` needs an even number of
/// buckets.
const CELLS: CellKind = CellKind {
    kind: BlockKind::Cuckoo,
    counter_bits: 0,
    unit: 2 * QUAD,
    load: 0.95,
    compared: 8.0,
    rated_load: 1.0,
};

/// The longest chain of evictions, as in the paper. Each step here checks four buckets for an empty cell.
const MAX_EVICTIONS: u64 = 500;

/// A filter that can remove items, in about the memory of a Bloom filter. It takes a little more at high
/// false-positive rates, and less at low ones.
///
/// At its capacity, 95% of its cells are in use. Soon after that, inserts fail, but no stored item is lost.
/// It holds at most eight copies of one item.
///
/// ```
/// use sstfilter::live::CuckooFilter;
///
/// let mut cached = CuckooFilter::<str>::new(1000, 0.001)?;
/// cached.insert("page")?;
/// assert!(cached.contains("page"));
/// cached.remove("page");
/// assert!(!cached.contains("page"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct CuckooFilter<T: ?Sized, S = Xxh3>(ItemSet<Buckets, T, S>);

forward_to_item_set!(CuckooFilter);
forward_to_item_set!(CuckooFilter, remove);
forward_inserts!(
    /// Every insert takes a cell, even if the item is already present.
    ///
    /// # Errors
    ///
    /// [`Error::Full`] if evictions cannot free a cell, or if the filter already holds the item eight
    /// times. The filter is then unchanged. [`count`](Self::count) returns 8 in the second case, which a
    /// larger capacity would not fix.
    CuckooFilter,
    fallible
);

/// The cuckoo filter's storage. A bucket is identified by the index of its first cell.
#[derive(Clone)]
pub(crate) struct Buckets(Cells);

impl Buckets {
    /// An item's two buckets and its fingerprint.
    #[inline(always)]
    fn locate(&self, mut digest: Digest) -> ([u64; 2], u64) {
        let bucket = digest.below(self.0.total / QUAD) * QUAD;
        let fingerprint = self.0.draw_fingerprint(&mut digest);
        ([bucket, self.other(bucket, fingerprint)], fingerprint)
    }

    /// The other bucket of a fingerprint in `bucket`. The sum of the two bucket numbers is odd and the number
    /// of buckets is even, so the two always differ.
    #[inline(always)]
    fn other(&self, bucket: u64, fingerprint: u64) -> u64 {
        let cells = self.0.total;
        let sum = (Digest::from_seed(fingerprint).below(cells / QUAD) | 1) * QUAD;
        let difference = sum.wrapping_sub(bucket);
        difference.min(difference.wrapping_add(cells))
    }

    /// The first cell of the two buckets that holds `fingerprint`.
    #[inline(always)]
    fn find(&self, buckets: [u64; 2], fingerprint: u64) -> Option<u64> {
        let [first, second] = buckets.map(|bucket| self.0.matches(bucket, fingerprint));
        let index = u64::from((first | second << QUAD).trailing_zeros());
        let bucket = buckets.get((index / QUAD) as usize)?;
        Some(bucket + index % QUAD)
    }

    /// The empty cell with the lowest index in either bucket. That balances the buckets' loads, which delays
    /// evictions.
    #[inline(always)]
    fn empty_cell(&self, buckets: [u64; 2]) -> Option<u64> {
        let [first, second] = buckets.map(|bucket| self.0.matches(bucket, 0).trailing_zeros());
        let slot = u64::from(first.min(second));
        (slot < QUAD).then(|| buckets[usize::from(second < first)] + slot)
    }

    /// Inserts `fingerprint` into a full bucket by a random walk of evictions. The walk's choices can be
    /// recomputed, so a walk that finds no empty cell is undone in reverse without a log.
    fn evict_for(&mut self, mut bucket: u64, mut fingerprint: u64) -> bool {
        let seed = bucket.rotate_left(32) ^ fingerprint;
        let victim = |step| Digest::from_seed(seed.wrapping_add(step)).below(QUAD);
        for step in 0..MAX_EVICTIONS {
            if self.move_one_aside(bucket, fingerprint) {
                return true;
            }
            fingerprint = self.0.replace(bucket + victim(step), fingerprint);
            bucket = self.other(bucket, fingerprint);
        }
        for step in (0..MAX_EVICTIONS).rev() {
            bucket = self.other(bucket, fingerprint);
            fingerprint = self.0.replace(bucket + victim(step), fingerprint);
        }
        false
    }

    /// Moves one of the bucket's fingerprints to its other bucket, and stores `fingerprint` in the freed
    /// cell. Returns `false` if none of those other buckets has an empty cell.
    #[inline]
    fn move_one_aside(&mut self, bucket: u64, fingerprint: u64) -> bool {
        let mut others = [0; QUAD as usize];
        let mut vacancies = 0;
        for (slot, other) in (0..QUAD).zip(&mut others) {
            *other = self.other(bucket, self.0.get(bucket + slot));
            vacancies |= self.0.matches(*other, 0) << (slot * QUAD);
        }
        let index = u64::from(vacancies.trailing_zeros());
        let Some(other) = others.get((index / QUAD) as usize) else {
            return false;
        };
        let resident = self.0.replace(bucket + index / QUAD, fingerprint);
        self.0.replace(other + index % QUAD, resident);
        true
    }

    /// Whether `cell` holds the first copy of a fingerprint in its two buckets.
    fn is_first_copy(&self, cell: u64) -> bool {
        let (bucket, fingerprint) = (cell - cell % QUAD, self.0.get(cell));
        let other = self.other(bucket, fingerprint);
        let in_order = [bucket.min(other), bucket.max(other)];
        fingerprint != 0 && self.find(in_order, fingerprint) == Some(cell)
    }

    fn count(&self, digest: Digest) -> u64 {
        let (buckets, fingerprint) = self.locate(digest);
        let copies = |bucket| u64::from(self.0.matches(bucket, fingerprint).count_ones());
        buckets.into_iter().map(copies).sum()
    }

    #[inline]
    fn remove(&mut self, digest: Digest) -> bool {
        let (buckets, fingerprint) = self.locate(digest);
        let Some(cell) = self.find(buckets, fingerprint) else {
            return false;
        };
        self.0.replace(cell, 0);
        self.0.items -= 1;
        true
    }

    fn len(&self) -> u64 {
        self.0.items
    }
}

impl DigestSet for Buckets {
    type InsertError = Error;
    const KINDS: &[BlockKind] = &[BlockKind::Cuckoo];
    const NAME: &str = "a cuckoo filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Cells::for_goal(&CELLS, goal).map(Self)
    }

    #[inline]
    fn insert(&mut self, digest: Digest) -> Result<bool> {
        let (buckets, fingerprint) = self.locate(digest);
        let new = !self.0.any_holds(buckets, fingerprint);
        if let Some(cell) = self.empty_cell(buckets) {
            self.0.replace(cell, fingerprint);
        } else if !self.evict_for(buckets[0], fingerprint) {
            return Err(Error::Full);
        }
        self.0.items += 1;
        Ok(new)
    }

    #[inline]
    fn contains(&self, digest: Digest) -> bool {
        let (buckets, fingerprint) = self.locate(digest);
        self.0.any_holds(buckets, fingerprint)
    }

    #[inline]
    fn prefetch(&self, digest: Digest, _: Access) {
        self.0.prefetch(self.locate(digest).0);
    }

    fn clear(&mut self) {
        self.0.clear();
    }

    fn stats(&self) -> Stats {
        let firsts = (0..self.0.total).map(|cell| u64::from(self.is_first_copy(cell)));
        self.0.stats(firsts.sum())
    }

    fn parts(&self) -> Parts<'_, impl Word> {
        self.0.parts()
    }

    fn load(saved: Saved<'_>) -> Result<Self> {
        let cells = Cells::load(&CELLS, saved)?;
        // Inserts and removals rely on an exact count, since they change it without checking for overflow.
        require(cells.items == cells.used(), "key count")?;
        Ok(Self(cells))
    }
}
