//! How large blocks are. Run with `--nocapture` to see the figures.

use sstfilter::{Compression, Kind, Options};

use crate::support::*;

/// The bits per key of the largest block among `sets` sets of `keys` keys.
fn worst_bits_per_key(options: &Options, keys: u64, sets: u64) -> f64 {
    let sizes = (0..sets).map(|i| block(options, hashes(i * keys..(i + 1) * keys)).len());
    8.0 * sizes.max().unwrap() as f64 / keys as f64
}

#[test]
fn ribbon_stays_close_to_the_lower_bound() {
    for (keys, sets, most_over) in [
        (1000, 200, 0.2),
        (10_000, 100, 0.03),
        (100_000, 10, 0.01),
        (1_000_000, 1, 0.01),
    ] {
        let bits_at = |target| worst_bits_per_key(&rate(Kind::Ribbon, target), keys, sets);
        let (over, bits) = (bits_at(1.0 / 128.0) / 7.0 - 1.0, bits_at(0.01));
        println!(
            "{keys} keys, worst of {sets}: {:.2}% over at 1/128, {bits:.3} bits per key at 1%",
            100.0 * over
        );
        assert!(over <= most_over && (keys < 100_000 || bits <= 6.8));
    }
}

#[test]
fn tile_stays_close_to_the_lower_bound() {
    for (columns, most_over) in [(7, 0.09), (8, 0.09), (9, 0.11), (10, 0.16)] {
        for (keys, sets) in [(100_000, 10), (1_000_000, 1)] {
            let options = rate(Kind::Tile, 0.5f64.powi(columns));
            let over = worst_bits_per_key(&options, keys, sets) / f64::from(columns) - 1.0;
            println!(
                "{keys} keys at 2^-{columns}, worst of {sets}: {:.2}% over",
                100.0 * over
            );
            assert!(over <= most_over);
        }
    }
}

#[test]
fn fractional_bits_per_key_are_kept() {
    for &kind in Kind::ALL {
        for bits_per_key in [1.5, 6.25, 7.0, 9.9, 17.3] {
            for keys in [2000, 50_000] {
                let options = uncompressed(bits(kind, bits_per_key));
                let payload = block(&options, hashes(0..keys)).len() as f64 - 64.0;
                let over = payload - bits_per_key * keys as f64 / 8.0;
                // Bloom rounds up to a whole line. The others never go over.
                let allowed = if kind == Kind::Bloom {
                    0.0..64.0
                } else {
                    -5.0..0.1
                };
                assert!(
                    allowed.contains(&over) || (bits_per_key < 2.0 && keys == 2000),
                    "{kind} at {bits_per_key}: {over}"
                );
            }
        }
    }
}

#[test]
fn plans_predict_the_size() {
    for keys in [0, 1, 100, 5000, 200_000] {
        for &kind in Kind::ALL {
            let options = uncompressed(rate(kind, 0.01));
            let planned = options.plan(keys).unwrap().bytes;
            let real = block(&options, hashes(0..keys)).len() as u64;
            let slack = u64::from(kind != Kind::Bloom) * (64 + real / 250);
            assert!(
                planned.abs_diff(real) <= slack,
                "{kind}, {keys} keys: {planned}, not {real}"
            );
        }
    }
}

#[test]
fn an_unlucky_small_set_takes_no_more_than_its_plan() {
    for kind in [Kind::Ribbon, Kind::Tile] {
        let options = bits(kind, 10.0);
        for keys in 1..900 {
            let len = block(&options, key_set(keys, keys)).len() as u64;
            // With a different number of groups, rounding down to whole words may drop up to 3
            // bytes fewer.
            let most = options.estimated_len(keys) + 3;
            assert!(len <= most, "{kind}, {keys} keys: {len} bytes for {most}");
        }
    }
}

#[test]
fn repeats_in_any_order_hardly_grow_the_block() {
    for &kind in Kind::ALL {
        for options in [rate(kind, 0.01), bits(kind, 1.0), bits(kind, 60.0)] {
            let options = options.with_compression(Compression::Never);
            for keys in [10, 1900, 2100, 30_000] {
                let distinct = block(&options, hashes(0..keys)).len();
                for percent in [2, 4, 6, 9, 11, 30, 100, 700] {
                    let repeats = hashes(0..keys)
                        .cycle()
                        .take((keys * percent / 100) as usize);
                    let filter = filter(&options, hashes(0..keys).chain(repeats));
                    assert!(
                        filter.block_len() as usize <= distinct * 11 / 10,
                        "{options:?}, {keys} keys and {percent}%"
                    );
                    assert_eq!(hits(&filter, hashes(0..keys)), keys);
                }
            }
        }
    }
}

#[test]
fn an_unused_capacity_is_compressed_away() {
    for &kind in Kind::ALL {
        let options = rate(kind, 0.01).with_capacity(1_000_000).unwrap();
        let filter = filter(&options, hashes(0..4));
        assert!(filter.block_len() < 1024, "{kind}: {}", filter.block_len());
        assert_eq!(hits(&filter, hashes(0..4)), 4);
    }
}

#[test]
fn only_auto_decides_whether_to_compress() {
    let compressed = |compression, keys| {
        let options = bits(Kind::Bloom, 10.0)
            .with_capacity(50_000)
            .unwrap()
            .with_compression(compression);
        filter(&options, hashes(0..keys)).info().compressed
    };
    assert!(compressed(Compression::Auto, 5000) && !compressed(Compression::Auto, 50_000));
    assert!(!compressed(Compression::Never, 5000) && compressed(Compression::Always, 50_000));
}

#[test]
fn a_one_off_probe_of_a_compressed_block_names_the_cause_and_the_cure() {
    let strict = rate(Kind::Bloom, 1e-9);
    let probe = |options| {
        let hash = hashes(0..1).next().unwrap();
        sstfilter::probe_trusted(&block(&options, hashes(0..5000)), hash)
    };
    let refusal = probe(strict.clone()).unwrap_err().to_string();
    assert!(
        refusal.contains("compressed") && refusal.contains("Compression::Never"),
        "{refusal}"
    );
    assert!(probe(strict.with_compression(Compression::Never)).unwrap());
}
