//! The counting, d-left and cuckoo filters.

use sstfilter::Error;
use sstfilter::live::{CountingFilter, CuckooFilter, DLeftFilter, Xxh3};

use crate::live::subject::{ABSENT, Subject, Which, Which::*, count};

/// Inserts until the filter refuses, and returns how many items it took.
fn fill_up(filter: &mut dyn Subject) -> u64 {
    (0..).find(|&item| filter.add(item).is_err()).unwrap()
}

#[test]
fn an_item_added_300_times_and_removed_299_takes_nothing_with_it() {
    for which in [Counting, DLeft] {
        let mut filter = which.make(101, 0.01);
        filter.fill(0..100);
        (0..300).for_each(|_| _ = filter.add(100).unwrap());
        assert!((0..299).all(|_| filter.take(100) == Some(true)));
        assert!((0..=100).all(|item| filter.has(item)), "{which:?}");
        assert_eq!(filter.report().items, 101);
    }
}

#[test]
fn counts_follow_inserts_and_removals_and_saturate_at_15() {
    let mut counting = CountingFilter::<u64>::new(1000, 1e-6).unwrap();
    let mut dleft = DLeftFilter::<u64>::new(1000, 1e-6).unwrap();
    for item in 0..20 {
        for filter in [&mut counting as &mut dyn Subject, &mut dleft] {
            (0..item).for_each(|_| _ = filter.add(item).unwrap());
            filter.take(item);
        }
        let expected = if item >= 15 {
            15
        } else {
            item.saturating_sub(1) as u32
        };
        assert_eq!(
            (counting.count(&item), dleft.count(&item)),
            (expected, expected)
        );
    }
}

#[test]
fn removing_everything_leaves_an_empty_filter() {
    for which in [Counting, DLeft, Cuckoo] {
        for rate in [0.1, 1e-3, 1e-6, 1e-15] {
            let mut filter = which.filled(2000, rate);
            assert!((0..2000).all(|item| filter.take(item) == Some(true)));
            assert_eq!(filter.take(ABSENT), Some(false));
            let empty = which.make(2000, rate).raw();
            assert_eq!(filter.raw(), empty, "{which:?} at {rate}");
        }
    }
}

#[test]
fn a_refused_insert_changes_nothing() {
    for (which, capacity) in [(DLeft, 1), (DLeft, 3000), (Cuckoo, 1), (Cuckoo, 3000)] {
        let mut filter = which.make(capacity, 0.01);
        let taken = fill_up(&mut *filter);
        let before = filter.raw();
        assert!(matches!(filter.add(taken), Err(Error::Full)));
        assert!(matches!(filter.add_all(&[taken]), Err(Error::Full)));
        assert_eq!(filter.raw(), before);

        let later: Vec<u64> = (taken..taken + 500)
            .filter(|&item| filter.add(item).is_ok())
            .collect();
        assert!(
            (0..taken).chain(later).all(|item| filter.has(item)),
            "{which:?}"
        );
    }
}

fn assert_takes_capacity(which: Which, capacity: u64, seed: u64) {
    for rate in [0.5, 0.001] {
        let mut filter = which
            .make_with(capacity, rate, Xxh3::with_seed(seed))
            .unwrap();
        assert!(
            (0..capacity).all(|item| filter.add(item).is_ok()),
            "{which:?} of {capacity}"
        );
    }
}

#[test]
fn small_filters_take_their_whole_capacity() {
    for which in [DLeft, Cuckoo] {
        for capacity in 1..400 {
            (0..5).for_each(|seed| assert_takes_capacity(which, capacity, capacity * 5 + seed));
        }
    }
}

#[test]
#[ignore = "makes 200M inserts"]
fn large_filters_take_their_whole_capacity() {
    assert_takes_capacity(DLeft, 50_000_000, 0);
    assert_takes_capacity(Cuckoo, 50_000_000, 0);
}

#[test]
fn the_cuckoo_filter_fills_past_95_percent() {
    for rate in [0.1, 0.01, 1e-6] {
        let mut filter = Cuckoo.make(300_000, rate);
        fill_up(&mut *filter);
        let stats = filter.report();
        println!("{stats}");
        assert!(stats.fill > 0.95 && stats.current_rate <= rate, "{stats}");
    }
}

#[test]
fn the_cuckoo_filter_holds_eight_copies_and_does_not_blame_a_ninth_on_its_capacity() {
    let mut filter = CuckooFilter::<u64>::new(1_000_000, 0.01).unwrap();
    let refusal = filter.insert_all(&[1; 9]).unwrap_err();
    let message = refusal.to_string();
    assert!(matches!(refusal, Error::Full));
    assert!(
        message.contains("eight times") && !message.contains("larger capacity"),
        "{message}"
    );
    assert_eq!([filter.count(&1), filter.count(&2)], [8, 0]);
    assert_eq!(count(0..20, |_| filter.insert(&1).is_ok()), 0);
    assert_eq!(count(0..20, |_| filter.remove(&1)), 8);
}

#[test]
fn a_filter_at_capacity_survives_long_turnover() {
    const CAPACITY: u64 = 5000;
    for which in [Counting, DLeft, Cuckoo] {
        let mut filter = which.filled(CAPACITY, 0.01);
        for oldest in 0..20 * CAPACITY {
            assert_eq!(filter.take(oldest), Some(true));
            assert!(
                filter.add(oldest + CAPACITY).is_ok(),
                "{which:?} after {oldest}"
            );
        }
    }
}
