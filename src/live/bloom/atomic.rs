//! The Bloom filter that threads share without a lock.

use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::{bits::Bits, plain::BloomFilter, shape::Shape};
use crate::Result;
use crate::live::shared::{Access, Digest, DigestSet, ItemSet, Word, Xxh3, forward_to_item_set};

/// A [`BloomFilter`] with lock-free insert and lookup through `&self`.
///
/// A lookup finds every item whose insert happened before it, as a join, a channel or a lock
/// establishes. The same holds for a save or a clone made while other threads insert.
///
/// It keeps no count of its items, since all threads would contend for it: its statistics estimate
/// one. It saves as a [`BloomFilter`] does, and each converts into the other in place.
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
pub struct AtomicBloomFilter<T: ?Sized, S = Xxh3>(ItemSet<Bits<AtomicU64>, T, S>);

forward_to_item_set!(AtomicBloomFilter);

impl<T: ?Sized, S: BuildHasher> AtomicBloomFilter<T, S> {
    /// As [`BloomFilter::with_shape`].
    pub fn with_shape(shape: Shape, hasher: S) -> Result<Self> {
        BloomFilter::with_shape(shape, hasher).map(Self::from)
    }

    /// The filter's layout and size.
    pub fn shape(&self) -> Shape {
        self.0.set.shape
    }

    /// Adds an item, and tells whether it was new. A new item gets `false` at the false-positive rate.
    ///
    /// Two threads that insert the same item at the same time may both get `true`.
    #[inline(always)]
    pub fn insert<Q: Hash + ?Sized>(&self, item: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.0.set.insert_shared(self.0.digest(item))
    }

    /// Inserts each item in order, with their cache misses overlapped, and counts the new ones.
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

impl<T: Hash, S: BuildHasher> Extend<T> for AtomicBloomFilter<T, S> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        let Ok(_) = self.0.insert_all::<T>(items);
    }
}

impl<'a, T: Hash + ?Sized, S: BuildHasher> Extend<&'a T> for AtomicBloomFilter<T, S> {
    fn extend<I: IntoIterator<Item = &'a T>>(&mut self, items: I) {
        let Ok(_) = self.0.insert_all::<T>(items);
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
fn convert<W: Word, V: Word, T: ?Sized, S>(from: ItemSet<Bits<W>, T, S>) -> ItemSet<Bits<V>, T, S> {
    let items = from.set.len();
    let plain = from.set.words.into_iter().map(|word| word.get()).collect();
    let bits = Bits::from_words(from.set.shape, V::from_plain(plain), items);
    ItemSet::new(bits, from.hasher, from.width)
}

impl Bits<AtomicU64> {
    /// Looks first, so that a repeated item takes no cache line from another core. The look's misses
    /// also overlap, where those of atomic writes would not.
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
