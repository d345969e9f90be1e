//! Prefix rules. A probe that the recorded rule cannot decide answers "may contain".

use proptest::collection::btree_set;
use proptest::prelude::*;
use sstfilter::Contents::{KeysAndPrefixes, PrefixesOnly};
use sstfilter::{
    FilterReader, FilterWriter, KeyHash, Kind, PartitionedReader, PrefixExtractor, PrefixRule,
    ReadOptions,
};

use crate::support::*;

/// Up to the last colon, which no scan can rely on.
struct LastColon(&'static str);

impl PrefixExtractor for LastColon {
    fn name(&self) -> &str {
        self.0
    }
    fn key_prefix_len(&self, key: &[u8]) -> Option<usize> {
        key.iter().rposition(|&byte| byte == b':')
    }
    fn scan_prefix_len(&self, _: &[u8]) -> Option<usize> {
        None
    }
}

/// Two bytes, even of a shorter key.
struct TwoBytes(&'static str);

impl PrefixExtractor for TwoBytes {
    fn name(&self) -> &str {
        self.0
    }
    fn key_prefix_len(&self, _: &[u8]) -> Option<usize> {
        Some(2)
    }
    fn scan_prefix_len(&self, _: &[u8]) -> Option<usize> {
        Some(2)
    }
}

fn any_rule() -> impl Strategy<Value = PrefixRule> {
    prop_oneof![
        (1..6u32).prop_map(|len| PrefixRule::fixed(len).unwrap()),
        (1..3u32).prop_map(|nth| PrefixRule::separator(b':', nth).unwrap()),
        Just(PrefixRule::custom(LastColon("last colon")).unwrap()),
        Just(PrefixRule::custom(TwoBytes("two bytes")).unwrap()),
    ]
}

/// Options that supply `rule`, if there is one.
fn reading(rule: Option<PrefixRule>) -> ReadOptions {
    rule.into_iter()
        .fold(ReadOptions::new(), ReadOptions::with_prefix_rule)
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn no_start_of_an_added_key_is_absent_under_any_two_rules(
        kind in any_kind(),
        (written, asked) in (any_rule(), proptest::option::of(any_rule())),
        contents in prop::sample::select(&[KeysAndPrefixes, PrefixesOnly][..]),
        keys in btree_set("[ab:]{0,7}", 0..60),
        partition_keys in 1..9usize,
    ) {
        let options = bits(kind, 24.0).with_prefixes(written, contents);
        let read = reading(asked);
        let whole = FilterReader::with_options(stored(&options, &keys, None), &read).unwrap();
        let partitioned = PartitionedReader::with_options(stored(&options, &keys, Some(partition_keys)), &read).unwrap();
        for key in &keys {
            let mut answer = [false];
            whole.may_contain_keys(&[key], &mut answer);
            prop_assert!(answer[0] && whole.may_contain_hash(KeyHash::of(key)) && partitioned.may_contain(key));
            for len in 0..=key.len() {
                prop_assert!(whole.may_contain_prefix(&key[..len]) && partitioned.may_contain_prefix(&key[..len]));
            }
        }
    }
}

#[test]
fn a_block_answers_by_its_own_rule() {
    for &kind in Kind::ALL {
        let options = with_rule(&rate(kind, 1e-7), "fixed:4", KeysAndPrefixes);
        let block = stored(&options, ["abcdefgh"], None);
        let filter = FilterReader::with_options(block, &reading("fixed:3".parse().ok())).unwrap();
        assert_eq!(filter.info().prefix_rule.as_deref(), Some("fixed:4"));
        assert_eq!(
            ["xyz", "abcd", "abcdzzzz", "abcx", "abcxefgh"].map(|p| filter.may_contain_prefix(p)),
            [true, true, true, false, false]
        );
        assert!(!filter.may_contain("abcd"), "a prefix is not a key");
    }
}

#[test]
fn keys_shorter_than_the_rule_have_no_prefix() {
    for contents in [KeysAndPrefixes, PrefixesOnly] {
        let options = with_rule(&rate(Kind::Ribbon, 1e-7), "fixed:20", contents);
        let filter = FilterReader::new(stored(&options, ["a", "bc"], None)).unwrap();
        assert!(!filter.may_contain_prefix([b'a'; 20]));
        assert!(filter.may_contain_prefix("b") && filter.may_contain("bc"));
    }
}

#[test]
fn a_custom_rule_answers_only_under_its_own_name() {
    let rule = |name| PrefixRule::custom(TwoBytes(name)).unwrap();
    let options = rate(Kind::Bloom, 1e-7).with_prefixes(rule("v1"), PrefixesOnly);
    let block = stored(&options, ["abc"], None);
    let rejects = |name: Option<&'static str>| {
        let filter = FilterReader::with_options(&block, &reading(name.map(rule))).unwrap();
        (!filter.may_contain_prefix("xy"), !filter.may_contain("xyz"))
    };
    assert_eq!(
        [Some("v1"), Some("v2"), None].map(rejects),
        [(true, true), (false, false), (false, false)]
    );
}

#[test]
fn a_bare_hash_withdraws_the_rule_for_that_block_only() {
    for contents in [KeysAndPrefixes, PrefixesOnly] {
        let mut writer =
            FilterWriter::new(with_rule(&rate(Kind::Bloom, 1e-7), "fixed:2", contents));
        writer.add("abc");
        writer.add_hash(KeyHash::of("xyz"));
        let first = FilterReader::new(writer.finish().unwrap()).unwrap();
        assert!(first.may_contain_prefix("xy") && first.may_contain("xyz"));
        assert!(first.info().prefix_rule.is_none());

        // The same prefix as the last block's last key.
        writer.add("abd");
        let second = FilterReader::new(writer.finish().unwrap()).unwrap();
        assert!(second.may_contain_prefix("ab") && !second.may_contain_prefix("xy"));
    }
}

#[test]
fn rules_that_cannot_work_are_refused() {
    assert!(PrefixRule::fixed(0).is_err() && PrefixRule::separator(b':', 0).is_err());
    for name in ["", "two\nlines", "n".repeat(256).leak()] {
        assert!(PrefixRule::custom(TwoBytes(name)).is_err());
    }
}

#[test]
fn every_separator_answers_for_a_folder_at_any_depth() {
    let rule: PrefixRule = "separator:0x2f:all".parse().unwrap();
    assert_eq!(rule, PrefixRule::every_separator(b'/'));
    let deep = "d/".repeat(40);
    let paths = [&deep, "etc/hosts", "usr/bin/env", "usr/bin/sh", "usr/lib/x"].map(String::from);
    for &kind in Kind::ALL {
        let options = rate(kind, 1e-9).with_prefixes(rule.clone(), PrefixesOnly);
        for partition_keys in [None, Some(1), Some(2)] {
            let filter =
                sstfilter::AnyReader::new(stored(&options, &paths, partition_keys)).unwrap();
            for path in &paths {
                assert!(filter.may_contain(path));
                assert!((0..=path.len()).all(|len| filter.may_contain_prefix(&path[..len])));
            }
            for absent in ["var/", "usr/sbin/", "etc/hosts/", "d/d/e/f"] {
                assert!(!filter.may_contain_prefix(absent), "{absent}");
            }
        }
        let mut writer = FilterWriter::new(options);
        writer.extend(&paths[1..]);
        assert_eq!(writer.keys(), 4, "sorted keys add each prefix once");
    }
}
