//! Puts each in-memory filter behind one trait. The loops are compiled for each filter, so they make no
//! indirect call.

use std::hint::black_box;

use anyhow::Result;
use sstfilter::live::{AtomicBloomFilter, BloomFilter, CuckooFilter, ScalableFilter, Xxh3};

/// The capacity of the first layer of both growing filters. A million items then take ten layers.
const FIRST_LAYER: usize = 1000;

pub trait Filter {
    fn insert(&mut self, items: &[u64]);

    /// How many of the items the filter may contain.
    fn count(&self, items: &[u64]) -> usize;
}

/// A filter's name, and how to make it for a number of items and a rate.
#[derive(Clone, Copy)]
pub struct Entrant {
    pub name: &'static str,
    pub make: fn(usize, f64) -> Result<Box<dyn Filter>>,
}

/// A filter with its insert and lookup functions, which are called once for each item.
struct Plain<F, I, C>(F, I, C);

impl<F, R, I: Fn(&mut F, &u64) -> R, C: Fn(&F, &u64) -> bool> Filter for Plain<F, I, C> {
    fn insert(&mut self, items: &[u64]) {
        items
            .iter()
            .for_each(|item| _ = black_box(self.1(&mut self.0, item)));
    }

    fn count(&self, items: &[u64]) -> usize {
        items.iter().filter(|item| self.2(&self.0, item)).count()
    }
}

fn plain<F: 'static, R>(
    filter: F,
    insert: impl Fn(&mut F, &u64) -> R + 'static,
    contains: impl Fn(&F, &u64) -> bool + 'static,
) -> Result<Box<dyn Filter>> {
    Ok(Box::new(Plain(filter, insert, contains)))
}

/// Like [`Plain`], but with the items shared out between `THREADS` threads.
struct Shared<const THREADS: usize, F, I, C>(F, I, C);

fn count_on(threads: usize, items: &[u64], matches: impl Fn(&u64) -> bool + Sync) -> usize {
    let count = |share: &[u64]| share.iter().filter(|item| matches(item)).count();
    let (own, rest) = items.split_at(items.len() / threads);
    std::thread::scope(|scope| {
        let others: Vec<_> = rest
            .chunks(own.len() + 1)
            .map(|share| scope.spawn(|| count(share)))
            .collect();
        count(own)
            + others
                .into_iter()
                .map(|other| other.join().expect("a filter panicked"))
                .sum::<usize>()
    })
}

impl<const THREADS: usize, F: Sync, I, C> Filter for Shared<THREADS, F, I, C>
where
    I: Fn(&F, &u64) -> bool + Sync,
    C: Fn(&F, &u64) -> bool + Sync,
{
    fn insert(&mut self, items: &[u64]) {
        black_box(count_on(THREADS, items, |item| self.1(&self.0, item)));
    }

    fn count(&self, items: &[u64]) -> usize {
        count_on(THREADS, items, |item| self.2(&self.0, item))
    }
}

pub const BLOOM: Entrant = Entrant {
    name: "BloomFilter",
    make: |items, rate| {
        let filter = BloomFilter::<u64>::new(items as u64, rate)?;
        plain(filter, BloomFilter::insert, BloomFilter::contains)
    },
};

pub const BLOOMLIB: Entrant = Entrant {
    name: "bloomlib",
    make: |items, rate| {
        use bloomlib::BloomFilter as Theirs;
        let filter = Theirs::<u64>::new(items, rate);
        plain(filter, Theirs::insert, Theirs::contains)
    },
};

pub const FASTBLOOM: Entrant = Entrant {
    name: "fastbloom",
    make: |items, rate| {
        use fastbloom::BloomFilter as Theirs;
        let builder = Theirs::with_false_pos(rate).hasher(Xxh3::default());
        let filter = builder.expected_items(items);
        plain(filter, Theirs::insert, Theirs::contains)
    },
};

/// Ours and fastbloom's atomic filter, on this many threads.
pub fn atomic<const THREADS: usize>() -> [Entrant; 2] {
    type Ours = AtomicBloomFilter<u64>;
    type Theirs = fastbloom::AtomicBloomFilter<Xxh3>;
    let ours = Entrant {
        name: "AtomicBloomFilter",
        make: |items, rate| {
            let filter = Ours::new(items as u64, rate)?;
            let (insert, contains) = (Ours::insert::<u64>, Ours::contains::<u64>);
            let shared = Shared::<THREADS, _, _, _>(filter, insert, contains);
            Ok(Box::new(shared))
        },
    };
    let theirs = Entrant {
        name: "fastbloom, atomic",
        make: |items, rate| {
            let builder = fastbloom::AtomicBloomFilter::with_false_pos(rate);
            let filter = builder.hasher(Xxh3::default()).expected_items(items);
            let shared = Shared::<THREADS, _, _, _>(filter, Theirs::insert, Theirs::contains);
            Ok(Box::new(shared))
        },
    };
    [ours, theirs]
}

pub const SCALABLE: Entrant = Entrant {
    name: "ScalableFilter",
    make: |_, rate| {
        let filter = ScalableFilter::<u64>::new(FIRST_LAYER as u64, rate)?;
        plain(filter, ScalableFilter::insert, ScalableFilter::contains)
    },
};

pub const GROWABLE: Entrant = Entrant {
    name: "growable-bloom-filter",
    make: |_, rate| {
        let filter = growable_bloom_filter::GrowableBloom::new(rate, FIRST_LAYER);
        plain(
            filter,
            |filter, item| filter.insert(item),
            |filter, item| filter.contains(item),
        )
    },
};

pub const CUCKOO: Entrant = Entrant {
    name: "CuckooFilter",
    make: |items, rate| {
        let filter = CuckooFilter::<u64>::new(items as u64, rate)?;
        plain(filter, CuckooFilter::insert, CuckooFilter::contains)
    },
};

/// Its fingerprints are always 8 bits, so it takes no rate.
pub const CUCKOOFILTER: Entrant = Entrant {
    name: "cuckoofilter",
    make: |items, _| {
        use cuckoofilter::CuckooFilter as Theirs;
        let filter = Theirs::<std::hash::DefaultHasher>::with_capacity(items);
        plain(filter, Theirs::add, Theirs::contains)
    },
};
