//! Reading a store: lookups and scans over the memtable and the levels of tables.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::rc::Rc;

use sstfilter::{Counters, HashedKey, Hashing, Outcome, Snapshot};

use super::error::{At, Error, Result, require};
use super::files::is_ours;
use super::filter::probe_table_filters;
use super::folder::Folder;
use super::log;
use super::manifest::{self, Manifest, file_number, log_name};
use super::merge::{Run, merge};
use super::span::Span;
use super::table::{BlockReads, ScanPlan, Table};

/// The number of a new store's log.
pub const FIRST_LOG: u64 = 1;

/// Level 0 holds overlapping tables, newest first. Each other level is one sorted run.
pub type Levels = Vec<Vec<Rc<Table>>>;

/// A store as it was at one moment. It needs no lock and changes no file.
pub struct Tree {
    pub manifest: Manifest,
    pub levels: Levels,
    /// The writes in the log. `None` is a tombstone.
    pub memtable: BTreeMap<Vec<u8>, Option<Vec<u8>>>,
    pub log_bytes: u64,
    /// The size of an unfinished record that the log ended in when it was opened.
    pub torn_bytes: usize,
    pub block_reads: BlockReads,
}

impl Tree {
    pub fn open(folder: &dyn Folder) -> Result<Self> {
        Self::with_manifest(folder, |manifest| {
            Self::load(folder, manifest, &read_log(folder, manifest)?)
        })
    }

    /// Runs `read` on the current manifest, and retries if it fails and the manifest has changed. A
    /// concurrent writer may remove the files that a manifest names, but only after it has replaced that
    /// manifest.
    pub fn with_manifest<T>(
        folder: &dyn Folder,
        mut read: impl FnMut(&Manifest) -> Result<T>,
    ) -> Result<T> {
        let mut manifest = read_manifest(folder)?;
        loop {
            let result = read(&manifest);
            if result.is_ok() {
                return result;
            }
            let current = read_manifest(folder)?;
            if current == manifest {
                return result;
            }
            manifest = current;
        }
    }

    /// The store that the manifest and these bytes of its log describe.
    pub fn load(folder: &dyn Folder, manifest: &Manifest, log: &[u8]) -> Result<Self> {
        let block_reads = BlockReads::default();
        let open = |&number: &u64| Table::open(folder, number, block_reads.clone()).map(Rc::new);
        let levels = manifest
            .levels
            .iter()
            .map(|level| level.iter().map(open).collect());
        let levels: Levels = levels.collect::<Result<_>>()?;
        let mut neighbours = levels[1..].iter().flat_map(|level| level.windows(2));
        let sorted = neighbours.all(|pair| pair[0].last_key() < pair[1].first_key());
        require(sorted, "its tables overlap").at(&folder.path().join(manifest::NAME))?;

        let replay =
            log::replay(log, manifest.log).at(&folder.path().join(log_name(manifest.log)))?;
        let mut memtable = BTreeMap::new();
        memtable.extend(replay.entries);
        let (log_bytes, torn_bytes) = (log.len() as u64, replay.torn_bytes);
        Ok(Self {
            manifest: manifest.clone(),
            levels,
            memtable,
            log_bytes,
            torn_bytes,
            block_reads,
        })
    }

    /// Every table, newest first.
    pub fn tables(&self) -> impl Iterator<Item = &Table> {
        self.levels.iter().flatten().map(Rc::as_ref)
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        self.get_traced(key, |_, _| {})
    }

    /// Looks the key up, and tells `trace` what happened in each table whose filter was probed.
    pub fn get_traced(
        &self,
        key: &[u8],
        mut trace: impl FnMut(&Table, Outcome),
    ) -> Result<Option<Vec<u8>>> {
        if let Some(value) = self.memtable.get(key) {
            return Ok(value.clone());
        }
        let (tables, hashed) = (
            self.tables_covering(key),
            HashedKey::new(key, &Hashing::Xxh3),
        );
        for (table, may_contain) in tables.iter().zip(probe_table_filters(&hashed, &tables)) {
            // A range filter can stand in for a point filter that is missing or corrupt.
            let may_contain = may_contain
                && (table.filter.reader().is_some() || table.range_filter.may_contain(key));
            let entry = if may_contain { table.get(key)? } else { None };
            let outcome = match entry {
                Some(_) => Outcome::TruePositive,
                None if may_contain => Outcome::FalsePositive,
                None => Outcome::Avoided,
            };
            if let Some(counters) = table.counters.get() {
                counters.record(outcome);
            }
            trace(table, outcome);
            if let Some(value) = entry {
                return Ok(value);
            }
        }
        Ok(None)
    }

    /// The tables whose key range covers the key, newest first. Each sorted run has at most one.
    fn tables_covering(&self, key: &[u8]) -> Vec<&Table> {
        runs(&self.levels)
            .filter_map(|run| run.get(run.partition_point(|table| table.last_key() < key)))
            .map(Rc::as_ref)
            .filter(|table| table.first_key() <= key)
            .collect()
    }

    /// The live pairs in the span, in ascending order of their keys' bytes.
    pub fn scan<'a>(
        &'a self,
        span: &'a Span,
    ) -> impl Iterator<Item = Result<(Vec<u8>, Vec<u8>)>> + 'a {
        let tables = runs(&self.levels).map(move |run| -> Run<'a> {
            let wanted = run
                .iter()
                .filter(move |table| table.plan_scan(span) == ScanPlan::Read);
            Box::new(wanted.flat_map(move |table| table.scan(span)))
        });
        merge([self.scan_memtable(span)].into_iter().chain(tables))
            .filter_map(|entry| entry.map(|(key, value)| Some((key, value?))).transpose())
    }

    pub fn scan_memtable<'a>(&'a self, span: &'a Span) -> Run<'a> {
        // `BTreeMap::range` panics on a range that ends before it starts.
        let from = self.memtable.range(span.low.clone()..);
        let inside = from.take_while(move |(key, _)| span.ends_after(key));
        Box::new(inside.map(|(key, value)| Ok((key.clone(), value.clone()))))
    }

    /// Starts counting the outcomes of the probes of each usable point filter.
    pub fn count_probes(&self) {
        for table in self.tables() {
            if let Some(info) = table.filter.info() {
                table
                    .counters
                    .get_or_init(|| Counters::new(info.expected_rate));
            }
        }
    }

    /// The sum of all filters' counters.
    pub fn probe_counts(&self) -> Snapshot {
        self.tables()
            .filter_map(|table| table.counters.get())
            .map(Counters::snapshot)
            .sum()
    }
}

/// The sorted runs, newest first: each table of level 0, then each other level.
pub fn runs(levels: &Levels) -> impl Iterator<Item = &[Rc<Table>]> {
    levels[0]
        .chunks(1)
        .chain(levels[1..].iter().map(Vec::as_slice))
}

pub fn read_log(folder: &dyn Folder, manifest: &Manifest) -> Result<Vec<u8>> {
    let name = log_name(manifest.log);
    folder.read(&name).at(&folder.path().join(&name))
}

pub fn read_manifest(folder: &dyn Folder) -> Result<Manifest> {
    let path = folder.path().join(manifest::NAME);
    let bytes = match folder.read(manifest::NAME) {
        Err(error) if error.kind() == ErrorKind::NotADirectory => Err(error).at(folder.path())?,
        Err(error) if error.kind() == ErrorKind::NotFound => {
            if !holds_data(folder) {
                return Err(Error::NoStore(folder.path().into()));
            }
            // Either it is lost, or a writer has made the store since the first look.
            folder.read(manifest::NAME)
        }
        bytes => bytes,
    };
    Manifest::decode(&bytes.at(&path)?).at(&path)
}

/// Distinguishes a store that lost its manifest from one whose creation was interrupted, which has at
/// most an empty first log. Creating a new store over the former would destroy its data.
fn holds_data(folder: &dyn Folder) -> bool {
    folder.list().unwrap_or_default().iter().any(|name| {
        let empty = || {
            folder
                .read(name)
                .is_ok_and(|log| log.len() <= log::HEADER_BYTES)
        };
        file_number(name).is_some()
            && is_ours(folder, name)
            && !(*name == log_name(FIRST_LOG) && empty())
    })
}
