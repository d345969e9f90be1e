//! Benchmarks this library's filters against their peers. All get the same hashes and similar false-positive
//! rates, they take turns, and each reported time is a median.

mod contenders;
mod crates;
mod features;
mod filter;
mod heap;
mod live;
mod lookups;
mod markdown;
mod ours;
mod partitions;
mod plot;
mod race;
mod ranges;
mod ratios;
mod rocksdb;
mod row;
mod space;
mod svg;
mod timing;
mod workload;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use serde::Serialize;
use sstfilter::Backend;

use crate::contenders::Contender;
use crate::lookups::Residence;
use crate::ranges::Stage;
use crate::rocksdb::{MAX_KEYS, MIN_KEYS};
use crate::row::Row;

const FULL_SIZES: [usize; 4] = [10_000, 100_000, 1_000_000, 100_000_000];
const QUICK_SIZE: usize = 1_000_000;

/// Benchmarks sstfilter against other filters, and prints the results as Markdown tables.
///
/// Without --quick, --keys or --lookups, it runs the point filters at 10k, 100k, 1M and 100M keys, and then
/// the lookups. That takes several minutes and about 4 GB of memory.
#[derive(Parser)]
#[command(after_help = "Examples:
  sstfilter-peers --quick --plot space-time.svg
  sstfilter-peers --keys 100k,1M --only sstfilter-ribbon,rocksdb-ribbon
  sstfilter-peers --lookups --only sstfilter-mixed
  sstfilter-peers --ranges --plot ranges.svg")]
struct Arguments {
    /// Run only at 1M keys, which takes under a minute
    #[arg(long, conflicts_with = "keys")]
    quick: bool,

    /// Run at these key counts, such as 2500,100k,1M
    #[arg(long, value_name = "N,N", value_delimiter = ',', value_parser = parse_keys)]
    keys: Vec<usize>,

    /// Time point lookups across 1,000 tables, with their filters outside and inside the CPU cache
    #[arg(long, alias = "cold")]
    lookups: bool,

    /// Measure only the cost of partitions, counters, trusted probes and the build check
    #[arg(long, conflicts_with_all = ["keys", "lookups", "live", "ranges", "only", "json", "plot"])]
    features: bool,

    /// Benchmark the in-memory filters instead; --quick skips the run at 100M items
    #[arg(long, conflicts_with_all = ["keys", "lookups", "only", "json", "plot"])]
    live: bool,

    /// Benchmark the range filters instead; --quick skips the runs at 10M keys. Needs Debian's wamerican-insane
    #[arg(long, conflicts_with_all = ["keys", "lookups", "live"])]
    ranges: bool,

    /// With --ranges, run only the scans within one prefix
    #[arg(long, requires = "ranges", conflicts_with_all = ["only", "json", "plot"])]
    scans: bool,

    /// With --ranges, also run folder listings over this uncompressed Debian file index (Contents-amd64)
    #[arg(long, value_name = "FILE", requires = "ranges")]
    contents: Option<PathBuf>,

    /// Run only these filters, named as in the tables
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',')]
    only: Vec<String>,

    /// The number of timed passes for each median; builds get half as many
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,

    /// Print a JSON list of the results, and send the tables to standard error
    #[arg(long)]
    json: bool,

    /// Plot space against probe time at the size nearest to 1M keys; with --ranges, false-positive rate against space
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

fn parse_keys(text: &str) -> Result<usize, String> {
    let (digits, unit) = [("k", 1_000), ("M", 1_000_000)]
        .into_iter()
        .find_map(|(suffix, unit)| Some((text.strip_suffix(suffix)?, unit)))
        .unwrap_or((text, 1));
    let keys = digits.parse().ok().and_then(|n: usize| n.checked_mul(unit));
    let (least, most) = (markdown::count(MIN_KEYS), markdown::count(MAX_KEYS));
    keys.filter(|keys| (MIN_KEYS..=MAX_KEYS).contains(keys))
        .ok_or_else(|| format!("expected a count from {least} to {most}"))
}

impl Arguments {
    fn runs_everything(&self) -> bool {
        !self.quick && !self.lookups && self.keys.is_empty()
    }

    fn sizes(&self) -> &[usize] {
        if self.runs_everything() {
            &FULL_SIZES
        } else if self.quick {
            &[QUICK_SIZE]
        } else {
            &self.keys
        }
    }

    fn choose<'a, C>(&self, all: &'a [C], name: impl Fn(&C) -> &str) -> Result<Vec<&'a C>> {
        let known: Vec<_> = all.iter().map(&name).collect();
        for name in &self.only {
            ensure!(
                known.contains(&name.as_str()),
                "no filter is called {name:?}; choose from {}",
                known.join(", ")
            );
        }
        Ok(all
            .iter()
            .filter(|each| self.only.is_empty() || self.only.iter().any(|only| only == name(each)))
            .collect())
    }

    /// Prints the JSON and draws the plot, if the arguments request them.
    fn publish<R: Serialize>(
        &self,
        rows: &[R],
        plot: impl FnOnce(&[R]) -> Result<String>,
    ) -> Result<()> {
        if self.json {
            writeln!(io::stdout(), "{}", serde_json::to_string_pretty(rows)?)?;
        }
        if let Some(path) = &self.plot {
            std::fs::write(path, plot(rows)?)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    let Err(error) = run(&Arguments::parse()) else {
        return ExitCode::SUCCESS;
    };
    if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    eprintln!("error: {error:#}");
    ExitCode::from(2)
}

fn run(arguments: &Arguments) -> Result<()> {
    let rounds = usize::from(arguments.rounds);
    if arguments.live {
        write!(io::stdout(), "{}. ", cpu_name())?;
        return live::run(arguments.quick, rounds, &mut io::stdout());
    }
    heap::forbid_huge_pages();
    let mut tables: Box<dyn Write> = if arguments.json {
        Box::new(io::stderr())
    } else {
        Box::new(io::stdout())
    };
    if arguments.features {
        let mut ratios = ratios::Ratios::default();
        features::run(rounds, &mut ratios)?;
        write!(tables, "{}.\n{}", cpu_name(), ratios.report())?;
        return Ok(write!(tables, "{}", partitions::run()?)?);
    }
    if arguments.ranges {
        let chosen = arguments.choose(&ranges::ALL, |each| each.name)?;
        let stages = if arguments.quick {
            Stage::QUICK
        } else {
            Stage::ALL
        };
        let mut rows = Vec::new();
        if arguments.scans {
            writeln!(tables, "{}, one thread.", cpu_name())?;
        } else {
            rows = ranges::run(&chosen, stages, rounds, &mut tables)?;
        }
        if arguments.only.is_empty() {
            ranges::scans::run(arguments.contents.as_deref(), stages, rounds, &mut tables)?;
        }
        return arguments.publish(&rows, |rows| Ok(ranges::plot::svg(rows)));
    }
    let all = contenders::all();
    let chosen = arguments.choose(&all, |each| &each.name)?;
    arguments.publish(&measure(arguments, &chosen, &mut tables)?, plot::svg)
}

/// Runs the point filters' benchmark, and writes each table as soon as it is known.
fn measure(arguments: &Arguments, chosen: &[&Contender], out: &mut dyn Write) -> Result<Vec<Row>> {
    let rounds = usize::from(arguments.rounds);
    writeln!(
        out,
        "{}, back end {}, one thread. Nanoseconds per key, the median of {rounds} passes of {} fresh probes.\n\
         \"Over\" is the space above log2(1/rate) bits per key. Probes are by hash and for absent keys unless headed otherwise.",
        cpu_name(),
        Backend::best(),
        race::PASS,
    )?;

    let (mut rows, mut ratios) = (Vec::new(), ratios::Ratios::default());
    for &keys in arguments.sizes() {
        let large = keys > race::LARGE;
        let (left_out, running): (Vec<&Contender>, Vec<_>) = chosen
            .iter()
            .partition(|each| large && each.small_only && arguments.only.is_empty());
        let results = race::run(&running, keys, rounds, &mut ratios)?;
        write!(out, "{}", markdown::race(keys, &results))?;
        if large {
            writeln!(out, "\nEach filter was built once.")?;
        }
        if !left_out.is_empty() {
            let names: Vec<_> = left_out.iter().map(|each| each.name.as_str()).collect();
            writeln!(out, "Left out to save time: {}.", names.join(", "))?;
        }
        rows.extend(results);
    }
    if arguments.lookups || arguments.runs_everything() {
        for residence in [Residence::Cold, Residence::Cached] {
            let results = lookups::run(chosen, residence, rounds, &mut ratios)?;
            write!(out, "{}", markdown::lookups(residence, &results))?;
            rows.extend(results);
        }
    }

    write!(out, "{}{}", space::run(&rows)?, ratios.report())?;
    Ok(rows)
}

/// The processor's name if the system reports it, and otherwise its architecture.
fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    model
        .map_or(std::env::consts::ARCH, |(_, name)| name.trim())
        .to_owned()
}
