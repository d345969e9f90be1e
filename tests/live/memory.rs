//! With a cap on the heap, a failed allocation is an error and never an abort.

use sstfilter::Error;
use sstfilter::live::{AtomicBloomFilter, BloomFilter, MemtableFilter, Xxh3};

use crate::live::subject::{ALL, Which};
use crate::support::heap::{capped, measure};

const CAP: i64 = 64 << 10;

#[track_caller]
fn assert_out_of_memory<T>(work: impl FnOnce() -> sstfilter::Result<T>) {
    assert!(matches!(
        capped(CAP, work).0,
        Err(Error::OutOfMemory { .. })
    ));
}

#[test]
fn making_saving_or_loading_without_memory_is_an_error() {
    for which in ALL {
        assert_out_of_memory(|| which.make_with(10_000_000_000, 0.01, Xxh3::default()));
        let saved = which.make(100_000, 0.01).raw();
        assert_out_of_memory(|| which.load(&saved));
    }
    assert_out_of_memory(|| MemtableFilter::new(1_000_000_000, 0.01));
    let filter = BloomFilter::<u64>::new(100_000, 0.01).unwrap();
    assert_out_of_memory(|| filter.to_bytes());
}

#[test]
fn a_scalable_filter_that_cannot_grow_loses_nothing_and_grows_later() {
    let mut filter = Which::Scalable.make(10, 0.01);
    let (refused, _) = capped(CAP, || {
        (0..).find(|&item| filter.add(item).is_err()).unwrap()
    });
    assert!(filter.add(refused).unwrap());
    assert!((0..=refused).all(|item| filter.has(item)));
}

#[test]
fn inserts_lookups_removals_and_conversions_allocate_nothing() {
    for which in ALL {
        let mut filter = which.make(2000, 0.01);
        let ((), usage) = measure(|| {
            filter.fill(0..1000);
            filter.false_positives(1000);
            filter.take(0);
        });
        assert_eq!(usage.allocations, 0, "{which:?}");
    }
    // A conversion reuses its allocation only where plain and atomic words have the same alignment.
    if cfg!(target_pointer_width = "64") {
        let plain = BloomFilter::<u64>::new(1000, 0.01).unwrap();
        let (_, usage) = measure(|| BloomFilter::from(AtomicBloomFilter::from(plain)));
        assert_eq!(usage.allocations, 0);
    }
}
