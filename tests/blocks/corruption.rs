//! A corrupt block gives an error when it is opened, and never a false negative or a panic.

use proptest::collection::vec;
use proptest::prelude::*;
use sstfilter::{
    Compression, Contents, Damage, Error, FilterReader, Kind, ReadOptions, Unsupported, inspect,
    probe_trusted, read_block,
};

use crate::support::*;

/// Enough for Tile to have lines.
const KEYS: u32 = 2100;

/// Each kind in four forms: uncompressed, compressed, with a trailer, and empty.
fn samples() -> Vec<Vec<u8>> {
    let mut samples = Vec::new();
    for &kind in Kind::ALL {
        let plain = rate(kind, 0.01);
        for options in [
            plain.clone(),
            plain.clone().with_compression(Compression::Always),
            with_rule(&plain, "separator:0x00:1", Contents::KeysAndPrefixes),
        ] {
            samples.push(stored(&options, (0..KEYS).map(u32::to_le_bytes), None));
        }
        samples.push(block(&plain, []).into());
    }
    samples
}

#[test]
fn every_truncation_is_reported_with_the_bytes_needed_and_found() {
    let hash = absent(1).next().unwrap();
    for block in samples() {
        for len in 0..block.len() {
            let start = &block[..len];
            let expected = (if len < 64 { 64 } else { block.len() as u64 }, len as u64);
            for error in [
                FilterReader::new(start).err(),
                FilterReader::trusted(start).err(),
                probe_trusted(start, hash).err(),
                read_block(start).err(),
            ] {
                let Some(Error::Truncated { needed, found, .. }) = error else {
                    panic!("{len} bytes: {error:?}");
                };
                assert_eq!((needed, found), expected);
            }
        }
    }
}

#[test]
fn every_flipped_bit_is_an_error_and_never_taken_for_a_newer_block() {
    for mut block in samples() {
        let bits = 8 * block.len();
        flip_each_bit(&mut block, bits, |block, bit| {
            match FilterReader::new(block) {
                Err(Error::Damaged(_) | Error::NotABlock | Error::Truncated { .. }) => {}
                other => panic!("bit {bit}: {other:?}"),
            }
        });
    }
}

/// `probe_trusted` has a shortcut for parsing the header, which must accept nothing that a reader
/// rejects.
#[test]
fn a_one_off_probe_refuses_the_headers_that_a_reader_refuses() {
    let hash = absent(1).next().unwrap();
    for &kind in Kind::ALL {
        let mut block = Vec::from(block(&rate(kind, 0.01), hashes(0..KEYS.into())));
        flip_each_bit(&mut block, 8 * 64, |block, bit| {
            let one_off = probe_trusted(block, hash);
            let opened = FilterReader::trusted(block).map(|filter| filter.may_contain_hash(hash));
            assert_eq!(one_off.ok(), opened.ok(), "{kind}, bit {bit}");
        });
    }
}

#[test]
fn a_newer_block_is_not_reported_as_corrupt() {
    let block = &samples()[2];
    let cases = [
        (8, Unsupported::Version(99)),
        (10, Unsupported::Kind(99)),
        (11, Unsupported::Hash(99)),
        (12, Unsupported::Compression(99)),
        (13, Unsupported::Flags),
        (15, Unsupported::Flags),
        (63, Unsupported::Flags),
        (block.len() - 6, Unsupported::PrefixRule(99)),
    ];
    for (offset, expected) in cases {
        let error = FilterReader::new(edited(block, offset, &[99])).unwrap_err();
        assert!(
            matches!(error, Error::Unsupported(found) if found == expected),
            "byte {offset}: {error:?}"
        );
    }
}

#[test]
fn extreme_fields_with_good_checksums_are_errors() {
    let (k, m, stored_len, trailer_len, payload_len) =
        ((14, 1), (16, 8), (32, 8), (44, 4), (48, 8));
    for block in samples() {
        for (offset, len) in [k, m, stored_len, trailer_len, payload_len] {
            for fill in [0, 0xFF] {
                let block_after = edited(&block, offset, &vec![fill; len]);
                assert!(
                    block_after == block || FilterReader::new(block_after).is_err(),
                    "byte {offset} = {fill}"
                );
            }
        }
    }
}

#[test]
fn a_zeroed_key_count_loses_no_key() {
    for block in samples().iter().filter(|block| block.len() > 64) {
        let filter = FilterReader::new(edited(block, 24, &[0; 8])).unwrap();
        assert!((0..KEYS).all(|key| filter.may_contain(key.to_le_bytes())));
    }
}

#[test]
fn the_caller_sets_the_decompression_limit() {
    let options = bits(Kind::Bloom, 8.0).with_capacity(1 << 20).unwrap();
    let block = block(&options, hashes(0..4));
    let open =
        |limit| FilterReader::with_options(&block, &ReadOptions::new().with_inflate_limit(limit));
    assert!(open(1 << 20).is_ok());
    assert_err!(
        open((1 << 20) - 1),
        Error::TooLarge {
            size: 0x10_0000,
            ..
        }
    );
}

proptest! {
    #![proptest_config(seeded(3000))]

    /// The edits go to the header and to the last bytes, where the footer and the trailer are.
    #[test]
    fn any_block_with_good_checksums_is_safe_to_probe(which in 0..4 * Kind::ALL.len(), edits in vec((-44..64isize, any::<u8>()), 1..4)) {
        static SAMPLES: std::sync::LazyLock<Vec<Vec<u8>>> = std::sync::LazyLock::new(samples);
        let mut block = SAMPLES[which].clone();
        for (offset, byte) in edits {
            let offset = offset.rem_euclid(block.len() as isize) as usize;
            block[offset] = byte;
        }
        reseal(&mut block);
        let probes: Vec<_> = absent(100).collect();
        let one_off: Vec<_> = probes.iter().map(|&hash| probe_trusted(&block, hash).ok()).collect();
        if let Ok(filter) = FilterReader::trusted(&block) {
            let mut answers = [false; 100];
            filter.may_contain_hashes(&probes, &mut answers);
            prop_assert!(probes.iter().map(|&hash| filter.may_contain_hash(hash)).eq(answers));
            prop_assert!(one_off.iter().zip(answers).all(|(once, answer)| once.is_none_or(|once| once == answer)));
            prop_assert!((0.0..=1.0).contains(&filter.info().expected_rate));
        } else {
            prop_assert!(inspect(&block, &ReadOptions::new()).is_err());
        }
    }
}

#[test]
fn inspect_finds_corruption_even_with_trusting_options() {
    let mut bytes = Vec::from(block(&bits(Kind::Bloom, 10.0), hashes(0..100)));
    bytes[70] ^= 1;
    let inspected = inspect(&bytes, &ReadOptions::new().trusted());
    assert_err!(inspected, Error::Damaged(Damage::PayloadChecksum));
}

#[test]
fn a_payload_may_claim_the_largest_size_and_no_more() {
    let claiming = |len: u64| {
        let bytes = edited(&block(&bits(Kind::Bloom, 10.0), []), 32, &len.to_le_bytes());
        FilterReader::new(edited(&bytes, 48, &len.to_le_bytes()))
    };
    let limit = sstfilter::limits::MAX_BLOCK_BYTES;
    assert_err!(claiming(limit), Error::Truncated { .. });
    assert_err!(claiming(limit + 1), Error::Damaged(Damage::Field("length")));
}
