//! Compact blocks.

use proptest::prelude::*;
use sstfilter::{CompactOptions, Contents, FilterReader, Hashing, Kind, probe_compact};

use crate::support::*;

/// The most keys in a block with no header.
const MOST_KEYS: u64 = 2048;

fn keys(range: std::ops::Range<u64>) -> impl DoubleEndedIterator<Item = [u8; 8]> + Clone {
    range.map(u64::to_be_bytes)
}

fn by_bits(bits: f64) -> CompactOptions {
    CompactOptions::bits_per_key(bits).unwrap()
}

fn by_rate(rate: f64) -> CompactOptions {
    CompactOptions::false_positive_rate(rate).unwrap()
}

/// A key that the intact block rules out.
fn absent_key(block: &[u8]) -> [u8; 8] {
    let mut candidates = keys(1 << 40..(1 << 40) + 100);
    candidates.find(|key| !probe_compact(block, key)).unwrap()
}

#[test]
fn the_rate_holds_at_every_count_up_to_300() {
    const BLOCKS: u64 = 8;
    const PROBES: u64 = 2000;
    for options in [by_bits(10.0), by_rate(0.05)] {
        let (mut all_hits, mut expected) = (0, 0.0);
        for count in 0..=300 {
            let hits = (0..BLOCKS).map(|table| {
                let first = (count * BLOCKS + table) << 20;
                let block = options.build(keys(first..first + count)).unwrap();
                assert!(keys(first..first + count).all(|key| probe_compact(&block, key)));
                let absent = keys(first + count..first + count + PROBES);
                absent.filter(|key| probe_compact(&block, key)).count() as u64
            });
            let (hits, rate) = (hits.sum::<u64>(), options.expected_rate(count));
            assert!(hits <= most_hits(BLOCKS * PROBES, rate), "{count} keys");
            all_hits += hits;
            expected += (BLOCKS * PROBES) as f64 * rate;
        }
        println!("{options:?}: {all_hits} passed, and {expected:.0} were expected");
        assert!(all_hits <= most_hits(expected as u64, 1.0));
    }
}

#[test]
fn the_stated_rates_are_the_documented_ones() {
    for (keys, columns) in [(0, 7), (12, 7), (13, 8), (28, 8), (29, 9), (u64::MAX, 9)] {
        assert!(by_bits(10.0).expected_rate(keys) <= 0.5f64.powi(columns));
    }
    assert!((29..3000).all(|keys| by_bits(10.0).expected_rate(keys) <= 1.0 / 512.0));
    for rate in [0.999, 0.5, 0.499, 0.25, 0.01, 1e-9] {
        let stated = by_rate(rate).expected_rate(35);
        assert!(rate / 2.0 < stated && stated <= rate, "{rate}");
    }
    assert!(CompactOptions::false_positive_rate(1.0).is_err());
    assert!(CompactOptions::bits_per_key(f64::NAN).is_err());
}

#[test]
fn a_block_is_no_longer_than_leveldbs() {
    for bits in [6, 10, 16, 20] {
        for count in (40..=300).chain([1000, MOST_KEYS, MOST_KEYS + 1, 5000]) {
            let ours = by_bits(bits as f64).build(keys(0..count)).unwrap().len();
            let theirs = (bits * count).div_ceil(8) + 1;
            assert!(ours as u64 <= theirs, "{count} keys at {bits} bits");
        }
    }
}

/// If a block matches a key that it rejected while intact, the probe has detected the corruption,
/// and then it matches every key.
fn assert_corruption_is_detected(count: u64) {
    let mut block = by_bits(10.0).build(keys(0..count)).unwrap();
    let absent_key = absent_key(&block);
    let loses_no_key = |block: &[u8]| {
        let some = keys(0..count).step_by(count as usize / 16 + 1);
        some.chain([absent_key])
            .all(|key| probe_compact(block, key))
    };
    // An ordinary block does not need its last byte.
    let needed = block.len() - usize::from(count > MOST_KEYS);
    for len in 0..needed {
        assert!(loses_no_key(&block[..len]), "{count} keys, {len} bytes");
    }
    flip_each_bit(&mut block, 8 * needed, |block, bit| {
        assert!(loses_no_key(block), "{count} keys, bit {bit}");
    });
}

#[test]
fn no_truncation_or_flipped_bit_causes_a_false_negative() {
    (0..=300)
        .chain([MOST_KEYS, MOST_KEYS + 1])
        .for_each(assert_corruption_is_detected);
}

#[test]
fn the_bytes_do_not_depend_on_order_or_on_neighbouring_repeats() {
    for count in [0, 1, 35, 56, 57, 300] {
        let (options, keys) = (by_bits(10.0), keys(0..count));
        let block = options.build(keys.clone()).unwrap();
        assert_eq!(options.build(keys.clone().rev()).unwrap(), block);
        assert_eq!(options.build(keys.flat_map(|key| [key; 3])).unwrap(), block);
    }
}

#[test]
fn many_keys_give_an_ordinary_block() {
    let block = by_rate(0.01).build(keys(0..50_000)).unwrap();
    let reader = FilterReader::new(&block).unwrap();
    assert!(keys(0..50_000).all(|key| reader.may_contain(key) && probe_compact(&block, key)));
    assert!(!reader.may_contain(absent_key(&block)));
    assert!(FilterReader::new(by_rate(0.01).build(keys(0..MOST_KEYS)).unwrap()).is_err());
}

#[test]
fn an_ordinary_block_that_needs_more_than_a_hash_matches_every_key() {
    let options = bits(Kind::Ribbon, 20.0);
    let prefixes = with_rule(&options, "fixed:2", Contents::PrefixesOnly);
    let callers = block(&options.with_hashing(Hashing::Caller(1)), hashes(0..100));
    for block in [stored(&prefixes, keys(0..100), None), callers.into()] {
        assert!(keys(0..200).all(|key| probe_compact(&block, key)));
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_keys_are_found_at_any_size(
        keys in prop::collection::vec(prop::collection::vec(0..3u8, 0..6), 0..150),
        options in prop_oneof![
            (0.001..9.0).prop_map(|digits| by_rate(f64::powf(0.1, digits))),
            (0.0..=7.0).prop_map(|doublings| by_bits(f64::exp2(doublings))),
        ],
    ) {
        let block = options.build(&keys).unwrap();
        prop_assert!(keys.iter().all(|key| probe_compact(&block, key)));
    }

    #[test]
    fn other_bytes_match_every_key(first: u8, bits: Vec<u8>, seed in 0..32u8, key: Vec<u8>) {
        prop_assert!(probe_compact(&bits, &key));
        for (first_tag, last_tag) in [(0x20, 0xC0), (0x60, 0xA0)] {
            let tagged = [&[first_tag | first & 0x1F][..], &bits, &[last_tag | seed]].concat();
            prop_assert!(probe_compact(&tagged, &key));
        }
    }
}
