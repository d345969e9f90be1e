//! Choosing the segments, and each one's context and reach, from a sample of the keys.
//!
//! A leaf stores the first bits after its key's longest common prefix (LCP) with a neighbour. The fewer bits
//! the code spends on the symbols there, the more symbols a leaf holds. So the cost of a choice is the coded
//! length of those symbols.

use alloc::vec::Vec;
use core::ops::Range;

use super::keys::SortedKeys;
use super::sample::{Sample, SymbolCounts, common_prefix_len};
use crate::cpu::{reserve, try_collect, with_capacity};
use crate::error::Result;
use crate::range::layout::{Context, MAX_REACH, MAX_SEGMENTS};

/// How many symbols after a key's LCP get the most weight when the code is fitted.
pub(super) const NEAR_SYMBOLS: usize = 3;
/// How many symbols after a key's LCP are searched for enough bits to fill its leaf.
const FAR_SYMBOLS: usize = 48;
/// The fewest sampled keys in a segment, unless the segment separates outliers from keys with a long common
/// prefix.
const MIN_SEGMENT_SAMPLES: usize = 16;
/// The greatest depth to which the keys are recursively split in two.
const MAX_SPLIT_LEVELS: u32 = 6;
/// Keys look like a family if they share this many more bytes with each other than with the keys across a
/// split.
const FAMILY_NAME_BYTES: usize = 3;

/// The assumed cost of a key whose LCP ends beyond the reach. A segment with a longer common prefix can bring
/// it within reach.
const LOST_KEY_BITS: f32 = 64.0;
/// The assumed cost for each byte by which a key's LCP differs from the mean. Keys with a short LCP add
/// symbols to the later contexts, which only lengthens the other keys' codewords.
const SPREAD_BITS: f32 = 0.25;
/// The approximate bits that each symbol adds to the stored code.
const STORED_SYMBOL_BITS: f32 = 4.0;
/// The approximate bits that a segment adds to the stored code, apart from its symbols.
const STORED_SEGMENT_BITS: f32 = 250.0;
/// The bits per key that a split must save. A smaller gain could be sampling noise.
const MIN_GAIN_BITS: f32 = 0.0625;

/// How to recode one segment.
#[derive(Clone, Copy)]
pub(super) struct SegmentPlan {
    pub(super) keys: usize,
    pub(super) context: Context,
    /// How many symbols most keys need to fill a leaf, including those of the common prefix.
    pub(super) depth: usize,
}

pub(super) struct Survey<'a> {
    samples: Vec<Sample<'a>>,
    counts: SymbolCounts,
    keys: usize,
    /// An upper estimate of the bits that a leaf will store.
    leaf_bits: u32,
}

/// A candidate segment, with the best context for its keys.
#[derive(Clone)]
struct Run {
    samples: Range<usize>,
    keys: Range<usize>,
    context: Context,
    /// The estimated cost of its keys and of its stored code.
    bits: f32,
    /// How many of the samples have an LCP that ends beyond the reach.
    lost: usize,
}

impl<'a> Survey<'a> {
    pub(super) fn new(keys: &'a SortedKeys, leaf_bits: u32) -> Result<Self> {
        let samples = Sample::take(keys)?;
        Ok(Self {
            counts: SymbolCounts::new(samples.len())?,
            samples,
            keys: keys.len(),
            leaf_bits,
        })
    }

    /// Splits the keys wherever separate codes save more bits than they take to store.
    pub(super) fn segments(&mut self) -> Result<Vec<SegmentPlan>> {
        let whole = self.run(0..self.samples.len(), 0..self.keys);
        let mut penalty = 0.0;
        loop {
            let parts = self.best_parts(whole.clone(), 0, penalty)?;
            if parts.len() <= MAX_SEGMENTS {
                let mut plans = with_capacity(parts.len())?;
                for part in &parts {
                    plans.push(self.plan(part)?);
                }
                return Ok(plans);
            }
            penalty = 2.0 * penalty + self.keys as f32 / 256.0;
        }
    }

    /// One segment for all keys. It uses positions as contexts, because that code shrinks to nothing as its
    /// reach is reduced.
    pub(super) fn whole(&mut self) -> Result<SegmentPlan> {
        let mut run = self.run(0..self.samples.len(), 0..self.keys);
        run.context = Context::Position;
        self.plan(&run)
    }

    fn run(&mut self, samples: Range<usize>, keys: Range<usize>) -> Run {
        let stride = self.keys as f32 / self.samples.len() as f32;
        let (sampled, counts) = (&self.samples[samples.clone()], &mut self.counts);
        let [position_bits, previous_bits] =
            [Context::Position, Context::Previous].map(|context| {
                counts.recount(sampled, NEAR_SYMBOLS, context);
                counts.total_bits() * stride + STORED_SYMBOL_BITS * counts.codewords() as f32
            });
        let (context, bits) = match previous_bits < position_bits {
            true => (Context::Previous, previous_bits),
            false => (Context::Position, position_bits),
        };
        let lcps = sampled.iter().map(|sample| sample.lcp);
        let mean = lcps.clone().sum::<usize>() / sampled.len();
        let reach = common_prefix_len(sampled) + MAX_REACH;
        let lost = lcps.clone().filter(|&lcp| lcp >= reach).count();
        let spread: usize = lcps.map(|lcp| lcp.abs_diff(mean)).sum();
        let misfit = LOST_KEY_BITS * lost as f32 + SPREAD_BITS * spread as f32;
        Run {
            samples,
            keys,
            context,
            bits: bits + misfit * stride + STORED_SEGMENT_BITS,
            lost,
        }
    }

    /// The cheapest division of `run`, if each split costs `penalty`. The recursion is at most
    /// [`MAX_SPLIT_LEVELS`] deep.
    ///
    /// A split that gains nothing itself can enable one that does: `a` and `b` must be split before `ba` and
    /// `bb` can be. So the search always continues below the first split, and below any split between
    /// families.
    fn best_parts(&mut self, run: Run, level: u32, penalty: f32) -> Result<Vec<Run>> {
        let Some(split) = self.split(&run).filter(|_| level < MAX_SPLIT_LEVELS) else {
            return try_collect([run]);
        };
        let best_split = self.samples[split].best_split;
        let mut parts = try_collect([
            self.run(run.samples.start..split, run.keys.start..best_split.index),
            self.run(split..run.samples.end, best_split.index..run.keys.end),
        ])?;
        let max_bits = run.bits - MIN_GAIN_BITS * run.keys.len() as f32 + penalty;
        let pay =
            |parts: &[Run]| parts.iter().map(|part| part.bits + penalty).sum::<f32>() < max_bits;
        let after = &self.samples[split..run.samples.end.min(split + MIN_SEGMENT_SAMPLES)];
        if level == 0
            || pay(&parts)
            || common_prefix_len(after) >= best_split.shared + FAMILY_NAME_BYTES
        {
            for half in core::mem::take(&mut parts) {
                let best = self.best_parts(half, level + 1, penalty)?;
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

    /// The sample just after the boundary in `run` whose keys share the fewest bytes.
    fn split(&self, run: &Run) -> Option<usize> {
        let Range { start, end } = run.samples;
        let margin = match run.lost {
            0 => MIN_SEGMENT_SAMPLES.max((end - start) / 32),
            _ => 1,
        };
        (start + margin..=end.saturating_sub(margin)).min_by_key(|&split| {
            let from_middle = split.abs_diff(start.midpoint(end));
            (self.samples[split].best_split.shared, from_middle)
        })
    }

    fn plan(&mut self, run: &Run) -> Result<SegmentPlan> {
        let samples = &self.samples[run.samples.clone()];
        let common_len = common_prefix_len(samples);
        self.counts.recount(samples, FAR_SYMBOLS, run.context);
        let needs = samples.iter().map(|sample| {
            let (mut bits, mut last) = (0.0, sample.lcp);
            let symbols = sample.symbols(FAR_SYMBOLS, run.context, common_len);
            for (depth, pair) in symbols.filter(|&(depth, _)| depth > sample.lcp) {
                if bits >= self.leaf_bits as f32 {
                    break;
                }
                (bits, last) = (bits + self.counts.bits(pair), depth);
            }
            last + 1
        });
        let mut needs = try_collect(needs)?;
        Ok(SegmentPlan {
            keys: run.keys.len(),
            context: run.context,
            depth: *needs.select_nth_unstable(samples.len() * 15 / 16).1,
        })
    }
}
