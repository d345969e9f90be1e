//! Choosing the segments, and each one's context and reach, from a sample of the keys.
//!
//! A leaf keeps the first bits after a key parts from its neighbours. The fewer bits a code spends
//! on the symbols there, the more of them a leaf holds. So that length is the measure of a choice.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use libm::log2f;

use super::keys::Keys;
use crate::cpu::{reserve, zeroed};
use crate::error::Result;
use crate::range::layout::{Context, MAX_KEY_BYTES, MAX_REACH, MAX_SEGMENTS, SYMBOLS, symbol};

/// The most keys in the sample.
const SAMPLED_KEYS: usize = 2048;
/// It takes at most one key in this many, so that small tables are built as fast as large ones.
const MIN_STRIDE: usize = 8;
/// Unless that would leave it with fewer keys than this.
const MIN_SAMPLED_KEYS: usize = 1024;
/// A segment has at least this many sampled keys.
const MIN_SEGMENT_SAMPLES: usize = 16;
/// How many symbols after a key's parting weigh most in its code.
pub(super) const NEAR: usize = 3;
/// How far past its parting a key is searched for bits that tell it from others.
const FAR: usize = 48;
/// What a symbol that the sample has only once in its context is taken to cost.
const NOVEL_BITS: f32 = 9.0;
/// What a key that parts out of reach is taken to cost. A longer stem can bring it within reach.
const LOST_KEY_BITS: f32 = 64.0;
/// What a key is taken to cost for each byte that it parts before or after the mean. Keys that part
/// early crowd the later contexts with symbols that only lengthen the others' codewords.
const SPREAD_BITS: f32 = 0.25;
/// About what a symbol adds to the stored code.
const STORED_SYMBOL_BITS: f32 = 4.0;
/// About what else a segment adds to it.
const STORED_SEGMENT_BITS: f32 = 250.0;
/// What new segments must save for each key. Less could be chance.
const MIN_GAIN_BITS: f32 = 0.0625;

/// How to recode a run of keys.
pub(super) struct Choice {
    pub(super) keys: usize,
    pub(super) context: Context,
    /// How many symbols of a key to recode, counting those of the stem.
    pub(super) depth: usize,
    pub(super) max_stem: usize,
    pub(super) max_reach: usize,
}

/// A place between two keys.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Boundary {
    /// How many bytes the two share.
    shared: usize,
    /// How many keys come before it.
    place: usize,
}

struct Sample<'a> {
    /// The key's bytes from `shared` on.
    suffix: &'a [u8],
    shared: usize,
    parting: usize,
    /// Of the boundaries since the last sample, the one whose keys differ soonest.
    weakest: Boundary,
}

impl Sample<'_> {
    /// The key's symbols up to `past` after its parting, with their depths and contexts. The first
    /// is left out, since it is known to be greater than the last key's.
    fn symbols(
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

/// How often each symbol comes in each context.
struct Tally {
    counts: Vec<u32>,
    totals: [u32; SYMBOLS],
    /// The places in `counts` that are not zero.
    seen: Vec<u32>,
}

impl Tally {
    fn new(samples: usize) -> Result<Self> {
        let mut seen = Vec::new();
        reserve(&mut seen, (samples * MAX_REACH).min(SYMBOLS * SYMBOLS))?;
        Ok(Self {
            counts: zeroed((SYMBOLS * SYMBOLS) as u64)?,
            totals: [0; SYMBOLS],
            seen,
        })
    }

    fn recount(&mut self, samples: &[Sample<'_>], past: usize, context: Context) {
        self.seen
            .drain(..)
            .for_each(|pair| self.counts[pair as usize] = 0);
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
    fn bits(&self, pair: usize) -> f32 {
        match (self.counts[pair], self.totals[pair / SYMBOLS]) {
            (1, _) => NOVEL_BITS,
            (count, total) => log2f((total - 1) as f32 / (count - 1) as f32),
        }
    }
}

/// About how many bytes the keys of `samples` all start with.
fn stem_len(samples: &[Sample<'_>]) -> usize {
    let shared = samples.iter().skip(1).map(|sample| sample.weakest.shared);
    shared.min().unwrap_or_default()
}

pub(super) struct Survey<'a> {
    samples: Vec<Sample<'a>>,
    keys: usize,
    /// How many keys a sample stands for.
    stride: usize,
    /// How many bits a leaf may come to keep.
    wanted: u32,
}

/// Some keys, with the best context for them.
struct Run {
    samples: Range<usize>,
    keys: Range<usize>,
    context: Context,
    bits: f32,
}

impl<'a> Survey<'a> {
    pub(super) fn new(keys: &'a Keys, wanted: u32) -> Result<Self> {
        let count = (keys.len() / MIN_STRIDE).clamp(MIN_SAMPLED_KEYS, SAMPLED_KEYS);
        // An odd stride does not keep step with keys that count in twos.
        let stride = keys.len().div_ceil(count) | 1;
        let mut samples = Vec::new();
        reserve(&mut samples, count)?;
        let mut entries = keys.entries().enumerate().peekable();
        while let Some((place, mut entry)) = entries.next() {
            let shared = entry.shared;
            let mut weakest = Boundary { shared, place };
            for (place, next) in entries.by_ref().take(stride - 1) {
                entry = next;
                let shared = entry.shared;
                weakest = weakest.min(Boundary { shared, place });
            }
            let next = entries.peek().map_or(0, |(_, next)| next.shared);
            samples.push(Sample {
                suffix: entry.suffix(),
                shared: entry.shared,
                parting: entry.shared.max(next),
                weakest,
            });
        }
        Ok(Self {
            samples,
            keys: keys.len(),
            stride,
            wanted,
        })
    }

    /// Splits the keys for as long as the parts' own codes pay for themselves.
    pub(super) fn segments(&self) -> Result<Vec<Choice>> {
        let mut tally = Tally::new(self.samples.len())?;
        let mut waiting = vec![self.run(0..self.samples.len(), 0..self.keys, &mut tally)];
        let mut choices = Vec::new();
        while let Some(run) = waiting.pop() {
            let room = MAX_SEGMENTS - choices.len() - waiting.len();
            match self.better_parts(&run, room, &mut tally) {
                Some(parts) => waiting.extend(parts.into_iter().rev()),
                None => choices.push(self.choice(&run, &mut tally)),
            }
        }
        Ok(choices)
    }

    /// One segment for all keys, whose stem and reach are at `most` so long.
    pub(super) fn whole(&self, most: Option<usize>) -> Result<Choice> {
        let mut tally = Tally::new(self.samples.len())?;
        let mut run = self.run(0..self.samples.len(), 0..self.keys, &mut tally);
        let Some(most) = most else {
            return Ok(self.choice(&run, &mut tally));
        };
        // This code, unlike the other, shrinks to nothing with its reach.
        run.context = Context::Place;
        Ok(Choice {
            max_stem: most,
            max_reach: most,
            ..self.choice(&run, &mut tally)
        })
    }

    fn run(&self, samples: Range<usize>, keys: Range<usize>, tally: &mut Tally) -> Run {
        let [by_place, by_previous] = [Context::Place, Context::Previous].map(|context| {
            tally.recount(&self.samples[samples.clone()], NEAR, context);
            let each = tally.seen.iter().map(|&pair| pair as usize);
            let coded = each.map(|pair| tally.counts[pair] as f32 * tally.bits(pair));
            let stored = STORED_SYMBOL_BITS * tally.seen.len() as f32 + STORED_SEGMENT_BITS;
            coded.sum::<f32>() * self.stride as f32 + stored
        });
        let (context, bits) = match by_previous < by_place {
            true => (Context::Previous, by_previous),
            false => (Context::Place, by_place),
        };
        let sampled = &self.samples[samples.clone()];
        let partings = sampled.iter().map(|sample| sample.parting);
        let (mean, reach) = (
            partings.clone().sum::<usize>() / sampled.len(),
            stem_len(sampled) + MAX_REACH,
        );
        let lost = partings.clone().filter(|&parting| parting >= reach).count();
        let spread: usize = partings.map(|parting| parting.abs_diff(mean)).sum();
        let misfit = LOST_KEY_BITS * lost as f32 + SPREAD_BITS * spread as f32;
        Run {
            samples,
            keys,
            context,
            bits: bits + misfit * self.stride as f32,
        }
    }

    /// Up to `room` parts of `run` that are better than the whole. A cut that gains nothing itself can
    /// lead to one that does, as where `a` and `b` must part before `ba` and `bb` can.
    fn better_parts(&self, run: &Run, room: usize, tally: &mut Tally) -> Option<Vec<Run>> {
        let bits = |parts: &[Run]| parts.iter().map(|part| part.bits).sum::<f32>();
        let most_bits = run.bits - MIN_GAIN_BITS * run.keys.len() as f32;
        let halves = self.split(run, tally).filter(|_| room >= 2)?;
        if bits(&halves) < most_bits {
            return Some(halves.into());
        }
        let mut parts = Vec::new();
        for half in halves {
            match self.split(&half, tally) {
                Some(quarters) if bits(&quarters) < half.bits => parts.extend(quarters),
                _ => parts.push(half),
            }
        }
        (parts.len() <= room && bits(&parts) < most_bits).then_some(parts)
    }

    /// The two parts of `run`, cut where its keys differ soonest.
    fn split(&self, run: &Run, tally: &mut Tally) -> Option<[Run; 2]> {
        let Range { start, end } = run.samples;
        let margin = MIN_SEGMENT_SAMPLES.max((end - start) / 32);
        let cut = (start + margin..end.saturating_sub(margin)).min_by_key(|&cut| {
            let from_middle = cut.abs_diff(start.midpoint(end));
            (self.samples[cut].weakest.shared, from_middle)
        })?;
        let place = self.samples[cut].weakest.place;
        let first = self.run(start..cut, run.keys.start..place, tally);
        let second = self.run(cut..end, place..run.keys.end, tally);
        Some([first, second])
    }

    /// Recodes as deep as most sampled keys need for a full leaf, and past the parting of them all.
    fn choice(&self, run: &Run, tally: &mut Tally) -> Choice {
        let samples = &self.samples[run.samples.clone()];
        let stem = stem_len(samples);
        tally.recount(samples, FAR, run.context);
        let needs = samples.iter().map(|sample| {
            let (mut bits, mut last) = (0.0, sample.parting);
            let symbols = sample.symbols(FAR, run.context, stem);
            for (depth, pair) in symbols.filter(|&(depth, _)| depth > sample.parting) {
                if bits >= self.wanted as f32 {
                    break;
                }
                (bits, last) = (bits + tally.bits(pair), depth);
            }
            last + 1
        });
        let mut needs: Vec<usize> = needs.collect();
        let (_, &mut most_need, _) = needs.select_nth_unstable(samples.len() * 15 / 16);
        let partings = samples.iter().map(|sample| sample.parting + 2);
        Choice {
            keys: run.keys.len(),
            context: run.context,
            depth: partings.fold(most_need, usize::max),
            max_stem: MAX_KEY_BYTES,
            max_reach: MAX_REACH,
        }
    }
}
