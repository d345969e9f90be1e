//! The keys that the demo stores, and those it looks up in vain.
//!
//! In sorted order the two alternate. Each absent key so lies between stored ones, and the ranges
//! of the tables cannot reject it.

use anyhow::{Result, ensure};
use sstfilter::KeyHash;

use crate::common::input::KeyFile;
use crate::common::units::count;
use crate::store::Batch;

/// The demo holds all its keys in memory, at about 120 bytes for each stored one.
const MAX_SIZE: u64 = 50_000_000;

/// Distinct keys, in random order.
pub struct Workload {
    pub stored: Vec<Vec<u8>>,
    pub absent: Vec<Vec<u8>>,
}

impl Workload {
    pub fn generate(size: u64) -> Result<Self> {
        ensure!(
            (1..=MAX_SIZE).contains(&size),
            "--size must be from 1 to {}",
            count(MAX_SIZE)
        );
        Ok(Self::deal(
            (0..2 * size).map(|number| format!("user:{number:010}").into_bytes()),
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
        Ok(Self::deal(keys.into_iter()))
    }

    fn deal(mut sorted: impl Iterator<Item = Vec<u8>>) -> Self {
        let (mut stored, mut absent) = (Vec::new(), Vec::new());
        while let Some(key) = sorted.next() {
            stored.push(key);
            absent.extend(sorted.next());
        }
        shuffle(&mut stored);
        shuffle(&mut absent);
        Self { stored, absent }
    }
}

/// The value stored under a key: 16 bytes that depend on it, so that a mix-up shows.
pub fn value_of(key: &[u8]) -> Vec<u8> {
    KeyHash::of(key).to_u64().to_le_bytes().repeat(2)
}

/// Fisher and Yates's shuffle, the same on every run. It hashes positions and not keys, so that the
/// order has nothing to do with what the filters see.
fn shuffle(keys: &mut [Vec<u8>]) {
    for last in 1..keys.len() as u64 {
        let random = KeyHash::of(last.to_le_bytes()).to_u64();
        keys.swap(last as usize, (random % (last + 1)) as usize);
    }
}
