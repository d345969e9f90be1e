//! What only the Bloom filter does: shapes, borrowed items, union and intersection.

use sstfilter::Error;
use sstfilter::live::{BloomFilter, Layout, Shape, Xxh3};

use crate::live::subject::{Subject, assert_rate_at_most, count, tolerance};

fn with_shape(shape: Shape, items: std::ops::Range<u64>) -> BloomFilter<u64> {
    let mut filter = BloomFilter::with_shape(shape, Xxh3::default()).unwrap();
    filter.extend(items);
    filter
}

#[test]
fn owned_and_borrowed_forms_are_one_item() {
    let mut text = BloomFilter::<String>::new(10, 1e-6).unwrap();
    text.extend([String::new(), "owned".to_owned()]);
    assert_eq!(
        text.contains_each(["", "owned", "other"]),
        [true, true, false]
    );

    let mut bytes = BloomFilter::<Vec<u8>>::new(10, 1e-6).unwrap();
    bytes.insert(b"slice".as_slice());
    assert!(bytes.contains(&b"slice".to_vec()));
}

#[test]
fn sizing_by_k_leaves_the_filter_half_full() {
    for layout in [Layout::Classic, Layout::Sliced] {
        let stats = with_shape(Shape::half_full(layout, 20_000, 5).unwrap(), 0..20_000).stats();
        assert!(stats.k == 5 && (stats.fill - 0.5).abs() < 0.005, "{stats}");
    }
}

#[test]
fn any_m_and_k_work_and_reload() {
    for layout in [Layout::Classic, Layout::Sliced] {
        for (m, k) in [(1_u64, 1), (1, 64), (63, 3), (64, 64), (65, 2), (1001, 7)] {
            let filter = with_shape(Shape::exact(layout, m, k).unwrap(), 0..50);
            let slices = if layout == Layout::Sliced {
                k.into()
            } else {
                1
            };
            let rounded = (m.div_ceil(slices) | 1) * slices;
            assert_eq!((filter.shape().m(), filter.shape().k()), (rounded, k));
            let loaded = BloomFilter::<u64>::from_bytes(&filter.to_bytes().unwrap()).unwrap();
            assert!((0..50).all(|item| loaded.contains(&item)));
            assert_eq!(loaded.stats(), filter.stats());
        }
    }
}

#[test]
fn sizes_next_to_a_power_of_two_meet_their_rate() {
    const PROBES: u64 = 300_000;
    for m in [(1 << 16) - 1, 1 << 16, 1 << 18, 3 << 16] {
        for (layout, m) in [(Layout::Classic, m), (Layout::Sliced, m * 8)] {
            let shape = Shape::exact(layout, m, 8).unwrap();
            let hits = with_shape(shape, 0..m / 12).false_positives(PROBES);
            assert_rate_at_most(hits, PROBES, shape.expected_rate(m / 12), shape);
        }
    }
}

#[test]
fn a_union_answers_as_one_filter_given_both_sets() {
    let shape = Shape::for_rate(Layout::Classic, 3000, 0.01).unwrap();
    let mut union = with_shape(shape, 0..2000);
    union.union_with(&with_shape(shape, 1000..3000)).unwrap();
    let whole = with_shape(shape, 0..3000);
    assert!((0..20_000).all(|item| union.contains(&item) == whole.contains(&item)));
    assert!(union.len().abs_diff(3000) < 60);
}

#[test]
fn an_intersection_keeps_the_shared_items_and_drops_most_others() {
    let shape = Shape::for_rate(Layout::Sliced, 2000, 0.01).unwrap();
    let mut shared = with_shape(shape, 0..2000);
    shared
        .intersect_with(&with_shape(shape, 1000..3000))
        .unwrap();
    assert!((1000..2000).all(|item| shared.contains(&item)));
    let hits = count((0..1000).chain(2000..3000), |item| shared.has(item));
    assert_rate_at_most(hits, 2000, 0.01, "items of only one set");
}

#[test]
fn len_after_an_intersection_counts_the_shared_items() {
    const ITEMS: u64 = 10_000;
    for layout in [Layout::Classic, Layout::Sliced] {
        let shape = Shape::for_rate(layout, ITEMS, 0.01).unwrap();
        for shared in [0, 1, 1000, 5000, ITEMS] {
            let mut filter = with_shape(shape, 0..ITEMS);
            let other = with_shape(shape, ITEMS - shared..2 * ITEMS - shared);
            filter.intersect_with(&other).unwrap();
            // The three estimates behind it have a standard deviation of under 1% of the items.
            let near = |len: u64, expected| len.abs_diff(expected) < ITEMS / 40;
            assert!(near(filter.len(), shared), "{} for {shared}", filter.len());
            assert!(shared == 0 || !filter.is_empty());

            filter
                .union_with(&with_shape(shape, 50_000..50_100))
                .unwrap();
            assert!(near(filter.len(), shared + 100));
            filter.intersect_with(&with_shape(shape, 0..0)).unwrap();
            assert!(filter.is_empty());
        }
    }
}

#[test]
fn filters_that_differ_do_not_combine() {
    let shape = |layout, m, k| Shape::exact(layout, m, k).unwrap();
    let mut filter = with_shape(shape(Layout::Classic, 700, 7), 0..10);
    let before = filter.raw();
    let seeded = BloomFilter::with_shape(filter.shape(), Xxh3::with_seed(1)).unwrap();
    for (other, difference) in [
        (with_shape(shape(Layout::Sliced, 700, 7), 10..20), "layout"),
        (with_shape(shape(Layout::Classic, 702, 7), 10..20), "m"),
        (with_shape(shape(Layout::Classic, 700, 6), 10..20), "k"),
        (seeded, "hasher"),
    ] {
        for outcome in [filter.union_with(&other), filter.intersect_with(&other)] {
            assert!(matches!(outcome, Err(Error::Incompatible { what, .. }) if what == difference));
        }
    }
    assert_eq!(filter.raw(), before);
}

#[test]
#[ignore = "needs 3 GiB"]
fn a_filter_of_more_than_2_to_the_32_bits_uses_all_of_them() {
    let filter = with_shape(
        Shape::exact(Layout::Classic, 1 << 33, 4).unwrap(),
        0..1_000_000,
    );
    let saved = filter.raw();
    for eighth in saved[64..][..1 << 30].chunks(1 << 27) {
        let ones: u32 = eighth.iter().map(|byte| byte.count_ones()).sum();
        assert!(f64::from(ones.abs_diff(500_000)) <= tolerance(500_000.0));
    }
    let odd_bits: u32 = saved[64..][..1 << 30]
        .iter()
        .map(|byte| (byte & 0xAA).count_ones())
        .sum();
    assert!(f64::from(odd_bits.abs_diff(2_000_000)) <= tolerance(2_000_000.0));
    let loaded = BloomFilter::<u64>::from_bytes(&saved).unwrap();
    assert!((0..1_000_000).all(|item| loaded.contains(&item)));
}
