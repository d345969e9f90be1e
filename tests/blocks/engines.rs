//! What an engine needs around the filter itself: counts, sizes, rules as text, and errors.

use std::io::{self, ErrorKind};

use sstfilter::{
    AnyReader, Contents, Error, FilterReader, FilterWriter, KeyHash, Kind, Options,
    PartitionedWriter, PrefixRule,
};

use crate::support::*;

fn prefixed(options: Options, rule: &str) -> Options {
    with_rule(&uncompressed(options), rule, Contents::KeysAndPrefixes)
}

#[test]
fn one_reader_opens_whatever_was_written() {
    let keys = text_keys(0..2000);
    for &kind in Kind::ALL {
        let options = prefixed(rate(kind, 1e-6), "fixed:5");
        for partition_keys in [None, Some(500)] {
            let bytes = stored(&options, &keys, partition_keys);
            let filter = AnyReader::new(&bytes[..]).unwrap();
            assert_eq!(
                (filter.kind(), filter.keys(), filter.stored_len()),
                (kind, 2200, bytes.len() as u64)
            );
            assert_eq!(filter.prefix_rule(), Some(&PrefixRule::fixed(5).unwrap()));
            assert_eq!(filter.as_partitioned().is_some(), partition_keys.is_some());
            assert!(filter.may_contain(&keys[777]) && !filter.may_contain("00077+"));
            assert!(filter.may_contain_prefix("00199") && !filter.may_contain_prefix("00200"));
            assert_eq!(
                filter.may_contain_hash(KeyHash::of("00077+")),
                partition_keys.is_some()
            );
            for at in 0..64 {
                let mut corrupt = bytes.clone();
                corrupt[at] ^= 1;
                assert!(AnyReader::new(corrupt).is_err(), "byte {at}");
            }
        }
    }
}

#[test]
fn a_writer_estimates_its_length() {
    for &kind in Kind::ALL {
        for (count, rule) in [
            (0, "fixed:5"),
            (10, "separator:0x3a:1"),
            (50_000, "fixed:5"),
        ] {
            let options = prefixed(bits(kind, 10.0), rule);
            let mut whole = FilterWriter::new(options.clone());
            let mut parts =
                PartitionedWriter::with_partition_keys(io::sink(), options, 3000).unwrap();
            for key in text_keys(0..count) {
                whole.add(&key);
                parts.add(&key).unwrap();
            }
            assert_eq!(
                [whole.keys(), parts.keys()],
                [u64::from(count + count / 10); 2]
            );
            let lengths = [
                (whole.estimated_len(), whole.finish().unwrap().len() as u64),
                (parts.estimated_len(), parts.finish().unwrap().len),
            ];
            for (estimate, len) in lengths {
                let slack = u64::from(kind != Kind::Bloom) * (64 + len / 200);
                assert!(
                    estimate.abs_diff(len) <= slack,
                    "{kind}, {count} keys: {estimate} for {len}"
                );
            }
            assert_eq!(whole.keys(), 0);
        }
    }
}

#[test]
fn the_size_can_be_chosen_at_the_end() {
    let keys = text_keys(0..2000);
    for &kind in Kind::ALL {
        let first = prefixed(bits(Kind::Bloom, 30.0), "fixed:5");
        let mut writer = FilterWriter::new(first.clone());
        writer.extend(&keys);
        let block = writer.finish_with(&rate(kind, 0.05)).unwrap();
        assert!(block[..] == stored(&prefixed(rate(kind, 0.05), "fixed:5"), &keys, None));
        writer.extend(&keys);
        assert!(writer.finish().unwrap()[..] == stored(&first, &keys, None));
    }
}

#[test]
fn rules_and_kinds_parse_from_their_text() {
    let rules = [
        PrefixRule::fixed(4),
        PrefixRule::fixed(u32::MAX),
        PrefixRule::separator(0, 4),
        PrefixRule::separator(0xFF, 4),
    ]
    .map(Result::unwrap);
    for (i, rule) in rules.iter().enumerate() {
        let parsed: PrefixRule = rule.to_string().parse().unwrap();
        for (j, other) in rules.iter().enumerate() {
            assert_eq!(parsed == *other, i == j);
        }
    }
    for text in [
        "",
        "fixed",
        "fixed:0",
        "fixed:4:1",
        "separator:3a:1",
        "separator:0x100:1",
        "separator:0x3a:0",
        "custom:mine",
    ] {
        assert!(text.parse::<PrefixRule>().is_err(), "{text}");
    }
    for &kind in Kind::ALL {
        assert_eq!(kind.to_string().parse::<Kind>().unwrap(), kind);
    }
    assert!("cuckoo".parse::<Kind>().is_err());
}

#[test]
fn errors_become_io_errors_and_keep_their_cause() {
    let error = io::Error::from(FilterReader::new(b"not a filter at all").unwrap_err());
    assert_eq!(error.kind(), ErrorKind::InvalidData);
    assert!(matches!(error.downcast(), Ok(Error::NotABlock)));
    let error = io::Error::from(Error::Io(io::Error::from_raw_os_error(28)));
    assert_eq!(error.raw_os_error(), Some(28));
}
