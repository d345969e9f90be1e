//! Races this library's filters against their peers: the same hashes, like rates, turns interleaved, medians.

mod cold;
mod contenders;
mod crates;
mod filter;
mod heap;
mod live;
mod markdown;
mod ours;
mod paths;
mod plot;
mod race;
mod ranges;
mod rocksdb;
mod row;
mod space;
mod svg;
mod targets;
mod timing;
mod workload;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use serde::Serialize;
use sstfilter::{Backend, Kind};

use crate::contenders::Contender;
use crate::ranges::Stage;
use crate::rocksdb::{MAX_KEYS, MIN_KEYS};
use crate::row::Row;
use crate::space::Space;

const FULL_SIZES: [usize; 4] = [10_000, 100_000, 1_000_000, 100_000_000];
const QUICK_SIZE: usize = 1_000_000;

/// Races sstfilter against other filters and prints Markdown tables.
///
/// With none of --quick, --keys and --cold it runs everything: 10k, 100k, 1M and 100M keys, and the cold filters.
/// That takes minutes, and about 4 GB of memory.
#[derive(Parser)]
#[command(after_help = "Examples:
  sstfilter-peers --quick --plot space-time.svg
  sstfilter-peers --keys 100k,1M --only sstfilter-ribbon,rocksdb-ribbon
  sstfilter-peers --cold --only sstfilter-mixed
  sstfilter-peers --ranges --plot ranges.svg")]
struct Arguments {
    /// Run 1M keys only, in under a minute
    #[arg(long, conflicts_with = "keys")]
    quick: bool,

    /// Run these sizes, such as 2500,100k,1M
    #[arg(long, value_name = "N,N", value_delimiter = ',', value_parser = parse_keys)]
    keys: Vec<usize>,

    /// Run the 1,000 cold filters
    #[arg(long)]
    cold: bool,

    /// Race the in-memory filters instead; with --quick, not at 100M items
    #[arg(long, conflicts_with_all = ["keys", "cold", "only", "json", "plot"])]
    live: bool,

    /// Race the range filters instead; with --quick, not at 10M keys. Needs Debian's wamerican-insane
    #[arg(long, conflicts_with_all = ["keys", "cold", "live"])]
    ranges: bool,

    /// With --ranges, run only the scans within one prefix
    #[arg(long, requires = "ranges", conflicts_with_all = ["only", "json", "plot"])]
    scans: bool,

    /// With --ranges, also list the folders of this uncompressed Debian file index (Contents-amd64)
    #[arg(long, value_name = "FILE", requires = "ranges")]
    contents: Option<PathBuf>,

    /// Run only these filters, named as in the tables
    #[arg(long, value_name = "NAME,NAME", value_delimiter = ',')]
    only: Vec<String>,

    /// Timed passes behind each median; builds get half as many
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,

    /// Print a JSON list of the results, and send the tables to standard error
    #[arg(long)]
    json: bool,

    /// Draw space against probe time, at the size nearest to 1M keys; with --ranges, rate against space
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

fn parse_keys(text: &str) -> Result<usize, String> {
    let (digits, unit) = [("k", 1_000), ("M", 1_000_000)]
        .into_iter()
        .find_map(|(suffix, unit)| Some((text.strip_suffix(suffix)?, unit)))
        .unwrap_or((text, 1));
    let keys = digits
        .parse::<usize>()
        .ok()
        .and_then(|number| number.checked_mul(unit));
    keys.filter(|keys| (MIN_KEYS..=MAX_KEYS).contains(keys))
        .ok_or_else(|| {
            format!(
                "expected a count from {} to {}",
                markdown::count(MIN_KEYS),
                markdown::count(MAX_KEYS)
            )
        })
}

impl Arguments {
    fn runs_everything(&self) -> bool {
        !self.quick && !self.cold && self.keys.is_empty()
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

    /// Prints the JSON and draws the plot, if they were asked for.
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

fn names<'a>(contenders: impl IntoIterator<Item = &'a Contender>) -> Vec<&'a str> {
    contenders
        .into_iter()
        .map(|contender| contender.name.as_str())
        .collect()
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: &Arguments) -> Result<()> {
    if arguments.live {
        write!(io::stdout(), "{}. ", cpu_name())?;
        return live::run(arguments.quick, arguments.rounds.into(), &mut io::stdout());
    }
    heap::forbid_huge_pages();
    let mut tables: Box<dyn Write> = if arguments.json {
        Box::new(io::stderr())
    } else {
        Box::new(io::stdout())
    };
    if arguments.ranges {
        let chosen = arguments.choose(&ranges::ALL, |each| each.name)?;
        let stages = if arguments.quick {
            Stage::QUICK
        } else {
            Stage::ALL
        };
        let (rounds, mut rows) = (arguments.rounds.into(), Vec::new());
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

/// Runs what was asked for, writing each table as soon as it is known.
fn measure(arguments: &Arguments, chosen: &[&Contender], out: &mut dyn Write) -> Result<Vec<Row>> {
    let rounds = usize::from(arguments.rounds);
    writeln!(
        out,
        "{}, back end {}, one thread. Nanoseconds a key, the median of {rounds} passes of {} fresh probes.\n\
         \"Over\" is the space above log2(1/rate) bits a key. Probes are by hash and for absent keys unless headed otherwise.",
        cpu_name(),
        Backend::best(),
        race::PASS,
    )?;

    let (mut rows, mut sheet) = (Vec::new(), targets::Sheet::default());
    for &keys in arguments.sizes() {
        let large = keys > race::LARGE;
        let (left_out, running): (Vec<&Contender>, Vec<_>) = chosen
            .iter()
            .partition(|each| large && each.small_only && arguments.only.is_empty());
        let results = race::run(&running, keys, rounds, &mut sheet)?;
        write!(out, "{}", markdown::race(keys, &results))?;
        if large {
            writeln!(out, "\nEach filter was built once.")?;
        }
        if !left_out.is_empty() {
            writeln!(
                out,
                "Left out to save time: {}.",
                names(left_out).join(", ")
            )?;
        }
        rows.extend(results);
    }
    if arguments.cold || arguments.runs_everything() {
        let results = cold::run(chosen, rounds, &mut sheet)?;
        write!(out, "{}", markdown::cold(&results))?;
        rows.extend(results);
    }

    if arguments.only.is_empty() && arguments.sizes().contains(&targets::M1) {
        paths::run(rounds, &mut sheet)?;
    }

    let mut space = Vec::new();
    for &kind in Kind::ALL {
        let name = format!("sstfilter-{kind}");
        let has_run = |&keys: &usize| {
            rows.iter()
                .any(|row| row.filter == name && row.keys >= keys)
        };
        for keys in space::SIZES.into_iter().filter(has_run) {
            space.push(Space::measure(kind, keys)?);
        }
    }
    if !space.is_empty() {
        write!(out, "{}", markdown::space(&space))?;
    }
    sheet.space(&space);
    write!(out, "{}", sheet.report())?;
    Ok(rows)
}

/// The processor's name where the system tells it, and otherwise its architecture.
fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    model
        .map_or(std::env::consts::ARCH, |(_, name)| name.trim())
        .to_owned()
}
