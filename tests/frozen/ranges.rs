//! The frozen range filters, in the library and in the second reader.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included};

use sstfilter::RangeReader;

use crate::frozen::fixtures::frozen;
use crate::frozen::naive::page_showing;
use crate::frozen::naive::range::Side::{After, All, Before};
use crate::frozen::naive::range::{End, RangeFilter};
use crate::support::shapes::{Shape, range_block};

/// Each file's name, shape, number of keys and bits per key.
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

/// Checks that both readers give the same answer to each kind of query from `a` to `b`, and returns how
/// many of those queries they rule out.
pub fn compare_readers(
    name: &str,
    library: &RangeReader<impl AsRef<[u8]>>,
    naive: impl Fn(End, End) -> bool,
    [a, b]: [&[u8]; 2],
) -> usize {
    let after_a = library.may_contain_range((Excluded(a), Included(b)));
    let answers = [
        (library.may_contain(a), (a, Before), (a, After)),
        (library.may_contain_prefix(a), (a, Before), (a, All)),
        (library.may_contain_range(a..b), (a, Before), (b, Before)),
        (library.may_contain_range(a..), (a, Before), (&[], All)),
        (after_a, (a, After), (b, After)),
    ];
    for (answer, low, high) in answers {
        assert_eq!(naive(low, high), answer, "{name}: {low:?} to {high:?}");
    }
    answers.iter().filter(|(answer, ..)| !answer).count()
}

#[test]
fn trie_range_filters_are_still_written_and_read_as_the_page_says() {
    for fixture @ (name, shape, count, bits) in FIXTURES {
        let (keys, bytes) = (shape.keys(count), bytes(fixture));
        assert!(*range_block(&keys, bits) == bytes, "{name}");
        let naive = RangeFilter::open(&bytes);
        let library = RangeReader::new(bytes).unwrap();
        assert!(keys.iter().all(|key| library.may_contain(key)), "{name}");
        assert!(
            shape.strangers(20).any(|key| !library.may_contain(key)),
            "{name}"
        );

        // Stored and absent keys: whole, truncated, and truncated with a byte added that few keys have.
        let mut ends = BTreeSet::new();
        let some = keys.into_iter().step_by(count as usize / 40 + 1);
        for (i, key) in some.chain(shape.strangers(40)).enumerate() {
            let start = &key[..7 * i % (key.len() + 1)];
            ends.extend([start.to_vec(), [start, &[(37 * i) as u8]].concat(), key]);
        }
        for (a, b) in ends.iter().zip(ends.iter().skip(1)) {
            compare_readers(name, &library, |l, h| naive.may_contain(l, h), [a, b]);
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
        let (low, high) = ((from.as_bytes(), Before), (to.as_bytes(), Before));
        let bounds = naive.bounds(low, high);
        let bounds = bounds.map_or("- | -".into(), |(l, h)| format!("`{l}` | `{h}`"));
        let answer = ["empty", "may contain"][usize::from(naive.may_contain(low, high))];
        rows.push(format!("| `{from}` to `{to}` | {bounds} | {answer}"));
    }
    let page = page_showing(&bytes);
    assert!(rows.iter().all(|row| page.contains(row)), "{rows:#?}");
}
