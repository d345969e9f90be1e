//! The range policy on its own, called as SlateDB calls it.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use harness::{Result, flipped_blocks, scattered_keys, unreadable_blocks};
use slatedb::bytes::Bytes;
use slatedb::{Filter, FilterPolicy, FilterQuery};
use sstfilter_slatedb::{Kind, RangeFilterPolicy};

use crate::engine::whole_keys;
use crate::policy::{build, encode, point, prefix};

const FRUIT: [&str; 3] = ["apple", "banana", "melon"];

pub fn ranges() -> Result<RangeFilterPolicy> {
    Ok(RangeFilterPolicy::bits_per_key(13.0)?)
}

fn range(lower: Bound<&'static str>, upper: Bound<&'static str>) -> FilterQuery {
    FilterQuery::range(lower.map(Bytes::from), upper.map(Bytes::from))
}

/// Its answers to a key, a prefix and a range that miss all of [`FRUIT`].
fn answers_to_misses(filter: &dyn Filter) -> [bool; 3] {
    let between = range(Included("c"), Excluded("l"));
    [point("grape"), prefix("pe"), between].map(|query| filter.might_match(&query))
}

#[test]
fn built_decoded_and_clamped_filters_answer_keys_prefixes_and_ranges() -> Result {
    let policy = ranges()?;
    let built = build(&policy, &FRUIT);
    let decoded = policy.decode(&encode(&*built));
    for filter in [decoded.clamp_allocated_size(), decoded, built] {
        for hit in [
            point("banana"),
            prefix(""),
            prefix("ban"),
            range(Included("melon"), Unbounded),
            range(Unbounded, Included("apple")),
            range(Excluded("banan"), Excluded("banana\0")),
            range(Unbounded, Unbounded),
        ] {
            assert!(filter.might_match(&hit), "{hit:?}");
        }
        assert_eq!(answers_to_misses(&*filter), [false; 3]);
        assert!(!filter.might_match(&range(Excluded("n"), Unbounded)));
        assert!(!filter.might_match(&range(Unbounded, Excluded("A"))));
    }
    Ok(())
}

#[test]
fn versions_of_a_key_count_once() -> Result {
    let versions = FRUIT.map(|key| [key; 3]);
    let repeated = build(&ranges()?, versions.as_flattened());
    assert_eq!(encode(&*repeated), encode(&*build(&ranges()?, &FRUIT)));
    Ok(())
}

#[test]
fn a_key_out_of_order_leaves_a_filter_that_rules_nothing_out() -> Result {
    let policy = ranges()?;
    let built = build(&policy, &["apple", "melon", "grape", "quince"]);
    for filter in [policy.decode(&encode(&*built)), built] {
        assert_eq!(answers_to_misses(&*filter), [true; 3]);
    }
    Ok(())
}

#[test]
fn a_builder_used_again_rules_nothing_out() -> Result {
    let mut builder = ranges()?.builder();
    assert_eq!(answers_to_misses(&*builder.build()), [false; 3]);
    assert_eq!(answers_to_misses(&*builder.build()), [true; 3]);
    Ok(())
}

#[test]
fn corrupt_and_foreign_blocks_rule_nothing_out_even_after_a_trip_through_a_disk_cache() -> Result {
    let (policy, points) = (ranges()?, whole_keys(Kind::Ribbon)?);
    let block = encode(&*build(&policy, &FRUIT));
    let flipped = flipped_blocks(&block);
    let foreign = encode(&*build(&points, &FRUIT));
    for bytes in unreadable_blocks(&block).chain(flipped).chain([foreign]) {
        let filter = policy.decode(&bytes);
        let cached = policy.decode(&encode(&*filter));
        assert_eq!([&*filter, &*cached].map(answers_to_misses), [[true; 3]; 2]);
    }
    assert_eq!(answers_to_misses(&*points.decode(&block)), [true; 3]);
    Ok(())
}

#[test]
fn the_size_is_checked_at_once_kept_and_hinted() -> Result {
    for bits in [0.0, -1.0, 129.0, f64::NAN] {
        assert!(RangeFilterPolicy::bits_per_key(bits).is_err());
    }
    let mut keys = scattered_keys(0..10_000);
    keys.sort();
    for bits in [8.0, 16.0] {
        let policy = RangeFilterPolicy::bits_per_key(bits)?;
        // Tables store the name, so it depends on neither the size nor the release.
        assert_eq!(policy.name(), "sstfilter:range");
        let size = build(&policy, &keys).size();
        let hint = policy.estimate_size(keys.len());
        assert!(size <= hint && hint - size < size / 10, "{size} of {hint}");
    }
    Ok(())
}
