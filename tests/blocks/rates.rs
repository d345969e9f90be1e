//! Filters meet the requested false-positive rate. Run with `--nocapture` to see the measured
//! rates.

use sstfilter::{Error, KeyHash, Kind, Options};

use crate::support::*;

/// Builds a filter of `keys` keys, and asserts that its false positives are within `target`.
fn assert_rate_holds(options: &Options, target: f64, keys: u64, probes: u64) {
    let (kind, found) = (
        options.kind(),
        hits(&filter(options, hashes(0..keys)), absent(probes)),
    );
    println!("{kind} at {target:e}, {keys} keys: {found} hits in {probes} probes");
    assert!(found <= most_hits(probes, target), "{kind}: {found}");
}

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
            let report = format!(
                "{name} keys at {bits_per_key} bits: {:.4}%",
                100.0 * measured
            );
            println!("{report}");
            assert!(measured <= ceiling, "{report}");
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
            let measured = found as f64 / probes as f64;
            let report =
                format!("{kind} at {target}: measured {measured:e}, reported {expected:e}");
            println!("{report}");
            assert!(found <= most_hits(probes, target), "{report}");
            let mean = expected * probes as f64;
            assert!((found as f64 - mean).abs() <= 4.0 * mean.sqrt(), "{report}");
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
                let hits_in = |i| {
                    let filter = filter(&options, hashes(i * keys..(i + 1) * keys));
                    hits(&filter, hashes((i + 1) << 40..((i + 1) << 40) + probes))
                };
                let found: u64 = (0..filters).map(hits_in).sum();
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
        assert_rate_holds(&rate(kind, 1e-4), 1e-4, 10_000_000, 10_000_000);
    }
}

#[test]
#[ignore = "makes 40 billion probes"]
fn the_lowest_rates_are_real() {
    for &kind in Kind::ALL {
        for (target, probes) in [(1e-6, 1 << 29), (1e-7, 1 << 31), (1e-9, 1 << 34)] {
            assert_rate_holds(&rate(kind, target), target, 20_000, probes);
        }
    }
}

#[test]
fn plans_and_solved_blocks_never_exceed_the_rate() {
    for target in [0.999, 0.5, 0.25, 0.0078125, 0.01, 3e-5, 1e-9] {
        for keys in [0, 1, 7, 100, 1000, 30_000, 1 << 33] {
            for &kind in Kind::ALL {
                let options = rate(kind, target);
                let mut rate = options.plan(keys).unwrap().expected_rate;
                if keys <= 30_000 && kind != Kind::Bloom {
                    rate = rate.max(filter(&options, hashes(0..keys)).info().expected_rate);
                }
                assert!(rate <= target, "{kind}, {keys}, {target}");
            }
        }
    }
}

#[test]
fn a_capacity_that_is_overrun_still_meets_the_rate() {
    for &kind in Kind::ALL {
        let options = rate(kind, 0.01).with_capacity(10).unwrap();
        assert_rate_holds(&options, 0.01, 100_000, 500_000);
    }
}

#[test]
fn impossible_options_are_refused_when_they_are_made() {
    for &kind in Kind::ALL {
        for rate in [0.0, 1.0, 2.0, -1.0, f64::NAN, f64::INFINITY, 1e-300] {
            let options = Options::false_positive_rate(kind, rate);
            assert_err!(options, Error::InvalidOption { .. });
        }
        for bits in [0.0, -1.0, f64::NAN, 1e18] {
            let options = Options::bits_per_key(kind, bits);
            assert_err!(options, Error::InvalidOption { .. });
        }
        let options = bits(kind, 10.0);
        assert_err!(options.plan(u64::MAX), Error::TooLarge { .. });
        assert_err!(options.with_capacity(u64::MAX), Error::TooLarge { .. });
    }
}
