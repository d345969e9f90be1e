//! What our range filter costs in time and memory, beside what an engine would do without it.

use std::hint::black_box;

use anyhow::Result;
use serde::Serialize;
use sstfilter::{FilterWriter, Kind, RangeReader};

use super::contenders::{BitsPerKey, write};
use super::packed::{Packed, count_before};
use super::workload::{Bounds, Workload};
use crate::race::timed_on;
use crate::timing::{Samples, duel, each, timed};
use crate::{heap, ours};

/// The queries of one timed pass.
const PASS: usize = 16_384;

/// What the writer may hold for each key, beside the front-coded keys.
pub const SPARE_BYTES: usize = 16;

/// Medians. All but the query's time are for each key.
#[derive(Clone, Copy, Serialize)]
pub struct Costs {
    /// Adding the keys, and finishing.
    pub build_ns: Option<f64>,
    /// Independent queries for empty ranges.
    pub probe_ns: Option<f64>,
    /// The writer's heap, the block included.
    pub peak_bytes_per_key: f64,
    pub front_coded_bytes_per_key: f64,
}

impl Costs {
    pub fn measure(workload: &Workload, bits: BitsPerKey, rounds: usize) -> Result<Self> {
        let keys = &workload.keys;
        let (block, peak) = heap::peak(|| write(keys, bits));
        let filter = RangeReader::new(block?)?;
        let mut queries = Queries::new(workload);
        let probes =
            (0..rounds).map(|_| queries.time(|[low, high]| filter.may_contain_range(low..=high)));
        let probes = Samples(probes.collect());
        let builds = (0..rounds.div_ceil(2)).map(|_| time_build(keys, || write(keys, bits)));
        Ok(Self {
            build_ns: Samples(builds.collect::<Result<_>>()?).median(),
            probe_ns: probes.median(),
            peak_bytes_per_key: peak as f64 / keys.len() as f64,
            front_coded_bytes_per_key: keys.front_coded_len() as f64 / keys.len() as f64,
        })
    }

    /// The writer's peak over what it may hold.
    pub fn peak_share(&self) -> f64 {
        self.peak_bytes_per_key / (self.front_coded_bytes_per_key + SPARE_BYTES as f64)
    }
}

/// The range filter's build time over Ribbon's. Both start from the keys.
pub fn build_over_ribbon(keys: &Packed, bits: BitsPerKey, rounds: usize) -> Result<Samples> {
    let ribbon = || {
        let mut writer = FilterWriter::new(ours::options(Kind::Ribbon)?);
        writer.extend(keys.iter());
        Ok(writer.finish()?)
    };
    duel(rounds, |side| {
        Ok(Some(match side {
            0 => time_build(keys, ribbon)?,
            _ => time_build(keys, || write(keys, bits))?,
        }))
    })
}

/// A query's time over that of a binary search, for each of two ways to hold the keys.
pub fn query_over_searches(
    workload: &Workload,
    bits: BitsPerKey,
    rounds: usize,
) -> Result<[(&'static str, Samples); 2]> {
    let packed = &workload.keys;
    let vectors: Vec<Vec<u8>> = packed.iter().map(Vec::from).collect();
    let filter = RangeReader::new(write(packed, bits)?)?;
    let query = |[low, high]: Bounds<'_>| filter.may_contain_range(low..=high);
    let mut queries = Queries::new(workload);
    let over_packed = queries.duel(
        rounds,
        query,
        search(packed.len(), |index| packed.get(index)),
    )?;
    let over_vectors = queries.duel(
        rounds,
        query,
        search(vectors.len(), |index| &vectors[index]),
    )?;
    Ok([
        ("packed keys", over_packed),
        ("a `Vec` of `Vec`s", over_vectors),
    ])
}

/// The exact answer, from `len` sorted keys.
fn search<'a>(len: usize, key: impl Fn(usize) -> &'a [u8]) -> impl Fn(Bounds<'_>) -> bool {
    move |[low, high]| {
        let next = count_before(low, len, &key);
        next < len && key(next) <= high
    }
}

pub fn time_build<T>(keys: &Packed, build: impl FnOnce() -> Result<T>) -> Result<f64> {
    let (block, time) = timed(build);
    block.map(|_| each(time, keys.len()))
}

/// A workload's empty ranges, handed out in a circle that is too long for a branch predictor to learn.
pub struct Queries<'a> {
    ranges: Vec<Bounds<'a>>,
}

impl<'a> Queries<'a> {
    fn new(workload: &'a Workload) -> Self {
        Self::of(workload.empty_ranges().collect())
    }

    pub fn of(ranges: Vec<Bounds<'a>>) -> Self {
        Self { ranges }
    }

    /// The nanoseconds that `ask` takes for a range, once other ranges have warmed the cache.
    pub fn time(&mut self, ask: impl Fn(Bounds<'_>) -> bool) -> f64 {
        let len = PASS.min(self.ranges.len() / 2);
        self.ranges.rotate_left(2 * len);
        let (warm_up, ranges) = self.ranges[..2 * len].split_at(len);
        let pass = |ranges: &[Bounds<'_>]| {
            black_box(ranges)
                .iter()
                .filter(|&&range| ask(range))
                .count()
        };
        each(timed_on(ranges, || pass(warm_up), pass).1, len)
    }

    pub fn duel(
        &mut self,
        rounds: usize,
        over: impl Fn(Bounds<'_>) -> bool,
        under: impl Fn(Bounds<'_>) -> bool,
    ) -> Result<Samples> {
        duel(rounds, |side| {
            Ok(Some(if side == 0 {
                self.time(&under)
            } else {
                self.time(&over)
            }))
        })
    }
}
