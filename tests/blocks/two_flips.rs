//! Every error of one or two bits, in a small file of each format.
//!
//! Flipping two bits finds an error that one flip cannot: a bit that changes answers, and whose
//! effect on a checksum the second flip cancels.

use sstfilter::live::BloomFilter;
use sstfilter::{
    AnyReader, CompactOptions, Contents, Kind, RangeOptions, RangeReader, probe_compact,
};

use crate::support::shapes::{per_prefix, range_block_with};
use crate::support::*;

/// Asserts that `is_harmless` holds for `bytes` with any one bit flipped, and with any two.
fn each_error_of_two_bits(mut bytes: Vec<u8>, is_harmless: impl Fn(&[u8]) -> bool) {
    let bits = 8 * bytes.len();
    flip_each_bit(&mut bytes, bits, |bytes, first| {
        assert!(is_harmless(bytes), "bit {first}");
        flip_each_bit(bytes, first, |bytes, second| {
            assert!(is_harmless(bytes), "bits {second} and {first}");
        });
    });
}

#[test]
fn a_compact_block_keeps_its_keys() {
    let options = CompactOptions::bits_per_key(10.0).unwrap();
    for count in [1, 2, 3, 8, 20, 35] {
        let keys = text_keys(0..count);
        each_error_of_two_bits(options.build(&keys).unwrap(), |block| {
            keys.iter().all(|key| probe_compact(block, key))
        });
    }
}

#[test]
fn a_point_filter_does_not_open() {
    for &kind in Kind::ALL {
        let options = with_rule(&bits(kind, 4.0), "fixed:5", Contents::KeysAndPrefixes);
        let block = stored(&options, text_keys(0..3), None);
        each_error_of_two_bits(block, |block| AnyReader::new(block).is_err());
    }
}

#[test]
fn a_partitioned_filter_keeps_its_keys() {
    let keys = text_keys(0..2);
    let filter = stored(&bits(Kind::Bloom, 10.0), &keys, Some(1));
    each_error_of_two_bits(filter, |filter| {
        AnyReader::new(filter).map_or(true, |filter| {
            keys.iter().all(|key| filter.may_contain(key))
        })
    });
}

#[test]
fn a_range_filter_does_not_open() {
    for options in [
        RangeOptions::bits_per_key(4.0).unwrap(),
        per_prefix("fixed:5", 0.5, 1),
    ] {
        let block = range_block_with(options, text_keys(0..3)).into();
        each_error_of_two_bits(block, |block| RangeReader::new(block).is_err());
    }
}

#[test]
fn a_saved_in_memory_filter_does_not_load() {
    let mut filter = BloomFilter::<str>::new(3, 0.1).unwrap();
    filter.insert("apple");
    each_error_of_two_bits(filter.to_bytes().unwrap().into(), |block| {
        BloomFilter::<str>::from_bytes(block).is_err()
    });
}
