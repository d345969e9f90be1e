//! A cuckoo filter that saves a slow store from lookups of missing keys, and tracks the store's deletions.
//!
//! Run it with `cargo run --example negative_cache [KEYS [LOOKUPS]]`. Both files have one key per line. The
//! example generates any input that you leave out.

mod common;

use std::collections::HashSet;
use std::path::Path;
use std::process::ExitCode;

use common::Outcome;
use sstfilter::live::CuckooFilter;
use sstfilter::{Counters, Outcome as Lookup};

const RATE: f64 = 0.01;
const MADE_UP_KEYS: u32 = 100_000;

struct GuardedStore {
    /// Stands for a disk or a remote database.
    slow: HashSet<String>,
    /// Holds each key of the store exactly once, so a deleted key is safe to remove.
    filter: CuckooFilter<str>,
    counters: Counters,
}

impl GuardedStore {
    fn with_capacity(keys: u64) -> Outcome<Self> {
        let filter = CuckooFilter::new(keys, RATE)?;
        Ok(Self {
            slow: HashSet::new(),
            filter,
            counters: Counters::new(RATE),
        })
    }

    /// Inserts into the filter first. If that fails, the store must not get the key, or lookups of it would
    /// be false negatives.
    fn put(&mut self, key: &str) -> Outcome {
        if !self.slow.contains(key) {
            self.filter.insert(key)?;
            self.slow.insert(key.to_owned());
        }
        Ok(())
    }

    fn delete(&mut self, key: &str) {
        if self.slow.remove(key) {
            self.filter.remove(key);
        }
    }

    fn has(&self, key: &str) -> bool {
        if !self.filter.contains(key) {
            self.counters.record(Lookup::Avoided);
            return false;
        }
        let found = self.slow.contains(key);
        self.counters.record(if found {
            Lookup::TruePositive
        } else {
            Lookup::FalsePositive
        });
        found
    }
}

fn example(files: &[&Path]) -> Outcome {
    let keys = match files.first() {
        Some(path) => common::read_lines(path)?,
        None => (0..MADE_UP_KEYS).map(|id| format!("user:{id}")).collect(),
    };
    let near_misses = |key: &String| [key.clone(), format!("{key}.old"), format!("{key}.new")];
    let lookups = match files.get(1) {
        Some(path) => common::read_lines(path)?,
        None => keys.iter().flat_map(near_misses).collect(),
    };

    let mut store = GuardedStore::with_capacity(keys.len() as u64)?;
    keys.iter().try_for_each(|key| store.put(key))?;
    let stored = store.slow.len();
    keys.iter()
        .skip(9)
        .step_by(10)
        .for_each(|key| store.delete(key));
    println!(
        "stored {stored} keys, then deleted {}",
        stored - store.slow.len()
    );
    println!("{}", store.filter.stats());

    let found = lookups.iter().filter(|key| store.has(key)).count();
    let seen = store.counters.snapshot();
    println!("{seen}");
    println!(
        "saved {} of the {} reads that would have found nothing",
        seen.reads_avoided,
        lookups.len() - found
    );
    Ok(())
}

fn main() -> ExitCode {
    common::run("negative_cache [KEYS [LOOKUPS]]", 2, example)
}
