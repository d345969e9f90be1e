//! The range types that a range filter accepts.

use core::ops::{
    Bound, Range, RangeBounds, RangeFrom, RangeFull, RangeInclusive, RangeTo, RangeToInclusive,
};

/// A range of byte strings: any range expression, or a pair of [`Bound`]s, over any `AsRef<[u8]>`.
///
/// The filters take this trait rather than [`RangeBounds`], which would need a type annotation for a range of
/// references. For any other `RangeBounds`, pass `(range.start_bound(), range.end_bound())`.
///
/// ```
/// use std::ops::Bound::{Excluded, Included, Unbounded};
/// use sstfilter::KeyRange;
///
/// let (low, high) = (vec![1], vec![2]);
/// assert_eq!((&low..&high).bounds(), (Included(&[1][..]), Excluded(&[2][..])));
/// assert_eq!((b"a"..).bounds(), (Included("a"), Unbounded).bounds());
/// assert_eq!((..).bounds(), (Unbounded, Unbounded));
/// ```
pub trait KeyRange {
    /// The range's lower bound and upper bound.
    fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>);
}

impl KeyRange for RangeFull {
    fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        (Bound::Unbounded, Bound::Unbounded)
    }
}

impl<R: KeyRange + ?Sized> KeyRange for &R {
    fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        R::bounds(self)
    }
}

macro_rules! key_ranges {
    ($($range:ty),+) => {$(
        impl<K: AsRef<[u8]>> KeyRange for $range {
            fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
                (self.start_bound().map(K::as_ref), self.end_bound().map(K::as_ref))
            }
        }
    )+};
}

key_ranges!(
    Range<K>,
    RangeInclusive<K>,
    RangeFrom<K>,
    RangeTo<K>,
    RangeToInclusive<K>,
    (Bound<K>, Bound<K>)
);
