//! The peers from crates.io, each built and probed by its fastest public calls.
//!
//! All are told the key count in advance, which spares them the buffering that our writer and RocksDB's do.

use std::collections::HashSet;
use std::hash::{BuildHasherDefault, Hasher};

use anyhow::{Result, anyhow};
use lsm_tree::table::filter::standard_bloom::{Builder, StandardBloomFilterReader};
use pleat::filter::RibbonFilter;
use xorf::BinaryFuse8;

use crate::filter::{Filter, Hashes};
use crate::ours::{BLOOM_BITS, ONE_PERCENT};
use crate::workload::pick;

#[derive(Clone)]
#[repr(align(64))]
struct Line(#[expect(dead_code, reason = "read through a pointer")] [u8; sbbf_rs::ALIGNMENT]);

/// Parquet's split-block Bloom filter. The crate supplies the kernels and the caller the memory.
pub struct Sbbf {
    kernels: sbbf_rs::FilterFn,
    lines: Vec<Line>,
    buckets: usize,
}

#[allow(unsafe_code)]
pub fn sbbf(hashes: &[u64]) -> Result<Sbbf> {
    let len = (hashes.len() * BLOOM_BITS)
        .div_ceil(8 * size_of::<Line>())
        .max(1);
    let mut lines = vec![Line([0; _]); len];
    let buckets = len * size_of::<Line>() / sbbf_rs::BUCKET_SIZE;
    let kernels = sbbf_rs::FilterFn::new();
    for &hash in hashes {
        // SAFETY: `lines` is aligned as the crate requires and holds `buckets` buckets, which is not zero.
        unsafe { kernels.insert(lines.as_mut_ptr().cast(), buckets, hash) };
    }
    Ok(Sbbf {
        kernels,
        lines,
        buckets,
    })
}

impl Filter for Sbbf {
    fn bytes(&self) -> usize {
        size_of_val(&*self.lines)
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    fn probe(&self, hash: u64) -> bool {
        // SAFETY: the same memory and bucket count as when it was built.
        unsafe {
            self.kernels
                .contains(self.lines.as_ptr().cast(), self.buckets, hash)
        }
    }
}

/// A lower bound on any filter's probe time: it loads one byte from a table of a Bloom filter's size.
pub struct OneLoad(Vec<u8>);

pub fn one_load(hashes: &[u64]) -> Result<OneLoad> {
    // Zeros would leave the pages untouched, and the system would map one page for them all.
    Ok(OneLoad(vec![1; hashes.len() * BLOOM_BITS / 8]))
}

impl Filter for OneLoad {
    fn bytes(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.0[pick(hash, self.0.len())] == 1
    }
}

pub fn fastbloom(hashes: &[u64]) -> Result<fastbloom::BloomFilter> {
    let mut filter = fastbloom::BloomFilter::with_num_bits(hashes.len() * BLOOM_BITS)
        .expected_items(hashes.len());
    for &hash in hashes {
        filter.insert_hash(hash);
    }
    Ok(filter)
}

impl Filter for fastbloom::BloomFilter {
    fn bytes(&self) -> usize {
        self.num_bits() / 8
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.contains_hash(hash)
    }
}

self_cell::self_cell!(
    /// A block of `lsm-tree` with its reader. The engine parses the header on each probe; here that is done once.
    pub struct LsmTree {
        owner: Vec<u8>,
        #[covariant]
        dependent: StandardBloomFilterReader,
    }
);

pub fn lsm_tree(hashes: &[u64]) -> Result<LsmTree> {
    let mut builder = Builder::with_bpk(hashes.len(), BLOOM_BITS as f32);
    for &hash in hashes {
        builder.set_with_hash(hash);
    }
    Ok(LsmTree::try_new(builder.build(), |block| {
        StandardBloomFilterReader::new(block)
    })?)
}

impl Filter for LsmTree {
    fn bytes(&self) -> usize {
        self.borrow_owner().len()
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.borrow_dependent().contains_hash(hash)
    }
}

/// The binary fuse filter with the narrowest fingerprint the crate has, which gives a false-positive rate of 1/256.
pub fn xorf(hashes: &[u64]) -> Result<BinaryFuse8> {
    BinaryFuse8::try_from(hashes).map_err(|cause| anyhow!("xorf: {cause}"))
}

impl Filter for BinaryFuse8 {
    fn bytes(&self) -> usize {
        self.fingerprints.len()
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        xorf::Filter::contains(self, &hash)
    }
}

/// A homogeneous Ribbon filter with seven bits per slot.
pub fn pleat(hashes: &[u64]) -> Result<RibbonFilter> {
    // Pleating groups keys by window, which is wasted work while they all fall in one.
    Ok(if hashes.len() < 1 << pleat::filter::DEFAULT_WINDOW_SHIFT {
        RibbonFilter::from_keys(hashes)
    } else {
        RibbonFilter::from_keys_pleated(hashes)
    })
}

impl Filter for RibbonFilter {
    const HAS_BATCH: bool = true;

    fn bytes(&self) -> usize {
        self.size_bytes()
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.contains(hash)
    }

    fn probe_batch(&self, hashes: Hashes<'_>, answers: &mut [bool]) {
        self.contains_batch(hashes.raw, answers);
    }
}

/// This crate is sized by rate and takes no hash, so it hashes the hash again.
pub fn bloomlib(hashes: &[u64]) -> Result<bloomlib::BloomFilter<u64>> {
    let mut filter = bloomlib::BloomFilter::new(hashes.len(), ONE_PERCENT);
    for hash in hashes {
        filter.insert(hash);
    }
    Ok(filter)
}

impl Filter for bloomlib::BloomFilter<u64> {
    fn bytes(&self) -> usize {
        self.memory_usage_bytes()
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.contains(&hash)
    }
}

/// Uses a `u64` as its own hash.
#[derive(Default)]
pub struct Prehashed(u64);

impl Hasher for Prehashed {
    fn write(&mut self, _bytes: &[u8]) {
        unreachable!("only u64 is hashed");
    }

    fn write_u64(&mut self, hash: u64) {
        self.0 = hash;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

type Set = HashSet<u64, BuildHasherDefault<Prehashed>>;

/// The standard library's set of the hashes themselves, for scale.
pub fn hash_set(hashes: &[u64]) -> Result<Set> {
    Ok(hashes.iter().copied().collect())
}

impl Filter for Set {
    /// A bucket is a hash and a control byte, and seven buckets in eight count as capacity.
    fn bytes(&self) -> usize {
        self.capacity() / 7 * 8 * (size_of::<u64>() + 1)
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.contains(&hash)
    }
}
