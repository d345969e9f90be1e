//! The keys that the demo stores, and the lookups and scans that find none of them.
//!
//! In sorted order, stored and absent keys alternate. So each absent key lies between stored ones, and
//! the tables' key ranges cannot rule it out. A scan starts at an absent key, so scans are distributed as
//! the keys are. Its end is chosen without looking at the stored keys, and the scan is dropped if it
//! contains one.

use anyhow::{Result, ensure};
use sstfilter::KeyHash;

use crate::common::input::{KeyFile, Request};
use crate::common::units::count;
use crate::minikv::store::{Batch, Span};

/// The demo holds all its keys in memory, at about 120 bytes for each stored one.
const MAX_SIZE: u64 = 50_000_000;
/// Generated keys have an id of ten digits.
const IDS: u64 = 10_000_000_000;
/// A scan covers the mean gap between generated keys divided by this, so about nine scans in ten are
/// empty.
const SCANS_PER_GAP: u64 = 10;
/// Enough for a filter to have some hundreds of false positives.
const MAX_SCANS: usize = 10_000;

/// Distinct keys, in random order.
pub struct Workload {
    pub stored: Vec<Vec<u8>>,
    pub absent: Vec<Vec<u8>>,
    /// Spans that hold no stored key.
    pub scans: Vec<Span>,
    /// A description of the range that each scan covers.
    pub scanned: String,
}

impl Workload {
    pub fn generate(size: u64) -> Result<Self> {
        ensure!(
            (1..=MAX_SIZE).contains(&size),
            "--size must be from 1 to {}",
            count(MAX_SIZE)
        );
        let (keys, width) = (2 * size, IDS / size / SCANS_PER_GAP);
        // The ids are random and sparse. Adding each one's rank makes them distinct.
        let draw = |number: u64| random(!number) % (IDS - width - keys);
        let mut ids: Vec<_> = (0..keys).map(draw).collect();
        ids.sort_unstable();
        ids.iter_mut().zip(0..).for_each(|(id, rank)| *id += rank);
        let key = |id: u64| format!("user:{id:010}").into_bytes();
        Ok(Self::split(
            ids.iter().copied().map(key),
            |rank, low| Span::new(low.to_vec(), Some(key(ids[rank] + width))),
            format!("{} ids in a row", count(width)),
        ))
    }

    pub fn from_file(request: &Request) -> Result<Self> {
        let mut file = KeyFile::open(request)?;
        let mut keys = Vec::new();
        while let Some(key) = file.next_key()? {
            let key = key.to_vec();
            Batch::check(&key, None).map_err(|error| file.lines.error(error))?;
            if keys.len() as u64 == 2 * MAX_SIZE {
                return Err(file
                    .lines
                    .error("too many keys for the demo; give it the start of the file"));
            }
            keys.push(key);
        }
        keys.sort_unstable();
        keys.dedup();
        ensure!(
            keys.len() >= 2,
            "{}: the demo needs two distinct keys, one to store and one to look up; give one key per line",
            file.lines.name(),
        );
        Ok(Self::split(
            keys.into_iter(),
            |_, key| Span::prefix(key),
            "the keys that start with an absent key".to_owned(),
        ))
    }

    /// Splits the sorted keys into stored and absent ones. `scan` makes the span that starts at a key,
    /// given that key's rank and the key.
    fn split(
        mut sorted: impl Iterator<Item = Vec<u8>>,
        scan: impl Fn(usize, &[u8]) -> Span,
        scanned: String,
    ) -> Self {
        let (mut stored, mut absent) = (Vec::new(), Vec::new());
        while let Some(key) = sorted.next() {
            stored.push(key);
            absent.extend(sorted.next());
        }
        let mut indexes: Vec<_> = (0..absent.len()).collect();
        shuffle(&mut indexes);
        let empty = indexes.into_iter().filter_map(|index| {
            let span = scan(2 * index + 1, &absent[index]);
            let next = stored.get(index + 1);
            next.is_none_or(|next| !span.contains(next)).then_some(span)
        });
        let scans = empty.take(MAX_SCANS).collect();
        shuffle(&mut stored);
        shuffle(&mut absent);
        Self {
            stored,
            absent,
            scans,
            scanned,
        }
    }
}

/// The value stored under a key. Its 16 bytes depend on the key, so a lookup that returns another key's
/// value is caught.
pub fn value_of(key: &[u8]) -> Vec<u8> {
    KeyHash::of(key).to_u64().to_le_bytes().repeat(2)
}

/// A Fisher-Yates shuffle that is the same in every run. It hashes positions and not keys, so the order
/// is independent of the filters' hashes.
fn shuffle<T>(items: &mut [T]) {
    for last in 1..items.len() as u64 {
        items.swap(last as usize, (random(last) % (last + 1)) as usize);
    }
}

pub fn random(seed: u64) -> u64 {
    KeyHash::of(seed.to_le_bytes()).to_u64()
}
