//! How much of the heap building, opening and probing use, and what happens at a cap.

use crate::support::shapes::{Shape, per_prefix, range_block, range_block_with};
use crate::support::*;
use sstfilter::{
    CompactOptions, Compression, Contents, Error, FilterReader, FilterWriter, KeyHash, Kind,
    Mapping, PartitionedReader, RangeOptions, RangeReader, RangeWriter, may_contain_each,
    probe_compact, read_block,
};

#[allow(unsafe_code)]
fn mapped(file: &tempfile::NamedTempFile) -> FilterReader<Mapping> {
    // SAFETY: nothing writes to the file once it is mapped.
    FilterReader::new(unsafe { Mapping::file(file.as_file()) }.unwrap()).unwrap()
}

fn raw_file(bytes: u64) -> tempfile::NamedTempFile {
    let options = uncompressed(bits(Kind::Bloom, 8.0).with_capacity(bytes).unwrap());
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), block(&options, hashes(0..1000))).unwrap();
    file
}

#[test]
fn opening_an_uncompressed_block_and_probing_allocate_nothing() {
    for &kind in Kind::ALL {
        let options = with_rule(&rate(kind, 0.01), "fixed:2", Contents::KeysAndPrefixes);
        let keys: Vec<_> = (0..1000u32).map(u32::to_be_bytes).collect();
        let block = stored(&options, &keys, None);
        let partitioned = PartitionedReader::new(stored(&options, &keys, Some(100))).unwrap();

        let (found, usage) = heap::measure(|| {
            let filters = [
                FilterReader::trusted(&block).unwrap(),
                FilterReader::new(&block).unwrap(),
            ];
            let mut answers = [false; 1000];
            filters[0].may_contain_keys(&keys, &mut answers);
            let is_found = |key| {
                filters[0].may_contain(key)
                    && filters[0].may_contain_prefix(key)
                    && may_contain_each(KeyHash::of(key), &filters).all(|answer| answer)
                    && partitioned.may_contain(key)
            };
            !answers.contains(&false) && keys.iter().all(is_found)
        });
        assert!(found);
        assert_eq!(usage.allocations, 0);
    }
}

#[test]
fn mapping_leaves_the_bits_off_the_heap() {
    let file = raw_file(100_000_000);
    let (filter, usage) = heap::measure(|| mapped(&file));
    println!("mapping 100 MB: {usage:?}");
    assert!(usage.peak < 4096 && hits(&filter, hashes(0..1000)) == 1000);

    let file = raw_file(1 << 20);
    let (filters, usage) = heap::measure(|| (0..1000).map(|_| mapped(&file)).collect::<Vec<_>>());
    println!("mapping 1,000 filters of 1 MiB: {usage:?}");
    assert!(filters.len() == 1000 && usage.peak < 384 * 1024);
}

#[test]
fn a_small_block_cannot_claim_much_memory() {
    let options = bits(Kind::Bloom, 10.0).with_compression(Compression::Always);
    for claimed in [1u64 << 29, 1 << 32] {
        let honest = block(&options, hashes(0..100));
        let inflating = edited(&honest, 16, &(8 * claimed).to_le_bytes());
        let inflating = edited(&inflating, 48, &claimed.to_le_bytes());
        let streamed = edited(&inflating, 32, &claimed.to_le_bytes());
        let (refused, usage) = heap::measure(|| {
            FilterReader::new(&inflating).is_err() && read_block(&streamed[..]).is_err()
        });
        assert!(refused && usage.peak < 16 << 20, "{usage:?}");
    }
}

#[test]
fn a_writers_memory_does_not_depend_on_key_length() {
    let peak = |len: usize| {
        let (mut key, mut writer) = (vec![0; len], FilterWriter::new(bits(Kind::Bloom, 10.0)));
        let build = || {
            for number in 0..100_000u64 {
                key[..8].copy_from_slice(&number.to_le_bytes());
                writer.add(&key);
            }
            writer.finish().unwrap()
        };
        heap::measure(build).1.peak
    };
    assert_eq!(peak(8), peak(1024));
}

#[test]
fn running_out_of_memory_is_an_error_and_a_retry_gives_no_filter() {
    for &kind in Kind::ALL {
        for cap in [100_000, 1_000_000, 1_700_000] {
            let mut writer = FilterWriter::new(bits(kind, 10.0));
            let (outcome, _) = heap::capped(cap, || {
                writer.add_hashes(hashes(0..200_000));
                writer.finish()
            });
            assert_err!(outcome, Error::OutOfMemory { .. });
            assert_err!(writer.finish(), Error::KeysLost);
        }
    }
}

#[test]
fn a_range_reader_holds_a_few_kilobytes_and_its_probes_allocate_nothing() {
    for shape in [Shape::Integers, Shape::Uuid, Shape::Orders] {
        let keys = shape.keys(100_000);
        let block = range_block(&keys, 16.0);
        let (filter, opening) = heap::measure(|| RangeReader::new(&block).unwrap());
        assert!(opening.held < 6 << 10, "{shape:?}: {opening:?}");
        let (found, probing) = heap::measure(|| {
            let mut some = keys.iter().step_by(100);
            some.all(|key| filter.may_contain(key) && filter.may_contain_range(&key[..]..))
        });
        assert!(found && probing.allocations == 0);
    }
}

#[test]
fn a_range_writer_holds_the_front_coded_keys_and_16_bytes_for_each() {
    for shape in Shape::ALL {
        let keys = shape.keys(200_000);
        let shared = keys.windows(2).map(|pair| {
            let bytes = pair[0].iter().zip(&pair[1]);
            bytes.take_while(|(a, b)| a == b).count()
        });
        let front_coded =
            keys.iter().map(|key| key.len() + 2).sum::<usize>() - shared.sum::<usize>();
        let (_, usage) = heap::measure(|| range_block(&keys, 16.0));
        let most = front_coded + 16 * keys.len();
        assert!(usage.peak <= most as i64, "{shape:?}: {usage:?}, {most}");
    }
}

#[test]
fn a_range_writer_that_runs_out_of_memory_gives_no_filter() {
    let keys = Shape::Integers.keys(200_000);
    for cap in [100_000, 1_000_000, 3_000_000] {
        let mut writer = RangeWriter::new(RangeOptions::bits_per_key(13.0).unwrap());
        let (errors, _) = heap::capped(cap, || {
            let added = keys.iter().try_for_each(|key| writer.add(key));
            (added.err(), writer.finish().err())
        });
        let is_refused = matches!(
            errors,
            (None, Some(Error::OutOfMemory { .. }))
                | (Some(Error::OutOfMemory { .. }), Some(Error::KeysLost))
        );
        assert!(is_refused, "{cap} bytes: {errors:?}");
    }
}

#[test]
fn a_compact_probe_allocates_nothing() {
    let options = CompactOptions::bits_per_key(10.0).unwrap();
    for count in [35, 300, 3000] {
        let block = options.build((0..count).map(u32::to_be_bytes)).unwrap();
        let (passed, probing) = heap::measure(|| {
            let asked = (0..2 * count).map(u32::to_be_bytes);
            asked.filter(|key| probe_compact(&block, key)).count() as u32
        });
        assert!((count..count + 20).contains(&passed) && probing.allocations == 0);
    }
}

#[test]
fn a_prefix_range_writer_takes_100_bytes_per_prefix_and_none_per_key() {
    const PREFIXES: u64 = 50_000;
    let peak = |keys_per_prefix: u64| {
        // Long suffixes that differ from their first byte on are the most that a writer keeps.
        let key = |number: u64| {
            let (prefix, place) = (number / keys_per_prefix, number % keys_per_prefix);
            let mut key = [shapes::noise(number, 0) as u8; 200];
            key[..8].copy_from_slice(&prefix.to_be_bytes());
            key[8] = (1 + place + prefix % 200) as u8;
            key
        };
        let options = per_prefix("fixed:8", 0.01, 64);
        let keys = (0..PREFIXES * keys_per_prefix).map(key);
        heap::measure(|| range_block_with(options, keys)).1.peak as u64
    };
    let (few, many) = (peak(2), peak(20));
    assert!(
        few <= 100 * PREFIXES && many <= few + few / 100,
        "{few}, {many}"
    );
}

#[test]
fn a_prefix_range_query_allocates_nothing() {
    let keys = Shape::Series.keys(2000);
    let block = range_block_with(per_prefix("fixed:12", 0.01, 16), &keys);
    let (filter, opening) = heap::measure(|| RangeReader::new(&block).unwrap());
    let (found, usage) =
        heap::measure(|| keys.iter().all(|key| filter.may_contain_range(key..=key)));
    assert!(found && usage.allocations == 0 && opening.held < 2048);
}
