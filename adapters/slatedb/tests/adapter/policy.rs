//! The policy on its own, called as SlateDB calls it.

use std::ops::Bound;
use std::sync::Arc;

use harness::{Result, assert_rate, flipped_blocks, scattered_keys, unreadable_blocks};
use slatedb::bytes::Bytes;
use slatedb::{
    Filter, FilterPolicy, FilterQuery, PrefixExtractor, PrefixTarget, RowEntry, ValueDeletable,
};
use sstfilter_slatedb::{Contents, Hashing, Kind, Options, Secret, SstFilterPolicy, prefix_rule};

/// So low that no test here meets a false positive.
const RATE: f64 = 1e-7;

/// Builds from tombstones, which must count as keys.
pub fn build(policy: &impl FilterPolicy, keys: &[impl AsRef<[u8]>]) -> Arc<dyn Filter> {
    let mut builder = policy.builder();
    for key in keys {
        builder.add_entry(&RowEntry {
            key: Bytes::copy_from_slice(key.as_ref()),
            value: ValueDeletable::Tombstone,
            seq: 0,
            create_ts: None,
            expire_ts: None,
        });
    }
    builder.build()
}

pub fn encode(filter: &dyn Filter) -> Vec<u8> {
    let mut bytes = Vec::new();
    filter.encode(&mut bytes);
    assert_eq!(bytes.len(), filter.size());
    bytes
}

pub fn point(key: impl AsRef<[u8]>) -> FilterQuery {
    FilterQuery::point(Bytes::copy_from_slice(key.as_ref()))
}

pub fn prefix(prefix: impl AsRef<[u8]>) -> FilterQuery {
    FilterQuery::prefix(Bytes::copy_from_slice(prefix.as_ref()))
}

fn policy(kind: Kind) -> Result<SstFilterPolicy> {
    let options = Options::false_positive_rate(kind, RATE)?;
    Ok(SstFilterPolicy::new(options))
}

#[test]
fn built_decoded_and_clamped_filters_answer_alike() -> Result {
    let keys = scattered_keys(0..500);
    for &kind in Kind::ALL {
        let policy = policy(kind)?;
        let built = build(&policy, &keys);
        let decoded = policy.decode(&encode(&*built));
        for filter in [decoded.clamp_allocated_size(), decoded, built] {
            assert!(keys.iter().all(|key| filter.might_match(&point(key))));
            assert!(!filter.might_match(&point("absent")));
        }
    }
    Ok(())
}

#[test]
fn a_whole_key_filter_rules_out_no_prefix_and_no_range() -> Result {
    let policy = policy(Kind::Ribbon)?;
    assert!(!policy.supports_prefix_queries() && !policy.supports_range_queries());
    let filter = build(&policy, &["apple"]);
    assert!(filter.might_match(&prefix("app")));
    let range = FilterQuery::range(Bound::Included("a".into()), Bound::Unbounded);
    assert!(filter.might_match(&range));
    Ok(())
}

#[test]
fn unreadable_bytes_may_match_even_after_a_trip_through_a_disk_cache() -> Result {
    for &kind in Kind::ALL {
        for policy in [policy(kind)?, policy(kind)?.trusted()] {
            let block = encode(&*build(&policy, &["apple"]));
            for bytes in unreadable_blocks(&block) {
                let filter = policy.decode(&bytes);
                assert!(filter.might_match(&point("absent")));
                let cached = policy.decode(&encode(&*filter));
                assert!(cached.might_match(&point("absent")));
            }
        }
    }
    Ok(())
}

#[test]
fn a_block_with_any_bit_flipped_may_match() -> Result {
    for &kind in Kind::ALL {
        let policy = policy(kind)?;
        let block = encode(&*build(&policy, &["apple"]));
        for corrupt in flipped_blocks(&block) {
            assert!(policy.decode(&corrupt).might_match(&point("absent")));
        }
    }
    Ok(())
}

// This inspects the options, because this build has no compressor, so no block could show the setting.
#[test]
fn compression_stays_off_whatever_features_the_library_has() -> Result {
    assert!(format!("{:?}", policy(Kind::Bloom)?).contains("compression: Never"));
    Ok(())
}

#[test]
fn the_size_hint_is_within_a_tenth_of_the_block() -> Result {
    for &kind in Kind::ALL {
        let options = Options::false_positive_rate(kind, 0.01)?;
        for options in [options.clone(), options.with_capacity(100_000)?] {
            let policy = SstFilterPolicy::new(options);
            for keys in [200, 20_000] {
                let size = build(&policy, &scattered_keys(0..keys)).size();
                assert!(policy.estimate_size(keys as usize).abs_diff(size) < size / 10);
            }
        }
    }
    Ok(())
}

#[test]
fn every_hashing_keeps_the_rate_and_every_key() -> Result {
    let keys = scattered_keys(0..5000);
    for &kind in Kind::ALL {
        for hashing in [Hashing::Keyed(Secret::new([1; 16])), Hashing::Caller(1)] {
            let options = Options::false_positive_rate(kind, 0.01)?.with_hashing(hashing);
            let policy = SstFilterPolicy::new(options);
            let filter = policy.decode(&encode(&*build(&policy, &keys)));
            assert!(keys.iter().all(|key| filter.might_match(&point(key))));
            assert_rate(0.01, |key| filter.might_match(&point(key)));
        }
    }
    Ok(())
}

/// Extracts up to the first or the last colon. No scan prefix can tell where the last one is.
enum Colon {
    First,
    Last,
}

impl PrefixExtractor for Colon {
    fn name(&self) -> &str {
        match self {
            Self::First => "first",
            Self::Last => "last",
        }
    }

    fn prefix_len(&self, target: &PrefixTarget) -> Option<usize> {
        let (PrefixTarget::Point(bytes) | PrefixTarget::Prefix(bytes)) = target;
        let colon = match (self, target) {
            (Self::First, _) => bytes.iter().position(|&byte| byte == b':'),
            (Self::Last, PrefixTarget::Point(_)) => bytes.iter().rposition(|&byte| byte == b':'),
            (Self::Last, PrefixTarget::Prefix(_)) => None,
        };
        colon.map(|index| index + 1)
    }
}

#[test]
fn an_engine_extractor_rules_out_only_what_it_vouches_for() -> Result {
    for (colon, answers_scans) in [(Colon::First, true), (Colon::Last, false)] {
        let name = format!("sstfilter:p=custom:{}", colon.name());
        let options = Options::false_positive_rate(Kind::Ribbon, RATE)?
            .with_prefixes(prefix_rule(Arc::new(colon))?, Contents::PrefixesOnly);
        let policy = SstFilterPolicy::new(options);
        assert_eq!(policy.name(), name);
        let filter = policy.decode(&encode(&*build(&policy, &["a:b:c", "plain"])));
        for present in [point("a:b:c"), point("plain"), prefix("a"), prefix("a:")] {
            assert!(filter.might_match(&present), "{present:?}");
        }
        assert!(!filter.might_match(&point("z:b:c")));
        assert_eq!(filter.might_match(&prefix("z:")), !answers_scans);
    }
    Ok(())
}

#[test]
fn a_block_whose_custom_rule_is_gone_answers_by_its_whole_keys_alone() -> Result {
    let policy = |colon, contents| -> Result<_> {
        let options = Options::false_positive_rate(Kind::Ribbon, RATE)?;
        let options = options.with_prefixes(prefix_rule(Arc::new(colon))?, contents);
        Ok(SstFilterPolicy::new(options).named_after(None))
    };
    for (contents, skips) in [
        (Contents::KeysAndPrefixes, true),
        (Contents::PrefixesOnly, false),
    ] {
        let block = encode(&*build(&policy(Colon::Last, contents)?, &["a:b:c"]));
        let filter = policy(Colon::First, contents)?.decode(&block);
        assert!(filter.might_match(&point("a:b:c")) && filter.might_match(&prefix("a:")));
        assert_eq!(filter.might_match(&point("z:b:c")), !skips);
    }
    Ok(())
}
