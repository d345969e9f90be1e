//! A requested size holds for hashes that are far from uniform.

use sstfilter::{KeyHash, Kind, PartitionedReader};

use crate::support::*;

/// The hash that is `mixed` after `times` rounds of mixing. Each layer of a filter adds a round.
fn unmixed(mixed: u64, times: u64) -> u64 {
    mixed.wrapping_mul(UNMIX.wrapping_pow(times as u32))
}

fn uniform(number: u64) -> u64 {
    KeyHash::of(number.to_le_bytes()).to_u64()
}

type Pattern = fn(u64) -> u64;

const PATTERNS: [(&str, Pattern); 11] = [
    ("counters", |i| i),
    ("counters in the high half", |i| i << 32),
    ("counters in the top bits", |i| i << 46),
    ("swapped counters", u64::swap_bytes),
    ("days in seconds", |i| i * 86_400),
    ("one place in the first layer", |i| unmixed(i, 1)),
    ("one place in the second layer", |i| unmixed(i, 2)),
    ("half of the first layer", |i| unmixed(uniform(i) >> 1, 1)),
    ("a tenth in one place", |i| match i % 10 {
        0 => unmixed(i, 1),
        _ => uniform(i),
    }),
    ("a crowd for each of four layers", |i| unmixed(i, 1 + i % 4)),
    ("crowds for three layers and for 40 retries", |i| {
        match i % 4 {
            0 => unmixed(i, 4 + i / 4 % 40),
            layer => unmixed(i, layer),
        }
    }),
];

/// The header and the requested size, which Bloom rounds up to a whole cache line.
fn most_bytes(kind: Kind, bits_per_key: f64, keys: u64) -> u64 {
    let asked = (bits_per_key * keys as f64 / 8.0).ceil() as u64;
    64 + asked.next_multiple_of(if kind == Kind::Bloom { 64 } else { 1 })
}

/// Builds the filter, checks its size and its keys, and returns its false-positive rate.
fn check_size(kind: Kind, bits_per_key: f64, keys: u64, (name, pattern): (&str, Pattern)) -> f64 {
    let options = uncompressed(bits(kind, bits_per_key));
    let added = (0..keys).map(|i| KeyHash::from_u64(pattern(i)));
    let filter = filter(&options, added.clone());
    let most = most_bytes(kind, bits_per_key, keys);
    assert!(
        filter.block_len() <= most,
        "{kind} at {bits_per_key} bits, {keys} hashes, {name}: {} bytes for {most}",
        filter.block_len()
    );
    assert_eq!(hits(&filter, added), keys, "{kind}, {name}");
    filter.info().expected_rate
}

#[test]
fn a_requested_size_holds_for_any_hashes() {
    for &kind in Kind::ALL {
        for pattern in PATTERNS {
            for keys in [3000, 20_000] {
                for bits_per_key in [2.0, 7.7, 10.0, 24.0] {
                    check_size(kind, bits_per_key, keys, pattern);
                }
            }
        }
    }
}

#[test]
fn hashes_that_crowd_in_one_layer_keep_the_size_and_most_of_the_accuracy() {
    for kind in [Kind::Ribbon, Kind::Tile] {
        let planned = bits(kind, 7.7).plan(200_000).unwrap().expected_rate;
        for &(name, pattern) in &PATTERNS[..9] {
            let rate = check_size(kind, 7.7, 200_000, (name, pattern));
            println!("{kind}, {name}: {:.2} times the rate", rate / planned);
            assert!(rate <= 2.0 * planned, "{kind}, {name}: {rate}");
        }
    }
}

#[test]
fn each_partition_keeps_the_requested_size() {
    let keys = text_keys(0..30_000);
    for &kind in Kind::ALL {
        for bits_per_key in [2.0, 7.7, 10.0] {
            let filter = stored(&bits(kind, bits_per_key), &keys, Some(3000));
            let filter = PartitionedReader::new(filter).unwrap();
            for partition in filter.index().partitions() {
                let len = partition.range().count() as u64;
                assert!(len <= most_bytes(kind, bits_per_key, 3000), "{kind}: {len}");
            }
        }
    }
}

#[test]
fn a_requested_rate_holds_for_any_hashes() {
    for kind in [Kind::Ribbon, Kind::Tile] {
        for (name, pattern) in PATTERNS {
            let added = (0..20_000).map(|i| KeyHash::from_u64(pattern(i)));
            let options = rate(kind, 0.01);
            let filter = filter(&options, added.clone());
            assert_eq!(hits(&filter, added), 20_000, "{kind}, {name}");
            assert!(
                hits(&filter, absent(100_000)) <= most_hits(100_000, 0.01)
                    && filter.block_len() <= 2 * options.plan(20_000).unwrap().bytes,
                "{kind}, {name}: {:?}",
                filter.info()
            );
        }
    }
}
