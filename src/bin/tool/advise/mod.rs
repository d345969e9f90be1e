//! `sstfilter advise`: which range filter suits a table's keys and a sample of its scans.

mod candidates;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use serde::Serialize;
use sstfilter::{BlockKind, RangeOptions, RangeReader, RangeWriter};

use crate::common::exit::Status;
use crate::common::files::is_standard_stream;
use crate::common::input::{InputFlags, KeyFile, Request};
use crate::common::key_format::KeyFormat;
use crate::common::memory;
use crate::common::output::{Output, print_report};
use crate::common::progress::Progress;
use crate::common::units::{bytes, count, parse_rate, percent};
use crate::tool::range_file::{Bounds, RangeFile, RangeFileFlags};
use crate::tool::rule::library_rule;
use crate::tool::sizing::{DEFAULT_RANGE_BITS, DEFAULT_RATE};
use crate::tool::sorter::Sorter;

const TRIE_BITS: [f64; 3] = [8.0, DEFAULT_RANGE_BITS, 20.0];
const BOUND_BITS: [u32; 5] = [0, 8, 16, 32, 64];
/// A larger filter of the same rule is shown only if it leaves at most this share of the false positives.
const WORTH_SHOWING: f64 = 0.9;
const ABOUT_AS_SMALL: f64 = 1.02;

/// Try both range filters on a table's keys and a sample of its scans, and recommend one
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sstfilter advise keys.txt --ranges scans.tsv
  sstfilter advise keys.hex --ranges scans.hex --hex --fpr 0.1% --json

Each line of the scans is LOW<TAB>HIGH, as for `query --ranges`. The false-positive rate is the share of
the empty scans that a filter fails to rule out. Scans outside the table's first and last keys do not
count, since an engine skips those without a filter.

--column, --header and --delimiter describe the key file, and their --ranges- forms describe the scans.
The other flags apply to both files.")]
pub struct Advise {
    /// The file with one table's keys, or - for standard input
    keys: PathBuf,

    /// The file of scans, or - for standard input
    #[arg(long, visible_alias = "scans", value_name = "FILE")]
    ranges: PathBuf,

    /// The false-positive rate to aim for, such as 0.001 or 0.1% [default: 1%]
    #[arg(long, value_name = "P", value_parser = parse_rate, allow_negative_numbers = true)]
    fpr: Option<f64>,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    format: KeyFormat,

    #[command(flatten)]
    input: InputFlags,

    #[command(flatten)]
    range_file_flags: RangeFileFlags,
}

/// The bounds of a scan, as in [`Bounds`].
struct Scan {
    low: Vec<u8>,
    high: Vec<u8>,
}

impl Scan {
    /// Whether the scan is empty and lies between two adjacent keys. A scan with an open end does not.
    fn lies_between(&self, keys: &Sorter) -> bool {
        let (low, high) = (&self.low[..], &self.high[..]);
        low < high
            && keys.keys().next().is_some_and(|first| first < low)
            && keys.first_from(low).is_some_and(|next| high <= next)
    }
}

#[derive(Serialize)]
struct Report {
    keys: u64,
    scans: u64,
    empty_scans: u64,
    /// Smallest first.
    filters: Vec<Trial>,
    /// The flags of the recommended filter.
    recommended: String,
}

#[derive(Serialize)]
struct Trial {
    kind: BlockKind,
    flags: String,
    bytes: u64,
    bits_per_key: f64,
    false_positives: u64,
    false_positive_rate: f64,
    #[serde(skip)]
    keys: u64,
}

impl Advise {
    pub fn run(mut self) -> Result<Status> {
        let rate = self.fpr.unwrap_or(DEFAULT_RATE);
        sstfilter::Options::false_positive_rate(sstfilter::Kind::Ribbon, rate).context("--fpr")?;
        if is_standard_stream(&self.keys) && is_standard_stream(&self.ranges) {
            bail!("standard input cannot hold both the keys and the ranges; name a file for one");
        }
        memory::advise(", or give the keys of a smaller table".to_owned());
        let mut empty = self.read_scans()?;
        let scans = empty.len() as u64;
        self.input.known_key_bytes = empty
            .first()
            .map(|scan| scan.low.clone())
            .unwrap_or_default();
        let mut key_file = KeyFile::open(&Request::keys(&self.keys, self.format, &self.input))?;
        let mut keys = Sorter::read(&mut key_file)?;
        ensure!(
            keys.keys().len() > 0,
            "{}: there are no keys to build a filter of",
            key_file.lines.name()
        );
        drop(key_file);
        keys.sort();
        empty.retain(|scan| scan.lies_between(&keys));
        ensure!(
            !empty.is_empty(),
            "--ranges: of {} scans, none is empty and between the table's first and last keys, so no \
             filter could skip the table; if that is a surprise, check that both files write keys the same way",
            count(scans)
        );

        let mut filters = self.try_filters(&keys, &empty, rate)?;
        let best = recommend(&filters, rate).context("no filter was tried")?;
        let (keys, recommended) = (best.keys, best.flags.clone());
        filters.sort_by_key(|trial| trial.bytes);
        let report = Report {
            keys,
            scans,
            empty_scans: empty.len() as u64,
            recommended,
            filters,
        };
        print_report(&report, self.json, |output| report.print(rate, output))
    }

    fn read_scans(&self) -> Result<Vec<Scan>> {
        let flags = self.range_file_flags.with(&self.input);
        let mut file = RangeFile::open(&self.ranges, self.format, &flags)?;
        let mut scans = Vec::new();
        while let Some(Bounds { low, high }) = file.next_range_or(&mut || Ok(()))? {
            let (low, high) = (low.to_vec(), high.to_vec());
            scans.push(Scan { low, high });
        }
        Ok(scans)
    }

    fn try_filters(&self, keys: &Sorter, empty: &[Scan], rate: f64) -> Result<Vec<Trial>> {
        let rules = candidates::rules(empty, keys, self.format);
        let hex_flag = if self.format.hex { " --hex" } else { "" };
        let rate_flag = self
            .fpr
            .map_or(String::new(), |rate| format!(" --fpr {rate}"));

        let trie = |bits| {
            let flags = format!("--bits-per-key {bits}");
            (flags, RangeOptions::bits_per_key(bits))
        };
        let mut families = vec![Vec::from(TRIE_BITS.map(trie))];
        for rule in rules {
            let options = RangeOptions::per_prefix(library_rule(rule)?, rate)?;
            let sized = |bits| {
                let flags = format!("{rule}{rate_flag} --bound-bits {bits}");
                (flags, options.clone().with_bound_bits(bits))
            };
            families.push(BOUND_BITS.map(sized).into());
        }

        let mut progress = Progress::steps("trying filters", families.len() as u64);
        let mut trials = Vec::new();
        for family in families {
            let mut fewest = f64::INFINITY;
            for (flags, options) in family {
                let flags = format!("--kind range {flags}{hex_flag}");
                let trial = Trial::run(options?, flags, keys, empty)?;
                let false_positives = trial.false_positives as f64;
                let first_meets_rate =
                    trial.false_positive_rate <= rate && fewest > rate * empty.len() as f64;
                if false_positives < WORTH_SHOWING * fewest || first_meets_rate {
                    fewest = false_positives;
                    trials.push(trial);
                }
            }
            progress.advance(1);
        }
        Ok(trials)
    }
}

/// Picks the smallest filter that meets `rate`, or else the most accurate. Among filters of about that
/// size it picks the first, whose rule is the likeliest to suit other tables too.
fn recommend(trials: &[Trial], rate: f64) -> Option<&Trial> {
    let mut good = trials
        .iter()
        .filter(|trial| trial.false_positive_rate <= rate);
    match good.clone().map(|trial| trial.bytes).min() {
        Some(smallest) => good.find(|trial| trial.bytes as f64 <= ABOUT_AS_SMALL * smallest as f64),
        None => trials.iter().min_by_key(|trial| trial.false_positives),
    }
}

impl Trial {
    fn run(options: RangeOptions, flags: String, keys: &Sorter, empty: &[Scan]) -> Result<Self> {
        let mut writer = RangeWriter::new(options);
        keys.keys().try_for_each(|key| writer.add(key))?;
        let filter = RangeReader::new(writer.finish()?)?;
        let may_contain = |Scan { low, high }: &&Scan| filter.may_contain_range(low..high);
        let (info, false_positives) = (filter.info(), empty.iter().filter(may_contain).count());
        Ok(Self {
            kind: info.kind,
            flags,
            bytes: info.bytes,
            bits_per_key: info.bits_per_key,
            false_positives: false_positives as u64,
            false_positive_rate: false_positives as f64 / empty.len() as f64,
            keys: info.keys,
        })
    }
}

impl Report {
    fn print(&self, rate: f64, output: &mut Output) -> io::Result<()> {
        let (keys, scans, empty) = (count(self.keys), count(self.scans), count(self.empty_scans));
        writeln!(
            output,
            "{keys} distinct keys; {empty} of {scans} scans are empty and lie between them.\n"
        )?;
        let line = |[size, bits, rate, flags]: [&str; 4]| {
            format!("{size:>11}{bits:>10}{rate:>17}  {flags}")
        };
        let headings = ["size", "bits/key", "false positives", "flags for `build`"];
        output.heading(&line(headings))?;
        for trial in &self.filters {
            let bits = format!("{:.2}", trial.bits_per_key);
            let (size, rate) = (bytes(trial.bytes), percent(trial.false_positive_rate));
            writeln!(output, "{}", line([&size, &bits, &rate, &trial.flags]))?;
        }
        let target = percent(rate);
        let meets_rate = |trial: &Trial| trial.false_positive_rate <= rate;
        let verdict = if self.filters.iter().any(meets_rate) {
            format!("The smallest filter with a false-positive rate of at most {target}")
        } else {
            format!("No filter reaches {target} on these scans. The most accurate")
        };
        writeln!(output, "\n{verdict}:\n  {}", self.recommended)
    }
}
