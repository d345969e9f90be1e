//! The default hasher's stability, callers' hashers, and the width of the hash.

use std::hash::{BuildHasher, BuildHasherDefault, Hasher, RandomState};

use sstfilter::live::{LoadOptions, Xxh3};
use sstfilter::{Compression, Error};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::live::subject::{ABSENT, ALL, assert_rate_at_most, count};

#[test]
fn the_default_hasher_is_chained_xxh3_of_little_endian_bytes() {
    let hasher = Xxh3::default();
    assert_eq!(hasher.hash_one(0x0102_u16), xxh3_64(&[2, 1]));
    assert_eq!(hasher.hash_one(7_usize), hasher.hash_one(7_u64));
    assert_eq!(hasher.hash_one(-7_isize), hasher.hash_one(-7_i64));
    assert_eq!(
        hasher.hash_one("key"),
        xxh3_64_with_seed(&[0xff], xxh3_64(b"key"))
    );
    assert_eq!(
        hasher.hash_one(b"key"),
        xxh3_64_with_seed(b"key", xxh3_64(&3_u64.to_le_bytes()))
    );
    assert_eq!(
        Xxh3::with_seed(9).hash_one(1_u8),
        xxh3_64_with_seed(&[1], 9)
    );
}

/// The last integer written, as it is.
#[derive(Default)]
struct Identity(u64);

impl Hasher for Identity {
    fn write(&mut self, _: &[u8]) {}
    fn write_u64(&mut self, value: u64) {
        self.0 = value;
    }
    fn finish(&self) -> u64 {
        self.0
    }
}

/// A good hash, truncated to its low bits.
#[derive(Default)]
struct Truncated<const BITS: u32>(u64);

impl<const BITS: u32> Hasher for Truncated<BITS> {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = xxh3_64_with_seed(bytes, self.0);
    }
    fn finish(&self) -> u64 {
        self.0 % (1 << BITS)
    }
}

fn assert_meets_rate<H: Hasher + Default + 'static>(
    items: u64,
    rate: f64,
    probes: u64,
    shift: u32,
) {
    for which in ALL {
        let mut filter = which
            .make_with(items, rate, BuildHasherDefault::<H>::new())
            .unwrap();
        (0..items).for_each(|item| _ = filter.add(item << shift).unwrap());
        let hits = count(items..items + probes, |item| filter.has(item << shift));
        let context = (which, std::any::type_name::<H>(), shift);
        assert_rate_at_most(hits, probes, rate, context);
    }
}

#[test]
fn weak_hashers_meet_the_rate_on_regular_items() {
    for shift in [0, 20, 44] {
        assert_meets_rate::<fnv::FnvHasher>(20_000, 0.005, 100_000, shift);
        assert_meets_rate::<rustc_hash::FxHasher>(20_000, 0.005, 100_000, shift);
        assert_meets_rate::<Identity>(20_000, 0.005, 100_000, shift);
    }
}

/// A single 32-bit hash would give about 23 false positives from collisions.
#[test]
fn a_32_bit_hasher_is_run_twice_when_the_rate_needs_it() {
    assert_meets_rate::<Truncated<32>>(100_000, 1e-7, 1_000_000, 0);
}

/// Items that differ by `ABSENT` collide outright, unless something was hashed before them.
#[derive(Default)]
struct Colliding(Option<u64>);

impl Hasher for Colliding {
    fn write(&mut self, _: &[u8]) {}
    fn write_u64(&mut self, value: u64) {
        let value = self.0.map_or(value % ABSENT, |salt| salt ^ value);
        self.0 = Some(xxh3_64(&value.to_le_bytes()));
    }
    fn finish(&self) -> u64 {
        self.0.unwrap_or(0)
    }
}

/// A million items in 64 bits of hash would spend half of this rate on collisions.
#[test]
fn at_a_rate_of_1e_13_items_whose_64_bit_hashes_collide_are_told_apart() {
    for which in ALL {
        let make = |rate| which.make_with(1_000_000, rate, BuildHasherDefault::<Colliding>::new());
        for (rate, hits) in [(0.01, 1000), (1e-13, 0)] {
            let mut filter = make(rate).unwrap();
            filter.fill(0..1000);
            assert_eq!(filter.false_positives(1000), hits, "{which:?} at {rate}");
        }
    }
}

#[test]
fn a_saved_filter_loads_only_with_its_own_hasher() {
    fn check(
        hasher: impl BuildHasher + Clone + 'static,
        other: impl BuildHasher + Clone + 'static,
    ) {
        for which in ALL {
            let mut filter = which.make_with(100, 0.01, hasher.clone()).unwrap();
            filter.fill(0..100);
            let saved = filter.save(Compression::Auto);
            let refusal = which.load_with(&saved, LoadOptions::new().with_hasher(other.clone()));
            assert!(matches!(refusal, Err(Error::HasherMismatch)));
            let loaded = which
                .load_with(&saved, LoadOptions::new().with_hasher(hasher.clone()))
                .unwrap();
            assert!((0..100).all(|item| loaded.has(item)));
        }
    }
    check(Xxh3::default(), Xxh3::with_seed(1));
    check(Xxh3::with_seed(1), fnv::FnvBuildHasher::default());
    check(RandomState::new(), RandomState::new());
}
