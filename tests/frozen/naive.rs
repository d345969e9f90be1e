//! A second reader, which follows FORMAT.md and uses nothing of the library. While the two agree,
//! the page is enough to read the frozen files.

mod block;
pub mod compact;
mod filter;
mod live;
pub mod prefix_range;
mod probe;
pub mod range;

use std::collections::BTreeSet;

use sstfilter::ReadOptions;
use xxhash_rust::xxh3::xxh3_64;

use crate::frozen::fixtures::{self, Fixture, key};
use block::Block;
use filter::Filter;

/// Keys among, between and beyond the fixture's own.
fn probes(fixture: &Fixture) -> impl Iterator<Item = String> {
    (0..4000)
        .map(key)
        .chain((0..4000).map(|i| key(37 * i + 4001)))
        .chain((0..500).map(|i| format!("{i}:x:")))
        .chain(fixture.keys.iter().take(3).cloned())
}

fn named(name: &str) -> Fixture {
    let mut all = fixtures::all().into_iter();
    all.find(|fixture| fixture.name == name).unwrap()
}

#[test]
fn the_specification_finds_every_added_key_and_its_prefixes() {
    for fixture in fixtures::all() {
        let filter = Filter::open(&fixture.bytes());
        for key in &fixture.keys {
            let bytes = key.as_bytes();
            let found = filter.may_contain(bytes)
                && (0..=bytes.len()).all(|end| filter.may_contain_prefix(&bytes[..end]));
            assert!(found, "{key} in {}", fixture.name);
        }
    }
}

#[test]
fn the_specification_and_the_library_agree_on_keys_and_prefixes() {
    for fixture in fixtures::all() {
        let (naive, name) = (Filter::open(&fixture.bytes()), fixture.name);
        let library = fixture.reader(ReadOptions::new());
        for key in probes(&fixture) {
            let answer = naive.may_contain(key.as_bytes());
            assert_eq!(answer, library.may_contain(&key), "{key} in {name}");
            for prefix in (0..=key.len()).map(|end| &key[..end]) {
                let answer = naive.may_contain_prefix(prefix.as_bytes());
                assert_eq!(
                    answer,
                    library.may_contain_prefix(prefix),
                    "{prefix:?} in {name}"
                );
            }
        }
    }
}

#[test]
fn bounds_are_the_shortest_that_separate_the_keys() {
    for fixture in ["partitioned-bloom", "partitioned-ribbon"].map(named) {
        let filter = Filter::open(&fixture.bytes());
        let mut bounds = vec![&b""[..]];
        for pair in fixture.keys.windows(2) {
            let (last, first) = (pair[0].as_bytes(), pair[1].as_bytes());
            if filter.partition_of(last) != filter.partition_of(first) {
                let mut starts = (1..=first.len()).map(|end| &first[..end]);
                bounds.push(starts.find(|start| *start > last).unwrap());
            }
        }
        assert!(bounds.len() > 1 && filter.0.iter().map(|p| &p.0[..]).eq(bounds));
    }
}

#[test]
fn the_fixtures_reach_every_ribbon_layer_and_both_widths() {
    let fixture = named("ribbon-four-layers");
    let block = Block::open(&fixture.bytes());
    let (layers, widths): (BTreeSet<_>, BTreeSet<_>) = (fixture.keys.iter())
        .map(|key| probe::ribbon(&block.payload, block.k, xxh3_64(key.as_bytes())))
        .map(|steps| (steps.layer, steps.sums.len()))
        .unzip();
    assert_eq!((layers.len(), widths.len()), (4, 2));
}

#[test]
fn the_fixtures_reach_every_tile_line() {
    let columns: BTreeSet<_> = (fixtures::all().iter())
        .map(|fixture| Block::open(&fixture.bytes()))
        .filter(|block| block.kind == 11 && !block.payload.is_empty())
        .filter(|block| block::int(&block.payload, block.payload.len() - 5, 4) > 0)
        .map(|block| block.k)
        .collect();
    assert!(columns.into_iter().eq(7..=16));
}

/// The page, which must show `bytes`.
pub fn page_showing(bytes: &[u8]) -> &'static str {
    let page = include_str!("../../FORMAT.md");
    let dump = bytes.chunks(16).enumerate().map(|(i, line)| {
        let hex: String = line.iter().map(|byte| format!(" {byte:02x}")).collect();
        format!("{:3} {hex}", 16 * i)
    });
    let dump: Vec<_> = dump.collect();
    let lines: Vec<_> = page.lines().collect();
    assert!(lines.windows(dump.len()).any(|w| w == dump), "{dump:#?}");
    page
}

/// Checks that the page shows the example's bytes, and the table row that `row` gives for each key.
fn check_example(name: &str, row: impl Fn(&Block, u64) -> String) {
    let bytes = named(name).bytes();
    let (page, block) = (page_showing(&bytes), Block::open(&bytes));
    for key in ["apple", "grape"] {
        let h = xxh3_64(key.as_bytes());
        let answer = ["absent", "may contain"][usize::from(probe::probe(&block, h))];
        let row = format!("| `{key}` | `{h:#018X}` | {} | {answer}", row(&block, h));
        assert!(page.contains(&row), "FORMAT.md lacks {row}");
    }
}

fn list(numbers: impl IntoIterator<Item = u64>) -> String {
    let numbers: Vec<_> = numbers.into_iter().map(|n| n.to_string()).collect();
    numbers.join(", ")
}

#[test]
fn the_worked_bloom_example_is_right() {
    check_example("example-bloom", |block, h| {
        let steps = probe::bloom(block, h);
        format!("`{:#018X}` | {}", steps.first_seed, list(steps.positions))
    });
}

#[test]
fn the_worked_ribbon_example_is_right() {
    check_example("example-ribbon", |block, h| {
        let steps = probe::ribbon(&block.payload, block.k, h);
        format!(
            "{} | `{:#018X}` | `{:#010X}` | {} | {}",
            steps.start,
            steps.coefficients,
            steps.fingerprint,
            list((0..3).map(|c| steps.fingerprint >> c & 1)),
            list(steps.sums),
        )
    });
}
