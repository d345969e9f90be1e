//! The Bloom filter for one writer.

use core::hash::BuildHasher;

use super::bits::Bits;
use super::digest::fingerprint;
use super::methods::{extend, inserts, item_filter, len};
use super::shape::Shape;
use crate::{Error, Result};

item_filter!(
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
    BloomFilter(Bits<u64>)
);

inserts!(
    /// Adds an item, and tells whether it was new. `true` is certain; a new item gets `false` at the
    /// false-positive rate.
    BloomFilter, &mut -> bool, u64
);

extend!(BloomFilter);

len!(
    /// The number of inserts that found their item new. After a union or an intersection it starts
    /// from an estimate.
    BloomFilter
);

impl<T: ?Sized, S: BuildHasher> BloomFilter<T, S> {
    /// An empty filter of a given layout and size.
    ///
    /// # Errors
    ///
    /// If there is no memory for it.
    pub fn with_shape(shape: Shape, hasher: S) -> Result<Self> {
        let width = shape.goal.width(&hasher);
        Ok(Self::from_parts(Bits::new(shape)?, hasher, width))
    }

    /// The filter's layout and size.
    pub fn shape(&self) -> Shape {
        self.store.shape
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
        self.store.items = self.store.estimate_items().min(at_most);
        Ok(())
    }

    /// Keeps the items that `other` holds too. The rate is then at most that of either filter, but
    /// above that of a filter given only the shared items.
    ///
    /// # Errors
    ///
    /// [`Error::Incompatible`] if the filters differ in shape or hasher. Nothing is changed.
    pub fn intersect_with(&mut self, other: &Self) -> Result<()> {
        let ones = [self.store.ones(), other.store.ones()];
        self.combine(other, |ours, theirs| ours & theirs)?;
        // Different items set many of the bits that are left, so an estimate from those is too high.
        // The shared items are those that the two sets have over their union.
        let left = self.store.ones();
        let [ours, theirs, union] = [ones[0], ones[1], ones[0] + ones[1] - left]
            .map(|ones| self.shape().distinct_items(ones));
        let shared = (ours + theirs).saturating_sub(union);
        // A filter that may hold an item must not call itself empty.
        self.store.items = shared
            .min(self.len())
            .min(other.len())
            .max(u64::from(left > 0));
        Ok(())
    }

    fn combine(&mut self, other: &Self, merge: impl Fn(u64, u64) -> u64) -> Result<()> {
        let (ours, theirs) = (self.shape(), other.shape());
        let differences = [
            (ours.layout() != theirs.layout(), "layout"),
            (ours.m() != theirs.m(), "m"),
            (ours.k() != theirs.k(), "k"),
            (
                fingerprint(&self.hasher) != fingerprint(&other.hasher),
                "hasher",
            ),
            (self.width != other.width, "hash width"),
        ];
        if let Some((_, what)) = differences.into_iter().find(|(differs, _)| *differs) {
            return Err(Error::Incompatible { what });
        }
        for (word, &theirs) in self.store.words.iter_mut().zip(&other.store.words) {
            *word = merge(*word, theirs);
        }
        Ok(())
    }
}
