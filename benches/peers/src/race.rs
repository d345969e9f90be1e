//! The race at one size: one filter each, built and probed in turns.

use std::time::Duration;

use anyhow::{Result, ensure};
use sstfilter::KeyHash;

use crate::contenders::Contender;
use crate::filter::{Hashes, Passes};
use crate::row::Row;
use crate::timing::{Samples, timed, turns};
use crate::workload::{Probes, stored_hashes};

/// Above this many keys a filter is built once, and fewer contenders take part.
pub const LARGE: usize = 10_000_000;

/// Probes in a timed pass: too many for a branch predictor, few enough for the hashes to come from cache.
pub const PASS: usize = 1 << 18;

/// Untimed probes before a pass, which bring the filter back into the cache after the others' turns.
const WARM_UP: usize = PASS / 2;

/// A build sample covers about this many keys: small filters are built many times, from different keys.
const BUILD_SAMPLE: usize = 500_000;

struct Runner<'a> {
    contender: &'a Contender,
    filter: Box<dyn Passes>,
    build: Samples,
    absent: Samples,
    batch: Samples,
    present: Samples,
    key: Samples,
    latency: Samples,
    false_positives: usize,
}

/// Races those of `contenders` that are a single filter.
pub fn run(contenders: &[&Contender], keys: usize, rounds: usize) -> Result<Vec<Row>> {
    let mut runners = build(contenders, keys, rounds)?;
    let mut probes = Probes::default();
    for round in 0..rounds {
        probe_round(&mut runners, &mut probes, keys, round)?;
    }
    let rows = runners.iter().map(|runner| {
        let fpr = runner.false_positives as f64 / (rounds * PASS) as f64;
        Row {
            build_ns: runner.build.median(),
            probe_ns: runner.absent.median(),
            batch_ns: runner.batch.median(),
            present_ns: runner.present.median(),
            key_ns: runner.key.median(),
            latency_ns: runner.latency.median(),
            ..Row::new(runner.contender, keys, runner.filter.size(), fpr)
        }
    });
    Ok(rows.collect())
}

fn build<'a>(contenders: &[&'a Contender], keys: usize, rounds: usize) -> Result<Vec<Runner<'a>>> {
    let hashes = stored_hashes(keys * (BUILD_SAMPLE / keys).max(1));
    let builders: Vec<_> = contenders
        .iter()
        .filter_map(|&each| Some((each, each.one.as_ref()?)))
        .collect();
    let mut runners = Vec::new();
    for &(contender, build_one) in &builders {
        let (filter, time) = build_one(&hashes[..keys])?;
        let [mut build, absent, batch, present, key, latency] = <[Samples; 6]>::default();
        if keys > LARGE {
            build.push(time, keys);
        }
        runners.push(Runner {
            contender,
            filter,
            build,
            absent,
            batch,
            present,
            key,
            latency,
            false_positives: 0,
        });
    }
    let build_rounds = if keys > LARGE { 0 } else { rounds.div_ceil(2) };
    for round in 0..build_rounds {
        for turn in turns(round, runners.len()) {
            let times = hashes
                .chunks(keys)
                .map(|hashes| Ok(builders[turn].1(hashes)?.1));
            runners[turn]
                .build
                .push(times.sum::<Result<Duration>>()?, hashes.len());
        }
    }
    Ok(runners)
}

/// One pass of each sort for everyone. All get the same probes, and no two passes of a filter do.
fn probe_round(
    runners: &mut [Runner<'_>],
    probes: &mut Probes,
    keys: usize,
    round: usize,
) -> Result<()> {
    let [warm_up, absent, batch, dependent] =
        [WARM_UP, PASS, PASS, PASS].map(|count| probes.absent(count));
    let typed: Vec<_> = batch.iter().copied().map(KeyHash::from_u64).collect();
    let batch = Hashes {
        raw: &batch,
        typed: &typed,
    };
    let present = probes.present(PASS, keys);
    let absent_keys = probes.absent_keys(PASS);

    for turn in turns(round, runners.len()) {
        let runner = &mut runners[turn];
        let (filter, name) = (&*runner.filter, &runner.contender.name);
        filter.independent(&warm_up);

        runner.false_positives += pass(&mut runner.absent, &absent, || filter.independent(&absent));
        touch(batch.raw);
        touch(batch.typed);
        if let (Some(hits), time) = timed(|| filter.batched(batch)) {
            runner.batch.push(time, PASS);
            ensure!(
                round > 0 || hits == filter.independent(batch.raw),
                "{name}: batched and single probes disagree"
            );
        }
        pass(&mut runner.key, &absent_keys, || filter.keyed(&absent_keys));
        pass(&mut runner.latency, &dependent, || {
            filter.dependent(&dependent)
        });
        let found = pass(&mut runner.present, &present, || {
            filter.independent(&present)
        });
        ensure!(found == PASS, "{name} reported a stored key absent");
    }
    Ok(())
}

/// Times `work`, which makes [`PASS`] probes from `input`.
fn pass<T: Copy>(samples: &mut Samples, input: &[T], work: impl FnOnce() -> usize) -> usize {
    touch(input);
    let (hits, time) = timed(work);
    samples.push(time, PASS);
    hits
}

/// Reads each cache line of a pass's input, so that the pass does not wait for it to come from memory.
fn touch<T: Copy>(input: &[T]) {
    for &item in input.iter().step_by(64 / size_of::<T>()) {
        std::hint::black_box(item);
    }
}
