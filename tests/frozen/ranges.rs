//! The frozen range filters, in the library and in the second reader.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included};

use sstfilter::RangeReader;

use crate::fixtures::frozen;
use crate::naive::page_showing;
use crate::naive::range::{RangeFilter, Side};
use crate::shapes::{Shape, range_block};

/// Each file's name, shape, number of keys and bits a key.
const FIXTURES: [(&str, Shape, u64, f64); 6] = [
    ("range-empty", Shape::Text, 0, 13.0),
    ("range-families", Shape::Families, 4000, 13.0),
    ("range-text", Shape::Text, 1000, 16.0),
    ("range-clusters", Shape::Orders, 400, 20.0),
    ("range-pruned", Shape::Orders, 800, 6.0),
    ("range-wide", Shape::Integers, 200, 64.0),
];

fn bytes((name, shape, count, bits): (&str, Shape, u64, f64)) -> Vec<u8> {
    frozen(name, || range_block(shape.keys(count), bits).into())
}

#[test]
fn the_range_writer_still_gives_the_same_bytes() {
    for fixture @ (name, shape, count, bits) in FIXTURES {
        assert!(
            *range_block(shape.keys(count), bits) == bytes(fixture),
            "{name}"
        );
    }
}

#[test]
fn every_range_fixture_holds_its_keys() {
    for fixture @ (name, shape, count, _) in FIXTURES {
        let library = RangeReader::new(bytes(fixture)).unwrap();
        let keys = shape.keys(count);
        assert!(keys.iter().all(|key| library.may_contain(key)), "{name}");
        assert!(
            shape.strangers(20).any(|key| !library.may_contain(key)),
            "{name}"
        );
    }
}

#[test]
fn the_specification_and_the_library_agree_on_ranges() {
    for fixture @ (name, shape, count, _) in FIXTURES {
        let naive = RangeFilter::open(&bytes(fixture));
        let library = RangeReader::new(bytes(fixture)).unwrap();
        // Keys and strangers, whole, cut short, and with a byte that few keys have.
        let mut ends = BTreeSet::new();
        for (i, key) in (shape
            .keys(count)
            .into_iter()
            .step_by(count as usize / 40 + 1))
        .chain(shape.strangers(40))
        .enumerate()
        {
            let start = &key[..7 * i % (key.len() + 1)];
            ends.extend([start.to_vec(), [start, &[(37 * i) as u8]].concat(), key]);
        }
        let ends: Vec<&[u8]> = ends.iter().map(Vec::as_slice).collect();
        for (&a, &b) in ends.iter().zip(&ends[1..]) {
            let answers = [
                (library.may_contain(a), (a, Side::Before), (a, Side::After)),
                (
                    library.may_contain_prefix(a),
                    (a, Side::Before),
                    (a, Side::All),
                ),
                (
                    library.may_contain_range(a..b),
                    (a, Side::Before),
                    (b, Side::Before),
                ),
                (
                    library.may_contain_range((Excluded(a), Included(b))),
                    (a, Side::After),
                    (b, Side::After),
                ),
            ];
            for (answer, low, high) in answers {
                assert_eq!(
                    naive.may_contain(low, high),
                    answer,
                    "{name}: {low:?} to {high:?}"
                );
            }
        }
    }
}

#[test]
fn the_range_fixtures_use_all_of_the_grammar() {
    let filters = FIXTURES.map(|fixture| RangeFilter::open(&bytes(fixture)));
    let uses: BTreeSet<_> = filters.iter().flat_map(|filter| &filter.uses).collect();
    assert_eq!(uses.len(), 11, "{uses:?}");
    assert_eq!(filters[4].patterns.len(), 200, "one for each cluster");
}

#[test]
fn the_worked_range_example_is_right() {
    let written = range_block(["apple", "banana", "cherry"], 4.0);
    let bytes = frozen("example-range", || written.to_vec());
    assert!(*written == bytes);
    let naive = RangeFilter::open(&bytes);
    let mut rows = vec![format!("patterns are `{}`", naive.patterns.join("`, `"))];
    for (from, to) in [("b", "c"), ("bb", "ca"), ("d", "e")] {
        let (low, high) = (
            (from.as_bytes(), Side::Before),
            (to.as_bytes(), Side::Before),
        );
        let bounds = naive.bounds(low, high);
        let bounds = bounds.map_or("equal | equal".into(), |(l, h)| format!("`{l}` | `{h}`"));
        let answer = ["empty", "may contain"][usize::from(naive.may_contain(low, high))];
        rows.push(format!("| `{from}` to `{to}` | {bounds} | {answer} |"));
    }
    let page = page_showing(&bytes);
    assert!(rows.iter().all(|row| page.contains(row)), "{rows:#?}");
}
