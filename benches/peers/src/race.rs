//! Benchmarks the point filters at one size. Each contender has one filter, and they take turns.

use std::time::Duration;

use anyhow::{Result, ensure};
use sstfilter::KeyHash;

use crate::contenders::{BuildOne, Contender};
use crate::filter::{Hashes, Passes};
use crate::ratios::Ratios;
use crate::row::Row;
use crate::timing::{Pass, Samples, each, timed, turns};
use crate::workload::{Probes, stored_hashes};

/// Above this many keys a filter is built once, and fewer contenders take part.
pub const LARGE: usize = 10_000_000;

/// Probes in a timed pass: too many for a branch predictor, few enough for the hashes to come from cache.
pub const PASS: usize = 1 << 18;

/// Untimed probes before a pass, which bring the filter back into the cache after the others' turns.
const WARM_UP: usize = PASS / 2;

/// A build sample covers about this many keys: small filters are built many times, from different keys.
const BUILD_SAMPLE: usize = 500_000;

const PASSES: [Pass; 6] = [
    Pass::Build,
    Pass::Probe,
    Pass::Batch,
    Pass::Present,
    Pass::FromKey,
    Pass::Latency,
];

struct Runner<'a> {
    contender: &'a Contender,
    build: &'a BuildOne,
    filter: Box<dyn Passes>,
    times: [Samples; PASSES.len()],
    /// No two passes of a filter get the same probes.
    probes: Probes,
    absent: usize,
    false_positives: usize,
}

/// Races those of `contenders` that are a single filter, and adds their ratios.
pub fn run(
    contenders: &[&Contender],
    keys: usize,
    rounds: usize,
    ratios: &mut Ratios,
) -> Result<Vec<Row>> {
    let stored = stored_hashes(keys * (BUILD_SAMPLE / keys).max(1));
    let mut runners = Vec::new();
    for &contender in contenders {
        let Some(build) = &contender.one else {
            continue;
        };
        let (filter, time) = build(&stored[..keys])?;
        let mut times = <[Samples; _]>::default();
        if keys > LARGE {
            times[0].push(time, keys);
        }
        runners.push(Runner {
            contender,
            build,
            filter,
            times,
            probes: Probes::default(),
            absent: 0,
            false_positives: 0,
        });
    }
    for round in 0..rounds {
        for turn in turns(round, runners.len()) {
            // Builds are slow, and get every other round.
            for (i, pass) in PASSES.into_iter().enumerate().skip(round % 2) {
                let time = runners[turn].time(pass, &stored, keys)?;
                runners[turn].times[i].0.extend(time);
            }
        }
    }
    ratios.compare(keys, rounds, |name, pass| {
        let runner = runners
            .iter_mut()
            .find(|runner| runner.contender.name == name);
        runner.map_or(Ok(None), |runner| runner.time(pass, &stored, keys))
    })?;
    let rows = runners.iter().map(|runner| {
        let fpr = runner.false_positives as f64 / runner.absent as f64;
        let [build_ns, probe_ns, batch_ns, present_ns, key_ns, latency_ns] =
            runner.times.each_ref().map(Samples::median);
        Row {
            build_ns,
            probe_ns,
            batch_ns,
            present_ns,
            key_ns,
            latency_ns,
            ..Row::new(runner.contender, keys, runner.filter.size(), fpr)
        }
    });
    Ok(rows.collect())
}

impl Runner<'_> {
    /// The nanoseconds per key of one pass, if this filter has such a pass.
    fn time(&mut self, pass: Pass, stored: &[u64], keys: usize) -> Result<Option<f64>> {
        let (filter, name) = (&*self.filter, &self.contender.name);
        let warm_up = self.probes.absent(WARM_UP);
        let warm = || filter.independent(&warm_up);
        let time = match pass {
            Pass::Build if keys <= LARGE => {
                let times = stored
                    .chunks(keys)
                    .map(|hashes| Ok((self.build)(hashes)?.1));
                return Ok(Some(each(times.sum::<Result<Duration>>()?, stored.len())));
            }
            Pass::Build | Pass::Lookup | Pass::OverlappedLookup => return Ok(None),
            Pass::Probe => {
                let (hits, time) = timed_on(&self.probes.absent(PASS), warm, |absent| {
                    filter.independent(absent)
                });
                self.absent += PASS;
                self.false_positives += hits;
                time
            }
            Pass::Batch => {
                let raw = &self.probes.absent(PASS);
                let typed: Vec<_> = raw.iter().copied().map(KeyHash::from_u64).collect();
                let warm = || {
                    let hits = warm();
                    touch(raw);
                    hits
                };
                let (Some(hits), time) =
                    timed_on(&typed, warm, |typed| filter.batched(Hashes { raw, typed }))
                else {
                    return Ok(None);
                };
                ensure!(
                    hits == filter.independent(raw),
                    "{name}: batched and single probes disagree"
                );
                time
            }
            Pass::Present => {
                let (found, time) = timed_on(&self.probes.present(PASS, keys), warm, |present| {
                    filter.independent(present)
                });
                ensure!(found == PASS, "{name} reported a stored key absent");
                time
            }
            Pass::FromKey => {
                timed_on(&self.probes.absent_keys(PASS), warm, |keys| {
                    filter.keyed(keys)
                })
                .1
            }
            Pass::Latency => {
                timed_on(&self.probes.absent(PASS), warm, |absent| {
                    filter.dependent(absent)
                })
                .1
            }
        };
        Ok(Some(each(time, PASS)))
    }
}

/// Times `work` once the filter and the input are in the same caches as they would be in a long run.
pub fn timed_on<T: Copy, R>(
    input: &[T],
    warm_up: impl FnOnce() -> usize,
    work: impl FnOnce(&[T]) -> R,
) -> (R, Duration) {
    std::hint::black_box(warm_up());
    touch(input);
    timed(|| work(input))
}

/// Reads each cache line of a pass's input, so that the pass does not wait for it to come from memory.
fn touch<T: Copy>(input: &[T]) {
    for &item in input.iter().step_by(64 / size_of::<T>()) {
        std::hint::black_box(item);
    }
}
