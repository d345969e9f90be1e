//! The Bloom filter that threads share without a lock.

use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{bits::BitArray, plain::BloomFilter, shape::Shape};
use crate::Result;
use crate::live::shared::{Access, Digest, DigestSet, ItemSet, Word, Xxh3, forward_to_item_set};

/// A [`BloomFilter`] with lock-free insert and lookup through `&self`.
///
/// A lookup finds every item whose insert happens before it, in the sense that a join, a channel or a lock
/// establishes. So does a saved filter or a clone that is made while other threads insert.
///
/// The filter does not count its items, because all threads would contend for the counter. Its statistics
/// estimate the count instead. It saves in the same format as a [`BloomFilter`], and the two convert into
/// each other without a copy.
///
/// ```
/// use sstfilter::live::AtomicBloomFilter;
///
/// let seen = AtomicBloomFilter::<u32>::new(2000, 0.01)?;
/// std::thread::scope(|threads| {
///     threads.spawn(|| (0..1000).for_each(|id| _ = seen.insert(&id)));
///     threads.spawn(|| (1000..2000).for_each(|id| _ = seen.insert(&id)));
/// });
/// assert!((0..2000).all(|id| seen.contains(&id)));
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct AtomicBloomFilter<T: ?Sized, S = Xxh3>(ItemSet<BitArray<AtomicU64>, T, S>);

forward_to_item_set!(AtomicBloomFilter);
forward_to_item_set!(AtomicBloomFilter, extend);

impl<T: ?Sized, S: BuildHasher> AtomicBloomFilter<T, S> {
    /// Creates an empty filter with the given layout and size, like [`BloomFilter::with_shape`].
    pub fn with_shape(shape: Shape, hasher: S) -> Result<Self> {
        BloomFilter::with_shape(shape, hasher).map(Self::from)
    }

    /// The filter's layout and size.
    pub fn shape(&self) -> Shape {
        self.0.set.shape
    }

    /// Adds an item, and returns whether it was new. A new item gets `false` at the false-positive rate.
    ///
    /// Two threads that insert the same item at the same time may both get `true`.
    #[inline(always)]
    pub fn insert<Q: Hash + ?Sized>(&self, item: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.0.set.insert_shared(self.0.digest(item))
    }

    /// Inserts the items in order, overlapping their cache misses, and returns how many were new.
    pub fn insert_all<'a, Q>(&self, items: impl IntoIterator<Item = &'a Q>) -> u64
    where
        Q: Hash + ?Sized + 'a,
        T: Borrow<Q>,
    {
        let mut new = 0;
        self.0.visit_batches(items, Access::Insert, |batch| {
            for &digest in batch {
                new += u64::from(self.0.set.insert_shared(digest));
            }
        });
        new
    }
}

impl<T: ?Sized, S> From<BloomFilter<T, S>> for AtomicBloomFilter<T, S> {
    fn from(filter: BloomFilter<T, S>) -> Self {
        Self(convert(filter.0))
    }
}

impl<T: ?Sized, S> From<AtomicBloomFilter<T, S>> for BloomFilter<T, S> {
    fn from(filter: AtomicBloomFilter<T, S>) -> Self {
        Self(convert(filter.0))
    }
}

/// The same filter in words of another type.
fn convert<W: Word, V: Word, T: ?Sized, S>(
    from: ItemSet<BitArray<W>, T, S>,
) -> ItemSet<BitArray<V>, T, S> {
    let items = from.set.len();
    let plain = from.set.words.into_iter().map(|word| word.get()).collect();
    let bits = BitArray::from_words(from.set.shape, V::from_plain(plain), items);
    ItemSet::new(bits, from.hasher, from.width)
}

impl BitArray<AtomicU64> {
    /// Probes before it writes, so that a repeated item does not invalidate other cores' cache lines. The
    /// probe's cache misses also overlap, which those of atomic writes would not.
    #[inline(always)]
    fn insert_shared(&self, digest: Digest) -> bool {
        self.prefetch_if_large(digest);
        if self.contains(digest) {
            return false;
        }
        let words = self.words.as_slice();
        self.shape.visit(digest, self.shape.k(), |at| {
            words[(at / 64) as usize].fetch_or(1 << (at % 64), Relaxed);
        });
        true
    }
}
