//! The bit array of a classic or sliced Bloom filter, in plain or atomic words.

use alloc::vec::Vec;

use super::digest::Digest;
use super::goal::Goal;
use super::saved::{self, Encoded, Saved};
use super::shape::{Layout, Shape};
use super::stats::Stats;
use super::store::{Access, GROUP, Store};
use super::words::{self, Word};
use crate::{BlockKind, Result, cpu};

/// With fewer than one bit in this many set, a branch on the first bit alone is well predicted.
const SPARSE: u64 = 16;

pub(super) struct Bits<W> {
    pub shape: Shape,
    pub words: Vec<W>,
    pub tally: Tally,
}

/// What inserts count as they go. Atomic words keep none, since every thread would contend for it.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// The inserts that set a bit.
    pub items: u64,
    /// The bits that are set.
    pub ones: u64,
}

impl<W: Word> Bits<W> {
    pub fn new(shape: Shape) -> Result<Self> {
        let words = words::zeroed(words::count(shape.m(), 1)?)?;
        Ok(Self {
            shape,
            words,
            tally: Tally::default(),
        })
    }

    /// The bits that a payload's `run` holds.
    pub fn read(shape: Shape, items: u64, run: &[u8]) -> Result<Self> {
        let words = saved::read_words(run, shape.m(), 0)?;
        let tally = Tally {
            items,
            ones: words::ones(&words),
        };
        Ok(Self {
            shape,
            words,
            tally,
        })
    }

    /// The tally as the bits give it, with the items estimated.
    pub fn recount(&self) -> Tally {
        let ones = words::ones(&self.words);
        Tally {
            items: self.shape.distinct_items(ones),
            ones,
        }
    }

    fn current_tally(&self) -> Tally {
        if W::SHARED {
            self.recount()
        } else {
            self.tally
        }
    }

    fn kind(&self) -> BlockKind {
        match self.shape.layout() {
            Layout::Classic => BlockKind::ClassicBloom,
            Layout::Sliced => BlockKind::SlicedBloom,
        }
    }

    /// A number whose lowest bit is the bit at `position`.
    #[inline(always)]
    pub fn bit(&self, position: u64) -> u64 {
        self.words[(position / 64) as usize].get() >> (position % 64)
    }
}

impl<W: Word> Clone for Bits<W> {
    fn clone(&self) -> Self {
        let words = W::from_plain(self.words.iter().map(W::get).collect());
        Self { words, ..*self }
    }
}

impl Bits<u64> {
    #[inline]
    pub fn insert(&mut self, digest: Digest) -> bool {
        let mut positions = self.shape.positions(digest);
        let words = self.words.as_mut_slice();
        let mut turned_on = 0;
        for _ in 0..self.shape.k() {
            let position = positions.next();
            let word = &mut words[(position / 64) as usize];
            let updated = *word | 1 << (position % 64);
            turned_on += u64::from(*word < updated);
            *word = updated;
        }
        self.tally.ones += turned_on;
        self.tally.items = self.tally.items.saturating_add(u64::from(turned_on > 0));
        turned_on > 0
    }

    pub fn len(&self) -> u64 {
        self.tally.items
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
        let mut positions = self.shape.positions(digest);
        let mut all_set =
            |count| (0..count).fold(1, |all, _| all & self.bit(positions.next())) == 1;
        let mut left = self.shape.k();
        if !W::SHARED && self.tally.ones < self.shape.m() / SPARSE {
            if !all_set(1) {
                return false;
            }
            left -= 1;
        }
        while left >= GROUP {
            if !all_set(GROUP) {
                return false;
            }
            left -= GROUP;
        }
        all_set(left)
    }

    #[inline]
    fn prefetch(&self, digest: Digest, access: Access) {
        let mut positions = self.shape.positions(digest);
        let count = access.positions(self.shape.k());
        (0..count).for_each(|_| cpu::prefetch(&self.words[(positions.next() / 64) as usize]));
    }

    fn clear(&mut self) {
        words::clear(&mut self.words);
        self.tally = Tally::default();
    }

    fn stats(&self) -> Stats {
        let Tally { items, ones } = self.current_tally();
        let mut stats = self.shape.stats(self.kind(), items, ones);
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
        self.shape
            .encoded(self.kind(), self.current_tally().items, &self.words)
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
        let tally = self.current_tally();
        let plain = self.words.into_iter().map(|word| word.get()).collect();
        Bits {
            shape: self.shape,
            words: V::from_plain(plain),
            tally,
        }
    }
}
