//! What the prefix range filter rules out, and in how many bits.

use std::ops::Bound::{Excluded, Included, Unbounded};

use sstfilter::{
    BlockKind, Error, PrefixRule, RangeOptions, RangeReader, RangeWriter, ReadOptions, inspect,
};

use super::{Filter, filter, prefix_hits};
use crate::support::most_hits;
use crate::support::shapes::{noise, per_prefix, range_block_with};

const BAR: &str = "separator:0x7c:1";
const USERS: u64 = 3000;
/// Each user has this many events, at random times.
const EVENTS: u64 = 8;
const START: u64 = 1_790_000_000_000;

type Encoding = fn(u64) -> Vec<u8>;

/// Ways to write a time or a sequence number so that it sorts.
const ENCODINGS: [(&str, Encoding); 5] = [
    ("binary", |time| time.to_be_bytes().into()),
    ("decimal", |time| time.to_string().into()),
    ("hexadecimal", |time| format!("{time:016x}").into()),
    ("after a long label", |time| {
        format!("{:->100}", time).into()
    }),
    ("clock", |time| {
        let (minutes, seconds, millis) = (time / 60_000, time / 1000 % 60, time % 1000);
        format!(
            "{}:{:02}:{seconds:02}.{millis:03}Z",
            minutes / 60,
            minutes % 60
        )
        .into()
    }),
];

fn key(user: u64, suffix: &[u8]) -> Vec<u8> {
    [format!("user-{user}|").as_bytes(), suffix].concat()
}

/// The first string past all keys of `user`.
fn past(user: u64) -> Vec<u8> {
    format!("user-{user}}}").into()
}

fn times(user: u64) -> impl Iterator<Item = u64> {
    (0..EVENTS).map(move |event| START + noise(user, event) % 1_000_000)
}

fn events(encode: impl Fn(u64) -> Vec<u8>) -> Vec<Vec<u8>> {
    let all = (0..USERS).flat_map(|user| times(user).map(move |time| (user, time)));
    all.map(|(user, time)| key(user, &encode(time))).collect()
}

#[test]
fn exact_bounds_rule_out_every_poll_after_a_prefixs_last_key_and_before_its_first() {
    for (name, encode) in ENCODINGS {
        let filter = filter(per_prefix(BAR, 0.01, 32), events(encode));
        // A million values need 20 bits.
        assert!(
            (20..=23).contains(&filter.info().bound_bits.unwrap()),
            "{name}"
        );
        for user in 0..USERS {
            let (first, last) = (times(user).min().unwrap(), times(user).max().unwrap());
            let (at, end) = (|time| key(user, &encode(time)), past(user));
            let after = [at(last), vec![0]].concat();
            let empty = [
                (Included(at(last + 1)), Excluded(end.clone())),
                (Excluded(at(last)), Excluded(end.clone())),
                (Included(after), Excluded(end.clone())),
                (Included(key(user, b"")), Excluded(at(first))),
                (Included(at(START)), Included(at(first - 1))),
            ];
            for range in empty {
                assert!(!filter.may_contain_range(&range), "{name}: {range:?}");
            }
            assert!(filter.may_contain_range(at(last)..end) && filter.may_contain(at(first)));
        }
    }
}

/// The false-positive rate of scans for a user's events from a recent time on.
fn late_false_positives(filter: &Filter, encode: impl Fn(u64) -> Vec<u8>) -> f64 {
    let (mut empty, mut hits) = (0, 0);
    for time in (START + 900_000..START + 1_000_000).step_by(9973) {
        for user in (0..USERS).filter(|&user| times(user).all(|event| event < time)) {
            empty += 1;
            hits += u32::from(filter.may_contain_range(key(user, &encode(time))..past(user)));
        }
    }
    f64::from(hits) / f64::from(empty)
}

#[test]
fn eight_bits_rule_out_nearly_all_recent_windows_however_time_is_written() {
    let snowflake: Encoding = |time| (time << 22 | noise(time, 0) >> 42).to_be_bytes().into();
    for (name, encode) in ENCODINGS.into_iter().chain([("snowflake", snowflake)]) {
        let filter = filter(per_prefix(BAR, 0.01, 8), events(encode));
        let rate = late_false_positives(&filter, encode);
        assert!(rate < 0.02, "{name}: {rate}");
        let bits_per_prefix = 8 * filter.block_len() / USERS;
        assert!(bits_per_prefix <= 24, "{name}: {bits_per_prefix}");
    }
}

#[test]
fn with_no_bounds_it_still_rules_out_what_is_older_or_newer_than_the_whole_table() {
    for (name, encode) in ENCODINGS {
        let filter = filter(per_prefix(BAR, 0.01, 0), events(encode));
        let all = || (0..USERS).flat_map(times);
        let (first, last) = (
            key(7, &encode(all().min().unwrap())),
            key(7, &encode(all().max().unwrap())),
        );
        assert!(
            !filter.may_contain_range((Excluded(&last), Excluded(&past(7)))),
            "{name}"
        );
        assert!(!filter.may_contain_range(&key(7, b"")..&first), "{name}");
        assert!(
            filter.may_contain(first)
                && filter.may_contain(last)
                && filter.block_len() < USERS + 200,
            "{name}"
        );
    }
}

#[test]
fn an_outlier_does_not_crowd_the_other_suffixes_into_one_step() {
    let (_, encode) = ENCODINGS[0];
    let mut keys = events(encode);
    keys.push(key(USERS, &encode(0)));
    let rate = late_false_positives(&filter(per_prefix(BAR, 0.01, 8), keys), encode);
    assert!(rate < 0.02, "{rate}");
}

#[test]
fn the_rate_for_an_absent_prefix_holds_at_every_count() {
    const PROBES: u64 = 4000;
    for rate in [0.6, 0.25, 0.01] {
        let (options, mut all_hits, mut all_probes) = (per_prefix("fixed:8", rate, 0), 0, 0);
        let expected = options.expected_rate().unwrap();
        assert!(rate / 2.0 < expected && expected <= rate);
        for count in (0..=200).chain([384, 385, 1000, 30_000]) {
            let prefixes =
                |range: std::ops::Range<u64>| range.map(|i| (count << 32 | i).to_be_bytes());
            let block = range_block_with(options.clone(), prefixes(0..count));
            assert!(
                block.len() as u64 <= options.estimated_len(count),
                "{count}"
            );
            let filter = RangeReader::new(block).unwrap();
            assert!(filter.info().expected_rate <= expected);
            let hits = prefix_hits(&filter, prefixes(count..count + PROBES));
            assert!(
                hits <= most_hits(PROBES, expected),
                "{count} prefixes at {rate}"
            );
            (all_hits, all_probes) = (all_hits + hits, all_probes + PROBES);
        }
        assert!(all_hits <= most_hits(all_probes, expected), "{rate}");
    }
}

#[test]
fn an_end_just_past_a_prefix_is_within_it_unless_a_shorter_key_could_lie_before_that_end() {
    let build = |keys: &[&str]| filter(per_prefix("fixed:2", 1e-9, 0), keys);
    let (plain, with_short_key) = (build(&["aa1"]), build(&["aa1", "c"]));
    let ends: [(&[u8], &[u8]); 4] = [
        (b"ab", b"ac"),
        (b"b\xff", b"c"),
        (b"ab", b"ac\0"),
        (b"b\xff", b"c\0"),
    ];
    assert!(
        ends.iter()
            .all(|&(low, high)| !plain.may_contain_range(low..high))
    );
    assert!(!plain.may_contain_range(b"\xff\xff"..));
    assert!(with_short_key.may_contain_range(b"b\xff"..b"c\0"));
    // These reach into a second prefix.
    assert!(plain.may_contain_range("ab"..="ac") && plain.may_contain_range("ab".."ad"));
    assert!(plain.may_contain_range("ab"..) && plain.may_contain_prefix("b"));
    assert!(!plain.may_contain_range("ad".."ab") && !plain.may_contain_range("aa1".."aa1"));
}

#[test]
fn every_separator_rules_out_a_folder_at_any_depth() {
    let paths = [
        "etc/hosts",
        "readme",
        "usr/bin/env",
        "usr/lib/x/y.so",
        "usr/z",
    ];
    let options = RangeOptions::per_prefix(PrefixRule::every_separator(b'/'), 1e-9).unwrap();
    let build = |options| filter(options, paths);
    let (filter, bounded) = (
        build(options.clone()),
        build(options.with_bound_bits(64).unwrap()),
    );
    for folder in [
        "etc/",
        "usr/",
        "usr/bin/",
        "usr/lib/",
        "usr/lib/x/",
        "read",
        "",
    ] {
        assert!(filter.may_contain_prefix(folder), "{folder}");
    }
    for folder in [
        "var/",
        "usr/sbin/",
        "usr/lib/x/y.so/",
        "etc/bin/",
        "usr/lib/z/file",
    ] {
        assert!(
            !filter.may_contain_prefix(folder) && !filter.may_contain(folder),
            "{folder}"
        );
    }
    let info = filter.info();
    assert_eq!((info.prefixes, info.bound_bits), (Some(5), Some(0)));
    assert!(filter.may_contain_prefix("usr/bin/f") && !bounded.may_contain_prefix("usr/bin/f"));
}

#[test]
fn a_folder_in_an_absent_folder_must_match_two_fingerprints() {
    const PROBES: u64 = 20_000;
    let paths = (0..1000).map(|number| format!("{number}/sub/file"));
    let filter = filter(per_prefix("separator:0x2f:all", 0.125, 0), paths);
    let absent = (1000..1000 + PROBES).map(|number| format!("{number}/sub/"));
    let hits = prefix_hits(&filter, absent);
    assert!(hits <= most_hits(PROBES, 0.125 * 0.125), "{hits}");
}

#[test]
fn a_table_with_no_keys_rules_out_everything_and_one_with_no_prefix_rules_out_prefixes() {
    let none = filter(per_prefix(BAR, 0.01, 8), [""; 0]);
    assert!(!none.may_contain_range(..) && !none.may_contain("a|") && !none.may_contain_prefix(""));
    let bare = filter(per_prefix(BAR, 0.01, 8), ["", "a"]);
    assert!(bare.may_contain("") && bare.may_contain("a") && !bare.may_contain_prefix("a|"));
    assert!(bare.may_contain_range((Excluded(""), Unbounded)));
}

#[test]
fn the_block_records_its_rule_and_its_counts() {
    let mut writer = RangeWriter::new(per_prefix(BAR, 0.01, 8));
    for key in ["a|1", "a|1", "a|2", "b", "c|4"] {
        writer.add(key).unwrap();
    }
    assert!(matches!(
        writer.add("a|3"),
        Err(Error::KeysOutOfOrder { .. })
    ));
    let estimate = writer.estimated_len();
    let info = inspect(&writer.finish().unwrap(), &ReadOptions::new()).unwrap();
    assert_eq!(
        (info.kind, info.keys, info.k),
        (BlockKind::PrefixRange, 4, 7)
    );
    assert_eq!((info.prefixes, info.bound_bits), (Some(2), Some(2)));
    assert_eq!(info.prefix_rule.as_deref(), Some(BAR));
    assert!(info.bytes <= estimate);
}
