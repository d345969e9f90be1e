//! The policy on its own, called as SurrealKV calls it.

use harness::{Result, assert_rate, scattered_keys, unreadable_blocks};
use sstfilter_surrealkv::sstfilter::{Contents, FilterReader, PrefixRule, ReadOptions};
use sstfilter_surrealkv::{Hashing, Kind, Options, Secret, SstFilterPolicy};
use surrealkv::FilterPolicy;

const PARTITION_BYTES: usize = 16 << 10;

/// With a rate so low that no test here meets a false positive.
fn policy(kind: Kind) -> Result<SstFilterPolicy> {
    let options = Options::false_positive_rate(kind, 1e-7)?;
    Ok(SstFilterPolicy::new(options))
}

#[test]
fn the_stored_name_never_changes() -> Result {
    for &kind in Kind::ALL {
        assert_eq!(policy(kind)?.name(), "sstfilter");
    }
    Ok(())
}

#[test]
fn keys_and_their_hashes_give_the_same_bytes_in_any_order_and_with_repeats() -> Result {
    let repeats = [
        vec![Vec::new(); 2000],
        scattered_keys(0..9),
        vec![Vec::new()],
    ]
    .concat();
    for &kind in Kind::ALL {
        let policy = policy(kind)?;
        for keys in [&[][..], &repeats, &scattered_keys(0..5000)] {
            let hashes: Vec<u64> = keys.iter().map(|key| policy.key_hash(key)).collect();
            let block = policy.create_filter(keys);
            assert_eq!(block, policy.create_filter_from_hashes(&hashes));
            assert!(keys.iter().all(|key| policy.may_contain(&block, key)));
            assert!(!policy.may_contain(&block, b"absent"));
        }
    }
    Ok(())
}

#[test]
fn versions_of_one_key_take_no_more_room_than_the_key() -> Result {
    for &kind in Kind::ALL {
        let policy = policy(kind)?;
        let size = |versions| policy.create_filter(&vec![b"hot".to_vec(); versions]).len();
        assert_eq!(size(10_000), size(1));
    }
    Ok(())
}

#[test]
fn a_block_is_read_at_any_alignment() -> Result {
    let keys = scattered_keys(0..200);
    for &kind in Kind::ALL {
        let policy = policy(kind)?;
        let block = policy.create_filter(&keys);
        for offset in 0..64 {
            let shifted = &[&vec![0; offset], &block[..]].concat()[offset..];
            assert!(keys.iter().all(|key| policy.may_contain(shifted, key)));
            assert!(!policy.may_contain(shifted, b"absent"));
        }
    }
    Ok(())
}

#[test]
fn unreadable_bytes_may_contain_anything() -> Result {
    let keys = scattered_keys(0..100);
    let foreign = crate::database::engines_own_policy()?.create_filter(&keys);
    for &kind in Kind::ALL {
        let policy = policy(kind)?;
        for bytes in unreadable_blocks(&policy.create_filter(&keys)) {
            assert!(policy.may_contain(&bytes, b"absent"));
        }
        assert!(policy.may_contain(&foreign, b"absent"));
    }
    Ok(())
}

#[test]
fn a_full_partition_is_within_a_twentieth_of_the_size_asked_for() -> Result {
    for &kind in Kind::ALL {
        let policy = policy(kind)?;
        let keys = policy.filter_keys_per_partition(PARTITION_BYTES) as u64;
        let size = policy.create_filter(&scattered_keys(0..keys)).len();
        assert!(size.abs_diff(PARTITION_BYTES) < PARTITION_BYTES / 20);
        assert!(policy.filter_keys_per_partition(0) >= 1);
        assert!(policy.filter_keys_per_partition(usize::MAX) as u64 > keys);
    }
    Ok(())
}

#[test]
fn a_stated_capacity_widens_partitions() -> Result {
    let options = Options::bits_per_key(Kind::Bloom, 10.0)?.with_capacity(100_000)?;
    let policy = SstFilterPolicy::new(options);
    assert!(policy.filter_keys_per_partition(PARTITION_BYTES) >= 100_000);
    Ok(())
}

#[test]
fn whole_keys_are_filtered_even_if_the_options_ask_for_prefixes_only() -> Result {
    let keys = scattered_keys(0..100);
    let plain = Options::bits_per_key(Kind::Bloom, 10.0)?;
    let prefixes = plain
        .clone()
        .with_prefixes(PrefixRule::fixed(4)?, Contents::PrefixesOnly);
    let block = |options| SstFilterPolicy::new(options).create_filter(&keys);
    assert_eq!(block(prefixes), block(plain));
    Ok(())
}

#[test]
fn every_hashing_keeps_the_rate_and_every_key() -> Result {
    let keys = scattered_keys(0..5000);
    for &kind in Kind::ALL {
        for hashing in [Hashing::Keyed(Secret::new([1; 16])), Hashing::Caller(1)] {
            let options = Options::false_positive_rate(kind, 0.01)?.with_hashing(hashing);
            let policy = SstFilterPolicy::new(options);
            let hashes: Vec<u64> = keys.iter().map(|key| policy.key_hash(key)).collect();
            let block = policy.create_filter_from_hashes(&hashes);
            assert_eq!(block, policy.create_filter(&keys));
            assert!(keys.iter().all(|key| policy.may_contain(&block, key)));
            assert_rate(0.01, |key| policy.may_contain(&block, key));
        }
    }
    Ok(())
}

#[test]
fn a_keyed_block_holds_each_keys_keyed_hash_and_no_prefix() -> Result {
    let hashing = Hashing::Keyed(Secret::new([1; 16]));
    let options = Options::false_positive_rate(Kind::Ribbon, 1e-7)?
        .with_hashing(hashing.clone())
        .with_prefixes(PrefixRule::fixed(2)?, Contents::PrefixesOnly);
    let block = SstFilterPolicy::new(options).create_filter(&[b"abc".to_vec()]);
    let options = ReadOptions::new().with_hashing(hashing.for_bare_hashes());
    let filter = FilterReader::with_options(block, &options)?;
    let holds = |hashing: &Hashing| {
        hashing
            .of_key(b"abc")
            .is_some_and(|hash| filter.may_contain_hash(hash))
    };
    assert!(holds(&hashing) && !holds(&Hashing::Xxh3));
    assert_eq!(filter.keys(), 1);
    Ok(())
}

// This inspects the options, because this build has no compressor, so no block could show the setting.
#[test]
fn compression_stays_off_whatever_features_the_library_has() -> Result {
    assert!(format!("{:?}", policy(Kind::Bloom)?).contains("compression: Never"));
    Ok(())
}
