//! Benchmarks both range filters on scans within one prefix. The baseline is a point filter of the prefixes.

mod workloads;

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use sstfilter::{
    Contents, FilterReader, FilterWriter, KeyHash, Kind, PrefixRule, RangeOptions, RangeReader,
};

use self::workloads::Workload;
use super::Stage;
use super::contenders::{Built, built, write_with};
use super::costs::{Queries, time_build};
use super::packed::Packed;
use super::workload::Bounds;
use crate::markdown::{count, nanoseconds, percent, table};
use crate::ratios::M1;
use crate::row::bits_per_key;
use crate::timing::{Samples, duel, each, timed};
use crate::{heap, ours};

const TRIE_BITS: f64 = 13.0;
/// The queries for absent prefixes, which are too many for a branch predictor to learn.
const ABSENT: u64 = 1 << 18;

fn per_prefix(rule: &PrefixRule, bound_bits: u32) -> Result<RangeOptions> {
    Ok(RangeOptions::per_prefix(rule.clone(), ours::ONE_PERCENT)?.with_bound_bits(bound_bits)?)
}

/// `contents` is Debian's index of every package's files, which adds listings of real folders.
pub fn run(
    contents: Option<&Path>,
    stages: &[Stage],
    rounds: usize,
    out: &mut dyn Write,
) -> Result<()> {
    let mut all = workloads::generated()?;
    if let Some(path) = contents {
        let text =
            std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        all.extend(workloads::listings(&String::from_utf8_lossy(&text)));
    }
    let head = [
        "scans",
        "trie",
        "prefixes alone",
        "no bounds",
        "prefix range",
        "bound bits",
        "query over the trie's",
        "build over the trie's",
    ];
    let lines = all.iter().map(|workload| line(workload, rounds));
    let title = "Scans within one prefix: false-positive rate, and bits per key";
    let lines = lines.collect::<Result<Vec<_>>>()?;
    write!(out, "{}", table(title, head, lines))?;
    if contents.is_none() {
        writeln!(out, "\nFor listings of real folders, give --contents.")?;
    }

    let sizes = [M1, 10 * M1];
    let sizes = &sizes[..1 + usize::from(stages.contains(&Stage::Huge))];
    let head = [
        "prefixes",
        "build, ns per prefix",
        "writer's peak, bytes per prefix",
        "absent prefix, ns",
        "over a Ribbon probe",
        "range in an absent prefix, over a Ribbon probe",
    ];
    let lines = sizes.iter().map(|&prefixes| costs(prefixes, rounds));
    let title = "The prefix range filter's costs, with two keys per prefix and 32-bit bounds";
    let lines = lines.collect::<Result<Vec<_>>>()?;
    Ok(write!(out, "{}", table(title, head, lines))?)
}

fn ratio(samples: &Samples) -> String {
    samples
        .median()
        .map_or("-".into(), |median| format!("{median:.2}"))
}

fn range_filter(keys: &Packed, options: &RangeOptions) -> Result<Built> {
    let filter = RangeReader::new(write_with(keys, options)?)?;
    ensure!(
        keys.iter().all(|key| filter.may_contain_range(key..=key)),
        "a false negative"
    );
    built(filter.get_ref().len(), move |[low, high]| {
        Ok(filter.may_contain_range(low..high))
    })
}

/// A Ribbon filter of the prefixes, as an engine's own prefix filter would be. Each scan is within its low bound's prefix.
fn prefixes_alone(keys: &Packed, rule: &PrefixRule) -> Result<Built> {
    let options = ours::options(Kind::Ribbon)?.with_prefixes(rule.clone(), Contents::PrefixesOnly);
    let mut writer = FilterWriter::new(options);
    writer.extend(keys.iter());
    let block = writer.finish()?;
    let (bytes, filter) = (block.len(), FilterReader::new(block)?);
    built(bytes, move |[low, _]| Ok(filter.may_contain_prefix(low)))
}

/// The false-positive rate over all of a workload's tables, and their filters' bits per key.
fn score(workload: &Workload, build: impl Fn(&Packed) -> Result<Built>) -> Result<String> {
    let (mut bytes, mut keys, mut scans, mut matched) = (0, 0, 0, 0);
    for table in &workload.tables {
        let filter = build(&table.keys)?;
        (bytes, keys) = (bytes + filter.bytes, keys + table.keys.len());
        for scan in table.empty_scans() {
            (scans, matched) = (scans + 1, matched + u32::from((filter.probe)(scan)?));
        }
    }
    let rate = percent(f64::from(matched) / f64::from(scans), 2);
    Ok(format!("{rate} in {:.2}", bits_per_key(bytes, keys)))
}

/// The times are for the largest table. Its timed scans are of prefixes that it has, so that the bounds are
/// read.
fn line(workload: &Workload, rounds: usize) -> Result<[String; 8]> {
    let options = [
        RangeOptions::bits_per_key(TRIE_BITS)?,
        per_prefix(&workload.rule, workload.bound_bits)?,
    ];
    let (table, no_bounds) = (&workload.tables[0], per_prefix(&workload.rule, 0)?);
    let open = |options| -> Result<_> { Ok(RangeReader::new(write_with(&table.keys, options)?)?) };
    let (trie, ours) = (open(&options[0])?, open(&options[1])?);

    let has_prefix = prefixes_alone(&table.keys, &workload.rule)?.probe;
    let reads_bounds =
        |&scan: &Bounds| workload.bound_bits == 0 || matches!(has_prefix(scan), Ok(true));
    let mut queries = Queries(table.empty_scans().filter(reads_bounds).collect());
    let queries = queries.duel(
        rounds,
        |[low, high]| ours.may_contain_range(low..high),
        |[low, high]| trie.may_contain_range(low..high),
    )?;
    let builds = duel(rounds, |side| {
        time_build(&table.keys, || write_with(&table.keys, &options[side])).map(Some)
    })?;
    Ok([
        workload.name.clone(),
        score(workload, |keys| range_filter(keys, &options[0]))?,
        score(workload, |keys| prefixes_alone(keys, &workload.rule))?,
        score(workload, |keys| range_filter(keys, &no_bounds))?,
        score(workload, |keys| range_filter(keys, &options[1]))?,
        ours.info().bound_bits.unwrap_or(0).to_string(),
        ratio(&queries),
        ratio(&builds),
    ])
}

/// The Ribbon filter has one key for each prefix, and is probed with a whole key.
fn costs(prefixes: usize, rounds: usize) -> Result<[String; 6]> {
    // Stored users are even, and absent ones odd.
    let user = |number: u64| format!("user-{number:09}|").into_bytes();
    let key = |number: u64, time: u64| [user(number), time.to_be_bytes().into()].concat();
    let noise = |number: u64| KeyHash::of(number.to_le_bytes()).to_u64();
    let events =
        |number: u64| [0, 1 << 31].map(|late| key(2 * number, late + (noise(number) >> 33)));
    let keys: Packed = (0..prefixes as u64).flat_map(events).collect();
    let options = per_prefix(&PrefixRule::separator(b'|', 1)?, 32)?;
    let build = || write_with(&keys, &options);
    let (block, peak) = heap::peak(build);
    let filter = RangeReader::new(block?)?;
    let builds = Samples((0..3).map(|_| each(timed(build).1, prefixes)).collect());

    let mut writer = FilterWriter::new(ours::options(Kind::Ribbon)?);
    writer.extend(keys.iter().step_by(2));
    let ribbon = FilterReader::new(writer.finish()?)?;
    let window =
        |number| [1, 2].map(|time| key(2 * (noise(number) % prefixes as u64) + 1, time << 30));
    let bounds: Packed = (0..ABSENT).flat_map(window).collect();
    let mut queries = Queries(bounds.pairs().collect());
    let prefix_len = user(0).len();
    let by_prefix = |[low, _]: Bounds| filter.may_contain_prefix(&low[..prefix_len]);
    let by_range = |[low, high]: Bounds| filter.may_contain_range(low..high);
    let probe = |[low, _]: Bounds| ribbon.may_contain(low);
    Ok([
        count(prefixes),
        nanoseconds(builds.median()),
        format!("{:.1}", peak as f64 / prefixes as f64),
        nanoseconds(Samples((0..rounds).map(|_| queries.time(by_prefix)).collect()).median()),
        ratio(&queries.duel(rounds, by_prefix, probe)?),
        ratio(&queries.duel(rounds, by_range, probe)?),
    ])
}
