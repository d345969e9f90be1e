//! Files of format version 1, frozen. Every release must open them and write the same bytes.

use std::path::Path;

use sstfilter::live::*;
use sstfilter::{Compression, FilterReader};

use crate::naive;

fn items() -> impl Iterator<Item = String> {
    (0..100).map(|i| format!("item-{i}"))
}

fn fixture(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/live");
    std::fs::read(folder.join(name).with_extension("filter")).unwrap()
}

/// Tests the fixture of this name, which holds `items()` and a second copy of the first.
macro_rules! frozen {
    ($($name:ident: $filter:ident = $empty:expr;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn is_what_the_writer_gives() {
                #[allow(unused_mut)]
                let mut filter: $filter<str> = $empty.unwrap();
                items().chain(items().take(1)).for_each(|item| _ = filter.insert(item.as_str()));
                assert_eq!(*filter.to_bytes_with(Compression::Never).unwrap(), *fixture(stringify!($name)));
            }

            #[test]
            fn opens_and_answers_as_the_specification_says() {
                let block = fixture(stringify!($name));
                let filter = $filter::<str>::from_bytes(&block).unwrap();
                assert!(items().all(|item| filter.contains(&*item) && naive::contains(&block, &item)));
                for other in (0..2000).map(|i| format!("other-{i}")) {
                    assert_eq!(filter.contains(&*other), naive::contains(&block, &other));
                }
            }
        }
    )*};
}

frozen! {
    classic: BloomFilter = BloomFilter::new(100, 0.05);
    classic_wide: BloomFilter = BloomFilter::new(100, 1e-15);
    sliced: BloomFilter = Shape::for_rate(Layout::Sliced, 100, 0.05)
        .and_then(|shape| BloomFilter::with_shape(shape, Xxh3::default()));
    scalable: ScalableFilter = ScalableFilter::new(10, 0.05);
    counting: CountingFilter = CountingFilter::new(100, 0.05);
    d_left: DLeftFilter = DLeftFilter::new(100, 0.05);
    cuckoo: CuckooFilter = CuckooFilter::new(80, 0.01);
    cuckoo_wide: CuckooFilter = CuckooFilter::new(100, 1e-15);
}

#[test]
fn the_memtable_fixture_opens_and_is_what_the_writer_gives() {
    let mut filter = MemtableFilter::new(100, 0.05).unwrap();
    filter.extend(items());
    assert_eq!(
        *filter.to_bytes_with(Compression::Never).unwrap(),
        *fixture("memtable")
    );
    let reader = FilterReader::new(fixture("memtable")).unwrap();
    assert!(items().all(|item| reader.may_contain(item)));
}

/// Another release of zstd may pack the bits differently, so they are compared once inflated.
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
