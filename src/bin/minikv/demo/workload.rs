//! The keys that the demo stores, and the lookups and scans that find none of them.
//!
//! In sorted order, stored and absent keys alternate. Each absent key so lies between stored ones, and
//! the ranges of the tables cannot reject it. A scan starts at an absent key, so scans fall where keys
//! do. Its end takes no account of the stored keys, and it is dropped if it holds one.

use anyhow::{Result, ensure};
use sstfilter::KeyHash;

use crate::common::input::KeyFile;
use crate::common::units::count;
use crate::store::{Batch, Span};

/// The demo holds all its keys in memory, at about 120 bytes for each stored one.
const MAX_SIZE: u64 = 50_000_000;
/// Made-up keys have an id of ten digits.
const IDS: u64 = 10_000_000_000;
/// A scan of made-up keys covers this part of the mean gap between them, so about nine in ten are empty.
const SCANS_PER_GAP: u64 = 10;
/// Enough for a filter to waste some hundreds of reads.
const MAX_SCANS: usize = 10_000;

/// Distinct keys, in random order.
pub struct Workload {
    pub stored: Vec<Vec<u8>>,
    pub absent: Vec<Vec<u8>>,
    /// Spans that hold no stored key.
    pub scans: Vec<Span>,
    /// What each scan asks for, in words.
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
        // Random ids, as where most of a range is unused. Adding its rank makes each distinct.
        let draw = |number: u64| random(!number) % (IDS - width - keys);
        let mut ids: Vec<_> = (0..keys).map(draw).collect();
        ids.sort_unstable();
        ids.iter_mut().zip(0..).for_each(|(id, rank)| *id += rank);
        let key = |id: u64| format!("user:{id:010}").into_bytes();
        Ok(Self::deal(
            ids.iter().copied().map(key),
            |rank, low| Span::new(low.to_vec(), Some(key(ids[rank] + width))),
            format!("{} ids in a row", count(width)),
        ))
    }

    pub fn from_file(mut file: KeyFile) -> Result<Self> {
        let mut keys = Vec::new();
        while let Some(key) = file.next_key()? {
            let key = key.to_vec();
            Batch::check(&key, None).map_err(|error| file.error(error))?;
            if keys.len() as u64 == 2 * MAX_SIZE {
                return Err(file.error("too many keys for the demo; give it the start of the file"));
            }
            keys.push(key);
        }
        keys.sort_unstable();
        keys.dedup();
        ensure!(
            keys.len() >= 2,
            "{}: the demo needs two distinct keys, one to store and one to look up; give one key a line",
            file.name(),
        );
        Ok(Self::deal(
            keys.into_iter(),
            |_, key| Span::prefix(key),
            "the keys that start with an absent key".to_owned(),
        ))
    }

    /// `scan` makes the span that starts at a key, from its rank and itself.
    fn deal(
        mut sorted: impl Iterator<Item = Vec<u8>>,
        scan: impl Fn(usize, &[u8]) -> Span,
        scanned: String,
    ) -> Self {
        let (mut stored, mut absent) = (Vec::new(), Vec::new());
        while let Some(key) = sorted.next() {
            stored.push(key);
            absent.extend(sorted.next());
        }
        let mut places: Vec<_> = (0..absent.len()).collect();
        shuffle(&mut places);
        let empty = places.into_iter().filter_map(|place| {
            let span = scan(2 * place + 1, &absent[place]);
            let next = stored.get(place + 1);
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

/// The value stored under a key: 16 bytes that depend on it, so that a mix-up shows.
pub fn value_of(key: &[u8]) -> Vec<u8> {
    KeyHash::of(key).to_u64().to_le_bytes().repeat(2)
}

/// Fisher and Yates's shuffle, the same on every run. It hashes positions and not keys, so that the
/// order has nothing to do with what the filters see.
fn shuffle<T>(items: &mut [T]) {
    for last in 1..items.len() as u64 {
        items.swap(last as usize, (random(last) % (last + 1)) as usize);
    }
}

pub fn random(seed: u64) -> u64 {
    KeyHash::of(seed.to_le_bytes()).to_u64()
}
