//! Partitioned filters.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use proptest::collection::vec;
use proptest::prelude::*;
use sstfilter::{
    AnyReader, Compression, Contents, Damage, Error, FilterReader, Kind, Options, PartitionIndex,
    PartitionedExtent, PartitionedReader, PartitionedWriter, ReadOptions, inspect,
};

use crate::support::*;

fn written(
    options: Options,
    partition_keys: usize,
    keys: impl IntoIterator<Item: AsRef<[u8]>>,
) -> (Vec<u8>, PartitionedExtent) {
    let mut bytes = Vec::new();
    let mut writer =
        PartitionedWriter::with_partition_keys(&mut bytes, options, partition_keys).unwrap();
    keys.into_iter().for_each(|key| writer.add(key).unwrap());
    let extent = writer.finish().unwrap();
    assert_eq!(extent.len, bytes.len() as u64);
    (bytes, extent)
}

fn numbers(count: u32) -> impl Iterator<Item = [u8; 4]> + Clone {
    (0..count).map(u32::to_be_bytes)
}

fn span(range: Range<u64>) -> Range<usize> {
    range.start as usize..range.end as usize
}

/// The byte ranges of a filter's partitions.
fn spans(filter: &[u8]) -> Vec<Range<usize>> {
    let filter = PartitionedReader::new(filter).unwrap();
    let partitions = filter.index().partitions();
    partitions
        .map(|partition| span(partition.range()))
        .collect()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn sorted_keys_are_found_in_place_and_through_a_cache(
        options in any_sizing(),
        mut keys in vec(vec(0..3u8, 0..6), 0..200),
        partition_keys in 1..40usize,
    ) {
        keys.sort();
        let (bytes, extent) = written(options, partition_keys, &keys);
        let filter = PartitionedReader::new(&bytes).unwrap();
        let index = PartitionIndex::new(&bytes[span(extent.index)]).unwrap();
        for key in &keys {
            let partition = index.partition_for_key(key);
            prop_assert_eq!(partition.range().start % 64, 0);
            prop_assert!(filter.may_contain(key) && partition.open(&bytes[span(partition.range())]).unwrap().may_contain(key));
        }
        keys.dedup();
        let info = filter.info().unwrap();
        prop_assert_eq!((info.keys, info.partitions), (keys.len() as u64, Some(keys.len().div_ceil(partition_keys).max(1) as u64)));
    }

    /// With one key a partition, the answer is known. The keys share long starts and end in zeros,
    /// which the search by words of eight bytes must tell apart.
    #[test]
    fn the_index_gives_the_last_partition_that_starts_at_or_before_a_key(
        start in vec(prop::sample::select(&[0u8, 1, 255][..]), 0..20),
        ends in vec((0..12usize, vec(prop::sample::select(&[0u8, 1, 255][..]), 0..4)), 1..40),
    ) {
        let key = |(zeros, end): &(usize, Vec<u8>)| [&start, &vec![0; *zeros], end].map(|part| &part[..]).concat();
        let mut keys: Vec<_> = ends.iter().map(key).collect();
        keys.sort();
        keys.dedup();
        let (bytes, extent) = written(bits(Kind::Bloom, 10.0), 1, &keys);
        let index = PartitionIndex::new(&bytes[span(extent.index)]).unwrap();
        let bounds: Vec<_> = keys.windows(2).map(|pair| {
            (1..=pair[1].len()).map(|len| &pair[1][..len]).find(|bound| **bound > *pair[0]).unwrap()
        }).collect();
        for key in &keys {
            for (len, more) in (0..=key.len()).flat_map(|len| [&[][..], &[0], &[2]].map(|more| (len, more))) {
                let probe = [&key[..len], more].concat();
                let expected = bounds.iter().filter(|&&bound| *bound <= *probe).count();
                prop_assert_eq!(index.partition_for_key(&probe).number(), expected);
            }
        }
    }
}

#[test]
fn partitions_keep_the_rate_and_cost_under_three_percent() {
    for &kind in Kind::ALL {
        let options = rate(kind, 0.01);
        let keys = (0..300_000u64).map(|i| (2 * i).to_be_bytes());
        let mut bytes = Vec::new();
        let mut writer = PartitionedWriter::new(&mut bytes, options.clone()).unwrap();
        keys.clone().for_each(|key| writer.add(key).unwrap());
        writer.finish().unwrap();
        assert!(bytes.len() as f64 <= 1.03 * stored(&options, keys, None).len() as f64);

        let filter = PartitionedReader::new(bytes).unwrap();
        let found = (0..300_000u64)
            .filter(|i| filter.may_contain((2 * i + 1).to_be_bytes()))
            .count();
        assert!(found as u64 <= most_hits(300_000, 0.01));
    }
}

#[test]
fn a_prefix_that_spans_partitions_is_in_each() {
    let options = with_rule(
        &rate(Kind::Ribbon, 1e-7),
        "fixed:2",
        Contents::KeysAndPrefixes,
    );
    let (bytes, _) = written(options, 2, ["aa1", "pp1", "pp2", "pp3", "pp4", "zz1"]);
    let filter = PartitionedReader::new(&bytes).unwrap();
    assert_eq!(filter.index().partitions().len(), 3);
    for partition in filter.index().partitions() {
        let opened = partition.open(&bytes[span(partition.range())]).unwrap();
        assert!(opened.may_contain_prefix("pp"));
    }
    assert!(filter.may_contain_prefix("pp") && !filter.may_contain_prefix("pq"));
}

#[test]
fn a_corrupt_partition_answers_may_contain_and_is_reported() {
    let (mut bytes, _) = written(rate(Kind::Bloom, 1e-7), 100, numbers(300));
    let second = spans(&bytes).remove(1);
    bytes[second][64..].fill(0);

    let trusted = PartitionedReader::with_options(&bytes, &ReadOptions::new().trusted()).unwrap();
    assert!(trusted.verify().is_err() && numbers(300).all(|key| trusted.may_contain(key)));

    let filter = PartitionedReader::new(&bytes).unwrap();
    assert!(!filter.may_contain([0, 0, 0, 5, 1]));
    assert_eq!(filter.damaged().count(), 0);
    assert!(
        numbers(300).all(|key| filter.may_contain(key)) && filter.may_contain([0, 0, 0, 150, 1])
    );
    assert_eq!(filter.damaged().collect::<Vec<_>>(), [1]);
    assert_err!(filter.verify(), Error::Damaged(Damage::Partition(1)));
}

#[test]
fn a_probe_that_races_a_verification_does_not_undo_its_finding() {
    /// Bytes that hold one reading thread between two meetings with the test.
    struct Gated(Vec<u8>, AtomicBool, Barrier);
    impl AsRef<[u8]> for Gated {
        fn as_ref(&self) -> &[u8] {
            if self.1.swap(false, SeqCst) {
                self.2.wait();
                self.2.wait();
            }
            &self.0
        }
    }
    let (mut bytes, _) = written(rate(Kind::Bloom, 1e-7), 100, numbers(100));
    bytes[128..256].fill(0);
    let gated = Gated(bytes, AtomicBool::new(false), Barrier::new(2));
    let filter = PartitionedReader::with_options(&gated, &ReadOptions::new().trusted()).unwrap();

    gated.1.store(true, SeqCst);
    std::thread::scope(|threads| {
        let probes = threads.spawn(|| numbers(100).all(|key| filter.may_contain(key)));
        gated.2.wait();
        let verified = filter.verify();
        gated.2.wait();
        assert!(verified.is_err() && probes.join().unwrap());
    });
    assert_eq!(filter.damaged().collect::<Vec<_>>(), [0]);
}

#[test]
fn an_intact_block_in_the_wrong_place_counts_as_corrupt() {
    let (mut bytes, _) = written(bits(Kind::Bloom, 16.0), 100, numbers(200));
    let ranges = spans(&bytes);
    bytes.copy_within(ranges[0].clone(), ranges[1].start);
    let filter = PartitionedReader::new(&bytes).unwrap();
    assert!(numbers(200).all(|key| filter.may_contain(key)));
    assert_eq!(filter.damaged().collect::<Vec<_>>(), [1]);
}

#[test]
fn every_truncation_and_flipped_bit_is_detected_and_loses_no_key() {
    let (mut bytes, _) = written(rate(Kind::Ribbon, 0.01), 20, numbers(50));
    let len = bytes.len();
    for end in 0..len {
        assert!(PartitionedReader::new(&bytes[..end]).is_err(), "{end}");
    }
    flip_each_bit(&mut bytes, 8 * len, |bytes, bit| {
        assert!(inspect(bytes, &ReadOptions::new()).is_err(), "bit {bit}");
        if let Ok(filter) = PartitionedReader::new(bytes) {
            assert!(numbers(50).all(|key| filter.may_contain(key)), "bit {bit}");
        }
    });
}

#[test]
fn a_key_out_of_order_is_refused_by_its_position() {
    let mut writer = PartitionedWriter::new(io::sink(), bits(Kind::Bloom, 10.0)).unwrap();
    ["", "", "b", "b"]
        .iter()
        .for_each(|key| writer.add(key).unwrap());
    assert_err!(writer.add("a"), Error::KeysOutOfOrder { position: 5, .. });
    assert!(writer.add("c").is_ok() && writer.finish().is_ok());
}

#[test]
fn a_filter_that_lost_a_partition_cannot_be_finished() {
    struct FailsOnce(u32);
    impl Write for FailsOnce {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += 1;
            if self.0 == 2 {
                Err(io::ErrorKind::StorageFull.into())
            } else {
                Ok(bytes.len())
            }
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let mut writer =
        PartitionedWriter::with_partition_keys(FailsOnce(0), bits(Kind::Bloom, 10.0), 1).unwrap();
    assert!(writer.add("a").is_ok() && writer.add("b").is_err());
    assert!(writer.add("b").is_err() && writer.finish().is_err());
}

#[test]
fn options_that_partitions_cannot_honour_are_refused() {
    let plain = bits(Kind::Bloom, 10.0);
    let cases = [
        (plain.clone(), 0),
        (plain.clone(), usize::MAX),
        (plain.clone().with_capacity(5).unwrap(), 1),
        (plain.with_compression(Compression::Always), 1),
    ];
    for (options, keys) in cases {
        let writer = PartitionedWriter::with_partition_keys(io::sink(), options, keys);
        assert_err!(writer, Error::InvalidOption { .. });
    }
}

#[test]
fn each_reader_names_what_it_was_given_instead() {
    let (partitioned, _) = written(bits(Kind::Bloom, 10.0), 10, numbers(5));
    let whole = block(&bits(Kind::Bloom, 10.0), []);
    assert_err!(FilterReader::new(partitioned), Error::WrongKind { .. });
    assert_err!(PartitionedReader::new(whole), Error::WrongKind { .. });
}

#[test]
fn the_statistics_of_a_partitioned_filter_are_the_means_of_its_partitions() {
    let (bytes, _) = written(bits(Kind::Bloom, 4.0), 1000, numbers(1200));
    let info = |number| {
        FilterReader::new(&bytes[spans(&bytes).remove(number)])
            .unwrap()
            .info()
    };
    let [large, small] = [0, 1].map(info);
    let whole = PartitionedReader::new(&bytes).unwrap().info().unwrap();
    assert_eq!((whole.keys, whole.m), (1200, large.m + small.m));
    let ones = large.fill * large.m as f64 + small.fill * small.m as f64;
    assert!((whole.fill - ones / whole.m as f64).abs() < 1e-12);
    let mean_rate = (5.0 * large.expected_rate + small.expected_rate) / 6.0;
    assert!((whole.expected_rate - mean_rate).abs() < 1e-12);
}

#[test]
fn partitions_of_prefixes_only_rule_out_a_key_at_every_probe() {
    let options = with_rule(&rate(Kind::Bloom, 1e-7), "fixed:2", Contents::PrefixesOnly);
    let filter = PartitionedReader::new(written(options, 2, ["aa1", "pp1", "zz1"]).0).unwrap();
    // The first probe verifies the partition, and later probes take another path.
    for _ in 0..2 {
        assert!(filter.may_contain("aa2") && !filter.may_contain("ab1"));
    }
}

#[test]
fn bytes_after_a_filter_are_ignored_whether_or_not_it_is_partitioned() {
    let (keys, others) = (text_keys(0..500), text_keys(500..1000));
    for &kind in Kind::ALL {
        let options = rate(kind, 1e-6);
        for partition_keys in [None, Some(7), Some(1000)] {
            let filter = stored(&options, &keys, partition_keys);
            let len = filter.len() as u64;
            let second = stored(&options, &others, partition_keys);
            let footer = &filter[filter.len() - 16..];
            for after in [&[0][..], &[0; 4096], &[0xFF; 16], footer, &filter, &second] {
                let bytes = [&filter, after].concat();
                for reading in [ReadOptions::new(), ReadOptions::new().trusted()] {
                    let reader = AnyReader::with_options(&bytes, &reading).unwrap();
                    assert_eq!(
                        (reader.stored_len(), reader.info().unwrap().bytes),
                        (len, len)
                    );
                    assert!(keys.iter().all(|key| reader.may_contain(key)));
                    assert!(!others.iter().any(|key| reader.may_contain(key)));
                }
            }
            // What follows a filter cannot make up for its missing end.
            for missing in [1, 16, 17, 100] {
                let bytes = [&filter[..filter.len() - missing], &[0x55; 200]].concat();
                assert!(AnyReader::new(bytes).is_err(), "{kind}, {missing}");
            }
        }
    }
}
