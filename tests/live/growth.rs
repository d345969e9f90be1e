//! The scalable filter.

use sstfilter::Compression;
use sstfilter::live::{Growth, ScalableFilter, Xxh3};

use crate::live::subject::{Subject, Which, assert_rate_at_most};

#[test]
fn from_ten_items_to_a_million_the_rate_stays_under_one_percent() {
    const PROBES: u64 = 100_000;
    let mut filter = Which::Scalable.make(10, 0.01);
    let mut items = 0;
    for size in [10, 30, 100, 1000, 10_000, 100_000, 1_000_000] {
        filter.fill(items..size);
        items = size;
        let (hits, stats) = (filter.false_positives(PROBES), filter.report());
        println!(
            "{size} items: measured {}, {} bytes",
            hits as f64 / PROBES as f64,
            stats.memory_bytes
        );
        assert_rate_at_most(hits, PROBES, 0.01, size);
        assert!(stats.current_rate <= 0.01, "{stats}");
    }
    assert!((0..items).all(|item| filter.has(item)));
}

#[test]
fn no_layer_overspends_its_share_however_unlucky() {
    for seed in 0..100 {
        for (factor, ratio, rate) in [(2, 0.5, 0.01), (3, 0.99, 0.9), (16, 0.85, 1e-15)] {
            let growth = Growth::new(factor, ratio).unwrap();
            let mut filter =
                ScalableFilter::with_growth(1, rate, growth, Xxh3::with_seed(seed)).unwrap();
            filter.fill(0..300);
            let layers = filter.stats().layers;
            assert!(
                layers
                    .iter()
                    .all(|layer| layer.current_rate <= layer.target_rate)
            );
            assert!(layers.iter().map(|layer| layer.target_rate).sum::<f64>() < rate);
            for pair in layers.windows(2) {
                assert_eq!(pair[1].capacity, pair[0].capacity * u64::from(factor));
                assert_eq!(pair[1].target_rate, pair[0].target_rate * ratio);
            }
        }
    }
}

#[test]
fn repeated_items_do_not_make_it_grow() {
    let mut filter = Which::Scalable.make(10, 0.01);
    for item in 0..200 {
        filter.add(item).unwrap();
        let before = filter.report();
        assert!((0..=item).all(|item| !filter.add(item).unwrap()));
        assert_eq!(filter.report(), before);
    }
}

#[test]
fn a_loaded_filter_grows_as_the_original_does() {
    let growth = Growth::new(3, 0.7).unwrap();
    let mut original = ScalableFilter::with_growth(10, 0.01, growth, Xxh3::default()).unwrap();
    original.fill(0..500);
    let mut loaded = Which::Scalable
        .load(&original.save(Compression::Auto))
        .unwrap();
    original.fill(500..5000);
    loaded.fill(500..5000);
    assert_eq!(loaded.raw(), original.raw());
    let stats = loaded.report();
    assert_eq!(stats.to_string().lines().count(), 1 + stats.layers.len());
}

#[test]
fn growth_out_of_range_is_refused() {
    for (factor, ratio) in [
        (0, 0.8),
        (1, 0.8),
        (17, 0.8),
        (2, 0.0),
        (2, 1.0),
        (2, f64::NAN),
    ] {
        assert!(Growth::new(factor, ratio).is_err());
    }
}
