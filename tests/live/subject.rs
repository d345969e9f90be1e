//! One interface to every filter of integers, so that each behaviour is tested once for all of them.

use std::hash::BuildHasher;
use std::ops::Range;

use sstfilter::live::*;
use sstfilter::{Compression, Result};

/// Items that no test inserts.
pub const ABSENT: u64 = 1 << 40;

pub trait Subject {
    fn add(&mut self, item: u64) -> Result<bool>;
    fn add_all(&mut self, items: &[u64]) -> Result<u64>;
    fn has(&self, item: u64) -> bool;
    fn has_each(&self, items: &[u64]) -> Vec<bool>;
    /// `None` if the filter cannot remove.
    fn take(&mut self, item: u64) -> Option<bool>;
    fn reset(&mut self);
    fn report(&self) -> Stats;
    fn save(&self, compression: Compression) -> Vec<u8>;

    /// The uncompressed block, which is equal for filters with equal contents.
    fn raw(&self) -> Vec<u8> {
        self.save(Compression::Never)
    }

    fn fill(&mut self, items: Range<u64>) {
        items.for_each(|item| _ = self.add(item).unwrap());
    }

    fn false_positives(&self, probes: u64) -> u64 {
        count(ABSENT..ABSENT + probes, |item| self.has(item))
    }
}

macro_rules! subject {
    ($name:ident, $wrap:expr, $take:expr) => {
        impl<S: BuildHasher> Subject for $name<u64, S> {
            fn add(&mut self, item: u64) -> Result<bool> {
                $wrap(self.insert(&item))
            }
            fn add_all(&mut self, items: &[u64]) -> Result<u64> {
                $wrap(self.insert_all(items))
            }
            fn has(&self, item: u64) -> bool {
                self.contains(&item)
            }
            fn has_each(&self, items: &[u64]) -> Vec<bool> {
                self.contains_each(items)
            }
            fn take(&mut self, item: u64) -> Option<bool> {
                let take: Option<fn(&mut Self, &u64) -> bool> = $take;
                take.map(|take| take(self, &item))
            }
            fn reset(&mut self) {
                self.clear();
            }
            fn report(&self) -> Stats {
                self.stats()
            }
            fn save(&self, compression: Compression) -> Vec<u8> {
                self.to_bytes_with(compression).unwrap().into()
            }
        }
    };
}

subject!(BloomFilter, Ok, None);
subject!(AtomicBloomFilter, Ok, None);
subject!(ScalableFilter, std::convert::identity, None);
subject!(CountingFilter, Ok, Some(Self::remove));
subject!(DLeftFilter, std::convert::identity, Some(Self::remove));
subject!(CuckooFilter, std::convert::identity, Some(Self::remove));

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Which {
    Classic,
    Sliced,
    Atomic,
    Scalable,
    Counting,
    DLeft,
    Cuckoo,
}

use Which::*;

pub const ALL: [Which; 7] = [Classic, Sliced, Atomic, Scalable, Counting, DLeft, Cuckoo];

impl Which {
    pub fn make(self, capacity: u64, rate: f64) -> Box<dyn Subject> {
        self.make_with(capacity, rate, Xxh3::default()).unwrap()
    }

    pub fn filled(self, items: u64, rate: f64) -> Box<dyn Subject> {
        let mut filter = self.make(items, rate);
        filter.fill(0..items);
        filter
    }

    pub fn make_with(
        self,
        n: u64,
        rate: f64,
        s: impl BuildHasher + 'static,
    ) -> Result<Box<dyn Subject>> {
        Ok(match self {
            Classic => Box::new(BloomFilter::with_hasher(n, rate, s)?),
            Sliced => Box::new(BloomFilter::with_shape(
                Shape::for_rate(Layout::Sliced, n, rate)?,
                s,
            )?),
            Atomic => Box::new(AtomicBloomFilter::with_hasher(n, rate, s)?),
            Scalable => Box::new(ScalableFilter::with_hasher(n, rate, s)?),
            Counting => Box::new(CountingFilter::with_hasher(n, rate, s)?),
            DLeft => Box::new(DLeftFilter::with_hasher(n, rate, s)?),
            Cuckoo => Box::new(CuckooFilter::with_hasher(n, rate, s)?),
        })
    }

    pub fn load(self, bytes: &[u8]) -> Result<Box<dyn Subject>> {
        self.load_with(bytes, LoadOptions::new())
    }

    pub fn load_with(
        self,
        bytes: &[u8],
        options: LoadOptions<impl BuildHasher + 'static>,
    ) -> Result<Box<dyn Subject>> {
        Ok(match self {
            Classic | Sliced => Box::new(BloomFilter::from_bytes_with(bytes, options)?),
            Atomic => Box::new(AtomicBloomFilter::from_bytes_with(bytes, options)?),
            Scalable => Box::new(ScalableFilter::from_bytes_with(bytes, options)?),
            Counting => Box::new(CountingFilter::from_bytes_with(bytes, options)?),
            DLeft => Box::new(DLeftFilter::from_bytes_with(bytes, options)?),
            Cuckoo => Box::new(CuckooFilter::from_bytes_with(bytes, options)?),
        })
    }
}

/// For how many of `items` the `test` holds.
pub fn count(items: impl Iterator<Item = u64>, mut test: impl FnMut(u64) -> bool) -> u64 {
    items.map(|item| u64::from(test(item))).sum()
}

/// Four standard deviations of a count of rare events with this mean, and a few more for tiny means.
pub fn tolerance(mean: f64) -> f64 {
    4.0 * mean.sqrt() + 3.0
}

#[track_caller]
pub fn assert_rate_at_most(hits: u64, probes: u64, rate: f64, context: impl std::fmt::Debug) {
    let mean = probes as f64 * rate;
    assert!(
        hits as f64 <= mean + tolerance(mean),
        "{context:?}: {hits} hits for {mean} expected"
    );
}
