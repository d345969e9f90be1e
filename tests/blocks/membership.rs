//! The one law: a key that was added is never reported absent.

use std::cell::Cell;
use std::sync::Arc;

use proptest::collection::vec;
use proptest::prelude::*;
use sstfilter::{
    Contents, FilterReader, FilterWriter, KeyHash, Kind, may_contain_each, probe_trusted,
};

use crate::support::*;

/// The answers of a batch, after checking that single probes and `probe_trusted` give the same.
fn answers(block: &[u8], probes: impl Iterator<Item = KeyHash>) -> Vec<bool> {
    let (filter, probes) = (FilterReader::new(block).unwrap(), Vec::from_iter(probes));
    let mut answers = vec![false; probes.len()];
    filter.may_contain_hashes(&probes, &mut answers);
    for (&hash, &answer) in probes.iter().zip(&answers) {
        assert_eq!(filter.may_contain_hash(hash), answer);
        assert_eq!(probe_trusted(block, hash).unwrap(), answer);
    }
    answers
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn added_keys_are_found_with_any_options_at_any_alignment(
        options in any_options(),
        keys in vec(vec(any::<u8>(), 0..12), 0..1200),
        offset in 0..64usize,
    ) {
        let mut writer = FilterWriter::new(options.with_build_check());
        writer.extend(&keys);
        let bytes = [&vec![0; offset][..], &writer.finish().unwrap(), b"the rest of the table"].concat();
        for filter in [FilterReader::new(&bytes[offset..]).unwrap(), FilterReader::trusted(&bytes[offset..]).unwrap()] {
            let mut answers = vec![false; keys.len()];
            filter.may_contain_keys(&keys, &mut answers);
            prop_assert!(!answers.contains(&false));
            prop_assert!(keys.iter().all(|key| filter.may_contain(key) && filter.may_contain_hash(KeyHash::of(key))));
        }
    }

    /// The other test's sets are too small for Tile to have lines.
    #[test]
    fn every_way_to_probe_a_larger_filter_gives_one_answer(options in any_sizing(), keys in 2000..5000u64, first in 0..1u64 << 40) {
        let bytes = block(&uncompressed(options), hashes(first..first + keys));
        prop_assert!(!answers(&bytes, hashes(first..first + keys + 1000))[..keys as usize].contains(&false));
    }

    #[test]
    fn adding_hashes_singly_or_together_gives_the_same_bytes(kind in any_kind(), numbers in vec(0..40u64, 0..3000)) {
        let options = bits(kind, 10.0);
        let all = numbers.iter().map(|number| KeyHash::of(number.to_le_bytes()));
        let mut writer = FilterWriter::new(options.clone());
        all.clone().for_each(|hash| writer.add_hash(hash));
        let expected = writer.finish().unwrap();
        prop_assert_eq!(&block(&options, all.clone()), &expected);
        // An iterator that does not know its length.
        prop_assert_eq!(&block(&options, all.filter(|_| true)), &expected);
    }
}

#[test]
fn every_key_count_builds() {
    for &kind in Kind::ALL {
        let options = rate(kind, 0.01);
        for keys in (0..1100).chain((1100..40_000).step_by(997)) {
            let filter = filter(&options, key_set(keys, keys));
            assert_eq!(hits(&filter, key_set(keys, keys)), keys, "{kind}");
        }
    }
}

#[test]
fn clustered_raw_hashes_are_found() {
    let patterns: [fn(u64) -> u64; 9] = [
        |i| i,
        |i| i << 32,
        |i| i << 47,
        |i| !i,
        |i| i * 0x1_0001_0001,
        |i| i.wrapping_mul(UNMIX),
        |i| (i << 30).wrapping_mul(UNMIX),
        |i| i.wrapping_mul(UNMIX.wrapping_pow(2)),
        |i| ((i % 7) << 61 | i).wrapping_mul(UNMIX),
    ];
    for &kind in Kind::ALL {
        for (which, pattern) in patterns.iter().enumerate() {
            for keys in [100, 3000, 100_000] {
                let added = (0..keys).map(|i| KeyHash::from_u64(pattern(i)));
                let filter = filter(&bits(kind, 10.0), added.clone());
                assert_eq!(hits(&filter, added), keys, "{kind}, pattern {which}");
                assert!(
                    filter.block_len() <= 256 + keys * 4,
                    "{kind}, pattern {which}"
                );
            }
        }
    }
}

#[test]
fn tile_keeps_its_rate_on_ids_that_were_never_hashed() {
    let patterns: [fn(u64) -> u64; 6] = [
        |i| i,
        u64::swap_bytes,
        |i| i << 20,
        |i| i << 32,
        |i| i << 47 | 0x1234_5678_9ABC,
        |i| i * 86_400,
    ];
    for (which, pattern) in patterns.iter().enumerate() {
        for keys in [3000, 50_000] {
            let ids = |range: std::ops::Range<u64>| range.map(|i| KeyHash::from_u64(pattern(i)));
            for options in [rate(Kind::Tile, 0.01), bits(Kind::Tile, 10.0)] {
                let filter = filter(&options, ids(0..keys));
                let plan = options.plan(keys).unwrap();
                let passed = hits(&filter, ids(keys..keys + 50_000)) as f64 / 50_000.0;
                assert_eq!(hits(&filter, ids(0..keys)), keys);
                assert!(
                    passed <= 2.0 * plan.expected_rate
                        && filter.block_len() <= plan.bytes * 21 / 20,
                    "pattern {which}, {keys} keys: {passed} in {} bytes, {plan:?}",
                    filter.block_len()
                );
            }
        }
    }
}

#[test]
fn a_tile_filter_with_no_tail_rules_out_what_its_lines_bump() {
    // Few sets of keys leave the tail empty, so this removes the tail from a block.
    let options = rate(Kind::Tile, 0.01);
    let mut bytes = Vec::from(block(&options, hashes(0..3000)));
    let footer = bytes.split_off(bytes.len() - 5);
    bytes.truncate(64 + 64 * usize::from(footer[0]));
    bytes.extend(footer);
    let len = bytes.len() as u64 - 64;
    for (offset, value) in [(16, 8 * len), (32, len), (48, len)] {
        bytes = edited(&bytes, offset, &value.to_le_bytes());
    }
    let found = answers(&bytes, hashes(0..3000)).into_iter();
    assert!((2600..2950).contains(&found.filter(|&found| found).count()));
}

#[test]
fn no_keys_make_a_block_that_says_absent() {
    for &kind in Kind::ALL {
        let filter = filter(&rate(kind, 0.5), []);
        assert_eq!(hits(&filter, absent(1000)), 0);
        assert!(!filter.may_contain(""));
        let mut answers = [true; 2];
        filter.may_contain_keys(&["a", "b"], &mut answers);
        assert_eq!(answers, [false; 2]);
        let info = filter.info();
        assert_eq!(
            (info.kind, info.keys, info.bytes, info.expected_rate),
            (kind.into(), 0, 64, 0.0)
        );
    }
}

#[test]
fn a_second_finish_with_no_new_key_matches_every_key() {
    for &kind in Kind::ALL {
        let plain = uncompressed(rate(kind, 1e-6));
        let checked = plain.clone().with_build_check();
        for options in [
            checked.with_capacity(1000).unwrap(),
            with_rule(&plain, "fixed:2", Contents::KeysAndPrefixes),
            with_rule(&plain, "fixed:2", Contents::PrefixesOnly),
            plain,
        ] {
            let mut writer = FilterWriter::new(options);
            writer.add("apple");
            writer.finish().unwrap();
            for _ in 0..2 {
                let block = writer.finish().unwrap();
                let retried = FilterReader::new(&block).unwrap();
                let mut answers = [false];
                retried.may_contain_keys(&["apple"], &mut answers);
                assert!(retried.may_contain("apple") && answers[0]);
                assert!(retried.may_contain_prefix("ap"));
                assert!(probe_trusted(&block, KeyHash::of("apple")).unwrap());
                assert_eq!(retried.info().expected_rate, 1.0);
            }
            // Too short for the rule, so a filter of prefixes gets a key and no hash.
            writer.add("p");
            let next = FilterReader::new(writer.finish().unwrap()).unwrap();
            assert!(next.may_contain("p") && !next.may_contain("apple"));
        }
    }
}

#[test]
fn the_empty_key_is_a_key_and_so_is_hash_zero() {
    for &kind in Kind::ALL {
        let mut writer = FilterWriter::new(rate(kind, 1e-6));
        writer.add_hash(KeyHash::from_u64(0));
        writer.extend(["", "a"]);
        let filter = FilterReader::new(writer.finish().unwrap()).unwrap();
        assert!(filter.may_contain("") && filter.may_contain("a"));
        assert!(filter.may_contain_hash(KeyHash::from_u64(0)));
    }
}

#[test]
fn one_hash_gets_each_tables_own_answer() {
    let table = |i: u64| {
        filter(
            &rate(Kind::ALL[i as usize % 2], 0.1),
            hashes(i * 100..i * 150),
        )
    };
    let filters: Vec<_> = (0..9).map(table).collect();
    for hash in hashes(0..1300) {
        let expected = filters.iter().map(|filter| filter.may_contain_hash(hash));
        assert!(may_contain_each(hash, &filters).eq(expected));
    }
}

#[test]
fn readers_own_their_bytes_and_cross_threads() {
    let bytes: Arc<[u8]> = Vec::from(block(&rate(Kind::Ribbon, 0.01), hashes(0..1000))).into();
    let filter = FilterReader::new(bytes).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| assert_eq!(hits(&filter, hashes(0..1000)), 1000));
        }
    });
}

#[test]
fn bytes_that_shrink_after_opening_answer_may_contain() {
    struct Fickle(Vec<u8>, Cell<usize>);
    impl AsRef<[u8]> for Fickle {
        fn as_ref(&self) -> &[u8] {
            &self.0[..self.1.get()]
        }
    }
    for &kind in Kind::ALL {
        let bytes = Vec::from(block(&rate(kind, 0.01), hashes(0..3000)));
        let len = bytes.len();
        let filter = FilterReader::new(Fickle(bytes, Cell::new(len))).unwrap();
        let added: Vec<_> = hashes(0..1000).collect();
        for shorter in [len - 1, len - 100, len / 2, 64, 0] {
            filter.get_ref().1.set(shorter);
            let mut answers = [false; 1000];
            filter.may_contain_hashes(&added, &mut answers);
            assert!(!answers.contains(&false) && hits(&filter, hashes(0..1000)) == 1000);
            filter.prefetch(added[0]);
            assert_eq!(filter.info().keys, 3000);
        }
    }
}

#[test]
#[ignore = "takes 1 GiB"]
fn a_filter_of_2_to_the_33_bits_is_used_evenly() {
    let keys = 10_000_000;
    let options = uncompressed(bits(Kind::Bloom, 8.0)).with_capacity(1 << 30);
    let filter = filter(&options.unwrap(), hashes(0..keys));
    assert_eq!(filter.info().m, 1 << 33);
    assert_eq!(hits(&filter, hashes(0..keys)), keys);
    let ones = |part: &[u8]| f64::from(part.iter().map(|byte| byte.count_ones()).sum::<u32>());
    let parts: Vec<f64> = filter.get_ref()[64..].chunks(1 << 24).map(ones).collect();
    let mean = parts.iter().sum::<f64>() / parts.len() as f64;
    let tolerance = 5.0 / (keys as f64 / parts.len() as f64).sqrt();
    for part in &parts {
        assert!((part / mean - 1.0).abs() < tolerance, "{parts:?}");
    }
}

/// No multiplier moves hash 0, so a retry cannot make room for it.
#[test]
fn hash_zero_fits_a_ribbon_whatever_surrounds_it() {
    let options = bits(Kind::Ribbon, 12.0);
    for keys in 1..1500 {
        let added = (0..keys).map(KeyHash::from_u64);
        assert_eq!(hits(&filter(&options, added.clone()), added), keys);
    }
}
