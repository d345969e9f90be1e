//! The counting Bloom filter (Fan, Cao, Almeida and Broder, 2000): a 4-bit counter for each bit.

use core::hash::{BuildHasher, Hash};
use core::{borrow::Borrow, convert::Infallible};

use super::bits::Bits;
use super::shape::{Layout, Shape};
use crate::live::shared::{Access, COUNTER_BITS, Digest, DigestSet, Goal, ItemSet, Parts, STUCK};
use crate::live::shared::{Multiset, Saved, Stats, Word, Xxh3, forward_to_item_set};
use crate::{BlockKind, Result, cpu};

const COUNTERS_PER_WORD: u64 = 16;
/// The lowest bit of each counter in a word.
const LOWEST_BITS: u64 = 0x1111_1111_1111_1111;

/// A Bloom filter of 4-bit counters, which can remove and count items and never refuses one.
///
/// It takes four times a Bloom filter's memory. A counter that reaches 15 sticks there, so an item
/// inserted that often stays for good, and no other item is lost.
///
/// ```
/// use sstfilter::live::CountingFilter;
///
/// let mut open = CountingFilter::<str>::new(1000, 0.01)?;
/// open.extend(["a.log", "a.log", "b.log"]);
/// assert_eq!(open.count("a.log"), 2);
/// open.remove("b.log");
/// assert!(!open.contains("b.log"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct CountingFilter<T: ?Sized, S = Xxh3>(ItemSet<Nibbles, T, S>);

forward_to_item_set!(CountingFilter, with removal);

impl<T: ?Sized, S: BuildHasher> CountingFilter<T, S> {
    /// Adds the item once more, and tells whether it was new. `true` is certain; a new item gets
    /// `false` at the false-positive rate.
    #[inline(always)]
    pub fn insert<Q: Hash + ?Sized>(&mut self, item: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let Ok(new) = self.0.set.insert(self.0.digest(item));
        new
    }

    /// Inserts each item in order, with their cache misses overlapped, and counts the new ones.
    pub fn insert_all<'a, Q>(&mut self, items: impl IntoIterator<Item = &'a Q>) -> u64
    where
        Q: Hash + ?Sized + 'a,
        T: Borrow<Q>,
    {
        let Ok(new) = self.0.insert_all::<Q>(items);
        new
    }
}

impl<T: Hash, S: BuildHasher> Extend<T> for CountingFilter<T, S> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        let Ok(_) = self.0.insert_all::<T>(items);
    }
}

impl<'a, T: Hash + ?Sized, S: BuildHasher> Extend<&'a T> for CountingFilter<T, S> {
    fn extend<I: IntoIterator<Item = &'a T>>(&mut self, items: I) {
        let Ok(_) = self.0.insert_all::<T>(items);
    }
}

pub(crate) type Nibbles = Bits<u64, COUNTER_BITS>;

/// Visits the word and the shift of each of an item's first `count` counters.
#[inline(always)]
fn visit(shape: &Shape, digest: Digest, count: u32, mut visit: impl FnMut(usize, u32)) {
    shape.visit(digest, count, |at| {
        let shift = (at % COUNTERS_PER_WORD) as u32 * COUNTER_BITS;
        visit((at / COUNTERS_PER_WORD) as usize, shift);
    });
}

impl Nibbles {
    /// The least of an item's first `count` counters.
    #[inline]
    fn least(&self, digest: Digest, count: u32) -> u64 {
        let mut least = STUCK;
        visit(&self.shape, digest, count, |word, shift| {
            least = least.min(self.words[word] >> shift & STUCK);
        });
        least
    }
}

impl Multiset for Nibbles {
    #[inline]
    fn count(&self, digest: Digest) -> u64 {
        self.least(digest, self.shape.k())
    }

    #[inline]
    fn remove(&mut self, digest: Digest) -> bool {
        if self.count(digest) == 0 {
            return false;
        }
        visit(&self.shape, digest, self.shape.k(), |word, shift| {
            // A false positive may name a counter twice, and must not borrow from the next one.
            let counter = self.words[word] >> shift & STUCK;
            self.words[word] -= u64::from(counter != STUCK && counter != 0) << shift;
        });
        self.items = self.items.saturating_sub(1);
        true
    }

    fn len(&self) -> u64 {
        self.items
    }
}

impl DigestSet for Nibbles {
    type Refusal = Infallible;
    const KINDS: &[BlockKind] = &[BlockKind::Counting];
    const NAME: &str = "a counting filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Self::new(Shape::for_goal(Layout::Classic, goal)?)
    }

    #[inline]
    fn insert(&mut self, digest: Digest) -> Result<bool, Infallible> {
        let mut new = false;
        visit(&self.shape, digest, self.shape.k(), |word, shift| {
            let counter = self.words[word] >> shift & STUCK;
            new |= counter == 0;
            self.words[word] += u64::from(counter != STUCK) << shift;
        });
        self.items = self.items.saturating_add(1);
        Ok(new)
    }

    #[inline]
    fn contains(&self, digest: Digest) -> bool {
        let first = Access::Lookup.positions(self.shape.k());
        self.least(digest, first) != 0 && self.count(digest) != 0
    }

    #[inline]
    fn prefetch(&self, digest: Digest, access: Access) {
        let prefetch = |word: usize, _| cpu::prefetch(&self.words[word]);
        let count = access.positions(self.shape.k());
        visit(&self.shape, digest, count, prefetch);
    }

    fn clear(&mut self) {
        self.words.fill(0);
        self.items = 0;
    }

    fn stats(&self) -> Stats {
        let in_use = |w: &u64| ((w | w >> 1 | w >> 2 | w >> 3) & LOWEST_BITS).count_ones();
        let used = self.words.iter().map(|word| u64::from(in_use(word))).sum();
        self.stats_with(&self.parts(), used)
    }

    fn parts(&self) -> Parts<'_, impl Word> {
        self.parts_as(BlockKind::Counting, self.items)
    }

    fn load(saved: Saved<'_>) -> Result<Self> {
        Self::load_as(Layout::Classic, saved)
    }
}
