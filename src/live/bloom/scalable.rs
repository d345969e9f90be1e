//! The Bloom filter that grows (Almeida, Baquero, Preguiça and Hutchison, 2007).
//!
//! Layer i is a sliced filter for `capacity * factor^i` items at `rate * (1 - ratio) * ratio^i`, so the
//! layers' false-positive rates sum to less than `rate`. A layer is closed by its count of set bits rather
//! than of items. Otherwise an unlucky small layer could permanently exceed its share of the rate.

use alloc::{vec, vec::Vec};
use core::hash::{BuildHasher, Hash};

use super::bits::BitArray;
use super::shape::{Layout, Shape};
use crate::live::shared::{Access, Digest, DigestSet, Goal, HashWidth, ItemSet, Parts, Saved};
use crate::live::shared::{Stats, Word, Xxh3, read_words, require, words};
use crate::live::shared::{forward_inserts, forward_to_item_set};
use crate::{BlockKind, Error, Result};

/// Roughly the most items that fit in a block. The hash width cannot change later, so it is chosen for this
/// many.
const MAX_ITEMS: u64 = 1 << 40;

/// How a [`ScalableFilter`] grows. The default growth factor is 2, and the default tightening ratio is 0.85.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Growth {
    factor: u32,
    tightening: f64,
}

impl Growth {
    /// Each layer holds `factor` times as many items as the previous layer, at `tightening` times its
    /// false-positive rate.
    ///
    /// A larger factor gives fewer layers and so faster lookups, but leaves more memory unused. A ratio
    /// nearer to 1 costs more bits per item in the first layers, and fewer in the later ones.
    ///
    /// # Errors
    ///
    /// If the factor is not from 2 to 16, or the ratio is not from 0.5 to 0.99.
    pub fn new(factor: u32, tightening: f64) -> Result<Self> {
        if !(2..=16).contains(&factor) {
            return Err(Error::option("growth factor", factor, "from 2 to 16"));
        }
        if !(0.5..=0.99).contains(&tightening) {
            let given = format_args!("{tightening:?}");
            return Err(Error::option("tightening ratio", given, "from 0.5 to 0.99"));
        }
        Ok(Self { factor, tightening })
    }

    fn first(self, Goal { capacity, rate }: Goal) -> Goal {
        let rate = rate * (1.0 - self.tightening);
        Goal { capacity, rate }
    }

    fn next(self, layer: Goal) -> Goal {
        let capacity = layer.capacity.saturating_mul(self.factor.into());
        let rate = layer.rate * self.tightening;
        Goal { capacity, rate }
    }
}

impl Default for Growth {
    /// The middle of the range of ratios that Almeida et al. recommend.
    fn default() -> Self {
        Self {
            factor: 2,
            tightening: 0.85,
        }
    }
}

/// A Bloom filter that adds layers as it fills, and meets its target false-positive rate at every size.
///
/// The capacity that you give is only that of the first layer. A lookup probes every layer, so a good
/// estimate saves time and memory. [`clear`](Self::clear) frees all layers but the first.
///
/// ```
/// use sstfilter::live::ScalableFilter;
///
/// let mut seen = ScalableFilter::<u32>::new(10, 0.01)?;
/// for id in 0..10_000 {
///     seen.insert(&id)?;
/// }
/// assert!(seen.contains(&1234));
/// assert!(seen.stats().current_rate <= 0.01);
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct ScalableFilter<T: ?Sized, S = Xxh3>(ItemSet<LayerStack, T, S>);

forward_to_item_set!(ScalableFilter);
forward_to_item_set!(ScalableFilter, len: "The number of inserts that found their item new.");
forward_inserts!(
    /// # Errors
    ///
    /// If the filter needs a new layer and there is no room for one. The filter is then unchanged.
    ScalableFilter,
    fallible
);

impl<T: ?Sized, S: BuildHasher> ScalableFilter<T, S> {
    /// Like [`with_hasher`](Self::with_hasher), with a choice of how the filter grows.
    pub fn with_growth(capacity: u64, rate: f64, growth: Growth, hasher: S) -> Result<Self> {
        let goal = Goal::new(capacity, rate)?;
        let width = LayerStack::width(goal, &hasher);
        let layers = LayerStack::new(goal, growth)?;
        Ok(Self(ItemSet::new(layers, hasher, width)))
    }
}

#[derive(Clone)]
pub(crate) struct LayerStack {
    goal: Goal,
    growth: Growth,
    /// The layers that take no more items, oldest first.
    closed: Vec<BitArray<u64>>,
    open: BitArray<u64>,
    /// How many more bits may be set in the open layer.
    room: u64,
}

/// How many more bits a layer may set and still meet its false-positive rate, wherever those bits fall. That
/// rate is the product of the slices' fills, which is at most the mean fill to the power k.
fn room(layer: &Shape, ones: u64) -> u64 {
    let fill = libm::pow(layer.goal.layout_rate(), 1.0 / f64::from(layer.k()));
    ((layer.m() as f64 * fill) as u64).saturating_sub(ones)
}

impl LayerStack {
    fn new(goal: Goal, growth: Growth) -> Result<Self> {
        let open = BitArray::new(Shape::for_goal(Layout::Sliced, growth.first(goal))?)?;
        Ok(Self {
            goal,
            growth,
            closed: Vec::new(),
            room: room(&open.shape, 0),
            open,
        })
    }

    fn layers(&self) -> impl Iterator<Item = &BitArray<u64>> {
        self.closed.iter().chain([&self.open])
    }

    fn len(&self) -> u64 {
        self.layers()
            .map(BitArray::len)
            .fold(0, u64::saturating_add)
    }

    /// The newest layers hold most of the items, so they are probed first.
    #[inline]
    fn in_closed(&self, digest: Digest) -> bool {
        self.closed.iter().rev().any(|layer| layer.contains(digest))
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        let shape = Shape::for_goal(Layout::Sliced, self.growth.next(self.open.shape.goal))?;
        // The whole filter must still fit in a block, or it could not be saved.
        let held: u64 = self.layers().map(|layer| layer.words.len() as u64).sum();
        words::count(held + shape.m().div_ceil(64), 64)?;
        self.closed
            .push(core::mem::replace(&mut self.open, BitArray::new(shape)?));
        self.room = room(&shape, 0);
        Ok(())
    }

    /// Reads the layer table: each layer's shape and item count.
    fn read_table(saved: &mut Saved<'_>, growth: Growth) -> Result<Vec<(Shape, u64)>> {
        let mut goal = growth.first(saved.goal);
        let mut table = vec![];
        for _ in 0..saved.extra.u8()? {
            let (m, k, items) = (saved.extra.u64()?, saved.extra.u8()?, saved.extra.u64()?);
            let shape = Shape::from_saved(Layout::Sliced, m, k, goal)?;
            // Without this check, a tiny file could claim a capacity that makes its next layer huge.
            let rate = shape.expected_rate(goal.capacity);
            require(rate <= goal.rate, "layer size")?;
            table.push((shape, items));
            goal = growth.next(goal);
        }
        Ok(table)
    }
}

impl DigestSet for LayerStack {
    type InsertError = Error;
    const KINDS: &[BlockKind] = &[BlockKind::Scalable];
    const NAME: &str = "a scalable filter";

    fn for_goal(goal: Goal) -> Result<Self> {
        Self::new(goal, Growth::default())
    }

    fn width(goal: Goal, hasher: &impl BuildHasher) -> HashWidth {
        HashWidth::needed(hasher, MAX_ITEMS, goal.rate)
    }

    #[inline]
    fn insert(&mut self, digest: Digest) -> Result<bool> {
        if self.in_closed(digest) {
            return Ok(false);
        }
        if self.room < self.open.shape.k().into() {
            if self.open.contains(digest) {
                return Ok(false);
            }
            self.grow()?;
        }
        let count = |count, turned_on| count + u64::from(turned_on != 0);
        let turned_on = self.open.set_bits(digest, count);
        self.room = self.room.saturating_sub(turned_on);
        Ok(turned_on > 0)
    }

    #[inline]
    fn contains(&self, digest: Digest) -> bool {
        self.open.contains(digest) || self.in_closed(digest)
    }

    #[inline]
    fn prefetch(&self, digest: Digest, access: Access) {
        self.open.prefetch(digest, access);
        // Older layers are not prefetched. They either fit in the cache, or are too many for the CPU's queue
        // of misses.
        if let Some(largest) = self.closed.last() {
            largest.prefetch(digest, Access::Lookup);
        }
    }

    fn clear(&mut self) {
        if let Some(first) = self.closed.drain(..).next() {
            self.open = first;
        }
        self.open.clear();
        self.room = room(&self.open.shape, 0);
    }

    fn stats(&self) -> Stats {
        let layers: Vec<Stats> = self.layers().map(DigestSet::stats).collect();
        let sum = |field: fn(&Stats) -> u64| layers.iter().map(field).sum::<u64>();
        let mut parts = self.parts();
        parts.goal.capacity = sum(|layer| layer.capacity);
        let either = |rate: f64, layer: &Stats| rate + (1.0 - rate) * layer.current_rate;
        Stats {
            current_rate: layers.iter().fold(0.0, either),
            distinct_items: sum(|layer| layer.distinct_items),
            layers,
            ..Stats::new(&parts, self.layers().map(BitArray::ones).sum())
        }
    }

    fn parts(&self) -> Parts<'_, impl Word> {
        let runs: Vec<&[u64]> = self.layers().map(|layer| layer.words.as_slice()).collect();
        let mut extra = vec![self.growth.factor as u8];
        extra.extend(self.growth.tightening.to_le_bytes());
        extra.push(runs.len() as u8);
        for layer in self.layers() {
            extra.extend(layer.shape.m().to_le_bytes());
            extra.push(layer.shape.k() as u8);
            extra.extend(layer.len().to_le_bytes());
        }
        Parts {
            kind: BlockKind::Scalable,
            k: self.open.shape.k(),
            m: self.layers().map(|layer| layer.shape.m()).sum(),
            items: self.len(),
            goal: self.goal,
            runs,
            extra,
        }
    }

    fn load(mut saved: Saved<'_>) -> Result<Self> {
        let fields = saved.fields;
        let goal = Goal::new(saved.goal.capacity, saved.goal.rate);
        let goal = goal.map_err(|_| Error::field("target rate"))?;
        let growth = Growth::new(saved.extra.u8()?.into(), saved.extra.f64()?);
        let growth = growth.map_err(|_| Error::field("growth"))?;
        let table = Self::read_table(&mut saved, growth)?;
        let sizes = table.iter().map(|(shape, _)| shape.m());
        require(sizes.clone().sum::<u64>() == fields.m, "m")?;

        let payload = saved.payload(sizes.map(|m| m.div_ceil(64)).sum())?;
        let mut rest = &payload[..];
        let mut closed = Vec::new();
        for (shape, items) in table {
            let words: Vec<u64> = read_words(rest, shape.m(), 0)?;
            rest = &rest[size_of_val(words.as_slice())..];
            closed.push(BitArray::from_words(shape, words, items));
        }
        let open = closed.pop().ok_or(Error::field("layer count"))?;
        require(open.shape.k() == u32::from(fields.k), "k")?;
        let layers = Self {
            goal,
            growth,
            closed,
            room: room(&open.shape, open.ones()),
            open,
        };
        require(layers.len() == fields.keys, "key count")?;
        Ok(layers)
    }
}
