//! The bit array of a classic or sliced Bloom filter, in plain or atomic words.

use alloc::vec::Vec;

use super::digest::Digest;
use super::goal::Goal;
use super::saved::{self, Encoded, Saved};
use super::shape::{Layout, Positions, Shape};
use super::stats::Stats;
use super::store::{Access, GROUP, Store};
use super::words::{self, Word};
use crate::{BlockKind, Result, cpu};

/// Under this fraction of its capacity, a filter has so few bits set that a branch on the first alone
/// is well predicted.
const SPARSE: u64 = 8;

/// The k of a rate near 1%.
const COMMON_K: u32 = 7;

/// From this many words on, 16 MiB, most probes miss every cache.
const LARGE: usize = 2 << 20;

pub(super) struct Bits<W> {
    pub shape: Shape,
    pub words: Vec<W>,
    /// The inserts that set a bit. Atomic words keep no count, since every thread would contend for it.
    pub items: u64,
}

impl<W: Word> Bits<W> {
    pub fn new(shape: Shape) -> Result<Self> {
        let words = words::zeroed(words::count(shape.m(), 1)?)?;
        Ok(Self {
            shape,
            words,
            items: 0,
        })
    }

    /// The bits that a payload's `run` holds.
    pub fn read(shape: Shape, items: u64, run: &[u8]) -> Result<Self> {
        let words = saved::read_words(run, shape.m(), 0)?;
        Ok(Self {
            shape,
            words,
            items,
        })
    }

    pub fn ones(&self) -> u64 {
        words::ones(&self.words)
    }

    pub fn estimate_items(&self) -> u64 {
        self.shape.distinct_items(self.ones())
    }

    pub fn len(&self) -> u64 {
        if W::SHARED {
            self.estimate_items()
        } else {
            self.items
        }
    }

    fn kind(&self) -> BlockKind {
        match self.shape.layout() {
            Layout::Classic => BlockKind::ClassicBloom,
            Layout::Sliced => BlockKind::SlicedBloom,
        }
    }

    /// In a large filter, starts all of an item's misses at once. Left to itself, the CPU overlaps
    /// only the few loads that fit in its window.
    #[inline(always)]
    pub fn prefetch_if_large(&self, digest: Digest) {
        // Kept out of line, so that a small filter's probes keep their registers.
        #[inline(never)]
        #[cold]
        fn prefetch_all<W: Word>(bits: &Bits<W>, digest: Digest) {
            bits.prefetch(digest, Access::Insert);
        }
        if self.words.len() >= LARGE {
            prefetch_all(self, digest);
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
}

impl<W: Word> Clone for Bits<W> {
    fn clone(&self) -> Self {
        let words = W::from_plain(self.words.iter().map(W::get).collect());
        Self { words, ..*self }
    }
}

impl Bits<u64> {
    #[inline(always)]
    pub fn insert(&mut self, digest: Digest) -> bool {
        self.set_bits(digest, |all, turned_on| all | turned_on) != 0
    }

    /// Inserts, and folds together the bits that turn on. `fold` must give 0 only if there are none.
    #[inline(always)]
    pub fn set_bits(&mut self, digest: Digest, fold: impl Fn(u64, u64) -> u64) -> u64 {
        self.prefetch_if_large(digest);
        let words = self.words.as_mut_slice();
        let mut folded = 0;
        let set = |at: u64| {
            let word = &mut words[(at / 64) as usize];
            let updated = *word | 1 << (at % 64);
            folded = fold(folded, updated ^ *word);
            *word = updated;
        };
        match self.shape.k() {
            COMMON_K => self.shape.visit(digest, COMMON_K, set),
            k => self.shape.visit(digest, k, set),
        }
        self.items = self.items.wrapping_add(u64::from(folded != 0));
        folded
    }
}

impl<W: Word> Store for Bits<W> {
    const KINDS: &[BlockKind] = &[BlockKind::ClassicBloom, BlockKind::SlicedBloom];
    const NAME: &str = "a classic or sliced Bloom filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Self::new(Shape::for_goal(Layout::Classic, goal)?)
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
                    return self.all_set(&mut positions, GROUP)
                        && self.all_set(&mut positions, COMMON_K - GROUP);
                }
                let mut left = self.shape.k();
                while left >= GROUP {
                    if !self.all_set(&mut positions, GROUP) {
                        return false;
                    }
                    if left == self.shape.k() && left > 2 * GROUP {
                        self.prefetch_if_large(digest);
                    }
                    left -= GROUP;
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
        let mut stats = self.shape.stats(self.kind(), self.len(), self.ones());
        stats.memory_bytes = size_of_val(self.words.as_slice()) as u64;
        if self.shape.layout() == Layout::Sliced {
            let slices = u64::from(self.shape.k());
            let len = self.shape.m() / slices;
            let ones_in = |slice| words::ones_between(&self.words, slice * len, (slice + 1) * len);
            stats.current_rate = (0..slices)
                .map(|slice| ones_in(slice) as f64 / len as f64)
                .product();
        }
        stats
    }

    fn encode(&self) -> Encoded<'_, impl Word> {
        self.shape.encoded(self.kind(), self.len(), &self.words)
    }

    fn decode(saved: Saved<'_>) -> Result<Self> {
        let fields = saved.fields;
        let sliced = fields.kind == BlockKind::SlicedBloom;
        let layout = if sliced {
            Layout::Sliced
        } else {
            Layout::Classic
        };
        let shape = Shape::from_saved(layout, fields.m, fields.k, saved.goal)?;
        Self::read(shape, fields.keys, &saved.payload(fields.m.div_ceil(64))?)
    }
}

#[cfg(target_has_atomic = "64")]
impl<W: Word> Bits<W> {
    /// The same bits in words of another type.
    pub fn convert<V: Word>(self) -> Bits<V> {
        let items = self.len();
        let plain = self.words.into_iter().map(|word| word.get()).collect();
        Bits {
            shape: self.shape,
            words: V::from_plain(plain),
            items,
        }
    }
}
