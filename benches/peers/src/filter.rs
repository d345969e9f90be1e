//! The traits that a benchmarked filter implements, and the timed loops.
//!
//! The loops are generic, so each filter's probe is compiled into its own copy. The only dynamic call is the one
//! that starts a pass. `shim/rocksdb.cc` has the same loops in C++.

use std::hint::black_box;

use sstfilter::KeyHash;

use crate::workload::{KEY_LEN, pick, split_keys};

/// The number of tables in the benchmark of lookups.
pub const TABLES: usize = 1_000;

/// The number of tables that one lookup probes: one on each level of an LSM tree.
pub const LEVELS: usize = 8;

/// The number of hashes in one batch call. Its answers stay in the L1 cache.
const BATCH: usize = 1024;

/// A filter written in Rust, through its fastest public calls.
pub trait Filter: Sized + 'static {
    /// Whether `probe_batch` is the filter's own call.
    const HAS_BATCH: bool = false;

    /// Its size, with its header if it has a stored form.
    fn bytes(&self) -> usize;

    fn probe(&self, hash: u64) -> bool;

    #[inline(always)]
    fn probe_key(&self, key: &[u8]) -> bool {
        self.probe(KeyHash::of(key).to_u64())
    }

    fn probe_batch(&self, hashes: Hashes<'_>, answers: &mut [bool]) {
        for (answer, &hash) in answers.iter_mut().zip(hashes.raw) {
            *answer = self.probe(hash);
        }
    }

    /// How many of `tables` may contain `key`, by a plain loop that hashes it once.
    #[inline(always)]
    fn lookup(key: &[u8], tables: &[&Self; LEVELS]) -> usize {
        let hash = KeyHash::of(key).to_u64();
        tables
            .iter()
            .map(|table| usize::from(table.probe(hash)))
            .sum()
    }

    /// [`Lookups::run`] through the filter's own call for one key in many tables, if it has one.
    fn overlapped_lookups(_tables: &[Self], _lookups: &Lookups) -> Option<usize> {
        None
    }
}

/// The same hashes in both types that batch calls take, so that no conversion is timed.
#[derive(Clone, Copy)]
pub struct Hashes<'a> {
    pub raw: &'a [u64],
    pub typed: &'a [KeyHash],
}

/// Passes over one filter. Each returns how many probes said "may contain".
pub trait Passes {
    fn size(&self) -> usize;

    /// Measures throughput, with probes that the CPU is free to overlap.
    fn independent(&self, hashes: &[u64]) -> usize;

    /// Measures latency, with probes that each wait for the previous answer.
    fn dependent(&self, hashes: &[u64]) -> usize;

    /// Independent probes that start from keys, which are stored back to back.
    fn keyed(&self, keys: &[u8]) -> usize;

    /// The filter's batch call, if it has one.
    fn batched(&self, hashes: Hashes<'_>) -> Option<usize>;
}

/// Passes over many tables' filters. Each returns how many probes said "may contain".
pub trait TablePasses {
    fn size(&self) -> usize;

    /// The lookups by a plain loop over the single probe.
    fn plain_lookups(&self, lookups: &Lookups) -> usize;

    /// The lookups by a call made for them, if there is one.
    fn overlapped_lookups(&self, lookups: &Lookups) -> Option<usize>;
}

impl<F: Filter> Passes for F {
    fn size(&self) -> usize {
        self.bytes()
    }

    fn independent(&self, hashes: &[u64]) -> usize {
        hashes
            .iter()
            .map(|&hash| usize::from(self.probe(hash)))
            .sum()
    }

    fn dependent(&self, hashes: &[u64]) -> usize {
        let (mut hits, mut last) = (0, false);
        for &hash in hashes {
            last = self.probe(hash ^ u64::from(last));
            hits += usize::from(last);
            stop_speculation();
        }
        hits
    }

    fn keyed(&self, keys: &[u8]) -> usize {
        split_keys(keys)
            .map(|key| usize::from(self.probe_key(key)))
            .sum()
    }

    fn batched(&self, hashes: Hashes<'_>) -> Option<usize> {
        let mut answers = [false; BATCH];
        let batches = hashes.raw.chunks(BATCH).zip(hashes.typed.chunks(BATCH));
        let hits = batches.map(|(raw, typed)| {
            let answers = &mut answers[..raw.len()];
            self.probe_batch(Hashes { raw, typed }, answers);
            // A narrow sum vectorises well, which keeps the counting out of the figure.
            usize::from(answers.iter().map(|&answer| u16::from(answer)).sum::<u16>())
        });
        F::HAS_BATCH.then(|| hits.sum())
    }
}

impl<F: Filter> TablePasses for Vec<F> {
    fn size(&self) -> usize {
        self.iter().map(F::bytes).sum()
    }

    fn plain_lookups(&self, lookups: &Lookups) -> usize {
        lookups.run(self, F::lookup)
    }

    fn overlapped_lookups(&self, lookups: &Lookups) -> Option<usize> {
        F::overlapped_lookups(self, lookups)
    }
}

/// A probe that exits at the first mismatch gives its answer through a branch. The CPU predicts that branch and starts
/// the next probe without waiting for memory, unless a barrier stops it. The barrier adds a few nanoseconds for every filter.
#[inline(always)]
#[allow(unsafe_code)]
fn stop_speculation() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_lfence();
    }
}

/// An engine's point lookups.
pub struct Lookups {
    /// The keys, stored back to back.
    pub keys: Vec<u8>,
    /// For each key, random bits that choose a table on each level.
    pub choices: Vec<u64>,
}

impl Lookups {
    /// Each lookup's key and tables depend on the answers of the one before, so that lookups do not overlap.
    #[inline(always)]
    pub fn run<F>(&self, tables: &[F], lookup: impl Fn(&[u8], &[&F; LEVELS]) -> usize) -> usize {
        let (width, key_len, zero) = (tables.len() / LEVELS, black_box(KEY_LEN), black_box(0));
        let (mut hits, mut last) = (0, 0);
        for number in 0..self.choices.len() {
            let number = number + (last & zero);
            let choice = self.choices[number];
            let on_level =
                |level| &tables[level * width + pick(choice.rotate_left(8 * level as u32), width)];
            last = lookup(
                &self.keys[number * key_len..][..key_len],
                &std::array::from_fn(on_level),
            );
            hits += last;
        }
        hits
    }
}
