//! The counting Bloom filter (Fan, Cao, Almeida and Broder, 2000): a 4-bit counter for each bit.

use alloc::vec::Vec;

use super::digest::Digest;
use super::goal::Goal;
use super::methods::{count, extend, inserts, item_filter, remove};
use super::saved::{self, Encoded, Saved};
use super::shape::{Layout, Shape};
use super::stats::Stats;
use super::store::{Access, Store};
use super::words::{self, Word};
use crate::{BlockKind, Result, cpu};

pub(super) const COUNTER_BITS: u32 = 4;
/// A counter that gets here has lost track. It stays for good, so that it never falls to 0 too soon.
pub(super) const STUCK: u64 = (1 << COUNTER_BITS) - 1;

const COUNTERS_PER_WORD: u64 = 16;
/// The lowest bit of each counter in a word.
const LOWEST_BITS: u64 = 0x1111_1111_1111_1111;

item_filter!(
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
    CountingFilter(Nibbles)
);

inserts!(
    /// Adds the item once more, and tells whether it was new. `true` is certain; a new item gets
    /// `false` at the false-positive rate.
    CountingFilter, &mut -> bool, u64
);

extend!(CountingFilter);
remove!(CountingFilter);
count!(CountingFilter);

#[derive(Clone)]
pub(super) struct Nibbles {
    shape: Shape,
    words: Vec<u64>,
    items: u64,
}

/// Visits the word and the shift of each of an item's first `count` counters.
#[inline(always)]
fn visit(shape: &Shape, digest: Digest, count: u32, mut visit: impl FnMut(usize, u32)) {
    shape.visit(digest, count, |at| {
        let shift = (at % COUNTERS_PER_WORD) as u32 * COUNTER_BITS;
        visit((at / COUNTERS_PER_WORD) as usize, shift);
    });
}

impl Nibbles {
    fn len(&self) -> u64 {
        self.items
    }

    /// The least of an item's first `count` counters.
    #[inline]
    fn least(&self, digest: Digest, count: u32) -> u64 {
        let mut least = STUCK;
        visit(&self.shape, digest, count, |word, shift| {
            least = least.min(self.words[word] >> shift & STUCK);
        });
        least
    }

    #[inline]
    fn count(&self, digest: Digest) -> u64 {
        self.least(digest, self.shape.k())
    }

    #[inline]
    fn insert(&mut self, digest: Digest) -> bool {
        let mut new = false;
        visit(&self.shape, digest, self.shape.k(), |word, shift| {
            let counter = self.words[word] >> shift & STUCK;
            new |= counter == 0;
            self.words[word] += u64::from(counter != STUCK) << shift;
        });
        self.items = self.items.saturating_add(1);
        new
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
}

impl Store for Nibbles {
    const KINDS: &[BlockKind] = &[BlockKind::Counting];
    const NAME: &str = "a counting filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        let shape = Shape::for_goal(Layout::Classic, goal)?;
        Ok(Self {
            shape,
            words: words::zeroed(words::count(shape.m(), COUNTER_BITS)?)?,
            items: 0,
        })
    }

    #[inline]
    fn contains(&self, digest: Digest) -> bool {
        let first = Access::Lookup.positions(self.shape.k());
        self.least(digest, first) != 0 && self.count(digest) != 0
    }

    #[inline]
    fn prefetch(&self, digest: Digest, access: Access) {
        let prefetch = |word: usize, _| cpu::prefetch(&self.words[word]);
        visit(
            &self.shape,
            digest,
            access.positions(self.shape.k()),
            prefetch,
        );
    }

    fn clear(&mut self) {
        self.words.fill(0);
        self.items = 0;
    }

    fn stats(&self) -> Stats {
        let in_use = |w: &u64| ((w | w >> 1 | w >> 2 | w >> 3) & LOWEST_BITS).count_ones();
        let used = self.words.iter().map(|word| u64::from(in_use(word))).sum();
        let memory_bytes = size_of_val(self.words.as_slice()) as u64;
        Stats {
            memory_bytes,
            ..self.shape.stats(BlockKind::Counting, self.items, used)
        }
    }

    fn encode(&self) -> Encoded<'_, impl Word> {
        self.shape
            .encoded(BlockKind::Counting, self.items, &self.words)
    }

    fn decode(saved: Saved<'_>) -> Result<Self> {
        let fields = saved.fields;
        let shape = Shape::from_saved(Layout::Classic, fields.m, fields.k, saved.goal)?;
        let bits = fields.m * u64::from(COUNTER_BITS);
        let words = saved::read_words(&saved.payload(bits.div_ceil(64))?, bits, 0)?;
        Ok(Self {
            shape,
            words,
            items: fields.keys,
        })
    }
}
