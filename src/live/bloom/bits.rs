//! The array of a classic, sliced or counting Bloom filter, in plain or atomic words.

use alloc::{vec, vec::Vec};
use core::convert::Infallible;

use super::shape::{Layout, Positions, Shape};
use crate::live::shared::{
    Access, BITS_PER_BRANCH, Digest, DigestSet, Goal, Parts, Saved, Stats, Word,
};
use crate::live::shared::{read_words, words};
use crate::{BlockKind, Result, cpu};

/// A filter is sparse while it holds less than its capacity divided by this. It then has so few bits set that
/// a branch on the first bit alone is well predicted.
const SPARSE: u64 = 8;

/// The k for a false-positive rate near 1%.
const COMMON_K: u32 = 7;

/// In a filter of at least this many words (16 MiB), most probes miss every CPU cache.
const LARGE_WORDS: usize = 2 << 20;

/// An array with `EACH` bits at each position: one for a Bloom filter, or four for a counter.
pub(crate) struct BitArray<W, const EACH: u32 = 1> {
    pub shape: Shape,
    pub words: Vec<W>,
    /// The filter's `len`. Atomic words keep no count, since every thread would contend for it.
    pub items: u64,
}

impl<W: Word, const EACH: u32> BitArray<W, EACH> {
    pub fn new(shape: Shape) -> Result<Self> {
        let words = words::zeroed(words::count(shape.m(), EACH)?)?;
        Ok(Self::from_words(shape, words, 0))
    }

    pub fn from_words(shape: Shape, words: Vec<W>, items: u64) -> Self {
        Self {
            shape,
            words,
            items,
        }
    }

    /// The number of set bits.
    pub fn ones(&self) -> u64 {
        words::ones(&self.words)
    }

    /// Only arrays of single bits are atomic, so the estimate can count set bits as used positions.
    pub fn len(&self) -> u64 {
        if W::SHARED {
            self.shape.distinct_items(self.ones())
        } else {
            self.items
        }
    }

    pub fn load_as(layout: Layout, saved: Saved<'_>) -> Result<Self> {
        let fields = saved.fields;
        let shape = Shape::from_saved(layout, fields.m, fields.k, saved.goal)?;
        let bits = fields.m * u64::from(EACH);
        let words = read_words(&saved.payload(bits.div_ceil(64))?, bits, 0)?;
        Ok(Self::from_words(shape, words, fields.keys))
    }

    pub fn parts_as(&self, kind: BlockKind) -> Parts<'_, W> {
        Parts {
            kind,
            k: self.shape.k(),
            m: self.shape.m(),
            items: self.len(),
            goal: self.shape.goal,
            runs: vec![&self.words],
            extra: vec![],
        }
    }

    /// The statistics, with `used` of the positions taken.
    pub fn stats_with(&self, parts: &Parts<'_, impl Word>, used: u64) -> Stats {
        let mut stats = Stats::new(parts, used);
        stats.current_rate = libm::pow(stats.fill, f64::from(stats.k));
        stats.distinct_items = self.shape.distinct_items(used);
        stats
    }
}

impl<W: Word> BitArray<W> {
    /// In a large filter, prefetches all of an item's words at once. Otherwise the CPU would overlap only the
    /// few loads that fit in its reorder buffer.
    #[inline(always)]
    pub fn prefetch_if_large(&self, digest: Digest) {
        // This is out of line, so that it takes no registers from a small filter's probes.
        #[inline(never)]
        #[cold]
        fn prefetch_cold<W: Word>(bits: &BitArray<W>, digest: Digest) {
            bits.prefetch(digest, Access::Insert);
        }
        if self.words.len() >= LARGE_WORDS {
            prefetch_cold(self, digest);
        }
    }

    /// Whether the next `count` positions are all set, with no branch on any of them.
    #[inline(always)]
    fn all_set(&self, positions: &mut Positions, count: u32) -> bool {
        let words = self.words.as_slice();
        let mut all = 1;
        positions.visit(count, |at| {
            all &= words[(at / 64) as usize].get() >> (at % 64)
        });
        all == 1
    }

    /// Sets an item's bits, and combines the newly set bits of each word with `fold`. The result must be 0
    /// only if no bit was newly set.
    #[inline(always)]
    pub fn set_bits(&mut self, digest: Digest, fold: impl Fn(u64, u64) -> u64) -> u64 {
        self.prefetch_if_large(digest);
        let words = self.words.as_mut_slice();
        let mut folded = 0;
        let set = |at: u64| {
            let word = &mut words[(at / 64) as usize];
            let old = word.get();
            let updated = old | 1 << (at % 64);
            folded = fold(folded, updated ^ old);
            word.set(updated);
        };
        match self.shape.k() {
            COMMON_K => self.shape.visit(digest, COMMON_K, set),
            k => self.shape.visit(digest, k, set),
        }
        self.items = self.items.wrapping_add(u64::from(folded != 0));
        folded
    }
}

impl<W: Word, const EACH: u32> Clone for BitArray<W, EACH> {
    fn clone(&self) -> Self {
        let words = W::from_plain(self.words.iter().map(W::get).collect());
        Self { words, ..*self }
    }
}

impl<W: Word> DigestSet for BitArray<W> {
    type InsertError = Infallible;
    const KINDS: &[BlockKind] = &[BlockKind::ClassicBloom, BlockKind::SlicedBloom];
    const NAME: &str = "a classic or sliced Bloom filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Self::new(Shape::for_goal(Layout::Classic, goal)?)
    }

    #[inline(always)]
    fn insert(&mut self, digest: Digest) -> Result<bool, Infallible> {
        Ok(self.set_bits(digest, |all, turned_on| all | turned_on) != 0)
    }

    #[inline(always)]
    fn contains(&self, digest: Digest) -> bool {
        let sparse = !W::SHARED && self.items < self.shape.goal.capacity / SPARSE;
        self.shape.probe(
            digest,
            #[inline(always)]
            |mut positions| {
                if sparse && !self.all_set(&mut { positions }, 1) {
                    return false;
                }
                // With k a constant, the loops unroll into straight code.
                if self.shape.k() == COMMON_K {
                    return self.all_set(&mut positions, BITS_PER_BRANCH)
                        && self.all_set(&mut positions, COMMON_K - BITS_PER_BRANCH);
                }
                let mut left = self.shape.k();
                while left >= BITS_PER_BRANCH {
                    if !self.all_set(&mut positions, BITS_PER_BRANCH) {
                        return false;
                    }
                    if left == self.shape.k() && left > 2 * BITS_PER_BRANCH {
                        self.prefetch_if_large(digest);
                    }
                    left -= BITS_PER_BRANCH;
                }
                self.all_set(&mut positions, left)
            },
        )
    }

    #[inline]
    fn prefetch(&self, digest: Digest, access: Access) {
        let prefetch = |at| cpu::prefetch(&self.words[(at / 64) as usize]);
        self.shape
            .visit(digest, access.positions(self.shape.k()), prefetch);
    }

    fn clear(&mut self) {
        words::clear(&mut self.words);
        self.items = 0;
    }

    fn stats(&self) -> Stats {
        let mut stats = self.stats_with(&self.parts(), self.ones());
        if self.shape.layout() == Layout::Sliced {
            let slices = u64::from(self.shape.k());
            let len = self.shape.m() / slices;
            let ones_in = |slice| words::ones_between(&self.words, slice * len, (slice + 1) * len);
            let fill_of = |slice| ones_in(slice) as f64 / len as f64;
            stats.current_rate = (0..slices).map(fill_of).product();
        }
        stats
    }

    fn parts(&self) -> Parts<'_, impl Word> {
        let kind = match self.shape.layout() {
            Layout::Classic => BlockKind::ClassicBloom,
            Layout::Sliced => BlockKind::SlicedBloom,
        };
        self.parts_as(kind)
    }

    fn load(saved: Saved<'_>) -> Result<Self> {
        match saved.fields.kind {
            BlockKind::SlicedBloom => Self::load_as(Layout::Sliced, saved),
            _ => Self::load_as(Layout::Classic, saved),
        }
    }
}
