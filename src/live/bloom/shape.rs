//! The size of a Bloom filter, and where an item's k positions fall in it.

use core::f64::consts::LN_2;

use crate::live::shared::{Digest, Goal, require, words};
use crate::{Error, Result, live::textbook};

/// The most positions that an item can have in a Bloom filter.
pub const MAX_K: u32 = 64;

/// Where an item's k bits may fall.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// Each bit may fall anywhere in the filter.
    #[default]
    Classic,
    /// One bit falls in each of k equal slices (Almeida et al., 2007). Every item has exactly k distinct
    /// bits, so no item is more prone to a false positive than another.
    Sliced,
}

impl Layout {
    fn slices(self, k: u32) -> u64 {
        match self {
            Self::Classic => 1,
            Self::Sliced => k.into(),
        }
    }
}

/// The layout and size of a Bloom filter: m bits, of which each item sets k.
///
/// Creating a shape allocates nothing, so you can also use one to plan a filter's size.
///
/// ```
/// use sstfilter::live::{BloomFilter, Layout, Shape, Xxh3};
///
/// let shape = Shape::for_rate(Layout::Sliced, 1_000_000, 0.01)?;
/// assert_eq!(shape.k(), 7);
/// assert!(shape.expected_rate(1_000_000) <= 0.01);
/// let filter = BloomFilter::<str>::with_shape(shape, Xxh3::default())?;
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    layout: Layout,
    k: u32,
    m: u64,
    /// How many bits one position ranges over. It is odd, as `Digest::two_below` needs.
    span: u64,
    pub(super) goal: Goal,
}

impl Shape {
    /// The smallest shape whose expected false-positive rate with `capacity` items is at most `rate`.
    ///
    /// # Errors
    ///
    /// If the rate is below [`MIN_RATE`](crate::live::MIN_RATE) or is not below 1, or if the filter would
    /// exceed the maximum size of a block.
    pub fn for_rate(layout: Layout, capacity: u64, rate: f64) -> Result<Self> {
        Self::for_goal(layout, Goal::new(capacity, rate)?)
    }

    /// The shape that is half full after `capacity` items have set `k` bits each. Its false-positive rate is
    /// then about 2^-k.
    ///
    /// # Errors
    ///
    /// If `k` is 0 or above [`MAX_K`], or the filter would exceed the maximum size of a block.
    pub fn half_full(layout: Layout, capacity: u64, k: u32) -> Result<Self> {
        let capacity = capacity.max(1);
        let m = libm::ceil(capacity as f64 * f64::from(k) / LN_2) as u64;
        Ok(Self::exact(layout, m, k)?.with_capacity(capacity))
    }

    /// The shape with `m` bits, of which each item sets `k`. Its capacity is the number of items that leave
    /// it half full. `m` is rounded up so that the filter, or each of its slices, has an odd number of bits.
    ///
    /// # Errors
    ///
    /// If `k` is 0 or above [`MAX_K`], or `m` is 0 or exceeds the maximum size of a block.
    pub fn exact(layout: Layout, m: u64, k: u32) -> Result<Self> {
        if !(1..=MAX_K).contains(&k) {
            return Err(Error::option("k", k, "from 1 to 64"));
        }
        if m == 0 {
            return Err(Error::option("m", m, "at least 1"));
        }
        words::count(m, 1)?;
        let m = (m.div_ceil(layout.slices(k)) | 1) * layout.slices(k);
        let capacity = ((m as f64 * LN_2 / f64::from(k)) as u64).max(1);
        let rate = 1.0;
        Ok(Self::new(layout, m, k, Goal { capacity, rate }).with_capacity(capacity))
    }

    /// Where an item's bits may fall.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The number of bits.
    pub fn m(&self) -> u64 {
        self.m
    }

    /// The number of bits that an item sets.
    pub fn k(&self) -> u32 {
        self.k
    }

    /// The expected false-positive rate with this many distinct items: exact for the sliced layout,
    /// and a close upper bound for the classic one.
    pub fn expected_rate(&self, items: u64) -> f64 {
        if items == 0 {
            return 0.0;
        }
        let span = self.span as f64;
        let fill_after = |throws: f64| -libm::expm1(throws * libm::log1p(-1.0 / span));
        match self.layout {
            Layout::Sliced => libm::pow(fill_after(items as f64), f64::from(self.k)),
            // Position i matches if it repeats an earlier position, or else if its bit is set.
            Layout::Classic => {
                let fill = fill_after(items as f64 * f64::from(self.k));
                let matches = |i| (fill + (1.0 - fill) * f64::from(i) / span).min(1.0);
                (0..self.k).map(matches).product()
            }
        }
    }

    /// Rounds `m` down so that each slice has an odd number of bits. `m` must be at least the number of
    /// slices.
    fn new(layout: Layout, m: u64, k: u32, goal: Goal) -> Self {
        let slices = layout.slices(k);
        let span = (m / slices - 1) | 1;
        Self {
            layout,
            k,
            m: span * slices,
            span,
            goal,
        }
    }

    fn with_capacity(mut self, capacity: u64) -> Self {
        let rate = self.expected_rate(capacity).max(f64::MIN_POSITIVE);
        self.goal = Goal { capacity, rate };
        self
    }

    /// Starts at the textbook k, and lowers k for as long as that does not make the filter larger.
    pub(super) fn for_goal(layout: Layout, goal: Goal) -> Result<Self> {
        let of_words = |words: u64, k| Self::new(layout, words * 64, k, goal);
        let fewest_words = |k| {
            let (mut too_few, mut enough) = (0, u64::MAX / 64);
            while enough - too_few > 1 {
                let middle = u64::midpoint(too_few, enough);
                if of_words(middle, k).expected_rate(goal.capacity) <= goal.layout_rate() {
                    enough = middle;
                } else {
                    too_few = middle;
                }
            }
            enough
        };
        let mut k = (libm::ceil(-libm::log2(goal.rate)) as u32).clamp(1, MAX_K);
        let mut best = fewest_words(k);
        while k > 1 {
            let words = fewest_words(k - 1);
            if words > best {
                break;
            }
            (k, best) = (k - 1, words);
        }
        words::count(best, 64)?;
        Ok(of_words(best, k))
    }

    /// Validates the shape that a saved filter states.
    pub(super) fn from_saved(layout: Layout, m: u64, k: u8, goal: Goal) -> Result<Self> {
        require((1..=MAX_K).contains(&k.into()), "k")?;
        require(m >= layout.slices(k.into()), "m")?;
        require(words::count(m, 1).is_ok(), "m")?;
        let shape = Self::new(layout, m, k.into(), goal);
        require(shape.m == m, "m")?;
        Ok(shape)
    }

    /// Runs `probe` on an item's positions. It is inlined once for each layout, so that the classic layout
    /// skips the arithmetic for slices.
    #[inline(always)]
    pub(super) fn probe<R>(&self, digest: Digest, probe: impl FnOnce(Positions) -> R) -> R {
        let positions = |stride| Positions {
            digest,
            start: 0,
            span: self.span,
            stride,
        };
        match self.layout {
            Layout::Classic => probe(positions(0)),
            Layout::Sliced => probe(positions(self.span)),
        }
    }

    /// Visits the first `count` of an item's positions.
    #[inline(always)]
    pub(super) fn visit(&self, digest: Digest, count: u32, visit: impl FnMut(u64)) {
        self.probe(
            digest,
            #[inline(always)]
            |mut positions| positions.visit(count, visit),
        );
    }

    pub(super) fn distinct_items(&self, used: u64) -> u64 {
        textbook::distinct_items(self.m, f64::from(self.k), used)
    }
}

/// An item's positions. The first k of them are below m.
#[derive(Clone, Copy)]
pub(super) struct Positions {
    digest: Digest,
    start: u64,
    span: u64,
    /// The distance between the ranges of consecutive positions: a slice's length, or 0 in the classic
    /// layout.
    stride: u64,
}

impl Positions {
    /// Visits the next `count` positions. They are generated in pairs, so only the last call may have an odd
    /// `count`.
    #[inline(always)]
    pub fn visit(&mut self, count: u32, mut visit: impl FnMut(u64)) {
        for _ in 0..count / 2 {
            let [first, second] = self.digest.two_below(self.span);
            visit(self.start + first);
            visit(self.start + self.stride + second);
            self.start += 2 * self.stride;
        }
        if count % 2 == 1 {
            visit(self.start + self.digest.below(self.span));
        }
    }
}
