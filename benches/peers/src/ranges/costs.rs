//! Measures our range filter's time and memory, and compares a query with a binary search of the keys.

use std::hint::black_box;

use anyhow::Result;
use serde::Serialize;
use sstfilter::RangeReader;

use super::contenders::write;
use super::packed::Packed;
use super::workload::{Bounds, Workload};
use crate::heap;
use crate::race::timed_on;
use crate::timing::{Samples, duel, each, timed};

/// The queries of one timed pass.
const PASS: usize = 16_384;

/// The times are medians. `probe_ns` is per query, and the other fields are per key.
#[derive(Clone, Copy, Serialize)]
pub struct Costs {
    /// The time to add the keys and finish the block.
    pub build_ns: Option<f64>,
    /// Independent queries for empty ranges.
    pub probe_ns: Option<f64>,
    /// The writer's peak heap memory, including the block.
    pub peak_bytes_per_key: f64,
    pub front_coded_bytes_per_key: f64,
}

impl Costs {
    pub fn measure(workload: &Workload, bits: u8, rounds: usize) -> Result<Self> {
        let keys = &workload.keys;
        let (block, peak) = heap::peak(|| write(keys, bits));
        let filter = RangeReader::new(block?)?;
        let mut queries = Queries(workload.empty_ranges().collect());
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
}

/// A query's time over that of a binary search of the sorted keys, packed in one buffer.
pub fn query_over_search(workload: &Workload, bits: u8, rounds: usize) -> Result<Samples> {
    let keys = &workload.keys;
    let filter = RangeReader::new(write(keys, bits)?)?;
    let query = |[low, high]: Bounds<'_>| filter.may_contain_range(low..=high);
    let search = |[low, high]: Bounds<'_>| {
        let next = keys.count_before(low);
        next < keys.len() && keys.get(next) <= high
    };
    Queries(workload.empty_ranges().collect()).duel(rounds, query, search)
}

pub fn time_build<T>(keys: &Packed, build: impl FnOnce() -> Result<T>) -> Result<f64> {
    let (block, time) = timed(build);
    block.map(|_| each(time, keys.len()))
}

/// Empty ranges, which are used in a cycle that is too long for a branch predictor to learn.
pub struct Queries<'a>(pub Vec<Bounds<'a>>);

impl Queries<'_> {
    /// The nanoseconds that `probe` takes for a range, once other ranges have warmed the cache.
    pub fn time(&mut self, probe: impl Fn(Bounds<'_>) -> bool) -> f64 {
        let len = PASS.min(self.0.len() / 2);
        self.0.rotate_left(2 * len);
        let (warm_up, ranges) = self.0[..2 * len].split_at(len);
        let pass = |ranges: &[Bounds<'_>]| {
            black_box(ranges)
                .iter()
                .filter(|&&range| probe(range))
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
