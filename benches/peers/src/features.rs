//! What each optional feature costs, as a multiple of a plain probe or build at 1M keys.

use std::hint::black_box;

use anyhow::Result;
use sstfilter::{
    AlignedBytes, Counters, FilterReader, FilterWriter, KeyHash, Kind, Options, Outcome,
    PartitionedReader, PartitionedWriter, probe_trusted,
};

use crate::filter::Passes;
use crate::ours;
use crate::race::{PASS, timed_on};
use crate::ratios::{M1, Ratios};
use crate::timing::{Samples, duel, timed};
use crate::workload::{Probes, key, pick, split_keys};

/// Probes each element of its input, and returns the number of matches.
type ProbeAll<'a, T> = &'a dyn Fn(&[T]) -> usize;

/// The time of the second pass over that of the first, each on fresh input.
fn compare<T: Copy>(
    rounds: usize,
    mut input: impl FnMut() -> Vec<T>,
    passes: [ProbeAll<'_, T>; 2],
) -> Result<Samples> {
    duel(rounds, |side| {
        let (warm_up, pass) = (input(), passes[side]);
        Ok(Some(
            timed_on(&input(), || pass(&warm_up), pass).1.as_secs_f64(),
        ))
    })
}

pub fn run(rounds: usize, ratios: &mut Ratios) -> Result<()> {
    let mut probes = Probes::default();
    // The absent keys lie between the stored ones, and so reach every partition.
    let stored = (0..M1 as u64).map(|number| key(2 * number));
    let build = |options: &Options| {
        let mut writer = FilterWriter::new(options.clone());
        writer.extend(stored.clone());
        writer.finish()
    };
    for &kind in Kind::ALL {
        let mut push = |what: &str, samples| ratios.push(format!("{kind}: {what}"), M1, &samples);
        let options = ours::options(kind)?;
        let plain = FilterReader::new(build(&options)?)?;
        let mut bytes = Vec::new();
        let mut writer = PartitionedWriter::new(&mut bytes, options.clone())?;
        stored.clone().try_for_each(|key| writer.add(key))?;
        writer.finish()?;
        let partitioned = PartitionedReader::new(AlignedBytes::copy_of(&bytes)?)?;

        let between = |hash| key(2 * pick(hash, M1) as u64 + 1);
        let mut keys = || probes.absent(PASS).into_iter().flat_map(between).collect();
        let by_key = |keys: &[u8]| plain.keyed(keys);
        let in_partitions = |keys: &[u8]| {
            split_keys(keys)
                .filter(|key| partitioned.may_contain(key))
                .count()
        };
        push(
            "partitioned probe over plain",
            compare(rounds, &mut keys, [&by_key, &in_partitions])?,
        );

        let counters = Counters::new(ours::ONE_PERCENT);
        let counted = |keys: &[u8]| {
            let answers = split_keys(keys).map(|key| plain.may_contain(key));
            let outcome = |answer| {
                if answer {
                    Outcome::FalsePositive
                } else {
                    Outcome::Avoided
                }
            };
            answers
                .inspect(|&answer| counters.record(outcome(answer)))
                .map(usize::from)
                .sum()
        };
        push(
            "counted probe over plain",
            compare(rounds, &mut keys, [&by_key, &counted])?,
        );

        // An engine hands over the bytes anew each time, so nothing may be kept from the last probe.
        let block: &[u8] = plain.get_ref();
        let anew = |&&hash: &&u64| {
            matches!(
                probe_trusted(black_box(block), KeyHash::from_u64(hash)),
                Ok(true)
            )
        };
        let trusted = |hashes: &[u64]| hashes.iter().filter(anew).count();
        let by_hash = |hashes: &[u64]| plain.independent(hashes);
        push(
            "`probe_trusted` over plain",
            compare(rounds, || probes.absent(PASS), [&by_hash, &trusted])?,
        );

        let checked = options.clone().with_build_check();
        let time_build = |side: usize| {
            let (block, time) = timed(|| build([&options, &checked][side]));
            Ok(block.map(|_| Some(time.as_secs_f64()))?)
        };
        push("checked build over plain", duel(rounds, time_build)?);
        let time_open = |side| match side {
            0 => time_build(0),
            _ => Ok(Some(
                timed(|| FilterReader::new(black_box(block)).is_ok())
                    .1
                    .as_secs_f64(),
            )),
        };
        push("verified open over build", duel(rounds, time_open)?);
    }
    Ok(())
}
