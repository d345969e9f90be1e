//! A range that holds a key is never ruled out.

use std::collections::BTreeSet;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use proptest::collection::vec;
use proptest::prelude::*;
use sstfilter::{PrefixExtractor, PrefixRule, RangeOptions, RangeReader, ReadOptions};

use super::{Filter, filter, trie_filter};
use crate::support::seeded;
use crate::support::shapes::{Shape, noise, per_prefix, range_block_with};

/// Probes every kind of range from `low` to `high`, and probes `low` as a key and as a prefix.
fn check(filter: &Filter, keys: &BTreeSet<Vec<u8>>, low: &[u8], high: &[u8]) {
    let ends = |end| [Included(end), Excluded(end), Unbounded];
    for from in ends(low) {
        let first = keys.range::<[u8], _>((from, Unbounded)).next();
        for to in ends(high) {
            let range: (Bound<&[u8]>, Bound<&[u8]>) = (from, to);
            let holds = first.is_some_and(|key| range.contains(&key.as_slice()));
            assert!(filter.may_contain_range(range) || !holds, "{range:?}");
        }
    }
    let first = keys.range::<[u8], _>((Included(low), Unbounded)).next();
    assert!(
        filter.may_contain(low) || first.is_none_or(|key| key != low),
        "{low:?}"
    );
    let has_prefix = first.is_some_and(|key| key.starts_with(low));
    assert!(filter.may_contain_prefix(low) || !has_prefix, "{low:?}");
}

/// A string that sorts close to `key`: a prefix of it, perhaps followed by one more byte.
fn near(key: &[u8], seed: u64) -> Vec<u8> {
    let [how, byte, cut, tight, ..] = noise(seed, 0).to_le_bytes();
    let dropped = usize::from(cut) % if tight % 2 == 0 { 3 } else { key.len() + 1 };
    let (start, rest) = key.split_at(key.len().saturating_sub(dropped));
    let next = rest.first().copied().unwrap_or_default();
    let more = [byte, 0, 0xFF, next.wrapping_add(1), next.wrapping_sub(1)];
    let added = more.get(usize::from(how % 7));
    start.iter().chain(added).copied().collect()
}

fn check_trie(keys: &BTreeSet<Vec<u8>>, bits: f64, samples: usize) {
    check_filter(&trie_filter(keys, bits), keys, samples);
}

/// Checks that every key is found, and probes tight ranges around about `samples` of them.
fn check_filter(filter: &Filter, keys: &BTreeSet<Vec<u8>>, samples: usize) {
    assert!(keys.iter().all(|key| filter.may_contain(key)), "{filter:?}");
    for (key, seed) in keys.iter().step_by(keys.len() / samples + 1).zip(0..) {
        let (a, b) = (near(key, 2 * seed), near(key, 2 * seed + 1));
        for (low, high) in [(&a, &b), (&b, &a), (&a, key), (key, &b), (key, key)] {
            check(filter, keys, low, high);
        }
    }
}

/// Keys made of a few parts, so that they share long prefixes, are prefixes of each other, and form clusters.
fn any_keys() -> impl Strategy<Value = BTreeSet<Vec<u8>>> {
    let byte = prop_oneof![Just(0), Just(0xFF), b'a'..=b'c', any::<u8>()];
    let part = prop_oneof![4 => vec(byte.clone(), 0..3), 1 => vec(byte, 0..40)];
    let count = prop_oneof![0..5u64, 0..100u64, 0..3000u64];
    (vec(part, 1..40), count, 1..8u64, any::<u64>()).prop_map(|(parts, count, most, seed)| {
        let key = |number: u64| {
            let pick = |i| noise(seed ^ number, i) as usize;
            // Early parts have few choices.
            let part = |i: u64| &parts[pick(i) % parts.len().min(1 << (2 * i))][..];
            let len = (pick(99) as u64 % (2 * most)).min(most);
            (0..len).map(part).collect::<Vec<_>>().concat()
        };
        (0..count).map(key).collect()
    })
}

#[derive(Clone, Copy, Debug)]
enum Custom {
    /// The first byte gives the prefix's length, which may be 0.
    Counted,
    /// The keys of one prefix are not neighbours under this rule.
    UpToLastA,
}

impl Custom {
    const ALL: [Self; 2] = [Self::Counted, Self::UpToLastA];
}

impl PrefixExtractor for Custom {
    fn name(&self) -> &str {
        "custom"
    }
    fn key_prefix_len(&self, key: &[u8]) -> Option<usize> {
        match self {
            Self::Counted => Some(usize::from(key.first()? % 4)),
            Self::UpToLastA => Some(key.iter().rposition(|&byte| byte == b'a')? + 1),
        }
    }
    fn scan_prefix_len(&self, prefix: &[u8]) -> Option<usize> {
        self.key_prefix_len(prefix)
            .filter(|_| matches!(self, Self::Counted))
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_range_loses_a_key_of_a_btreeset(keys in any_keys(), doublings in 0.0..=6.0) {
        check_trie(&keys, f64::exp2(doublings), 60);
    }

    #[test]
    fn no_range_loses_a_key_under_any_prefix_rule(
        keys in any_keys(),
        rule in "fixed:[1-4]|separator:0x(00|61|ff):([12]|all)",
        digits in 0.1..9.0,
        bound_bits in prop_oneof![Just(0), 0..12u32, 0..=64u32, Just(64)],
    ) {
        let options = per_prefix(&rule, f64::powf(0.1, digits), bound_bits);
        check_filter(&filter(options, &keys), &keys, 60);
    }

    #[test]
    fn no_range_loses_a_key_under_a_custom_rule(keys in any_keys(), rule in prop::sample::select(&Custom::ALL)) {
        let rule = PrefixRule::custom(rule).unwrap();
        let block = range_block_with(RangeOptions::per_prefix(rule.clone(), 1e-4).unwrap(), &keys);
        for options in [ReadOptions::new(), ReadOptions::new().with_prefix_rule(rule)] {
            check_filter(&RangeReader::with_options(block.clone(), &options).unwrap(), &keys, 30);
        }
    }
}

#[test]
fn no_shape_of_key_loses_one_at_any_size() {
    for shape in Shape::ALL {
        let keys = shape.keys(12_000).into_iter().collect();
        for bits in [1.0, 2.5, 4.0, 8.0, 13.0, 128.0] {
            check_trie(&keys, bits, 150);
        }
        for rule in ["fixed:2", "fixed:12", "separator:0x2d:all"] {
            for bound_bits in [0, 1, 8, 64] {
                check_filter(
                    &filter(per_prefix(rule, 0.01, bound_bits), &keys),
                    &keys,
                    150,
                );
            }
        }
    }
}

/// When such a cluster is pruned, its keys share only a few more bits than a leaf or a bucket would store.
#[test]
fn clusters_under_short_edges_lose_no_key() {
    for id_bytes in [2, 3, 4, 5] {
        let key = |number: u64| {
            let owner = &noise(number / 6, 0).to_be_bytes()[..id_bytes];
            [owner, &noise(number, 1).to_be_bytes()].concat()
        };
        let keys = (0..12_000).map(key).collect();
        for bits in [1.5, 3.0, 5.0, 7.0] {
            check_trie(&keys, bits, 100);
        }
    }
}

#[test]
fn every_small_set_of_short_keys_keeps_every_range() {
    let strings: [&[u8]; 8] = [
        b"",
        b"\0",
        b"\0\0",
        b"a",
        b"a\0",
        b"a\xff",
        b"\xff",
        b"\xff\xff",
    ];
    let others: [&[u8]; 6] = [b"\x01", b"`\xff", b"aa", b"b", b"b\0", b"\xff\xff\xff"];
    let ends = strings.iter().chain(&others);
    for set in 0..1u32 << strings.len() {
        let chosen = (0..strings.len()).filter(|i| set >> i & 1 == 1);
        let keys = chosen.map(|i| strings[i].to_vec()).collect();
        let rules = [
            "fixed:1",
            "fixed:2",
            "separator:0xff:all",
            "separator:0x00:1",
        ];
        let by_prefix = rules.map(|rule| filter(per_prefix(rule, 1e-6, 64), &keys));
        for filter in by_prefix.iter().chain([&trie_filter(&keys, 16.0)]) {
            for low in ends.clone() {
                ends.clone()
                    .for_each(|high| check(filter, &keys, low, high));
            }
        }
    }
}

#[test]
fn long_keys_and_deep_tries_need_no_deep_stack() {
    let after = |len: usize, count: u64| {
        (0..count).map(move |i| [&vec![b'x'; len][..], &noise(i, 0).to_be_bytes()].concat())
    };
    let sets: [BTreeSet<Vec<u8>>; 5] = [
        (0..6000).map(|len| vec![b'a'; len]).collect(),
        (0..6000)
            .map(|len| [vec![b'a'; len], vec![b'b']].concat())
            .collect(),
        // The keys diverge just before, at and after the last byte that a filter can depend on.
        after(4092, 10_000).collect(),
        (4090..4100).flat_map(|len| after(len, 20)).collect(),
        after(1 << 20, 3).collect(),
    ];
    let small_stack = std::thread::Builder::new().stack_size(128 << 10);
    let checks = small_stack.spawn(move || {
        for keys in &sets {
            check_trie(keys, 2.0, 20);
            check_trie(keys, 20.0, 20);
            for rule in [
                "fixed:1",
                "fixed:4090",
                "separator:0x61:all",
                "separator:0x78:all",
            ] {
                check_filter(&filter(per_prefix(rule, 0.01, 32), keys), keys, 20);
            }
        }
    });
    checks.unwrap().join().unwrap();
}

#[test]
fn a_range_that_ends_before_it_starts_is_empty() {
    let keys = Shape::Uuid.keys(1000);
    let filter = trie_filter(&keys, 1.0);
    let (a, b) = (&keys[500][..], &keys[501][..]);
    assert!(filter.may_contain_range(a..=a) && filter.may_contain_range(a..b));
    assert!(!filter.may_contain_range(b..=a) && !filter.may_contain_range(a..a));
    assert!(!filter.may_contain_range((Excluded(a), Included(a))));
}

#[test]
fn a_filter_of_no_keys_rules_out_everything_and_the_empty_key_is_a_key() {
    let none = trie_filter([""; 0], 13.0);
    assert!(!none.may_contain_range(..) && !none.may_contain("") && !none.may_contain_prefix(""));
    let one = trie_filter([""], 13.0);
    assert!(one.may_contain("") && one.may_contain_range(.."\0") && !one.may_contain_range("\0"..));
}
