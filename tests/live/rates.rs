//! Sizes, limits, and measured false-positive rates against their targets.

use sstfilter::Error;
use sstfilter::live::{Layout, MAX_K, MIN_RATE, MemtableFilter, Shape, Stats, Xxh3, textbook};

use crate::live::subject::{ALL, Which, assert_rate_at_most, tolerance};

#[test]
fn the_textbook_formulas_give_the_textbook_values() {
    let plan = |items, rate| {
        let m = textbook::bits(items, rate).unwrap();
        (m, textbook::hashes(m, items))
    };
    assert_eq!(plan(1_000_000, 0.01), (9_585_059, 7));
    assert_eq!(plan(1_000_000, 0.001), (14_377_588, 10));
    assert_eq!(
        format!("{:.1}", plan(100_000_000, 1e-13).0 as f64 / 1e8),
        "62.3"
    );
}

#[test]
fn meeting_the_rate_exactly_costs_under_a_percent_over_the_textbook() {
    for (items, rate, k) in [
        (1_000_000, 0.01, 7),
        (1_000_000, 0.001, 10),
        (100_000_000, 1e-13, 43),
    ] {
        for layout in [Layout::Classic, Layout::Sliced] {
            let shape = Shape::for_rate(layout, items, rate).unwrap();
            assert_eq!(shape.k(), k);
            assert!(shape.expected_rate(items) <= rate);
            assert!((shape.m() as f64) < 1.002 * textbook::bits(items, rate).unwrap() as f64);
        }
    }
}

#[test]
fn memory_for_a_million_items_is_as_documented() {
    fn bits_per_item(stats: impl Fn(f64) -> Stats) -> String {
        let bits = [0.01, 0.001, 1e-6].map(|rate| stats(rate).memory_bytes as f64 * 8.0 / 1e6);
        format!("{bits:.1?}")
    }
    for (which, documented) in [
        (Which::Classic, "[9.6, 14.4, 28.8]"),
        (Which::Atomic, "[9.6, 14.4, 28.8]"),
        (Which::Scalable, "[13.5, 18.3, 32.7]"),
        (Which::Cuckoo, "[10.6, 13.7, 24.3]"),
        (Which::DLeft, "[20.5, 24.4, 37.2]"),
        (Which::Counting, "[38.4, 57.5, 115.0]"),
    ] {
        assert_eq!(
            bits_per_item(|rate| which.make(1_000_000, rate).report()),
            documented
        );
    }
    let memtable = |rate| MemtableFilter::new(1_000_000, rate).unwrap().stats();
    assert_eq!(bits_per_item(memtable), "[9.9, 15.6, 38.9]");
}

#[test]
fn a_full_filter_meets_its_target_and_reports_its_rate() {
    const PROBES: u64 = 400_000;
    for which in ALL {
        for rate in [0.5, 0.1, 0.01, 0.001, 1e-4] {
            let filter = which.filled(100_000, rate);
            let (hits, stats) = (filter.false_positives(PROBES), filter.report());
            println!(
                "{which:?}: target {rate}, measured {}",
                hits as f64 / PROBES as f64
            );
            assert_rate_at_most(hits, PROBES, rate, (which, rate));
            let reported = stats.current_rate * PROBES as f64;
            assert!(
                (hits as f64 - reported).abs() <= tolerance(reported),
                "{hits} hits: {stats}"
            );
        }
    }
}

/// The false-positive rate of one small filter varies widely, so the probes are spread over many filters.
#[test]
fn tiny_filters_meet_their_target_on_average() {
    const FILTERS: u64 = 1000;
    const PROBES: u64 = 300;
    for which in ALL {
        for (capacity, rate) in [(1, 1e-6), (6, 0.01), (10, 1e-5), (26, 1e-4)] {
            let mut filter = which.make(capacity, rate);
            let mut hits = 0;
            for round in 0..FILTERS {
                filter.reset();
                filter.fill(round * capacity..(round + 1) * capacity);
                hits += filter.false_positives(PROBES);
            }
            assert_rate_at_most(hits, FILTERS * PROBES, rate, (which, capacity));
        }
    }
}

#[test]
fn a_capacity_of_zero_or_one_gives_a_working_filter_with_a_small_k() {
    for which in ALL {
        for capacity in [0, 1] {
            let mut filter = which.make(capacity, 0.01);
            assert!(filter.add(7).unwrap() && filter.has(7));
            let stats = filter.report();
            assert!(stats.k <= 12 && stats.memory_bytes <= 128, "{stats}");
        }
    }
}

#[test]
fn impossible_rates_and_sizes_are_refused() {
    let refusal =
        |which: Which, capacity, rate| which.make_with(capacity, rate, Xxh3::default()).err();
    for rate in [
        0.0,
        1.0,
        2.0,
        -1.0,
        f64::NAN,
        f64::INFINITY,
        1e-300,
        MIN_RATE / 2.0,
    ] {
        for which in ALL {
            assert!(matches!(
                refusal(which, 10, rate),
                Some(Error::InvalidOption { .. })
            ));
        }
        assert!(MemtableFilter::new(10, rate).is_err());
        assert!(textbook::bits(10, rate).is_err());
    }
    for capacity in [1 << 50, u64::MAX] {
        for (which, rate) in ALL
            .into_iter()
            .flat_map(|which| [(which, 0.99), (which, MIN_RATE)])
        {
            assert!(matches!(
                refusal(which, capacity, rate),
                Some(Error::TooLarge { .. })
            ));
        }
        assert!(MemtableFilter::new(capacity, 0.01).is_err());
    }
    for layout in [Layout::Classic, Layout::Sliced] {
        for (size, k) in [(10, 0), (10, MAX_K + 1), (10, u32::MAX), (u64::MAX, 7)] {
            assert!(Shape::exact(layout, size, k).is_err());
            assert!(Shape::half_full(layout, size, k).is_err());
        }
        assert!(Shape::exact(layout, 0, 7).is_err());
    }
}

#[test]
fn statistics_count_items_and_estimate_the_distinct_ones() {
    for which in ALL {
        let mut filter = which.make(40_000, 0.001);
        filter.fill(0..10_000);
        filter.fill(0..10_000);
        let stats = filter.report();
        let multiset = matches!(which, Which::Counting | Which::DLeft | Which::Cuckoo);
        let items = if multiset { 20_000.0 } else { 10_000.0 };
        assert!((stats.items as f64 - items).abs() <= 100.0, "{stats}");
        assert!(stats.distinct_items.abs_diff(10_000) <= 100, "{stats}");
        assert_eq!((stats.capacity, stats.target_rate), (40_000, 0.001));
        assert_eq!(stats.capacity_used, stats.items as f64 / 40_000.0);
        assert!(
            stats
                .to_string()
                .contains(&format!("{} of 40000 items", stats.items))
        );
        assert_eq!(
            serde_json::to_value(&stats).unwrap()["memory_bytes"],
            stats.memory_bytes
        );
    }
}

#[test]
#[ignore = "makes 700M probes"]
fn a_rate_of_one_in_a_million_is_real() {
    const PROBES: u64 = 100_000_000;
    for which in ALL {
        let hits = which.filled(200_000, 1e-6).false_positives(PROBES);
        assert_rate_at_most(hits, PROBES, 1e-6, which);
    }
}
