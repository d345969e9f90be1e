//! Blocks, streams, files and serde.

use sstfilter::live::{
    BloomFilter, CuckooFilter, LoadOptions, MemtableFilter, ScalableFilter, Xxh3,
};
use sstfilter::{Compression, Error, FilterReader, ReadOptions, inspect};

use crate::live::subject::{ALL, Subject, Which};

#[test]
fn a_loaded_filter_gives_the_same_answers_and_statistics() {
    for which in ALL {
        for compression in [Compression::Never, Compression::Auto, Compression::Always] {
            let filter = which.filled(2000, 0.05);
            let loaded = which.load(&filter.save(compression)).unwrap();
            assert!(
                (0..20_000).all(|item| loaded.has(item) == filter.has(item)),
                "{which:?}"
            );
            assert_eq!(loaded.report(), filter.report());
        }
    }
}

#[test]
fn inspect_agrees_with_the_statistics_whatever_the_hasher() {
    for which in ALL {
        let mut filter = which
            .make_with(500, 0.01, std::hash::RandomState::new())
            .unwrap();
        filter.fill(0..400);
        let info = inspect(&filter.save(Compression::Auto), &ReadOptions::new()).unwrap();
        let stats = filter.report();
        assert_eq!(
            (info.kind, info.k, info.m, info.keys),
            (stats.kind, stats.k, stats.m, stats.items)
        );
        assert_eq!(
            (info.fill, info.expected_rate),
            (stats.fill, stats.current_rate)
        );
    }
}

#[test]
fn a_bloom_filter_at_a_hundredth_of_its_capacity_saves_to_a_fifth_of_its_size() {
    for which in [Which::Classic, Which::Sliced] {
        let mut filter = which.make(1_000_000, 0.01);
        filter.fill(0..10_000);
        let (saved, memory) = (filter.save(Compression::Auto), filter.report().memory_bytes);
        println!("{which:?}: {} of {memory} bytes", saved.len());
        assert!(saved.len() as u64 * 5 <= memory);

        let limited = which.load_with(&saved, LoadOptions::new().with_inflate_limit(memory - 1));
        assert!(matches!(limited, Err(Error::TooLarge { .. })));
    }
}

#[test]
fn filters_back_to_back_in_a_stream_both_load() {
    let mut first = ScalableFilter::<u64>::new(10, 0.01).unwrap();
    let mut second = CuckooFilter::<u64>::new(100, 0.01).unwrap();
    first.fill(0..100);
    second.fill(100..200);
    let mut stream = Vec::new();
    let written = first.write_to(&mut stream).unwrap() + second.write_to(&mut stream).unwrap();
    assert_eq!(written, stream.len() as u64);

    let mut stream = stream.as_slice();
    assert_eq!(
        ScalableFilter::<u64>::read_from(&mut stream)
            .unwrap()
            .stats(),
        first.stats()
    );
    assert_eq!(
        CuckooFilter::<u64>::read_from(&mut stream).unwrap().stats(),
        second.stats()
    );
    assert!(stream.is_empty());
}

#[test]
fn a_file_is_replaced_whole_and_nothing_is_left_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("seen");
    assert!(matches!(
        BloomFilter::<str>::read_file(&path),
        Err(Error::Io(_))
    ));
    let mut filter = BloomFilter::<str>::new(100, 1e-6).unwrap();
    for item in ["first", "second"] {
        filter.insert(item);
        filter.write_file(&path).unwrap();
        assert!(BloomFilter::<str>::read_file(&path).unwrap().contains(item));
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn serde_carries_a_filter_and_refuses_a_corrupt_one() {
    let mut filters = (
        CuckooFilter::<u64>::new(10, 0.01).unwrap(),
        MemtableFilter::new(10, 0.01).unwrap(),
    );
    filters.0.insert(&1).unwrap();
    filters.1.insert("key");
    let mut json = serde_json::to_value(&filters).unwrap();
    filters = serde_json::from_value(json.clone()).unwrap();
    assert!(filters.0.contains(&1) && filters.1.contains("key"));

    json[0][70] = (json[0][70].as_u64().unwrap() ^ 1).into();
    let refusal = serde_json::from_value::<CuckooFilter<u64>>(json[0].take()).unwrap_err();
    assert!(refusal.to_string().contains("corrupt"), "{refusal}");
}

#[test]
fn a_filter_with_a_seeded_hasher_comes_back_through_serde() {
    let hasher = Xxh3::with_seed(7);
    let mut filter = BloomFilter::<str>::with_hasher(10, 0.01, hasher).unwrap();
    filter.insert("item");
    let json = serde_json::to_value(&filter).unwrap();
    let refusal = serde_json::from_value::<BloomFilter<str>>(json.clone()).unwrap_err();
    assert!(
        refusal.to_string().contains("deserialize_with"),
        "{refusal}"
    );

    let load = |hasher| {
        BloomFilter::<str>::deserialize_with(&json, LoadOptions::new().with_hasher(hasher))
    };
    assert!(load(hasher).unwrap().contains("item"));
    assert!(load(Xxh3::with_seed(8)).is_err());
}

#[test]
fn a_write_that_fails_in_a_buffer_is_reported() {
    let too_small = || std::io::BufWriter::new(std::io::Cursor::new([0; 10]));
    let results = [
        BloomFilter::<u64>::new(10, 0.01)
            .unwrap()
            .write_to(too_small()),
        MemtableFilter::new(10, 0.01).unwrap().write_to(too_small()),
    ];
    assert!(matches!(results, [Err(Error::Io(_)), Err(Error::Io(_))]));
}

#[test]
fn a_block_of_another_kind_is_named_as_such() {
    let cuckoo = Which::Cuckoo.filled(10, 0.01).save(Compression::Auto);
    let others = ALL.into_iter().filter(|&which| which != Which::Cuckoo);
    let errors = others.map(|which| which.load(&cuckoo).err()).chain([
        MemtableFilter::from_bytes(&cuckoo).err(),
        FilterReader::new(&cuckoo).err(),
    ]);
    for error in errors {
        assert!(matches!(error, Some(Error::WrongKind { .. })));
    }
}

#[test]
fn a_bloom_block_with_an_odd_k_is_corrupt_for_both_of_its_readers() {
    let filter = MemtableFilter::new(100, 0.01).unwrap();
    filter.insert("key");
    let saved = filter.to_bytes_with(Compression::Never).unwrap();
    for k in [1, 7, 31] {
        let block = crate::support::edited(&saved, 14, &[k]);
        assert!(matches!(
            MemtableFilter::from_bytes(&block),
            Err(Error::Damaged(_))
        ));
        assert!(matches!(FilterReader::new(&block), Err(Error::Damaged(_))));
    }
}
