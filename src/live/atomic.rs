//! The Bloom filter that threads share without a lock.

use core::hash::BuildHasher;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bits::Bits;
use super::bloom::BloomFilter;
use super::digest::Digest;
use super::methods::{extend, inserts, item_filter};
use super::shape::Shape;
use super::store::Store;
use crate::Result;

item_filter!(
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
    AtomicBloomFilter(Bits<AtomicU64>)
);

inserts!(
    /// Adds an item, and tells whether it was new. A new item gets `false` at the false-positive rate.
    ///
    /// Two threads that insert the same item at the same time may both get `true`.
    AtomicBloomFilter, & -> bool, u64
);

extend!(AtomicBloomFilter);

impl<T: ?Sized, S: BuildHasher> AtomicBloomFilter<T, S> {
    /// An empty filter of a given layout and size.
    ///
    /// # Errors
    ///
    /// If there is no memory for it.
    pub fn with_shape(shape: Shape, hasher: S) -> Result<Self> {
        BloomFilter::with_shape(shape, hasher).map(Self::from)
    }

    /// The filter's layout and size.
    pub fn shape(&self) -> Shape {
        self.store.shape
    }
}

impl<T: ?Sized, S> From<BloomFilter<T, S>> for AtomicBloomFilter<T, S> {
    fn from(filter: BloomFilter<T, S>) -> Self {
        Self::from_parts(filter.store.convert(), filter.hasher, filter.width)
    }
}

impl<T: ?Sized, S> From<AtomicBloomFilter<T, S>> for BloomFilter<T, S> {
    fn from(filter: AtomicBloomFilter<T, S>) -> Self {
        Self::from_parts(filter.store.convert(), filter.hasher, filter.width)
    }
}

impl Bits<AtomicU64> {
    /// Looks first, so that a repeated item takes no cache line from another core. The look's misses
    /// also overlap, where those of atomic writes would not.
    #[inline(always)]
    fn insert(&self, digest: Digest) -> bool {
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
