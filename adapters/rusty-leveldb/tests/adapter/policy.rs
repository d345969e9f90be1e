//! The policy by itself.

use harness::{Result, assert_rate, scattered_keys, unreadable_blocks};
use sstfilter_rusty_leveldb::CompactOptions;

use crate::database::{Policy, ours, theirs};

fn filter(policy: &Policy, keys: &[Vec<u8>]) -> Vec<u8> {
    let starts = keys.iter().scan(0, |end, key| {
        *end += key.len();
        Some(*end - key.len())
    });
    policy.create_filter(&keys.concat(), &starts.collect::<Vec<_>>())
}

#[test]
fn a_filter_holds_its_keys_and_keeps_its_rate() -> Result {
    let (policy, mut keys) = (
        ours(CompactOptions::bits_per_key(10.0)?),
        scattered_keys(0..33),
    );
    keys.insert(0, Vec::new());
    keys.push(Vec::new());
    let block = filter(&policy, &keys);
    assert!(keys.iter().all(|key| policy.key_may_match(key, &block)));
    assert_eq!(block.len(), filter(&theirs(10), &keys).len());
    assert_rate(1.0 / 512.0, |key| policy.key_may_match(key, &block));
    Ok(())
}

#[test]
fn unreadable_bytes_match_every_key() -> Result {
    let policy = ours(CompactOptions::bits_per_key(10.0)?);
    let (keys, absent) = (scattered_keys(0..35), scattered_keys(35..50));
    for block in unreadable_blocks(&filter(&policy, &keys)).chain([filter(&theirs(10), &keys)]) {
        assert!(absent.iter().all(|key| policy.key_may_match(key, &block)));
    }
    Ok(())
}

#[test]
fn the_engines_bloom_policy_matches_every_key_for_our_blocks() -> Result {
    let (policy, bloom) = (ours(CompactOptions::bits_per_key(10.0)?), theirs(10));
    for count in (1..100).chain(2040..2060) {
        let keys = scattered_keys(0..count);
        let block = filter(&policy, &keys);
        assert!(keys.iter().all(|key| bloom.key_may_match(key, &block)));
    }
    Ok(())
}
