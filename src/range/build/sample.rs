//! A sample of the writer's keys, and counts of its symbols.

use alloc::vec::Vec;

use libm::log2f;

use super::keys::SortedKeys;
use crate::cpu::{reserve, reserve_growing, zeroed};
use crate::error::Result;
use crate::range::layout::{Context, MAX_REACH, SYMBOLS, symbol};

/// The approximate maximum size of the sample.
const SAMPLED_KEYS: usize = 2048;
/// The sample takes at most one key in this many, so that a small table costs no more time per key than a
/// large one.
const MIN_STRIDE: usize = 8;
/// The sample is denser than [`MIN_STRIDE`] if it would otherwise have fewer keys than this.
const MIN_SAMPLED_KEYS: usize = 1024;
/// The assumed cost of a symbol that occurs only once in its context in the sample.
const NOVEL_BITS: f32 = 9.0;

/// The boundary between two neighbouring keys.
#[derive(Clone, Copy)]
pub(super) struct Boundary {
    /// How many bytes the two share.
    pub(super) shared: usize,
    /// How many keys come before it.
    pub(super) index: usize,
}

pub(super) struct Sample<'a> {
    /// The key's bytes from `shared` on.
    suffix: &'a [u8],
    shared: usize,
    /// The length of the key's longest common prefix (LCP) with either neighbour. The byte after that prefix
    /// is the first that tells the key from both.
    pub(super) lcp: usize,
    /// Of the boundaries since the previous sample, the one whose keys share the fewest bytes.
    pub(super) best_split: Boundary,
}

impl<'a> Sample<'a> {
    /// Samples the first key, the last key, and others at pseudo-random steps, which cannot fall in step with
    /// a periodic pattern in the keys.
    pub(super) fn take(keys: &'a SortedKeys) -> Result<Vec<Self>> {
        let count = (keys.len() / MIN_STRIDE).clamp(MIN_SAMPLED_KEYS, SAMPLED_KEYS);
        let (stride, mut state) = (keys.len().div_ceil(count), 0u64);
        let mut samples = Vec::new();
        let mut entries = keys.entries().enumerate().peekable();
        let mut skipped = 0;
        while let Some((index, mut entry)) = entries.next() {
            // A tie goes to the boundary nearest the middle. That separates all the outliers at either end of
            // the table from the other keys.
            let favour = usize::from(index < keys.len() / 2);
            let shared = entry.shared;
            let mut best_split = Boundary { shared, index };
            for (index, next) in entries.by_ref().take(skipped) {
                entry = next;
                let shared = entry.shared;
                if shared < best_split.shared + favour {
                    best_split = Boundary { shared, index };
                }
            }
            let next = entries.peek().map_or(0, |(_, next)| next.shared);
            reserve_growing(&mut samples, 1)?;
            samples.push(Self {
                suffix: entry.suffix,
                shared: entry.shared,
                lcp: entry.shared.max(next),
                best_split,
            });
            // Knuth's generator for MMIX.
            state = state
                .wrapping_mul(0x5851_F42D_4C95_7F2D)
                .wrapping_add(0x1405_7B7E_F767_814F);
            skipped = (state >> 32) as usize % (2 * stride - 1);
        }
        Ok(samples)
    }

    /// The key's symbols up to `past` symbols after its LCP, each as its depth in the key and its index in
    /// [`SymbolCounts`]. The first unshared symbol is left out, since it is known to be greater than the
    /// previous key's.
    pub(super) fn symbols(
        &self,
        past: usize,
        context: Context,
        common_len: usize,
    ) -> impl Iterator<Item = (usize, usize)> {
        let last = (self.lcp + past).min(self.shared + self.suffix.len());
        let depths = (self.shared + 1).max(common_len)..(last + 1).min(common_len + MAX_REACH);
        depths.map(move |depth| {
            let index = depth - self.shared;
            let context = match context {
                Context::Position => depth - common_len,
                Context::Previous => context.of(self.suffix, index),
            };
            (depth, context * SYMBOLS + symbol(self.suffix, index))
        })
    }
}

/// Estimates the length of the common prefix of all the keys that `samples` stand for.
pub(super) fn common_prefix_len(samples: &[Sample<'_>]) -> usize {
    let shared = samples
        .iter()
        .skip(1)
        .map(|sample| sample.best_split.shared);
    let of_one = samples.first().map_or(0, |sample| sample.shared);
    shared.min().unwrap_or(of_one)
}

/// How often each symbol comes in each context.
pub(super) struct SymbolCounts {
    counts: Vec<u32>,
    totals: [u32; SYMBOLS],
    /// The indexes at which `counts` is not zero.
    seen: Vec<u32>,
}

impl SymbolCounts {
    pub(super) fn new(samples: usize) -> Result<Self> {
        let mut seen = Vec::new();
        reserve(&mut seen, (samples * MAX_REACH).min(SYMBOLS * SYMBOLS))?;
        Ok(Self {
            counts: zeroed((SYMBOLS * SYMBOLS) as u64)?,
            totals: [0; SYMBOLS],
            seen,
        })
    }

    /// Replaces the counts with those of the [symbols](Sample::symbols) of `samples`.
    pub(super) fn recount(&mut self, samples: &[Sample<'_>], past: usize, context: Context) {
        for pair in self.seen.drain(..) {
            self.counts[pair as usize] = 0;
        }
        self.totals.fill(0);
        let common_len = common_prefix_len(samples);
        for sample in samples {
            for (_, pair) in sample.symbols(past, context, common_len) {
                if self.counts[pair] == 0 {
                    self.seen.push(pair as u32);
                }
                self.counts[pair] += 1;
                self.totals[pair / SYMBOLS] += 1;
            }
        }
    }

    /// The cost in bits of one occurrence of a symbol, under a code fitted to all the other occurrences.
    pub(super) fn bits(&self, pair: usize) -> f32 {
        match (self.counts[pair], self.totals[pair / SYMBOLS]) {
            (1, _) => NOVEL_BITS,
            (count, total) => log2f((total - 1) as f32 / (count - 1) as f32),
        }
    }

    /// The total cost in bits of all counted symbols.
    pub(super) fn total_bits(&self) -> f32 {
        let pairs = self.seen.iter().map(|&pair| pair as usize);
        pairs
            .map(|pair| self.counts[pair] as f32 * self.bits(pair))
            .sum()
    }

    /// How many codewords the counted symbols need.
    pub(super) fn codewords(&self) -> usize {
        self.seen.len()
    }
}
