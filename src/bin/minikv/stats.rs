//! `minikv stats`: the shape of a store, and the library's counters over some lookups.
//!
//! Counters live in memory, so a new process has none to show, and `stats` makes its own lookups. It uses
//! the keys of a file, or absent keys that sort just after stored ones, so that only a filter can rule
//! them out.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use sstfilter::{Counters, Info, Snapshot};

use crate::common::exit::Status;
use crate::common::input::{InputFlags, KeyFile, Request};
use crate::common::key_format::KeyFormat;
use crate::common::output::{Output, print_report};
use crate::common::progress::Progress;
use crate::common::units::{bytes, count, parse_count, percent};
use crate::minikv::flags::{Dir, describe, kind_name};
use crate::minikv::read::{plural, warn_of_filters};
use crate::minikv::store::manifest::table_name;
use crate::minikv::store::table::Table;
use crate::minikv::store::{RangeSizing, Sizing, Tree};

#[derive(clap::Args)]
#[group(skip)]
pub struct StatsFlags {
    #[command(flatten)]
    dir: Dir,
    /// Measure the filters with this many lookups of generated absent keys
    #[arg(long, value_name = "N", default_value = "10000", value_parser = parse_count)]
    lookups: u64,
    /// Measure them with the keys of this file instead, or - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "lookups")]
    keys: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    format: KeyFormat,
    #[command(flatten)]
    input: InputFlags,
}

#[derive(Serialize)]
struct StatsReport {
    settings: SettingsReport,
    memtable_entries: u64,
    table_entries: u64,
    levels: usize,
    file_bytes: u64,
    filter_bytes: u64,
    range_filter_bytes: u64,
    lookups: u64,
    block_reads: u64,
    counters: Snapshot,
    tables: Vec<TableReport>,
}

#[derive(Serialize)]
struct SettingsReport {
    filter: String,
    bits_per_key: Option<f64>,
    fpr: Option<f64>,
    budget: Option<f64>,
    prefix_rule: Option<String>,
    range_bits: Option<f64>,
    range_fpr: Option<f64>,
    bound_bits: Option<u8>,
    partition_keys: u64,
    memtable_bytes: u64,
}

#[derive(Serialize)]
struct TableReport {
    level: usize,
    file: String,
    entries: u64,
    file_bytes: u64,
    filter_bytes: u64,
    filter: Option<Info>,
    counters: Option<Snapshot>,
    range_filter_bytes: u64,
    range_filter: Option<Info>,
}

pub fn run(flags: &StatsFlags) -> Result<Status> {
    let tree = Tree::open(&flags.dir.disk())?;
    tree.count_probes();
    let lookups = match &flags.keys {
        Some(path) => look_up_file(&tree, &Request::keys(path, flags.format, &flags.input))?,
        None => look_up_absent(&tree, flags.lookups)?,
    };
    let report = StatsReport::new(&tree, lookups)?;
    warn_of_filters(&tree);
    print_report(&report, flags.json, |output| {
        writeln!(output, "{}", describe(&tree.manifest.settings))?;
        report.print(output)
    })
}

fn look_up_file(tree: &Tree, request: &Request) -> Result<u64> {
    let mut file = KeyFile::open(request)?;
    let mut lookups = 0;
    while let Some(key) = file.next_key()? {
        tree.get(key)?;
        lookups += 1;
    }
    Ok(lookups)
}

fn look_up_absent(tree: &Tree, lookups: u64) -> Result<u64> {
    // Take one stored key from each data block. A table's last key is left out, because a key after it
    // would be outside the table's range.
    let mut anchors: Vec<&[u8]> = Vec::new();
    for table in tree.tables() {
        let blocks = table.index.blocks.iter().rev().skip(1);
        anchors.extend(blocks.map(|(last_key, _)| last_key.as_slice()));
        anchors.push(table.first_key());
    }
    if anchors.is_empty() {
        return Ok(0);
    }
    let mut progress = Progress::steps("looking up", lookups);
    for number in 0..lookups {
        let anchor =
            anchors[(u128::from(number) * anchors.len() as u128 / u128::from(lookups)) as usize];
        tree.get(&[anchor, b"\0", &number.to_be_bytes()].concat())?;
        progress.advance(1);
    }
    Ok(lookups)
}

impl StatsReport {
    fn new(tree: &Tree, lookups: u64) -> Result<Self> {
        let settings = tree.manifest.settings;
        let (bits_per_key, fpr, budget) = match settings.sizing {
            Sizing::BitsPerKey(bits) => (Some(bits), None, None),
            Sizing::Rate(rate) => (None, Some(rate), None),
            Sizing::Budget(bits) => (None, None, Some(bits)),
        };
        let (range_bits, range_fpr, bound_bits) = match settings.range {
            None => (None, None, None),
            Some(RangeSizing::Trie(bits)) => (Some(bits), None, None),
            Some(RangeSizing::PerPrefix { rate, bound_bits }) => (None, Some(rate), bound_bits),
        };
        let rule = settings.prefix.map(|prefix| prefix.rule()).transpose()?;
        let mut tables = Vec::new();
        for (number, level) in tree.levels.iter().enumerate() {
            tables.extend(level.iter().map(|table| TableReport::new(number, table)));
        }
        Ok(Self {
            settings: SettingsReport {
                filter: kind_name(settings.kind),
                bits_per_key,
                fpr,
                budget,
                prefix_rule: rule.map(|rule| rule.to_string()),
                range_bits,
                range_fpr,
                bound_bits,
                partition_keys: settings.partition_keys,
                memtable_bytes: settings.memtable_bytes,
            },
            memtable_entries: tree.memtable.len() as u64,
            table_entries: tables.iter().map(|table| table.entries).sum(),
            levels: tree.levels.iter().filter(|level| !level.is_empty()).count(),
            file_bytes: tables.iter().map(|table| table.file_bytes).sum(),
            filter_bytes: tables.iter().map(|table| table.filter_bytes).sum(),
            range_filter_bytes: tables.iter().map(|table| table.range_filter_bytes).sum(),
            lookups,
            block_reads: tree.block_reads.get(),
            counters: tree.probe_counts(),
            tables,
        })
    }

    fn print(&self, output: &mut Output) -> io::Result<()> {
        let (in_tables, in_log) = (count(self.table_entries), count(self.memtable_entries));
        writeln!(
            output,
            "entries    {in_tables} in tables, {in_log} in the log"
        )?;
        let (files, filters) = (bytes(self.file_bytes), bytes(self.filter_bytes));
        let ranges = match self.range_filter_bytes {
            0 => String::new(),
            size => format!(" and range filters {}", bytes(size)),
        };
        writeln!(
            output,
            "tables     {}: {files}, of which filters {filters}{ranges}",
            self.tables.len()
        )?;
        if !self.tables.is_empty() {
            let headings = [
                "level", "table", "entries", "size", "bits/key", "expected", "observed", "filter",
            ];
            writeln!(output, "\n{}", row(headings.map(String::from)))?;
            for table in &self.tables {
                writeln!(output, "{}", row(table.cells()))?;
            }
            let (lookups, reads) = (
                plural(self.lookups, "lookup"),
                plural(self.block_reads, "data block"),
            );
            writeln!(output, "\n{lookups} read {reads}\n{}", self.counters)?;
        }
        Ok(())
    }
}

impl TableReport {
    fn new(level: usize, table: &Table) -> Self {
        Self {
            level,
            file: table_name(table.number),
            entries: table.index.keys,
            file_bytes: table.file_bytes,
            filter_bytes: table.filter_bytes,
            filter: table.filter.info(),
            counters: table.counters.get().map(Counters::snapshot),
            range_filter_bytes: table.index.range_filter_bytes,
            range_filter: table.range_filter.info(),
        }
    }

    fn cells(&self) -> [String; 8] {
        let filter = match &self.filter {
            None if self.filter_bytes == 0 => "none".to_owned(),
            None => "corrupt".to_owned(),
            Some(info) => match info.partition_kind.zip(info.partitions) {
                Some((kind, partitions)) => format!("{kind}, {}", plural(partitions, "partition")),
                None => info.kind.to_string(),
            },
        };
        let bits_per_key = |bytes: u64| format!("{:.2}", 8.0 * bytes as f64 / self.entries as f64);
        let range = match (&self.range_filter, self.range_filter_bytes) {
            (_, 0) => String::new(),
            (None, _) => "; range, corrupt".to_owned(),
            (Some(info), size) => format!("; {}, {} bits/key", info.kind, bits_per_key(size)),
        };
        let rate = |rate: Option<f64>| rate.map_or("-".to_owned(), percent);
        let tried = self
            .counters
            .iter()
            .find(|counts| counts.probes > counts.true_positives);
        [
            self.level.to_string(),
            self.file.clone(),
            count(self.entries),
            bytes(self.file_bytes),
            bits_per_key(self.filter_bytes),
            rate(self.filter.as_ref().map(|info| info.expected_rate)),
            rate(tried.map(|counts| counts.observed_rate)),
            filter + &range,
        ]
    }
}

fn row([level, file, entries, size, bits, expected, observed, filter]: [String; 8]) -> String {
    format!(
        "{level:>5}  {file:<10} {entries:>10} {size:>11} {bits:>9} {expected:>10} {observed:>9}  {filter}"
    )
}
