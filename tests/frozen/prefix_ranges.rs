//! The frozen prefix range filters, in the library and in the second reader.

use sstfilter::{Backend, RangeReader, ReadOptions};

use crate::frozen::fixtures::frozen;
use crate::frozen::naive::page_showing;
use crate::frozen::naive::prefix_range::PrefixRangeFilter;
use crate::frozen::naive::range::Side::Before;
use crate::frozen::ranges::compare_readers;
use crate::support::shapes::{Shape, noise, per_prefix, range_block_with};

/// Each file's name, shape, number of keys, prefix rule and maximum bound bits.
const FIXTURES: [(&str, Shape, u64, &str, u32); 7] = [
    ("prefix-range-empty", Shape::Text, 0, "fixed:2", 8),
    ("prefix-range-no-prefix", Shape::Text, 50, "fixed:99", 8),
    (
        "prefix-range-no-bounds",
        Shape::Orders,
        400,
        "separator:0x2f:all",
        0,
    ),
    (
        "prefix-range-exact",
        Shape::Series,
        1000,
        "separator:0x3a:2",
        64,
    ),
    ("prefix-range-quantiles", Shape::Base64, 4000, "fixed:2", 7),
    (
        "prefix-range-text",
        Shape::Text,
        1000,
        "separator:0x74:all",
        21,
    ),
    ("prefix-range-wide", Shape::Integers, 3000, "fixed:1", 64),
];

#[test]
fn prefix_range_filters_are_still_written_and_read_as_the_page_says() {
    for (name, shape, count, rule, bound_bits) in FIXTURES {
        let keys = shape.keys(count);
        let written = range_block_with(per_prefix(rule, 0.01, bound_bits), &keys);
        let bytes = frozen(name, || written.to_vec());
        assert!(*written == bytes, "{name}");
        let naive = PrefixRangeFilter::open(&bytes);
        for backend in Backend::available() {
            let options = ReadOptions::new().with_backend(backend).unwrap();
            let library = RangeReader::with_options(&bytes, &options).unwrap();
            assert!(keys.iter().all(|key| library.may_contain(key)), "{name}");
        }

        let (library, mut ruled_out) = (RangeReader::new(&bytes).unwrap(), 0);
        let some = keys.iter().step_by(keys.len() / 100 + 1).cloned();
        for (key, number) in some.chain(shape.strangers(100)).zip(0..) {
            // The key, a prefix of it, and the strings just past that prefix.
            let start = &key[..1 + noise(number, 0) as usize % key.len()];
            let (&last, before) = start.split_last().unwrap();
            let past = [before, &[last.saturating_add(1)]].concat();
            let (carried, long) = ([&past[..], &[0]].concat(), [start, &[0xFF; 99]].concat());
            let mut ends = [&key, start, &past, &carried, &long];
            ends.sort_unstable();
            let pairs = ends.iter().flat_map(|&a| ends.map(|b| [a, b]));
            for pair in pairs.filter(|[a, b]| a < b) {
                ruled_out += compare_readers(name, &library, |l, h| naive.may_contain(l, h), pair);
            }
        }
        assert!(ruled_out > 0, "{name}");
    }
}

#[test]
fn the_worked_prefix_range_example_is_right() {
    let keys = ["ada|117", "ada|120", "ada|142", "bob|135"];
    let written = range_block_with(per_prefix("separator:0x7c:1", 0.5, 8), keys);
    let bytes = frozen("example-prefix-range", || written.to_vec());
    assert!(*written == bytes);
    let (page, naive) = (page_showing(&bytes), PrefixRangeFilter::open(&bytes));
    let library = RangeReader::new(&bytes).unwrap();
    for (low, high) in [
        ("ada|140", "ada|150"),
        ("ada|143", "ada|999"),
        ("bob|100", "bob|135"),
        ("ada|121", "ada|130"),
    ] {
        let [least, greatest] = naive.entry(&low.as_bytes()[..4]).unwrap();
        let place = |end: &str| naive.place((&end.as_bytes()[4..], Before));
        let answer = ["empty", "may contain"][usize::from(library.may_contain_range(low..high))];
        let (from, below) = (place(low).0, place(high).1);
        let [low, high] = [low, high].map(|end| end.replace('|', "\\|"));
        let row =
            format!("| `{low}` to `{high}` | {least}, {greatest} | {from} | {below} | {answer}");
        assert!(page.contains(&row), "FORMAT.md lacks {row}");
    }
    assert_eq!((naive.bound_bits, &naive.quantiles[..]), (3, &[2, 6][..]));
}
