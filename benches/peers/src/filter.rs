//! What a filter must offer to be raced, and the timed loops.
//!
//! The loops are generic, so each filter's probe is compiled into its own copy. The only dynamic call is the one
//! that starts a pass. `shim/rocksdb.cc` has the same loops in C++.

use sstfilter::KeyHash;

use crate::workload::{pick, split_keys};

/// Tables in the race of cold filters.
pub const TABLES: usize = 1_000;

/// The mean number of keys in each.
pub const TABLE_KEYS: usize = 100_000;

/// Tables that one lookup asks: one from each level of a tree.
pub const LEVELS: usize = 8;

/// Hashes handed to a batch call at once. The answers stay in the first-level cache.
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

    /// [`lookups`] through the filter's own call for one hash against many tables, if it has one.
    fn overlapped_lookups(_tables: &[Self], _hashes: &[u64]) -> Option<usize> {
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

    /// Probes that the CPU is free to overlap: throughput.
    fn independent(&self, hashes: &[u64]) -> usize;

    /// Probes whose hash depends on the answer before: latency.
    fn dependent(&self, hashes: &[u64]) -> usize;

    /// Independent probes that start from keys, which lie end to end.
    fn keyed(&self, keys: &[u8]) -> usize;

    /// The filter's batch call, if it has one.
    fn batched(&self, hashes: Hashes<'_>) -> Option<usize>;
}

/// Passes over many tables' filters. Each returns how many probes said "may contain".
pub trait TablePasses {
    fn size(&self) -> usize;

    /// Independent probes, each of one table that the hash picks.
    fn scattered(&self, hashes: &[u64]) -> usize;

    /// [`lookups`] by a plain loop over the single probe.
    fn plain_lookups(&self, hashes: &[u64]) -> usize;

    /// [`lookups`] by a call made for them, if there is one.
    fn overlapped_lookups(&self, hashes: &[u64]) -> Option<usize>;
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
        chain(hashes, |hash| usize::from(self.probe(hash)))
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

    fn scattered(&self, hashes: &[u64]) -> usize {
        hashes
            .iter()
            .map(|&hash| usize::from(self[pick(spread(hash), self.len())].probe(hash)))
            .sum()
    }

    fn plain_lookups(&self, hashes: &[u64]) -> usize {
        lookups(self, hashes, |hash, tables| {
            tables
                .iter()
                .map(|table| usize::from(table.probe(hash)))
                .sum()
        })
    }

    fn overlapped_lookups(&self, hashes: &[u64]) -> Option<usize> {
        F::overlapped_lookups(self, hashes)
    }
}

/// Mixes each step's count of hits into the next hash, so that a step cannot start until the last has ended.
#[inline(always)]
fn chain(hashes: &[u64], mut step: impl FnMut(u64) -> usize) -> usize {
    let (mut hits, mut last) = (0, 0);
    for &hash in hashes {
        last = step(hash ^ last as u64);
        hits += last;
    }
    hits
}

/// Bits for choosing tables that are unrelated to a key's place inside a filter. No filter mixes with this
/// factor, which is 2^64 / e.
#[inline]
fn spread(hash: u64) -> u64 {
    hash.wrapping_mul(0x5e2d_58d8_b3bc_df1b)
}

/// An engine's lookups: each asks one table on each level, and its hash and tables depend on the last one's answers.
#[inline(always)]
pub fn lookups<F>(
    tables: &[F],
    hashes: &[u64],
    ask: impl Fn(u64, &[&F; LEVELS]) -> usize,
) -> usize {
    let width = tables.len() / LEVELS;
    chain(hashes, |hash| {
        let on_level = |level| {
            &tables[level * width + pick(spread(hash).rotate_left(8 * level as u32), width)]
        };
        ask(hash, &std::array::from_fn(on_level))
    })
}
