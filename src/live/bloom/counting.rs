//! The counting Bloom filter (Fan, Cao, Almeida and Broder, 2000): a 4-bit counter for each bit.

use core::convert::Infallible;
use core::hash::{BuildHasher, Hash};

use super::bits::BitArray;
use super::shape::{Layout, Shape};
use crate::live::shared::{
    Access, COUNTER_BITS, Digest, DigestSet, Goal, ItemSet, Parts, SATURATED,
};
use crate::live::shared::{Saved, Stats, Word, Xxh3, forward_inserts, forward_to_item_set};
use crate::{BlockKind, Result, cpu};

const COUNTERS_PER_WORD: u64 = 16;
/// The lowest bit of each counter in a word.
const LOWEST_BITS: u64 = 0x1111_1111_1111_1111;

/// A Bloom filter of 4-bit counters. It can remove and count items, and an insert never fails.
///
/// It takes four times the memory of a Bloom filter. A counter saturates at 15 and is then never decremented.
/// So an item that was inserted 15 times cannot be removed, but overflow never causes a false negative.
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
pub struct CountingFilter<T: ?Sized, S = Xxh3>(ItemSet<CounterArray, T, S>);

forward_to_item_set!(CountingFilter);
forward_to_item_set!(CountingFilter, extend);
forward_to_item_set!(CountingFilter, remove);
forward_inserts!(
    /// Each insert raises the item's count by one.
    CountingFilter,
    infallible
);

pub(crate) type CounterArray = BitArray<u64, COUNTER_BITS>;

/// Visits the word and the shift of each of an item's first `count` counters.
#[inline(always)]
fn visit(shape: &Shape, digest: Digest, count: u32, mut visit: impl FnMut(usize, u32)) {
    shape.visit(digest, count, |at| {
        let shift = (at % COUNTERS_PER_WORD) as u32 * COUNTER_BITS;
        visit((at / COUNTERS_PER_WORD) as usize, shift);
    });
}

impl CounterArray {
    /// The least of an item's first `count` counters.
    #[inline]
    fn least(&self, digest: Digest, count: u32) -> u64 {
        let mut least = SATURATED;
        visit(&self.shape, digest, count, |word, shift| {
            least = least.min(self.words[word] >> shift & SATURATED);
        });
        least
    }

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
            // A false positive may map to one counter twice, and the second decrement must not borrow from
            // the next counter.
            let counter = self.words[word] >> shift & SATURATED;
            self.words[word] -= u64::from(counter != SATURATED && counter != 0) << shift;
        });
        self.items = self.items.saturating_sub(1);
        true
    }
}

impl DigestSet for CounterArray {
    type InsertError = Infallible;
    const KINDS: &[BlockKind] = &[BlockKind::Counting];
    const NAME: &str = "a counting filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Self::new(Shape::for_goal(Layout::Classic, goal)?)
    }

    #[inline]
    fn insert(&mut self, digest: Digest) -> Result<bool, Infallible> {
        let mut new = false;
        visit(&self.shape, digest, self.shape.k(), |word, shift| {
            let counter = self.words[word] >> shift & SATURATED;
            new |= counter == 0;
            self.words[word] += u64::from(counter != SATURATED) << shift;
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
        self.parts_as(BlockKind::Counting)
    }

    fn load(saved: Saved<'_>) -> Result<Self> {
        Self::load_as(Layout::Classic, saved)
    }
}
