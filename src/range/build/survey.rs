//! Choosing the segments, and each one's context and reach, from a sample of the keys.
//!
//! A leaf keeps the first bits after a key parts from its neighbours. The fewer bits a code spends
//! on the symbols there, the more of them a leaf holds. So that length is the measure of a choice.

use alloc::vec::Vec;
use core::ops::Range;

use super::keys::Keys;
use super::sample::{Sample, Tally, stem_len};
use crate::cpu::{reserve, try_collect, with_capacity};
use crate::error::Result;
use crate::range::layout::{Context, MAX_REACH, MAX_SEGMENTS};

/// How many symbols after a key's parting weigh most in its code.
pub(super) const NEAR: usize = 3;
/// How far past its parting a key is searched for bits that tell it from others.
const FAR: usize = 48;
/// A segment has at least this many sampled keys, unless it takes strays off a long stem.
const MIN_SEGMENT_SAMPLES: usize = 16;
/// How many times the keys are cut in two, at most.
const LEVELS: u32 = 6;
/// Keys that share this many bytes more than they do with those across a cut look like a family.
const FAMILY_NAME_BYTES: usize = 3;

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
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub(super) keys: usize,
    pub(super) context: Context,
    /// How many symbols most keys need for a full leaf, counting those of the stem.
    pub(super) depth: usize,
}

pub(super) struct Survey<'a> {
    samples: Vec<Sample<'a>>,
    tally: Tally,
    keys: usize,
    /// How many bits a leaf may come to keep.
    wanted: u32,
}

/// Some keys, with the best context for them.
#[derive(Clone)]
struct Run {
    samples: Range<usize>,
    keys: Range<usize>,
    context: Context,
    /// What they cost, and their code.
    bits: f32,
    /// How many of the samples part out of reach.
    lost: usize,
}

impl<'a> Survey<'a> {
    pub(super) fn new(keys: &'a Keys, wanted: u32) -> Result<Self> {
        let samples = Sample::take(keys)?;
        Ok(Self {
            tally: Tally::new(samples.len())?,
            samples,
            keys: keys.len(),
            wanted,
        })
    }

    /// Splits the keys wherever the parts' own codes pay for themselves.
    pub(super) fn segments(&mut self) -> Result<Vec<Choice>> {
        let whole = self.run(0..self.samples.len(), 0..self.keys);
        let mut toll = 0.0;
        loop {
            let parts = self.best_parts(whole.clone(), 0, toll)?;
            if parts.len() <= MAX_SEGMENTS {
                let mut choices = with_capacity(parts.len())?;
                for part in &parts {
                    choices.push(self.choice(part)?);
                }
                return Ok(choices);
            }
            toll = 2.0 * toll + self.keys as f32 / 256.0;
        }
    }

    /// One segment for all keys. Its context is the one whose code shrinks to nothing with its reach.
    pub(super) fn whole(&mut self) -> Result<Choice> {
        let mut run = self.run(0..self.samples.len(), 0..self.keys);
        run.context = Context::Place;
        self.choice(&run)
    }

    fn run(&mut self, samples: Range<usize>, keys: Range<usize>) -> Run {
        let stride = self.keys as f32 / self.samples.len() as f32;
        let (sampled, tally) = (&self.samples[samples.clone()], &mut self.tally);
        let [by_place, by_previous] = [Context::Place, Context::Previous].map(|context| {
            tally.recount(sampled, NEAR, context);
            tally.total_bits() * stride + STORED_SYMBOL_BITS * tally.codewords() as f32
        });
        let (context, bits) = match by_previous < by_place {
            true => (Context::Previous, by_previous),
            false => (Context::Place, by_place),
        };
        let partings = sampled.iter().map(|sample| sample.parting);
        let mean = partings.clone().sum::<usize>() / sampled.len();
        let reach = stem_len(sampled) + MAX_REACH;
        let lost = partings.clone().filter(|&parting| parting >= reach).count();
        let spread: usize = partings.map(|parting| parting.abs_diff(mean)).sum();
        let misfit = LOST_KEY_BITS * lost as f32 + SPREAD_BITS * spread as f32;
        Run {
            samples,
            keys,
            context,
            bits: bits + misfit * stride + STORED_SEGMENT_BITS,
            lost,
        }
    }

    /// The cheapest parts of `run`, where each cut costs `toll`. It calls itself [`LEVELS`] deep at most.
    ///
    /// A cut that gains nothing itself can lead to one that does, as where `a` and `b` must part
    /// before `ba` and `bb` can. So it looks past the first cut, and past any between families.
    fn best_parts(&mut self, run: Run, level: u32, toll: f32) -> Result<Vec<Run>> {
        let Some(cut) = self.cut(&run).filter(|_| level < LEVELS) else {
            return try_collect([run]);
        };
        let weakest = self.samples[cut].weakest;
        let mut parts = try_collect([
            self.run(run.samples.start..cut, run.keys.start..weakest.place),
            self.run(cut..run.samples.end, weakest.place..run.keys.end),
        ])?;
        let most_bits = run.bits - MIN_GAIN_BITS * run.keys.len() as f32 + toll;
        let pay =
            |parts: &[Run]| parts.iter().map(|part| part.bits + toll).sum::<f32>() < most_bits;
        let after = &self.samples[cut..run.samples.end.min(cut + MIN_SEGMENT_SAMPLES)];
        if level == 0 || pay(&parts) || stem_len(after) >= weakest.shared + FAMILY_NAME_BYTES {
            for half in core::mem::take(&mut parts) {
                let best = self.best_parts(half, level + 1, toll)?;
                reserve(&mut parts, best.len())?;
                parts.extend(best);
            }
        }
        if pay(&parts) {
            Ok(parts)
        } else {
            try_collect([run])
        }
    }

    /// The sample just after the place where the keys of `run` differ soonest.
    fn cut(&self, run: &Run) -> Option<usize> {
        let Range { start, end } = run.samples;
        let margin = match run.lost {
            0 => MIN_SEGMENT_SAMPLES.max((end - start) / 32),
            _ => 1,
        };
        (start + margin..=end.saturating_sub(margin)).min_by_key(|&cut| {
            let from_middle = cut.abs_diff(start.midpoint(end));
            (self.samples[cut].weakest.shared, from_middle)
        })
    }

    fn choice(&mut self, run: &Run) -> Result<Choice> {
        let samples = &self.samples[run.samples.clone()];
        let stem = stem_len(samples);
        self.tally.recount(samples, FAR, run.context);
        let needs = samples.iter().map(|sample| {
            let (mut bits, mut last) = (0.0, sample.parting);
            let symbols = sample.symbols(FAR, run.context, stem);
            for (depth, pair) in symbols.filter(|&(depth, _)| depth > sample.parting) {
                if bits >= self.wanted as f32 {
                    break;
                }
                (bits, last) = (bits + self.tally.bits(pair), depth);
            }
            last + 1
        });
        let mut needs = try_collect(needs)?;
        Ok(Choice {
            keys: run.keys.len(),
            context: run.context,
            depth: *needs.select_nth_unstable(samples.len() * 15 / 16).1,
        })
    }
}
