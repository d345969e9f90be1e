//! The cuckoo filter (Fan, Andersen, Kaminsky and Mitzenmacher, 2014).
//!
//! An item is a fingerprint in one of two buckets of four cells. The two bucket numbers add up to a
//! hash of the fingerprint, so either leads to the other, and their count need not be a power of two.

use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};

use super::cells::{CellKind, Cells, QUAD};
use crate::live::shared::{Access, Digest, DigestSet, Goal, ItemSet, Parts};
use crate::live::shared::{Multiset, Saved, Stats, Word, Xxh3, forward_to_item_set, require};
use crate::{BlockKind, Error, Result};

/// The rate holds even with every cell in use. The buckets come in pairs: see `Buckets::other`.
const CELLS: CellKind = CellKind {
    kind: BlockKind::Cuckoo,
    counter_bits: 0,
    unit: 2 * QUAD,
    load: 0.95,
    compared: 8.0,
    rated_load: 1.0,
};

/// The longest chain of evictions, as in the paper. Each step here looks into four buckets.
const MAX_EVICTIONS: u64 = 500;

/// A filter that can remove items, in about a Bloom filter's memory: a little more at high rates, and
/// less at strict ones.
///
/// At capacity 95% of its cells are in use. Soon after, it refuses items and loses none. It holds
/// at most eight copies of one.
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

forward_to_item_set!(CuckooFilter, with removal);

impl<T: ?Sized, S: BuildHasher> CuckooFilter<T, S> {
    /// Adds the item once more, and tells whether it was new. `true` is certain; a new item gets
    /// `false` at the false-positive rate. Each insert takes a cell, a repeated one too.
    ///
    /// # Errors
    ///
    /// [`Error::Full`] if no room can be made, or the item is already there eight times. Nothing is
    /// changed. [`count`](Self::count) tells the two apart: no capacity makes room for a ninth copy.
    #[inline(always)]
    pub fn insert<Q: Hash + ?Sized>(&mut self, item: &Q) -> Result<bool>
    where
        T: Borrow<Q>,
    {
        self.0.set.insert(self.0.digest(item))
    }

    /// Inserts each item in order, with their cache misses overlapped, and counts the new ones.
    /// The first failure ends it: earlier items stay, and a few later ones may have left the iterator.
    pub fn insert_all<'a, Q>(&mut self, items: impl IntoIterator<Item = &'a Q>) -> Result<u64>
    where
        Q: Hash + ?Sized + 'a,
        T: Borrow<Q>,
    {
        self.0.insert_all::<Q>(items)
    }
}

/// A bucket is named by its first cell.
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

    /// The sum of the two bucket numbers is odd and their count even, so they always differ.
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

    /// The lowest empty cell of the two buckets. That evens their loads, so evictions start later.
    #[inline(always)]
    fn vacancy(&self, buckets: [u64; 2]) -> Option<u64> {
        let [first, second] = buckets.map(|bucket| self.0.matches(bucket, 0).trailing_zeros());
        let slot = u64::from(first.min(second));
        (slot < QUAD).then(|| buckets[usize::from(second < first)] + slot)
    }

    /// Puts `fingerprint` in a full bucket by a random walk of evictions. The walk's choices can be
    /// computed again, so one that finds no room is undone backwards with no log.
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

    /// Gives `fingerprint` the cell of a resident whose other bucket has room, if there is one.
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
}

impl Multiset for Buckets {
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
    type Refusal = Error;
    const KINDS: &[BlockKind] = &[BlockKind::Cuckoo];
    const NAME: &str = "a cuckoo filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Cells::for_goal(&CELLS, goal).map(Self)
    }

    #[inline]
    fn insert(&mut self, digest: Digest) -> Result<bool> {
        let (buckets, fingerprint) = self.locate(digest);
        let new = !self.0.any_holds(buckets, fingerprint);
        if let Some(cell) = self.vacancy(buckets) {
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
        // Inserts and removals count on this.
        require(cells.items == cells.used(), "key count")?;
        Ok(Self(cells))
    }
}
