//! The Bloom filter for one writer.

use core::borrow::Borrow;
use core::hash::{BuildHasher, Hash};

use super::{bits::Bits, shape::Shape};
use crate::live::shared::{DigestSet, ItemSet, Xxh3, forward_to_item_set};
use crate::{Error, Result};

/// A classic or sliced Bloom filter, for a known number of items that are never removed.
///
/// Past its capacity it still finds every item, but its rate climbs.
///
/// ```
/// use sstfilter::live::BloomFilter;
///
/// let mut names = BloomFilter::<String>::new(1000, 0.001)?;
/// names.insert("ada");
/// names.extend(["grace".to_owned(), "edsger".to_owned()]);
/// assert_eq!(names.contains_each(["ada", "alan", "grace"]), [true, false, true]);
/// # Ok::<(), sstfilter::Error>(())
/// ```
pub struct BloomFilter<T: ?Sized, S = Xxh3>(pub(super) ItemSet<Bits<u64>, T, S>);

forward_to_item_set!(BloomFilter);

impl<T: ?Sized, S: BuildHasher> BloomFilter<T, S> {
    /// An empty filter of a given layout and size.
    ///
    /// # Errors
    ///
    /// If there is no memory for it.
    pub fn with_shape(shape: Shape, hasher: S) -> Result<Self> {
        let width = shape.goal.width(&hasher);
        Ok(Self(ItemSet::new(Bits::new(shape)?, hasher, width)))
    }

    /// The filter's layout and size.
    pub fn shape(&self) -> Shape {
        self.0.set.shape
    }

    /// Adds an item, and tells whether it was new. `true` is certain; a new item gets `false` at the
    /// false-positive rate.
    #[inline(always)]
    pub fn insert<Q: Hash + ?Sized>(&mut self, item: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let Ok(new) = self.0.set.insert(self.0.digest(item));
        new
    }

    /// Inserts each item in order, with their cache misses overlapped, and counts the new ones.
    pub fn insert_all<'a, Q>(&mut self, items: impl IntoIterator<Item = &'a Q>) -> u64
    where
        Q: Hash + ?Sized + 'a,
        T: Borrow<Q>,
    {
        let Ok(new) = self.0.insert_all::<Q>(items);
        new
    }

    /// Adds every item of `other`. The bits are then those of one filter given both sets of items.
    ///
    /// ```
    /// use sstfilter::live::BloomFilter;
    ///
    /// let mut monday = BloomFilter::<str>::new(1000, 0.01)?;
    /// let mut tuesday = monday.clone();
    /// monday.insert("rain");
    /// tuesday.insert("sun");
    /// monday.union_with(&tuesday)?;
    /// assert!(monday.contains("rain") && monday.contains("sun"));
    /// # Ok::<(), sstfilter::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Incompatible`] if the filters differ in shape or hasher. Nothing is changed.
    pub fn union_with(&mut self, other: &Self) -> Result<()> {
        let at_most = self.len().saturating_add(other.len());
        self.combine(other, |ours, theirs| ours | theirs)?;
        self.0.set.items = self.0.set.estimate_items().min(at_most);
        Ok(())
    }

    /// Keeps the items that `other` holds too. The rate is then at most that of either filter, but
    /// above that of a filter given only the shared items.
    ///
    /// # Errors
    ///
    /// [`Error::Incompatible`] if the filters differ in shape or hasher. Nothing is changed.
    pub fn intersect_with(&mut self, other: &Self) -> Result<()> {
        let ones = [self.0.set.ones(), other.0.set.ones()];
        self.combine(other, |ours, theirs| ours & theirs)?;
        // Different items set many of the bits that are left, so an estimate from those is too high.
        // The shared items are those that the two sets have over their union.
        let left = self.0.set.ones();
        let [ours, theirs, union] = [ones[0], ones[1], ones[0] + ones[1] - left]
            .map(|ones| self.shape().distinct_items(ones));
        let shared = (ours + theirs).saturating_sub(union);
        let at_most = self.len().min(other.len());
        // A filter that may hold an item must not call itself empty.
        self.0.set.items = shared.min(at_most).max(u64::from(left > 0));
        Ok(())
    }

    fn combine(&mut self, other: &Self, merge: impl Fn(u64, u64) -> u64) -> Result<()> {
        let (ours, theirs) = (self.shape(), other.shape());
        let differences = [
            (ours.layout() != theirs.layout(), "layout"),
            (ours.m() != theirs.m(), "m"),
            (ours.k() != theirs.k(), "k"),
            (self.0.fingerprint() != other.0.fingerprint(), "hasher"),
            (self.0.width != other.0.width, "hash width"),
        ];
        if let Some((_, what)) = differences.into_iter().find(|(differs, _)| *differs) {
            return Err(Error::Incompatible { what });
        }
        for (word, &theirs) in self.0.set.words.iter_mut().zip(&other.0.set.words) {
            *word = merge(*word, theirs);
        }
        Ok(())
    }
}

impl<T: ?Sized, S> BloomFilter<T, S> {
    /// The number of inserts that found their item new. After a union or an intersection it starts
    /// from an estimate.
    pub fn len(&self) -> u64 {
        self.0.set.len()
    }

    /// Whether [`len`](Self::len) is 0.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T: Hash, S: BuildHasher> Extend<T> for BloomFilter<T, S> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        let Ok(_) = self.0.insert_all::<T>(items);
    }
}

impl<'a, T: Hash + ?Sized, S: BuildHasher> Extend<&'a T> for BloomFilter<T, S> {
    fn extend<I: IntoIterator<Item = &'a T>>(&mut self, items: I) {
        let Ok(_) = self.0.insert_all::<T>(items);
    }
}
