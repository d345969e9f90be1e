//! A rate is a promise. Run with `--nocapture` to see the measured ones.

use sstfilter::{Error, KeyHash, Kind, Options};

use crate::support::*;

#[test]
fn bloom_meets_one_percent_at_10_bits_and_a_tenth_at_16() {
    type Pattern = fn(u64) -> KeyHash;
    let patterns: [(&str, Pattern); 4] = [
        ("random", |i| {
            KeyHash::of(KeyHash::of(i.to_le_bytes()).to_u64().to_le_bytes())
        }),
        ("counters", |i| KeyHash::of(i.to_be_bytes())),
        ("strided", |i| KeyHash::of((i << 32).to_le_bytes())),
        ("text", |i| {
            KeyHash::of(format!("tenant/0007/user/{i:012}/profile"))
        }),
    ];
    let (keys, probes) = (500_000, 2_000_000);
    for (name, key) in patterns {
        for (bits_per_key, ceiling) in [(10.0, 0.01), (16.0, 0.001)] {
            let filter = filter(&bits(Kind::Bloom, bits_per_key), (0..keys).map(key));
            let measured = hits(&filter, (keys..keys + probes).map(key)) as f64 / probes as f64;
            println!(
                "{name} keys at {bits_per_key} bits: {:.4}%",
                100.0 * measured
            );
            assert!(
                measured <= ceiling,
                "{name} keys at {bits_per_key} bits: {measured}"
            );
        }
    }
}

#[test]
fn tile_has_a_fifth_of_blooms_rate_at_10_bits() {
    for keys in [100_000, 1_000_000] {
        let filter = filter(&bits(Kind::Tile, 10.0), hashes(0..keys));
        let (expected, probes) = (filter.info().expected_rate, 4_000_000);
        let found = hits(&filter, absent(probes));
        println!("{keys} keys: {found} of {probes}, reported {expected:e}");
        assert!(expected <= 0.002 && found <= most_hits(probes, expected));
    }
}

#[test]
fn a_requested_rate_holds_and_is_what_the_block_reports() {
    for &kind in Kind::ALL {
        for target in [0.9, 0.5, 0.3, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5] {
            let filter = filter(&rate(kind, target), hashes(0..100_000));
            let probes = ((2000.0 / target) as u64).min(10_000_000);
            let (found, expected) = (hits(&filter, absent(probes)), filter.info().expected_rate);
            println!(
                "{kind} at {target}: measured {:e}, reported {expected:e}",
                found as f64 / probes as f64
            );
            assert!(
                found <= most_hits(probes, target),
                "{kind} at {target}: {found} of {probes}"
            );
            let mean = expected * probes as f64;
            assert!(
                (found as f64 - mean).abs() <= 4.0 * mean.sqrt(),
                "{kind} at {target}: {found}, not {mean}"
            );
        }
    }
}

/// One small filter's rate is a matter of luck, so this takes the mean of many.
#[test]
fn a_requested_rate_holds_from_one_key_up() {
    for &kind in Kind::ALL {
        for target in [0.01, 0.001] {
            let options = rate(kind, target);
            for keys in [1, 2, 3, 10, 33, 51, 52, 100, 385, 1000, 10_000] {
                let (filters, probes) = (200, 2000);
                let found: u64 = (0..filters)
                    .map(|i| {
                        hits(
                            &filter(&options, hashes(i * keys..(i + 1) * keys)),
                            hashes((i + 1) << 40..((i + 1) << 40) + probes),
                        )
                    })
                    .sum();
                assert!(
                    found <= most_hits(filters * probes, target),
                    "{kind}, {keys} keys at {target}: {found}"
                );
            }
        }
    }
}

#[test]
fn ten_million_keys_keep_their_rate() {
    for &kind in Kind::ALL {
        let found = hits(
            &filter(&rate(kind, 1e-4), hashes(0..10_000_000)),
            absent(10_000_000),
        );
        println!("{kind}: {found} hits in 10M probes at rate 1e-4");
        assert!(found <= most_hits(10_000_000, 1e-4), "{kind}: {found}");
    }
}

#[test]
#[ignore = "makes 40 billion probes"]
fn the_lowest_rates_are_real() {
    for &kind in Kind::ALL {
        for (target, probes) in [(1e-6, 1 << 29), (1e-7, 1 << 31), (1e-9, 1 << 34)] {
            let found = hits(
                &filter(&rate(kind, target), hashes(0..20_000)),
                absent(probes),
            );
            println!(
                "{kind} at {target:e}: {found} hits, {:.0} allowed on average",
                probes as f64 * target
            );
            assert!(found <= most_hits(probes, target));
        }
    }
}

#[test]
fn plans_and_solved_blocks_never_exceed_the_rate() {
    for target in [0.999, 0.5, 0.25, 0.0078125, 0.01, 3e-5, 1e-9] {
        for keys in [0, 1, 7, 100, 1000, 30_000, 1 << 33] {
            for &kind in Kind::ALL {
                assert!(
                    rate(kind, target).plan(keys).unwrap().expected_rate <= target,
                    "{kind}, {keys}, {target}"
                );
            }
            if keys <= 30_000 {
                for kind in [Kind::Ribbon, Kind::Tile] {
                    let info = filter(&rate(kind, target), hashes(0..keys)).info();
                    assert!(info.expected_rate <= target, "{kind}, {keys}, {target}");
                }
            }
        }
    }
}

#[test]
fn a_capacity_that_is_overrun_still_meets_the_rate() {
    for &kind in Kind::ALL {
        let filter = filter(
            &rate(kind, 0.01).with_capacity(10).unwrap(),
            hashes(0..100_000),
        );
        assert!(hits(&filter, absent(500_000)) <= most_hits(500_000, 0.01));
    }
}

#[test]
fn impossible_options_are_refused_when_they_are_made() {
    for &kind in Kind::ALL {
        for rate in [0.0, 1.0, 2.0, -1.0, f64::NAN, f64::INFINITY, 1e-300] {
            assert!(matches!(
                Options::false_positive_rate(kind, rate),
                Err(Error::InvalidOption { .. })
            ));
        }
        for bits in [0.0, -1.0, f64::NAN, 1e18] {
            assert!(matches!(
                Options::bits_per_key(kind, bits),
                Err(Error::InvalidOption { .. })
            ));
        }
        assert!(matches!(
            bits(kind, 10.0).with_capacity(u64::MAX),
            Err(Error::TooLarge { .. })
        ));
        assert!(matches!(
            bits(kind, 10.0).plan(u64::MAX),
            Err(Error::TooLarge { .. })
        ));
    }
}
