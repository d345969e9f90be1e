//! A corrupt range filter gives an error, and no bytes can cause a panic or a slow query.

use std::cell::Cell;

use sstfilter::{Error, RangeOptions, RangeReader, Unsupported};

use crate::support::edited;
use crate::support::shapes::{Shape, noise, per_prefix, range_block_with};

fn samples() -> Vec<(Shape, Vec<u8>)> {
    let trie = || RangeOptions::bits_per_key(13.0).unwrap();
    [
        (Shape::Families, 600, trie()),
        (Shape::Text, 500, trie()),
        (Shape::Orders, 200, trie()),
        (Shape::Text, 0, trie()),
        (
            Shape::Orders,
            200,
            per_prefix("separator:0x2f:all", 0.01, 9),
        ),
        (Shape::Base64, 600, per_prefix("fixed:3", 0.01, 3)),
        (Shape::Text, 0, per_prefix("fixed:3", 0.01, 3)),
    ]
    .map(|(shape, count, options)| (shape, range_block_with(options, shape.keys(count)).into()))
    .into()
}

#[test]
fn every_truncation_and_every_flipped_bit_is_an_error() {
    for (_, mut block) in samples() {
        for cut in (0..block.len()).map(|len| &block[..len]) {
            for opened in [RangeReader::new(cut), RangeReader::trusted(cut)] {
                assert!(matches!(opened, Err(Error::Truncated { .. })));
            }
        }
        for bit in 0..8 * block.len() {
            block[bit / 8] ^= 1 << (bit % 8);
            assert!(RangeReader::new(&block).is_err(), "bit {bit}");
            block[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn extreme_fields_with_good_checksums_are_errors() {
    for (_, block) in samples() {
        // k, m, the stored length, the trailer's length and the payload's.
        for (offset, len) in [(14, 1), (16, 8), (32, 8), (44, 4), (48, 8)] {
            for after in [0, 0xFF].map(|fill| edited(&block, offset, &vec![fill; len])) {
                assert!(
                    after == block || RangeReader::new(after).is_err(),
                    "byte {offset}"
                );
            }
        }
    }
    let (_, block) = &samples()[0];
    let mut emptied = block[..64].to_vec();
    for offset in [16, 32, 48] {
        emptied = edited(&emptied, offset, &[0; 8]);
    }
    assert!(matches!(RangeReader::new(emptied), Err(Error::Damaged(_))));
}

#[test]
fn no_answer_depends_on_the_key_count() {
    for (shape, block) in samples() {
        let count = RangeReader::new(&block).unwrap().keys();
        let filter = RangeReader::new(edited(&block, 24, &[0; 8])).unwrap();
        assert!(shape.keys(count).iter().all(|key| filter.may_contain(key)));
    }
}

#[test]
fn a_hash_a_flag_or_compression_means_a_newer_range_filter() {
    for (offset, value) in [(11, 3), (12, 1), (13, 1)] {
        let opened = RangeReader::new(edited(&samples()[0].1, offset, &[value]));
        assert!(
            matches!(opened, Err(Error::Unsupported(Unsupported::Flags))),
            "byte {offset}"
        );
    }
}

#[test]
fn a_trusted_open_survives_any_payload() {
    let (mut refused, mut hits, mut ruled_out) = (0, 0, 0);
    for (shape, block) in samples() {
        let ends: Vec<_> = shape.keys(200).into_iter().step_by(20).collect();
        for at in 64..block.len() {
            let fills = [
                (1, noise(at as u64, 0) as u8),
                (usize::MAX, 0),
                (usize::MAX, 0xFF),
            ];
            for (len, fill) in fills {
                let mut block = block.clone();
                block[at..]
                    .iter_mut()
                    .take(len)
                    .for_each(|byte| *byte = fill);
                let Ok(filter) = RangeReader::trusted(block) else {
                    refused += 1;
                    continue;
                };
                for (a, b) in ends.iter().zip(&ends[1..]) {
                    for answer in [
                        filter.may_contain(a),
                        filter.may_contain_range(&a[..]..&b[..]),
                    ] {
                        *if answer { &mut hits } else { &mut ruled_out } += 1;
                    }
                }
            }
        }
    }
    assert!(refused > 0 && hits > 0 && ruled_out > 0);
}

#[test]
fn bytes_that_shrink_after_opening_rule_nothing_out() {
    struct Shrinking(Vec<u8>, Cell<usize>);
    impl AsRef<[u8]> for Shrinking {
        fn as_ref(&self) -> &[u8] {
            &self.0[..self.1.get()]
        }
    }
    let (shape, block) = samples().swap_remove(0);
    let len = block.len();
    let filter = RangeReader::new(Shrinking(block, Cell::new(len))).unwrap();
    for len in [len - 1, 64, 0] {
        filter.get_ref().1.set(len);
        assert!(shape.strangers(50).all(|key| filter.may_contain(key)));
    }
}
