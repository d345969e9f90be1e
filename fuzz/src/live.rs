//! Loads bytes as each kind of in-memory filter, and then exercises every filter that loaded.

use std::hint::black_box;
use std::ops::Range;

use sstfilter::live::{
    AtomicBloomFilter, BloomFilter, CountingFilter, CuckooFilter, DLeftFilter, Layout, LoadOptions,
    MemtableFilter, ScalableFilter, Shape, Stats, Xxh3,
};
use sstfilter::{Compression, Error, Result, inspect};

use crate::probe::{INFLATE_LIMIT, check_info, read_options};

/// The seeds hold items from the start of this range.
const OLD_ITEMS: Range<u8> = 0..48;

/// Enough to fill a small cuckoo filter and to make a scalable one grow.
const NEW_ITEMS: Range<u8> = 40..100;

type Item = [u8; 1];

/// The operations that the in-memory filters share.
trait Live: Sized {
    fn create(capacity: u64, rate: f64) -> Result<Self>;
    fn load(bytes: &[u8]) -> Result<Self>;
    fn save(&self, compression: Compression) -> Vec<u8>;
    fn add(&mut self, item: &Item) -> Result<bool>;
    fn has(&self, item: &Item) -> bool;
    fn measure(&self) -> Stats;
    fn empty(&mut self);
    /// `None` if this filter cannot remove.
    fn take(&mut self, _: &Item) -> Option<bool> {
        None
    }
}

macro_rules! live {
    ($filter:ty, $as_result:expr $(, $remove:ident)?) => {
        impl Live for $filter {
            fn create(capacity: u64, rate: f64) -> Result<Self> {
                Self::new(capacity, rate)
            }
            fn load(bytes: &[u8]) -> Result<Self> {
                Self::from_bytes_with(bytes, LoadOptions::new().with_inflate_limit(INFLATE_LIMIT))
            }
            fn save(&self, compression: Compression) -> Vec<u8> {
                self.to_bytes_with(compression).expect("a filter can be saved").into()
            }
            fn add(&mut self, item: &Item) -> Result<bool> {
                $as_result(self.insert(item))
            }
            fn has(&self, item: &Item) -> bool {
                self.contains(item)
            }
            fn measure(&self) -> Stats {
                self.stats()
            }
            fn empty(&mut self) {
                self.clear();
            }
            $(fn take(&mut self, item: &Item) -> Option<bool> {
                Some(self.$remove(item))
            })?
        }
    };
}

live!(BloomFilter<Item>, Ok);
live!(AtomicBloomFilter<Item>, Ok);
live!(MemtableFilter, Ok);
live!(ScalableFilter<Item>, Result::from);
live!(CountingFilter<Item>, Ok, remove);
live!(DLeftFilter<Item>, Result::from, remove);
live!(CuckooFilter<Item>, Result::from, remove);

/// Gives `bytes` to every in-memory filter.
pub fn load_every_way(bytes: &[u8]) {
    let loaded = [
        exercise::<BloomFilter<Item>>(bytes),
        exercise::<AtomicBloomFilter<Item>>(bytes),
        exercise::<MemtableFilter>(bytes),
        exercise::<ScalableFilter<Item>>(bytes),
        exercise::<CountingFilter<Item>>(bytes),
        exercise::<DLeftFilter<Item>>(bytes),
        exercise::<CuckooFilter<Item>>(bytes),
    ];
    match inspect(bytes, &read_options()) {
        Ok(info) => check_info(&info, bytes.len()),
        Err(error) => assert!(
            !loaded.contains(&true),
            "it loads, but inspect says: {error}"
        ),
    }
}

/// Returns whether `bytes` load. Whatever a filter was loaded from, it must have no false negatives
/// afterwards.
fn exercise<F: Live>(bytes: &[u8]) -> bool {
    let Ok(mut filter) = F::load(bytes) else {
        return false;
    };
    black_box(filter.measure().to_string());
    let old: Vec<Item> = OLD_ITEMS
        .map(|n| [n])
        .filter(|item| filter.has(item))
        .collect();
    let mut added = Vec::new();
    for item in NEW_ITEMS.map(|n| [n]) {
        match filter.add(&item) {
            Ok(_) => added.push(item),
            Err(error) => {
                assert!(matches!(error, Error::Full), "{error}");
                break;
            }
        }
    }
    let (removed, kept) = added.split_at(added.len() / 2);
    assert!(removed.iter().all(|item| filter.take(item) != Some(false)));

    let saved = filter.save(Compression::Never);
    let reloaded = F::load(&saved).expect("what was saved loads");
    for item in old.iter().chain(kept) {
        assert!(filter.has(item) && reloaded.has(item), "{item:?} was lost");
    }

    // Removing what was never inserted may lose items, but may not panic.
    old.iter().for_each(|item| _ = filter.take(item));
    black_box(filter.measure());
    filter.empty();
    assert!(!old.iter().chain(kept).any(|item| filter.has(item)));
    true
}

/// Saved filters of every kind: empty, half full and overfull, raw and compressed.
pub fn seeds() -> Vec<Vec<u8>> {
    fn stages<F: Live>(mut filter: F) -> Vec<Vec<u8>> {
        let mut saved = Vec::new();
        for count in [0, 10, OLD_ITEMS.end] {
            (0..count).for_each(|n| _ = filter.add(&[n]));
            saved.push(filter.save(Compression::Never));
        }
        saved.push(filter.save(Compression::Always));
        saved
    }
    fn sizes<F: Live>() -> Vec<Vec<u8>> {
        let create = |(capacity, rate)| F::create(capacity, rate).expect("a valid size");
        [(1, 0.3), (20, 0.01), (100, 1e-9)]
            .map(create)
            .into_iter()
            .flat_map(stages)
            .collect()
    }
    let sliced = Shape::for_rate(Layout::Sliced, 20, 0.01)
        .and_then(|shape| BloomFilter::<Item>::with_shape(shape, Xxh3::default()));
    [
        stages(sliced.expect("a valid shape")),
        sizes::<BloomFilter<Item>>(),
        sizes::<MemtableFilter>(),
        sizes::<ScalableFilter<Item>>(),
        sizes::<CountingFilter<Item>>(),
        sizes::<DLeftFilter<Item>>(),
        sizes::<CuckooFilter<Item>>(),
    ]
    .concat()
}
