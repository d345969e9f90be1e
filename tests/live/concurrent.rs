//! The filters that threads share.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use sstfilter::live::{AtomicBloomFilter, BloomFilter, MemtableFilter};
use sstfilter::{Compression, Error, FilterReader, FilterWriter, Kind, Options};
use sstfilter::{Contents, PrefixRule};

use crate::live::subject::{ABSENT, assert_rate_at_most, count, tolerance};

const ITEMS: u64 = 10_000;
const FEW: u64 = 200;

/// Has eight threads insert the same items, and checks that some thread saw each as new.
fn race(insert: impl Fn(u64) -> bool + Sync, contains: impl Fn(u64) -> bool + Sync) {
    let start = Barrier::new(8);
    let insert_all = || {
        start.wait();
        let insert_and_find = |item| {
            let new = insert(item);
            assert!(contains(item));
            new
        };
        (0..ITEMS).map(insert_and_find).collect::<Vec<bool>>()
    };
    let news: Vec<_> = std::thread::scope(|threads| {
        [(); 8]
            .map(|()| threads.spawn(insert_all))
            .map(|thread| thread.join().unwrap())
            .into()
    });
    assert!((0..ITEMS).all(&contains));
    assert!((0..ITEMS as usize).all(|item| news.iter().any(|new| new[item])));
}

#[test]
fn eight_threads_inserting_the_same_items_lose_none() {
    let filter = AtomicBloomFilter::<u64>::new(ITEMS, 1e-9).unwrap();
    race(|item| filter.insert(&item), |item| filter.contains(&item));

    let filter = MemtableFilter::new(ITEMS, 1e-8).unwrap();
    race(
        |key| filter.insert(key.to_le_bytes()),
        |key| filter.contains(key.to_le_bytes()),
    );
}

/// Has two threads insert items of their own into one new filter after another, and counts the
/// items that are then missing. The filters have few words, so the threads keep meeting in one.
fn lost_items<F: Sync>(
    make: impl Fn() -> F,
    insert: impl Fn(&F, u64) + Sync,
    contains: impl Fn(&F, u64) -> bool,
) -> usize {
    let filters: Vec<F> = (0..2000).map(|_| make()).collect();
    let arrivals = AtomicUsize::new(0);
    std::thread::scope(|threads| {
        for first in 0..2 {
            let (filters, arrivals, insert) = (&filters, &arrivals, &insert);
            threads.spawn(move || {
                for (round, filter) in filters.iter().enumerate() {
                    // A thread that slept at a barrier would wake after the other had finished.
                    arrivals.fetch_add(1, SeqCst);
                    while arrivals.load(SeqCst) < 2 * (round + 1) {
                        std::thread::yield_now();
                    }
                    (first..FEW)
                        .step_by(2)
                        .for_each(|item| insert(filter, item));
                }
            });
        }
    });
    let lost = |filter| (0..FEW).filter(|&item| !contains(filter, item)).count();
    filters.iter().map(lost).sum()
}

#[test]
fn threads_inserting_different_items_lose_none() {
    let atomic = lost_items(
        || AtomicBloomFilter::<u64>::new(FEW, 1e-4).unwrap(),
        |filter, item| _ = filter.insert(&item),
        |filter, item| filter.contains(&item),
    );
    let memtable = lost_items(
        || MemtableFilter::new(FEW, 1e-4).unwrap(),
        |filter, key| _ = filter.insert(key.to_le_bytes()),
        |filter, key| filter.contains(key.to_le_bytes()),
    );
    assert_eq!((atomic, memtable), (0, 0));
}

#[test]
fn plain_and_atomic_filters_convert_and_load_each_other() {
    let mut plain = BloomFilter::<u64>::new(1000, 0.01).unwrap();
    plain.extend(0..500);
    let atomic = AtomicBloomFilter::from(plain.clone());
    atomic.insert_all(&(500..1000).collect::<Vec<_>>());
    plain.extend(500..1000);

    let loaded = BloomFilter::<u64>::from_bytes(&atomic.to_bytes().unwrap()).unwrap();
    for other in [loaded, BloomFilter::from(atomic)] {
        assert!((0..10_000).all(|item| other.contains(&item) == plain.contains(&item)));
        assert_eq!(other.stats().fill, plain.stats().fill);
    }
}

fn keys(range: std::ops::Range<u64>) -> impl Iterator<Item = [u8; 8]> {
    range.map(u64::to_le_bytes)
}

fn table_block(options: Options, count: u64) -> Vec<u8> {
    let mut writer = FilterWriter::new(options.with_compression(Compression::Never));
    keys(0..count).for_each(|key| writer.add(key));
    writer.finish().unwrap().into()
}

#[test]
fn a_memtable_clone_is_an_equal_and_separate_filter() {
    let mut filter = MemtableFilter::new(FEW, 1e-6).unwrap();
    filter.extend(keys(0..FEW));
    // Several clones exist at once, so that their allocations have different offsets from a cache line.
    for clone in [(); 8].map(|()| filter.clone()) {
        assert_eq!(clone.stats(), filter.stats());
        assert_eq!(
            clone.to_bytes().unwrap()[..],
            filter.to_bytes().unwrap()[..]
        );
        assert!(clone.insert("later") && !filter.contains("later"));
    }
}

#[test]
fn a_memtable_clone_holds_every_key_inserted_before_it() {
    let filter = MemtableFilter::new(ITEMS, 1e-6).unwrap();
    let inserted = AtomicUsize::new(0);
    std::thread::scope(|threads| {
        threads.spawn(|| {
            for key in keys(0..ITEMS) {
                filter.insert(key);
                inserted.fetch_add(1, SeqCst);
            }
        });
        let mut before = 0;
        while before < ITEMS {
            before = inserted.load(SeqCst) as u64;
            let clone = filter.clone();
            assert!(keys(0..before).all(|key| clone.contains(key)));
        }
    });
}

#[test]
fn a_sealed_memtable_has_the_bits_that_a_writer_gives() {
    for rate in [0.1, 0.01, 1e-6] {
        let mut memtable = MemtableFilter::new(ITEMS, rate).unwrap();
        memtable.extend(keys(0..ITEMS));
        let sealed = memtable.to_bytes().unwrap();
        let written = table_block(
            Options::false_positive_rate(Kind::Bloom, rate).unwrap(),
            ITEMS,
        );
        assert_eq!(sealed[64..], written[64..]);

        let reader = FilterReader::new(sealed).unwrap();
        assert!(keys(0..ITEMS).all(|key| reader.may_contain(key)));
        assert!(reader.info().keys.abs_diff(ITEMS) < ITEMS / 50);
    }
}

#[test]
fn a_memtable_filter_meets_its_target_and_reports_its_rate() {
    const PROBES: u64 = 400_000;
    let mut filter = MemtableFilter::new(200_000, 0.01).unwrap();
    filter.extend(keys(0..200_000));
    let hits = count(ABSENT..ABSENT + PROBES, |key| {
        filter.contains(key.to_le_bytes())
    });
    assert_rate_at_most(hits, PROBES, 0.01, "memtable");
    let reported = filter.stats().current_rate * PROBES as f64;
    assert!((hits as f64 - reported).abs() <= tolerance(reported));

    filter.clear();
    assert_eq!(filter.stats().fill, 0.0);
}

#[test]
fn an_empty_or_overfull_memtable_seals_into_a_valid_block() {
    for count in [0, 1, 5000] {
        let mut memtable = MemtableFilter::new(0, 0.01).unwrap();
        memtable.extend(keys(0..count));
        let reader = FilterReader::new(memtable.to_bytes().unwrap()).unwrap();
        assert!(keys(0..count).all(|key| reader.may_contain(key)));
        assert_eq!(reader.info().keys == 0, count == 0);
    }
}

#[test]
fn a_bloom_block_loads_as_a_memtable_filter_unless_it_holds_prefixes() {
    let options = Options::false_positive_rate(Kind::Bloom, 0.01).unwrap();
    for count in [0, 1000] {
        let filter = MemtableFilter::from_bytes(&table_block(options.clone(), count)).unwrap();
        filter.insert("later");
        assert!(filter.contains("later") && keys(0..count).all(|key| filter.contains(key)));
    }
    let options = options.with_prefixes(PrefixRule::fixed(4).unwrap(), Contents::KeysAndPrefixes);
    let refusal = MemtableFilter::from_bytes(&table_block(options, 10));
    assert!(matches!(refusal, Err(Error::WrongKind { .. })));
}
