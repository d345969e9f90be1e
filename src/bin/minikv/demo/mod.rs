//! `minikv demo`: the same lookups for absent keys, over one tree, with each kind of filter.
//!
//! The tree is loaded once, under a memory budget, so the budget's row measures the filters that flushes
//! and compactions really made. For each other row, the same tables are rewritten with other filters.
//! Then [`scans`] compares filters on empty scans, and [`latest`] on scans of a user's latest events.

mod latest;
mod report;
mod scans;
mod workload;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use sstfilter::{Kind, Options};
use tempfile::TempDir;

use self::report::{Level, Report, Trial};
use self::workload::{Workload, value_of};
use crate::common::escape::excerpt;
use crate::common::exit::{Status, warn};
use crate::common::files::file_error;
use crate::common::input::{InputFlags, Request};
use crate::common::key_format::KeyFormat;
use crate::common::output::print_report;
use crate::common::progress::Progress;
use crate::common::units::parse_count;
use crate::common::{memory, scratch};
use crate::minikv::store::compaction::LEVEL0_TABLES;
use crate::minikv::store::disk::Mode;
use crate::minikv::store::folder::Folder;
use crate::minikv::store::{Batch, Disk, Settings, Sizing, Store, Tree};

/// The usual size of a Bloom filter, which gives a false-positive rate of about 1%.
const BITS_PER_KEY: f64 = 10.0;
/// With this many memtables of data, three levels form below level 0.
const MAX_FLUSHES: usize = 400;
/// A table with fewer keys than this would be mostly headers.
const MIN_FLUSH_KEYS: usize = 250;
/// Enough for the best filter to have some hundreds of false positives, so that its count is accurate to
/// about 10%.
const LOOKUPS: u64 = 200_000;
/// A read from a device takes about a hundred times as long as one from the page cache.
const COLD_LOOKUPS: u64 = 10_000;
/// How many stored keys each row must find.
const PRESENT_LOOKUPS: usize = 50_000;

#[derive(clap::Args)]
pub struct DemoFlags {
    /// Store half of this file's distinct keys, and look up the other half. - is standard input
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// How many keys to generate and store
    #[arg(long, value_name = "N", default_value = "500k", conflicts_with = "keys", value_parser = parse_count)]
    size: u64,
    /// Look up at most N absent keys, and make at most N scans in each comparison [default: 200k; with
    /// --keys, all; with --cold, 10k]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    lookups: Option<u64>,
    /// Read data blocks from the device, bypassing the page cache (Linux only)
    #[arg(long)]
    cold: bool,
    /// Where to make the temporary store [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    format: KeyFormat,
    #[command(flatten)]
    input: InputFlags,
}

pub fn run(flags: &DemoFlags) -> Result<Status> {
    let parent = flags.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
    memory::advise(", or give the demo fewer keys with --size or --keys".to_owned());
    let make = || {
        tempfile::Builder::new()
            .prefix("minikv-demo-")
            .tempdir_in(&parent)
    };
    let folder = scratch::make(make, TempDir::path)
        .map_err(|error| file_error(&parent.display().to_string(), &error))?;
    if flags.cold {
        check_cold_reads(folder.path(), &parent)?;
    }
    let workload = match &flags.keys {
        Some(path) => Workload::from_file(&Request::keys(path, flags.format, &flags.input))?,
        None => Workload::generate(flags.size)?,
    };
    let lookups = flags.lookups.unwrap_or(match flags.keys {
        _ if flags.cold => COLD_LOOKUPS,
        Some(_) => u64::MAX,
        None => LOOKUPS,
    });
    let absent = &workload.absent[..lookups.min(workload.absent.len() as u64) as usize];

    let mut store = load(folder.path(), &workload.stored)?;
    let budget = store.settings();
    let bloom = Options::bits_per_key(Kind::Bloom, BITS_PER_KEY)?;
    // This is Bloom's false-positive rate in a large table, where rounding up to whole cache lines does
    // not lower it.
    let bloom_rate = bloom.plan(1 << 20)?.expected_rate;
    let uniform = |kind, sizing| Settings {
        kind,
        sizing,
        ..budget
    };
    let in_blooms_memory = |kind| uniform(kind, Sizing::BitsPerKey(BITS_PER_KEY));
    // The budget's row needs the tables as they were loaded, so it runs first.
    let rows = [
        ("ribbon-budget", budget),
        ("tile", in_blooms_memory(Some(Kind::Tile))),
        ("none", in_blooms_memory(None)),
        ("bloom", in_blooms_memory(Some(Kind::Bloom))),
        (
            "ribbon",
            uniform(Some(Kind::Ribbon), Sizing::Rate(bloom_rate)),
        ),
    ];
    let present = &workload.stored;
    let present: Vec<_> = present
        .iter()
        .step_by(present.len().div_ceil(PRESENT_LOOKUPS))
        .collect();
    let mut runs = Vec::new();
    for (name, settings) in rows {
        if settings != store.settings() {
            store.configure(settings)?;
        }
        for key in &present {
            let found = store.tree().get(key)? == Some(value_of(key));
            ensure!(
                found,
                "{name}: the stored key {} was not found; this is a bug",
                excerpt(key)
            );
        }
        runs.push(measure(name, folder.path(), flags.cold, absent)?);
    }
    // The report starts with `none`. Scripts may pick a run by its index, so add any new one at the end.
    runs.rotate_left(2);
    let spans = &workload.scans[..workload.scans.len().min(absent.len())];
    let (scan_prefix_len, scans) = scans::compare(&mut store, spans, &workload.stored)?;

    let tree = store.tree();
    let shape: Vec<_> = tree
        .levels
        .iter()
        .enumerate()
        .filter_map(Level::new)
        .collect();
    let (tables, own_reads) = (tree.tables().count(), tree.block_reads.get());
    // Each store may keep many of the process's files open.
    drop(store);
    let (stored, lookups) = (workload.stored.len() as u64, absent.len() as u64);
    let latest = latest::compare(&folder.path().join("events"), stored, lookups)?;

    let other_reads = own_reads + latest.all_reads;
    let report = Report {
        keys: stored,
        absent_lookups: lookups,
        levels: shape.len(),
        tables,
        present_lookups: present.len() as u64,
        cold: flags.cold,
        backend: sstfilter::Backend::best().to_string(),
        total_block_reads: other_reads + runs.iter().map(|run| run.block_reads).sum::<u64>(),
        shape,
        runs,
        empty_scans: spans.len() as u64,
        scanned: workload.scanned,
        scan_prefix_len,
        scans,
        latest,
    };
    print_report(&report, flags.json, |output| report.print(output))
}

/// Stores the keys in equal batches and flushes each. Level 0 ends with one table fewer than would start
/// a compaction.
fn load(folder: &Path, keys: &[Vec<u8>]) -> Result<Store> {
    let rounds = (keys.len() / MIN_FLUSH_KEYS).min(MAX_FLUSHES) / LEVEL0_TABLES;
    let flushes = (rounds * LEVEL0_TABLES + LEVEL0_TABLES - 1).min(keys.len());
    let data_bytes: usize = keys.iter().map(|key| key.len() + value_of(key).len()).sum();
    let (least, most) = Settings::MEMTABLE_BYTES.into_inner();
    let settings = Settings {
        kind: Some(Kind::Ribbon),
        sizing: Sizing::Budget(BITS_PER_KEY),
        prefix: None,
        memtable_bytes: ((data_bytes / flushes) as u64).clamp(least, most),
        ..Settings::default()
    };
    let mut store = Store::open_or_create(Disk::new(folder, Mode::Scratch), settings)?;
    let mut progress = Progress::steps("loading", keys.len() as u64);
    for flush in 0..flushes {
        let part = &keys[flush * keys.len() / flushes..(flush + 1) * keys.len() / flushes];
        let mut batch = Batch::default();
        part.iter()
            .try_for_each(|key| batch.put(key, &value_of(key)))?;
        store.write(&batch)?;
        store.flush()?;
        progress.advance(part.len() as u64);
    }
    Ok(store)
}

fn measure(filter: &'static str, folder: &Path, cold: bool, absent: &[Vec<u8>]) -> Result<Trial> {
    let tree = Tree::open(&Disk::new(
        folder,
        if cold { Mode::Cold } else { Mode::Durable },
    ))?;
    if cold {
        // Otherwise the first direct read of each block would also pay for writing it.
        for table in tree.tables() {
            fs::File::open(&table.path)?.sync_all()?;
        }
    }
    tree.count_probes();
    let mut progress =
        Progress::steps(&format!("looking up, filter {filter}"), absent.len() as u64);
    let start = Instant::now();
    for keys in absent.chunks(256) {
        for key in keys {
            let absent = tree.get(key)?.is_none();
            ensure!(
                absent,
                "{filter}: the absent key {} was found; this is a bug",
                excerpt(key)
            );
        }
        progress.advance(keys.len() as u64);
    }
    let seconds = start.elapsed().as_secs_f64();
    let filter_bytes = tree.tables().map(|table| table.filter_bytes).sum();
    Ok(Trial {
        filter,
        filter_bytes,
        block_reads: tree.block_reads.get(),
        seconds,
        counters: (filter_bytes > 0).then(|| tree.probe_counts()),
    })
}

/// Tries one direct read before the long load, and asks the kernel whether it reached a device.
/// A file system in memory may accept `O_DIRECT` and ignore it.
fn check_cold_reads(folder: &Path, parent: &Path) -> Result<()> {
    const ADVICE: &str = "name a folder on a local disk with --temp-dir, or leave out --cold";
    let device_bytes = || {
        let counts = fs::read_to_string("/proc/self/io").ok()?;
        counts
            .lines()
            .find_map(|line| line.strip_prefix("read_bytes: ")?.parse::<u64>().ok())
    };
    const SAMPLE: &str = "sample";
    fs::write(folder.join(SAMPLE), [1; 8192])?;
    let before = device_bytes();
    let read = Disk::new(folder, Mode::Cold)
        .open(SAMPLE)
        .and_then(|file| file.read_at(0..8192));
    let parent = parent.display();
    read.with_context(|| format!("{parent}: cannot bypass the page cache; {ADVICE}"))?;
    // A store can only be created in an empty folder.
    fs::remove_file(folder.join(SAMPLE))?;
    if before.is_some() && device_bytes() == before {
        warn(format_args!(
            "{parent}: reads here reach no device, so the times are not those of cold reads; {ADVICE}"
        ));
    }
    Ok(())
}
