//! The frozen files of format version 1, which every release must write byte for byte.
//! `tests/frozen/naive/live.rs` checks that they open and give the answers that the specification says.

use std::path::Path;

use sstfilter::Compression;
use sstfilter::live::*;

fn items() -> impl Iterator<Item = String> {
    (0..100).map(|i| format!("item-{i}"))
}

fn fixture(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/live");
    std::fs::read(folder.join(name).with_extension("filter")).unwrap()
}

#[test]
fn the_writer_still_gives_the_bytes_of_each_fixture() {
    // These fixtures hold `items()` and a second copy of the first. The filters share no public trait.
    macro_rules! check {
        ($name:literal, $empty:expr) => {
            let mut filter = $empty.unwrap();
            for item in items().chain(items().take(1)) {
                _ = filter.insert(item.as_str());
            }
            let written = filter.to_bytes_with(Compression::Never).unwrap();
            assert_eq!(*written, *fixture($name), $name);
        };
    }
    let sliced = Shape::for_rate(Layout::Sliced, 100, 0.05).unwrap();
    let sliced = BloomFilter::<str>::with_shape(sliced, Xxh3::default());
    check!("classic", BloomFilter::<str>::new(100, 0.05));
    check!("classic_wide", BloomFilter::<str>::new(100, 1e-15));
    check!("sliced", sliced);
    check!("scalable", ScalableFilter::<str>::new(10, 0.05));
    check!("counting", CountingFilter::<str>::new(100, 0.05));
    check!("d_left", DLeftFilter::<str>::new(100, 0.05));
    check!("cuckoo", CuckooFilter::<str>::new(80, 0.01));
    check!("cuckoo_wide", CuckooFilter::<str>::new(100, 1e-15));

    let mut memtable = MemtableFilter::new(100, 0.05).unwrap();
    memtable.extend(items());
    let written = memtable.to_bytes_with(Compression::Never).unwrap();
    assert_eq!(*written, *fixture("memtable"));
}

/// Another release of zstd may compress differently, so the filters are compared uncompressed.
#[test]
fn the_compressed_and_seeded_fixture_opens_to_what_the_writer_gives() {
    let hasher = Xxh3::with_seed(7);
    let mut filter = BloomFilter::<String>::with_hasher(10_000, 0.01, hasher).unwrap();
    filter.extend(items());
    let options = LoadOptions::new().with_hasher(hasher);
    let loaded =
        BloomFilter::<String>::from_bytes_with(&fixture("sparse_seeded"), options).unwrap();
    let raw = |filter: BloomFilter<String>| filter.to_bytes_with(Compression::Never).unwrap();
    assert_eq!(raw(loaded), raw(filter));
}
