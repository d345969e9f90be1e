//! A second reader of saved in-memory filters of strings, which follows docs/format-in-memory.md.

use sstfilter::live::{
    BloomFilter, CountingFilter, CuckooFilter, DLeftFilter, LoadOptions, ScalableFilter, Xxh3,
};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::block::{Block, G, bit, field, high, int};
use super::filter::Filter;

fn hash(seed: u64, writes: &[&[u8]]) -> u64 {
    (writes.iter()).fold(seed, |state, write| xxh3_64_with_seed(write, state))
}

fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 32).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    (x ^ x >> 32).wrapping_mul(0x94D0_49BB_1331_11EB)
}

fn signature(seed: u64) -> u64 {
    let samples: [&[&[u8]]; 4] = [
        &[&0x0123_4567_89AB_CDEF_u64.to_le_bytes()],
        &[
            &[1],
            &2_u16.to_le_bytes(),
            &3_u32.to_le_bytes(),
            &4_u128.to_le_bytes(),
            &5_u64.to_le_bytes(),
        ],
        &[b"sstfilter", &[0xFF]],
        &[&300_u64.to_le_bytes(), &[0xA5; 300]],
    ];
    (samples.iter()).fold(0, |sum, sample| mix(sum ^ hash(seed, sample)))
}

#[derive(Clone, Copy)]
struct Sequence(u64, u64);

impl Sequence {
    fn term(&mut self) -> u64 {
        let Self(x, step) = *self;
        self.0 = x.wrapping_mul(0xD134_2543_DE82_EF95).wrapping_add(step);
        x
    }

    fn draw(&mut self, n: u64) -> u64 {
        high(self.term(), n)
    }

    fn positions(mut self, k: u64, n: u64) -> impl Iterator<Item = u64> {
        std::iter::repeat_with(move || self.term())
            .flat_map(move |x| [high(x, n), high(x.wrapping_mul(n), n)])
            .take(k as usize)
    }
}

fn sliced(bits: &[u8], m: u64, k: u64, item: Sequence) -> bool {
    (item.positions(k, m / k).zip(0..)).all(|(p, i)| bit(bits, i * (m / k) + p) == 1)
}

fn contains(block: &Block, seed: u64, item: &str) -> bool {
    let (bits, trailer, m, k) = (&block.payload[..], &block.trailer, block.m, block.k);
    assert_eq!(int(trailer, 0, 8), signature(seed));
    assert_eq!(block.hash == 1, seed == 0);
    let h = hash(seed, &[item.as_bytes(), &[0xFF]]);
    let second_hash = hash(seed, &[&G.to_le_bytes(), item.as_bytes(), &[0xFF]]);
    let mut item = [
        Sequence(h, G),
        Sequence(mix(h), G),
        Sequence(mix(h), mix(second_hash)),
    ][usize::from(trailer[8])];
    match block.kind {
        5 => item.positions(k, m).all(|p| bit(bits, p) == 1),
        6 => sliced(bits, m, k, item),
        7 => {
            let mut start = 0;
            trailer[35..].chunks(17).any(|layer| {
                let (m, layer_bits) = (int(layer, 0, 8), &bits[start..]);
                start += 8 * m.div_ceil(64) as usize;
                sliced(layer_bits, m, layer[8].into(), item)
            })
        }
        8 => item.positions(k, m).all(|p| field(bits, 4 * p, 4) != 0),
        9 => {
            let buckets = m / 32;
            let (home, f) = (item.draw(buckets), 1 + item.draw((1 << k) - 1));
            let mut of_f = Sequence(mix(f), G);
            (0..4)
                .map(|t| t * buckets + (home + of_f.draw(buckets)) % buckets)
                .any(|b| (8 * b..8 * b + 8).any(|c| field(bits, c * (k + 4), k) == f))
        }
        10 => {
            let buckets = m / 4;
            let (first, f) = (item.draw(buckets), 1 + item.draw((1 << k) - 1));
            let second = ((Sequence(mix(f), G).draw(buckets) | 1) + buckets - first) % buckets;
            let holds = |b: u64| (4 * b..4 * b + 4).any(|c| field(bits, c * k, k) == f);
            holds(first) || holds(second)
        }
        kind => panic!("kind {kind} is not an in-memory filter"),
    }
}

fn fixture(name: &str) -> Vec<u8> {
    let root = env!("CARGO_MANIFEST_DIR");
    std::fs::read(format!("{root}/tests/fixtures/live/{name}.filter")).unwrap()
}

/// Compares the two readers on 10,000 items, of which the fixtures hold the first 100.
fn check(name: &str, naive: impl Fn(&str) -> bool, library: impl Fn(&str) -> bool) {
    for i in 0..10_000 {
        let item = format!("item-{i}");
        assert_eq!(naive(&item), library(&item), "{item} in {name}");
        assert!(i >= 100 || naive(&item), "{item} in {name}");
    }
}

#[test]
fn the_specification_and_the_library_agree_on_saved_filters() {
    macro_rules! check {
        ($filter:ident, $seed:literal: $($name:literal),*) => {$(
            let bytes = fixture($name);
            let options = LoadOptions::new().with_hasher(Xxh3::with_seed($seed));
            let library = $filter::<str>::from_bytes_with(&bytes, options).unwrap();
            let block = Block::open(&bytes);
            check($name, |item| contains(&block, $seed, item), |item| library.contains(item));
        )*};
    }
    check!(BloomFilter, 0: "classic", "classic_wide", "sliced");
    check!(BloomFilter, 7: "sparse_seeded");
    check!(ScalableFilter, 0: "scalable");
    check!(CountingFilter, 0: "counting");
    check!(DLeftFilter, 0: "d_left");
    check!(CuckooFilter, 0: "cuckoo", "cuckoo_wide");
}

#[test]
fn a_saved_memtable_filter_is_an_ordinary_block() {
    let naive = Filter::open(&fixture("memtable"));
    let library = sstfilter::FilterReader::new(fixture("memtable")).unwrap();
    check(
        "memtable",
        |item| naive.may_contain(item.as_bytes()),
        |item| library.may_contain(item),
    );
}
