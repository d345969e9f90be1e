//! A sample of the writer's keys, and counts of its symbols.

use alloc::vec::Vec;

use libm::log2f;

use super::keys::Keys;
use crate::cpu::{reserve, reserve_growing, zeroed};
use crate::error::Result;
use crate::range::layout::{Context, MAX_REACH, SYMBOLS, symbol};

/// About the most keys in the sample.
const SAMPLED_KEYS: usize = 2048;
/// It takes at most one key in this many, so that small tables are built as fast as large ones.
const MIN_STRIDE: usize = 8;
/// Unless that would leave it with fewer keys than this.
const MIN_SAMPLED_KEYS: usize = 1024;
/// What a symbol that the sample has only once in its context is taken to cost.
const NOVEL_BITS: f32 = 9.0;

/// A place between two keys.
#[derive(Clone, Copy)]
pub(super) struct Boundary {
    /// How many bytes the two share.
    pub(super) shared: usize,
    /// How many keys come before it.
    pub(super) place: usize,
}

pub(super) struct Sample<'a> {
    /// The key's bytes from `shared` on.
    suffix: &'a [u8],
    shared: usize,
    /// How many bytes it shares with the closer of its two neighbours.
    pub(super) parting: usize,
    /// Of the boundaries since the last sample, the one whose keys differ soonest.
    pub(super) weakest: Boundary,
}

impl<'a> Sample<'a> {
    /// The first key, the last, and others at uneven steps, which no period in the keys can match.
    pub(super) fn take(keys: &'a Keys) -> Result<Vec<Self>> {
        let count = (keys.len() / MIN_STRIDE).clamp(MIN_SAMPLED_KEYS, SAMPLED_KEYS);
        let (stride, mut state) = (keys.len().div_ceil(count), 0u64);
        let mut samples = Vec::new();
        let mut entries = keys.entries().enumerate().peekable();
        let mut skipped = 0;
        while let Some((place, mut entry)) = entries.next() {
            // Of equals, the one nearest the middle parts all strays at an end from the other keys.
            let favour = usize::from(place < keys.len() / 2);
            let shared = entry.shared;
            let mut weakest = Boundary { shared, place };
            for (place, next) in entries.by_ref().take(skipped) {
                entry = next;
                let shared = entry.shared;
                if shared < weakest.shared + favour {
                    weakest = Boundary { shared, place };
                }
            }
            let next = entries.peek().map_or(0, |(_, next)| next.shared);
            reserve_growing(&mut samples, 1)?;
            samples.push(Self {
                suffix: entry.suffix,
                shared: entry.shared,
                parting: entry.shared.max(next),
                weakest,
            });
            // Knuth's generator for MMIX.
            state = state
                .wrapping_mul(0x5851_F42D_4C95_7F2D)
                .wrapping_add(0x1405_7B7E_F767_814F);
            skipped = (state >> 32) as usize % (2 * stride - 1);
        }
        Ok(samples)
    }

    /// The key's symbols up to `past` after its parting, each as its depth and its place in a
    /// [`Tally`]. The first is left out, since it is known to be greater than the last key's.
    pub(super) fn symbols(
        &self,
        past: usize,
        context: Context,
        stem: usize,
    ) -> impl Iterator<Item = (usize, usize)> {
        let last = (self.parting + past).min(self.shared + self.suffix.len());
        let depths = (self.shared + 1).max(stem)..(last + 1).min(stem + MAX_REACH);
        depths.map(move |depth| {
            let place = depth - self.shared;
            let context = match context {
                Context::Place => depth - stem,
                Context::Previous => context.of(self.suffix, place),
            };
            (depth, context * SYMBOLS + symbol(self.suffix, place))
        })
    }
}

/// About how many bytes the keys of `samples` all start with.
pub(super) fn stem_len(samples: &[Sample<'_>]) -> usize {
    let shared = samples.iter().skip(1).map(|sample| sample.weakest.shared);
    let of_one = samples.first().map_or(0, |sample| sample.shared);
    shared.min().unwrap_or(of_one)
}

/// How often each symbol comes in each context.
pub(super) struct Tally {
    counts: Vec<u32>,
    totals: [u32; SYMBOLS],
    /// The places in `counts` that are not zero.
    seen: Vec<u32>,
}

impl Tally {
    pub(super) fn new(samples: usize) -> Result<Self> {
        let mut seen = Vec::new();
        reserve(&mut seen, (samples * MAX_REACH).min(SYMBOLS * SYMBOLS))?;
        Ok(Self {
            counts: zeroed((SYMBOLS * SYMBOLS) as u64)?,
            totals: [0; SYMBOLS],
            seen,
        })
    }

    /// Counts the [symbols](Sample::symbols) of `samples`, and nothing else.
    pub(super) fn recount(&mut self, samples: &[Sample<'_>], past: usize, context: Context) {
        for pair in self.seen.drain(..) {
            self.counts[pair as usize] = 0;
        }
        self.totals.fill(0);
        let stem = stem_len(samples);
        for sample in samples {
            for (_, pair) in sample.symbols(past, context, stem) {
                if self.counts[pair] == 0 {
                    self.seen.push(pair as u32);
                }
                self.counts[pair] += 1;
                self.totals[pair / SYMBOLS] += 1;
            }
        }
    }

    /// The bits of a counted symbol, under a code that was made without it.
    pub(super) fn bits(&self, pair: usize) -> f32 {
        match (self.counts[pair], self.totals[pair / SYMBOLS]) {
            (1, _) => NOVEL_BITS,
            (count, total) => log2f((total - 1) as f32 / (count - 1) as f32),
        }
    }

    /// The same for all of them together.
    pub(super) fn total_bits(&self) -> f32 {
        let pairs = self.seen.iter().map(|&pair| pair as usize);
        pairs
            .map(|pair| self.counts[pair] as f32 * self.bits(pair))
            .sum()
    }

    /// How many codewords they need.
    pub(super) fn codewords(&self) -> usize {
        self.seen.len()
    }
}
