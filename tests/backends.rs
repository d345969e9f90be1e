//! Every back end that this CPU has gives the portable one's bytes and answers.
#![allow(clippy::unwrap_used, reason = "a failure here fails the test")]

mod support;

use sstfilter::{Backend, FilterReader, KeyHash, Kind, Options, ReadOptions};
use support::{bits, block, hashes, rate, reseal};

/// The answers of single probes, after checking that the batch agrees.
fn answers(block: &[u8], backend: Backend, probes: &[KeyHash]) -> Vec<bool> {
    let options = ReadOptions::new().with_backend(backend).unwrap();
    let filter = FilterReader::with_options(block, &options).unwrap();
    assert_eq!(filter.backend(), backend);
    let single: Vec<bool> = probes
        .iter()
        .map(|&hash| filter.may_contain_hash(hash))
        .collect();
    let lens = [
        0, 1, 15, 16, 17, 31, 32, 33, 40, 47, 129, 255, 256, 257, 1024, 1025,
    ];
    for len in lens.into_iter().chain([probes.len()]) {
        let len = len.min(probes.len());
        let mut batched: Vec<bool> = single[..len].iter().map(|answer| !answer).collect();
        filter.may_contain_hashes(&probes[..len], &mut batched);
        assert!(
            batched == single[..len],
            "{backend}: a batch of {len} disagrees"
        );
    }
    single
}

fn assert_agreement(options: &Options, keys: u64) {
    let on = |backend| {
        let options = options.clone().with_backend(backend).unwrap();
        // The bytes cannot show which back end built them.
        assert!(format!("{options:?}").contains(&format!("{backend:?}")));
        block(&options, hashes(0..keys))
    };
    let expected = on(Backend::Portable);
    let present = keys.min(2000);
    let probes: Vec<_> = hashes(keys - present..keys + 2000).collect();
    let expected_answers = answers(&expected, Backend::Portable, &probes);
    assert!(
        !expected_answers[..present as usize].contains(&false),
        "{options:?} lost a key"
    );

    for backend in Backend::available() {
        assert!(
            on(backend) == expected,
            "{backend} wrote other bytes for {keys} keys, {options:?}"
        );
        for offset in [0, 13] {
            let shifted = [&[0; 64][..offset], &expected].concat();
            assert!(
                answers(&shifted[offset..], backend, &probes) == expected_answers,
                "{backend}, {options:?}"
            );
        }
    }
}

#[test]
fn back_ends_agree_at_every_k() {
    let backends: Vec<_> = Backend::available().map(|name| name.to_string()).collect();
    println!("back ends: {}", backends.join(" "));
    for &kind in Kind::ALL {
        for bits_per_key in (1..=34).chain([40, 48, 56, 64, 80, 128]) {
            // Tile has lines only from 2,048 keys up.
            assert_agreement(&bits(kind, bits_per_key.into()), 2100);
        }
    }
}

#[test]
fn back_ends_agree_at_every_size() {
    for &kind in Kind::ALL {
        for keys in [0, 1, 2, 50, 384, 385, 5000, 400_000] {
            assert_agreement(&rate(kind, 0.01), keys);
        }
    }
}

/// Ribbon uses other batch loops once it is too large for the cache. These sizes cover three cases:
/// one width in all but the last groups, all eight lanes in use, and more columns than lanes.
#[test]
fn back_ends_agree_on_ribbon_batches_that_prefetch() {
    for (bits_per_key, keys) in [(7.085, 300_000), (8.05, 270_000), (12.5, 170_000)] {
        assert_agreement(&bits(Kind::Ribbon, bits_per_key), keys);
    }
}

/// A writer's filters reject nearly every absent key in the first round. Bits that are almost all
/// ones make the later rounds decide.
#[test]
fn back_ends_agree_on_the_last_bit_of_a_long_bloom_probe() {
    let probes: Vec<_> = hashes(0..3000).collect();
    let mut block = Vec::from(block(&bits(Kind::Bloom, 10.0), hashes(0..1000)));
    for (byte, hash) in block[64..].iter_mut().zip(hashes(0..u64::MAX)) {
        *byte = hash.to_u64().to_le_bytes()[..4]
            .iter()
            .fold(0, |all, byte| all | byte);
    }
    for k in (2..=32).step_by(2) {
        block[14] = k;
        reseal(&mut block);
        let expected = answers(&block, Backend::Portable, &probes);
        assert!(expected.contains(&true) && expected.contains(&false));
        for backend in Backend::available() {
            assert!(
                answers(&block, backend, &probes) == expected,
                "{backend} at k = {k}"
            );
        }
    }
}

#[test]
fn a_back_end_that_the_cpu_lacks_is_refused() {
    let foreign = if cfg!(target_arch = "aarch64") {
        Backend::Avx2
    } else {
        Backend::Neon
    };
    assert!(bits(Kind::Bloom, 10.0).with_backend(foreign).is_err());
    assert!(ReadOptions::new().with_backend(foreign).is_err());
}
