//! The Bloom filter for one writer.

use core::hash::{BuildHasher, Hash};

use super::{bits::BitArray, shape::Shape};
use crate::live::shared::{DigestSet, ItemSet, Xxh3, forward_inserts, forward_to_item_set};
use crate::{Error, Result};

/// A classic or sliced Bloom filter, for a known number of items that are never removed.
///
/// Past its capacity it still has no false negatives, but its false-positive rate rises.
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
pub struct BloomFilter<T: ?Sized, S = Xxh3>(pub(super) ItemSet<BitArray<u64>, T, S>);

forward_to_item_set!(BloomFilter);
forward_to_item_set!(BloomFilter, extend);
forward_to_item_set!(
    BloomFilter,
    len: "The number of inserts that found their item new. A union or an intersection resets it to an estimate."
);
forward_inserts!(BloomFilter, infallible);

impl<T: ?Sized, S: BuildHasher> BloomFilter<T, S> {
    /// Creates an empty filter with the given layout and size.
    ///
    /// # Errors
    ///
    /// If there is no memory for it.
    pub fn with_shape(shape: Shape, hasher: S) -> Result<Self> {
        let width = shape.goal.width(&hasher);
        Ok(Self(ItemSet::new(BitArray::new(shape)?, hasher, width)))
    }

    /// The filter's layout and size.
    pub fn shape(&self) -> Shape {
        self.0.set.shape
    }

    /// Adds every item of `other`. The bits are then the same as if both sets of items had been inserted into
    /// one filter.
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
    /// [`Error::Incompatible`] if the filters differ in shape or hasher. The filter is then unchanged.
    pub fn union_with(&mut self, other: &Self) -> Result<()> {
        let at_most = self.len().saturating_add(other.len());
        self.combine(other, |ours, theirs| ours | theirs)?;
        self.0.set.items = self.shape().distinct_items(self.0.set.ones()).min(at_most);
        Ok(())
    }

    /// Keeps only the items that `other` also holds. The false-positive rate is then at most that of either
    /// filter, but higher than that of a filter built from only the shared items.
    ///
    /// # Errors
    ///
    /// [`Error::Incompatible`] if the filters differ in shape or hasher. The filter is then unchanged.
    pub fn intersect_with(&mut self, other: &Self) -> Result<()> {
        let ones = [self.0.set.ones(), other.0.set.ones()];
        self.combine(other, |ours, theirs| ours & theirs)?;
        // Many of the remaining bits were set by different items in the two filters, so an estimate from
        // those bits would be too high. Inclusion-exclusion gives the number of shared items instead.
        let left = self.0.set.ones();
        let [ours, theirs, union] = [ones[0], ones[1], ones[0] + ones[1] - left]
            .map(|ones| self.shape().distinct_items(ones));
        let shared = (ours + theirs).saturating_sub(union);
        let at_most = self.len().min(other.len());
        // A filter that may hold an item must not report that it is empty.
        self.0.set.items = shared.min(at_most).max(u64::from(left > 0));
        Ok(())
    }

    fn combine(&mut self, other: &Self, merge: impl Fn(u64, u64) -> u64) -> Result<()> {
        let (ours, theirs) = (self.shape(), other.shape());
        let differences = [
            (ours.layout() != theirs.layout(), "layout"),
            (ours.m() != theirs.m(), "m"),
            (ours.k() != theirs.k(), "k"),
            (self.0.signature() != other.0.signature(), "hasher"),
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
