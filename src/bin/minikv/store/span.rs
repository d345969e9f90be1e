//! The range of keys that a scan covers.
//!
//! A prefix is treated as the range of all keys that start with it. So the store has only one type of
//! scan, and both point filters and range filters can serve it, whether it was given as a prefix or as
//! bounds.

use std::ops::Bound;

/// Every key.
pub static ALL: Span = Span::new(Vec::new(), None);

/// The keys from `low`, inclusive, to `high`, exclusive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    pub low: Vec<u8>,
    /// `None` leaves the end open. A span that ends before it starts holds no key.
    pub high: Option<Vec<u8>>,
}

impl Span {
    pub const fn new(low: Vec<u8>, high: Option<Vec<u8>>) -> Self {
        Self { low, high }
    }

    /// The keys that start with `prefix`.
    pub fn prefix(prefix: impl AsRef<[u8]>) -> Self {
        let low = prefix.as_ref().to_vec();
        let raised = low.iter().rposition(|&byte| byte < u8::MAX);
        let high = raised.map(|at| [&low[..at], &[low[at] + 1]].concat());
        Self { low, high }
    }

    /// The keys that are in both.
    pub fn and(self, other: Self) -> Self {
        let high = self.high.into_iter().chain(other.high).min();
        Self::new(self.low.max(other.low), high)
    }

    pub fn is_empty(&self) -> bool {
        !self.ends_after(&self.low)
    }

    pub fn ends_after(&self, key: &[u8]) -> bool {
        self.high.as_deref().is_none_or(|high| key < high)
    }

    pub fn contains(&self, key: &[u8]) -> bool {
        *self.low <= *key && self.ends_after(key)
    }

    /// Whether the span overlaps `first..=last`.
    pub fn overlaps(&self, first: &[u8], last: &[u8]) -> bool {
        *self.low <= *last && self.ends_after(first) && !self.is_empty()
    }

    pub fn bounds(&self) -> (Bound<&[u8]>, Bound<&[u8]>) {
        let high = self.high.as_deref();
        let high = high.map_or(Bound::Unbounded, Bound::Excluded);
        (Bound::Included(&self.low), high)
    }

    /// The longest prefix that all keys of the span share. A point filter can be probed for this.
    pub fn shared_prefix(&self) -> &[u8] {
        let low = self.low.as_slice();
        let past_top_bytes =
            |at: usize| at + low[at..].iter().take_while(|&&b| b == u8::MAX).count();
        let len = self.high.as_deref().map_or(past_top_bytes(0), |high| {
            let same = low.iter().zip(high).take_while(|(a, b)| a == b).count();
            match (&low[same..], &high[same..]) {
                // No key of the span has the byte that ends `high`.
                ([byte, ..], &[end]) if byte.checked_add(1) == Some(end) => {
                    past_top_bytes(same + 1)
                }
                _ => same,
            }
        });
        &low[..len]
    }
}
