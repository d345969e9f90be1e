//! What the demo found, as JSON or as a table with a bar chart.

use std::io::{self, Write};
use std::rc::Rc;

use serde::Serialize;
use sstfilter::Snapshot;

use super::latest::{Latest, WINDOWS_IN_ALL};
use crate::common::output::{Colour, Output};
use crate::common::units::{bytes, count, percent};
use crate::minikv::read::plural;
use crate::minikv::store::Tree;
use crate::minikv::store::table::Table;

/// The width of the longest bar, in characters.
const BAR_WIDTH: u64 = 24;

#[derive(Serialize)]
pub struct Report {
    pub keys: u64,
    pub absent_lookups: u64,
    /// Levels that hold tables.
    pub levels: usize,
    pub tables: usize,
    /// The first run has no filter.
    pub runs: Vec<Trial>,
    pub present_lookups: u64,
    pub cold: bool,
    pub backend: String,
    pub shape: Vec<Level>,
    /// Every read of a data block by the process, those of compactions too.
    pub total_block_reads: u64,
    pub empty_scans: u64,
    /// A description of the range that each scan covers.
    #[serde(skip)]
    pub scanned: String,
    /// The prefix length that the scans' prefix filter uses.
    pub scan_prefix_len: u32,
    /// The first row has no filter.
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
    /// Measures the scans that `tree` has served since its count of block reads was `before`.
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
        let keys = plural(self.keys, "key");
        let tables = plural(self.tables as u64, "table");
        writeln!(output, "Stored {keys} in random order, in {tables}:")?;
        for level in &self.shape {
            let (keys, tables) = (plural(level.keys, "key"), plural(level.tables, "table"));
            writeln!(output, "  level {}  {keys:>12} in {tables}", level.level)?;
        }
        self.print_lookups(output)?;
        self.print_empty_scans(output)?;
        self.print_latest_events(output)
    }

    fn print_lookups(&self, output: &mut Output) -> io::Result<()> {
        let (keys, backend) = (plural(self.absent_lookups, "absent key"), &self.backend);
        let source = if self.cold { "device" } else { "page cache" };
        writeln!(
            output,
            "Looked up {keys} with each filter ({backend} probes, reads from the {source}):\n"
        )?;
        output.heading(&row(["filter", "block reads", "avoided", "memory", "time"]))?;
        let unfiltered = self.runs.first().map_or(0, |run| run.block_reads);
        for run in &self.runs {
            let saving = (run.filter_bytes, run.block_reads, unfiltered);
            print_saving(output, run.filter, saving, &format!("{:.2} s", run.seconds))?;
        }
        writeln!(output)?;
        output.heading(&row(["filter", "probes", "wasted", "observed", "expected"]))?;
        for run in &self.runs {
            let Some(counts) = &run.counters else {
                continue;
            };
            let [probes, wasted] = [counts.probes, counts.false_positives].map(count);
            let [observed, expected] = [counts.observed_rate, counts.expected_rate].map(percent);
            let line = row([run.filter, &probes, &wasted, &observed, &expected]);
            writeln!(output, "{line}")?;
        }
        let present = plural(self.present_lookups, "present key");
        writeln!(
            output,
            "\nEach false positive wastes a read. observed and expected are false-positive rates.\n\
             ribbon has about the same false-positive rate as bloom, in less memory.\n\
             ribbon-budget has bloom's memory, but gives more bits per key to the small levels.\n\
             tile has bloom's memory, and most of its probes also read one cache line.\n\
             There were no false negatives: each row found all of {present}."
        )
    }

    fn print_empty_scans(&self, output: &mut Output) -> io::Result<()> {
        let ranges = plural(self.empty_scans, "empty range");
        writeln!(output, "\nScanned {ranges}, each of {}:\n", self.scanned)?;
        print_scan_trials(output, &self.scans, 0)?;
        let len = plural(self.scan_prefix_len.into(), "byte");
        writeln!(
            output,
            "\nprefix is a Ribbon filter of the keys and their first {len}, the best length for these scans."
        )
    }

    fn print_latest_events(&self, output: &mut Output) -> io::Result<()> {
        let latest = &self.latest;
        writeln!(
            output,
            "\nStored {} of {} in time order, and made {} for one user's events in the last {}% of the time:\n",
            plural(latest.events, "event"),
            plural(latest.users, "user"),
            plural(latest.scans, "scan"),
            100 / WINDOWS_IN_ALL,
        )?;
        print_scan_trials(output, &latest.rows, latest.needed_reads)?;
        let reads = plural(latest.needed_reads, "read");
        writeln!(
            output,
            "\nThe table leaves out the {reads} that found events, which no filter can avoid.\n\
             prefix holds the keys and the users. prefix-range holds each user's first and last time."
        )
    }
}

/// Leaves the `needed` reads out of each row.
fn print_scan_trials(output: &mut Output, rows: &[ScanTrial], needed: u64) -> io::Result<()> {
    output.heading(&row(["filter", "block reads", "avoided", "memory", ""]))?;
    let unfiltered = rows.first().map_or(0, |row| row.block_reads - needed);
    rows.iter().try_for_each(|row| {
        let saving = (row.filter_bytes, row.block_reads - needed, unfiltered);
        print_saving(output, row.filter, saving, "")
    })
}

/// Prints a filter's row, which compares its `reads` with the `unfiltered` reads that happen without it.
fn print_saving(
    output: &mut Output,
    filter: &str,
    (filter_bytes, reads, unfiltered): (u64, u64, u64),
    time: &str,
) -> io::Result<()> {
    let avoided = match unfiltered {
        0 => "-".to_owned(),
        all => format!("{:.2}%", 100.0 * (1.0 - reads as f64 / all as f64)),
    };
    let cells = row([filter, &count(reads), &avoided, &bytes(filter_bytes), time]);
    let colour = match filter_bytes {
        0 => Colour::Red,
        _ => Colour::Green,
    };
    let bar = output.paint(colour, bar(reads, unfiltered));
    writeln!(output, "{cells}  {bar}")
}

fn row([name, a, b, c, d]: [&str; 5]) -> String {
    let line = format!("{name:<13} {a:>11} {b:>8} {c:>11} {d:>9}");
    line.trim_end().to_owned()
}

/// A bar for `part` of `whole`, rounded up to an eighth of a character.
fn bar(part: u64, whole: u64) -> String {
    const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (8 * BAR_WIDTH * part).div_ceil(whole.max(1)) as usize;
    "█".repeat(eighths / 8) + EIGHTHS[eighths % 8]
}
