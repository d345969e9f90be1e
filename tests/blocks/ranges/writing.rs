//! The range writer's contract, and the ways to open what it writes.

use sstfilter::{
    AnyReader, BlockKind, Error, FilterWriter, Kind, Mapping, PrefixRule, RangeOptions,
    RangeReader, RangeWriter, ReadOptions, identify, inspect, read_block,
};

use crate::support::bits;
use crate::support::shapes::{Shape, range_block};

fn writer(keys: &[&str]) -> RangeWriter {
    let mut writer = RangeWriter::new(RangeOptions::bits_per_key(16.0).unwrap());
    keys.iter().for_each(|key| writer.add(key).unwrap());
    writer
}

#[test]
fn a_bad_option_is_refused_when_it_is_made() {
    let by_rate = |rate| RangeOptions::per_prefix(PrefixRule::every_separator(b'/'), rate);
    let sizes = [0.0, 0.9, -1.0, 129.0, 1e18, f64::NAN].map(RangeOptions::bits_per_key);
    let rates = [0.0, 1.0, 2.0, -1.0, f64::NAN, 1e-300].map(by_rate);
    let bound_bits = [
        by_rate(0.01).unwrap().with_bound_bits(65),
        RangeOptions::bits_per_key(13.0).unwrap().with_bound_bits(8),
    ];
    for options in sizes.into_iter().chain(rates).chain(bound_bits) {
        let is_refused = matches!(options, Err(Error::InvalidOption { .. }));
        assert!(is_refused, "{options:?}");
    }
    assert!(by_rate(1e-9).unwrap().estimated_len(u64::MAX) > 1 << 30);
}

#[test]
fn a_key_out_of_order_is_refused_and_changes_nothing() {
    let long = "x".repeat(5000);
    for (last, lesser) in [
        ("b", "a"),
        ("ab", "a"),
        ("a", ""),
        (&format!("{long}b"), &format!("{long}a")),
    ] {
        let mut refusing = writer(&["", last]);
        let refused = refusing.add(lesser);
        assert!(matches!(
            refused,
            Err(Error::KeysOutOfOrder { position: 3, .. })
        ));
        refusing.add("z").unwrap();
        assert_eq!(
            refusing.finish().unwrap(),
            writer(&["", last, "z"]).finish().unwrap()
        );
    }
}

#[test]
fn the_estimated_length_is_an_upper_bound() {
    for shape in Shape::ALL {
        for count in [0, 1, 2, 10, 30, 100, 1000, 9000, 9999, 10_000] {
            let keys = shape.keys(count);
            for bits in [1.0, 13.0, 64.0] {
                let options = RangeOptions::bits_per_key(bits).unwrap();
                let mut writer = RangeWriter::new(options.clone());
                keys.iter().for_each(|key| writer.add(key).unwrap());
                let (estimate, requested) =
                    (writer.estimated_len(), bits * keys.len() as f64 / 8.0);
                assert_eq!(estimate, options.estimated_len(keys.len() as u64));
                let len = writer.finish().unwrap().len() as u64;
                let most = match keys.len() {
                    ..10_000 => requested * 9.0 / 8.0 + 600.0,
                    _ => requested,
                };
                assert!(
                    len <= estimate && estimate as f64 <= most,
                    "{count} {shape:?} keys at {bits} bits: {len} bytes, estimated {estimate}"
                );
            }
        }
    }
}

#[test]
fn repeats_count_once() {
    let repeating = writer(&["", "", "a", "a", "a", "b"]);
    assert_eq!(repeating.keys(), 3);
    assert_eq!(
        repeating.finish().unwrap(),
        writer(&["", "a", "b"]).finish().unwrap()
    );
}

#[test]
fn inspect_describes_a_range_filter_and_other_readers_refuse_it() {
    let block = range_block(Shape::Uuid.keys(10_000), 13.0);
    let info = inspect(&block, &ReadOptions::new()).unwrap();
    assert_eq!(identify(&block).unwrap().to_string(), "range");
    assert_eq!(
        (info.kind, info.keys, info.bytes),
        (BlockKind::Range, 10_000, block.len() as u64)
    );
    assert!((0.4..0.6).contains(&info.fill) && info.expected_rate == 1.0);

    assert!(matches!(
        AnyReader::new(&block),
        Err(Error::WrongKind { .. })
    ));
    let point = FilterWriter::new(bits(Kind::Bloom, 10.0)).finish().unwrap();
    assert!(matches!(
        RangeReader::new(point),
        Err(Error::WrongKind { .. })
    ));
}

#[test]
fn two_blocks_back_to_back_load_from_a_stream_and_at_any_address() {
    let mut stream = vec![0];
    let first_len = writer(&["apple"]).write_to(&mut stream).unwrap();
    writer(&["pear"]).write_to(&mut stream).unwrap();
    let unaligned = RangeReader::new(&stream[1..]).unwrap();
    assert!(unaligned.block_len() == first_len && unaligned.may_contain("apple"));

    let mut input = &stream[1..];
    for (has, lacks) in [("apple", "pear"), ("pear", "apple")] {
        let filter = RangeReader::new(read_block(&mut input).unwrap()).unwrap();
        assert!(filter.may_contain(has) && !filter.may_contain(lacks));
    }
}

#[test]
#[allow(unsafe_code)]
fn a_mapped_filter_keeps_its_answers_when_its_file_is_rebuilt() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("keys.range");
    writer(&["apple"]).write_file(&path).unwrap();
    // SAFETY: the file is only ever replaced, never changed in place.
    let mapping = unsafe { Mapping::file(&std::fs::File::open(&path).unwrap()) };
    let old = RangeReader::new(mapping.unwrap()).unwrap();
    writer(&["pear"]).write_file(&path).unwrap();
    let new = RangeReader::read_file(&path).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| assert!(old.may_contain_prefix("app") && !old.may_contain_prefix("pe")));
    });
    assert!(old.get_ref()[..] == writer(&["apple"]).finish().unwrap()[..]);
    assert!(new.may_contain_prefix("pe") && !new.may_contain_prefix("app"));
}
