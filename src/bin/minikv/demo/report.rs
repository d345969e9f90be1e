//! What the demo found, as JSON or as a table with a bar chart.

use std::io::{self, Write};
use std::rc::Rc;

use serde::Serialize;
use sstfilter::Snapshot;

use super::latest::{Latest, WINDOWS_IN_ALL};
use crate::common::output::{Colour, Output};
use crate::common::units::{bytes, count, percent};
use crate::read::plural;
use crate::store::Tree;
use crate::store::table::Table;

/// The width of the longest bar, in characters.
const BAR_WIDTH: u64 = 24;

#[derive(Serialize)]
pub struct Report {
    pub keys: u64,
    pub absent_lookups: u64,
    /// Levels that hold tables.
    pub levels: usize,
    pub tables: usize,
    /// Starts with the run without filters.
    pub runs: Vec<Trial>,
    pub present_lookups: u64,
    pub cold: bool,
    pub backend: String,
    pub shape: Vec<Level>,
    /// Every read of a data block by the process, those of compactions too.
    pub total_block_reads: u64,
    pub empty_scans: u64,
    /// What each scan asks for, in words.
    #[serde(skip)]
    pub scanned: String,
    /// The rule of the scans' prefix filter.
    pub scan_prefix_len: u32,
    /// Starts with the scans without filters.
    pub scans: Vec<ScanTrial>,
    pub latest: Latest,
}

#[derive(Serialize)]
pub struct ScanTrial {
    pub filter: &'static str,
    pub filter_bytes: u64,
    pub block_reads: u64,
}

impl ScanTrial {
    /// The scans that `tree` has served since its count of reads was `before`.
    pub fn new(filter: &'static str, tree: &Tree, before: u64) -> Self {
        let size = |table: &Table| table.filter_bytes + table.index.range_filter_bytes;
        Self {
            filter,
            filter_bytes: tree.tables().map(size).sum(),
            block_reads: tree.block_reads.get() - before,
        }
    }
}

#[derive(Serialize)]
pub struct Trial {
    pub filter: &'static str,
    pub filter_bytes: u64,
    pub block_reads: u64,
    pub seconds: f64,
    pub counters: Option<Snapshot>,
}

#[derive(Serialize)]
pub struct Level {
    level: usize,
    tables: u64,
    keys: u64,
}

impl Level {
    /// The summary of a numbered level, unless it is empty.
    pub fn new((level, tables): (usize, &Vec<Rc<Table>>)) -> Option<Self> {
        let keys = tables.iter().map(|table| table.index.keys).sum();
        (keys > 0).then_some(Self {
            level,
            tables: tables.len() as u64,
            keys,
        })
    }
}

impl Report {
    pub fn print(&self, output: &mut Output) -> io::Result<()> {
        let (keys, tables) = (
            plural(self.keys, "key"),
            plural(self.tables as u64, "table"),
        );
        writeln!(output, "Stored {keys} in random order, in {tables}:")?;
        for Level {
            level,
            tables,
            keys,
        } in &self.shape
        {
            writeln!(
                output,
                "  level {level}  {:>12} in {}",
                plural(*keys, "key"),
                plural(*tables, "table")
            )?;
        }
        writeln!(
            output,
            "Looked up {} with each filter ({} probes, reads from the {}):\n",
            plural(self.absent_lookups, "absent key"),
            self.backend,
            if self.cold { "device" } else { "page cache" },
        )?;
        self.print_runs(output)?;
        writeln!(output, "\nribbon has bloom's rate in less memory.")?;
        writeln!(
            output,
            "ribbon-budget has bloom's memory, with more bits per key in the small levels."
        )?;
        writeln!(
            output,
            "tile has bloom's memory, and reads one cache line as bloom does."
        )?;
        writeln!(
            output,
            "Each row also found all of {}.",
            plural(self.present_lookups, "present key")
        )?;
        self.print_scans(output)?;
        output.flush()
    }

    fn print_scans(&self, output: &mut Output) -> io::Result<()> {
        let ranges = plural(self.empty_scans, "empty range");
        writeln!(output, "\nScanned {ranges}, each of {}:\n", self.scanned)?;
        print_scan_trials(output, &self.scans, 0)?;
        writeln!(
            output,
            "\nprefix is a Ribbon filter of the keys and their first {}, the best length for these scans.",
            plural(self.scan_prefix_len.into(), "byte")
        )?;

        let Latest {
            events,
            users,
            scans,
            needed_reads,
            ref rows,
            ..
        } = self.latest;
        writeln!(
            output,
            "\nStored {} of {} in time order, and made {} for one user's events in the last {}% of the time:\n",
            plural(events, "event"),
            plural(users, "user"),
            plural(scans, "scan"),
            100 / WINDOWS_IN_ALL,
        )?;
        print_scan_trials(output, rows, needed_reads)?;
        writeln!(
            output,
            "\nEach row also made the {} that found events.",
            plural(needed_reads, "read")
        )?;
        writeln!(
            output,
            "prefix holds the keys and the users. prefix-range holds each user's first and last time."
        )
    }

    fn print_runs(&self, output: &mut Output) -> io::Result<()> {
        print_headings(
            output,
            ["filter", "block reads", "avoided", "memory", "time"],
        )?;
        let unfiltered = self.runs.first().map_or(0, |run| run.block_reads);
        for run in &self.runs {
            let saving = (run.filter_bytes, run.block_reads, unfiltered);
            print_saving(output, run.filter, saving, format!("{:.2} s", run.seconds))?;
        }
        writeln!(output)?;
        print_headings(
            output,
            ["filter", "probes", "in vain", "observed", "expected"],
        )?;
        for run in &self.runs {
            let Some(counts) = &run.counters else {
                continue;
            };
            let (probes, vain) = (count(counts.probes), count(counts.false_positives));
            let (observed, expected) =
                (percent(counts.observed_rate), percent(counts.expected_rate));
            writeln!(
                output,
                "{}",
                row([run.filter.to_owned(), probes, vain, observed, expected])
            )?;
        }
        Ok(())
    }
}

/// Leaves the `needed` reads out of each row.
fn print_scan_trials(output: &mut Output, rows: &[ScanTrial], needed: u64) -> io::Result<()> {
    print_headings(output, ["filter", "block reads", "avoided", "memory", ""])?;
    let unfiltered = rows.first().map_or(0, |row| row.block_reads - needed);
    rows.iter().try_for_each(|row| {
        let saving = (row.filter_bytes, row.block_reads - needed, unfiltered);
        print_saving(output, row.filter, saving, String::new())
    })
}

fn print_headings(output: &mut Output, headings: [&str; 5]) -> io::Result<()> {
    let (palette, line) = (output.palette(), row(headings.map(String::from)));
    writeln!(output, "{}", palette.paint(Colour::Bold, line.trim_end()))
}

/// Prints what a filter of this size left of the reads that no filter needs.
fn print_saving(
    output: &mut Output,
    filter: &str,
    (filter_bytes, reads, unfiltered): (u64, u64, u64),
    time: String,
) -> io::Result<()> {
    let avoided = match unfiltered {
        0 => "-".to_owned(),
        all => format!("{:.2}%", 100.0 * (1.0 - reads as f64 / all as f64)),
    };
    let cells = row([
        filter.to_owned(),
        count(reads),
        avoided,
        bytes(filter_bytes),
        time,
    ]);
    let colour = if filter_bytes == 0 {
        Colour::Red
    } else {
        Colour::Green
    };
    let bar = output.palette().paint(colour, bar(reads, unfiltered));
    writeln!(output, "{}  {bar}", cells.trim_end())
}

fn row([name, a, b, c, d]: [String; 5]) -> String {
    format!("{name:<13} {a:>11} {b:>8} {c:>11} {d:>9}")
}

/// A bar for `part` of `whole`, rounded up to an eighth of a character.
fn bar(part: u64, whole: u64) -> String {
    const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (8 * BAR_WIDTH * part).div_ceil(whole.max(1)) as usize;
    "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]
}
