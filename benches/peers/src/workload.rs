//! The keys and hashes that every filter is given.
//!
//! No absent key is handed out twice, so neither a branch predictor nor a cache can learn the probes.

use std::hint::black_box;
use std::ops::Range;

use sstfilter::KeyHash;

use crate::filter::Lookups;

/// The length of every key: a fixed prefix and a big-endian number.
pub const KEY_LEN: usize = 16;

/// Stored keys are numbered from 0 and absent ones from here.
const FIRST_ABSENT: u64 = 1 << 48;

pub fn key(number: u64) -> [u8; KEY_LEN] {
    let mut key = *b"user:id:........";
    key[8..].copy_from_slice(&number.to_be_bytes());
    key
}

fn hash(number: u64) -> u64 {
    KeyHash::of(key(number)).to_u64()
}

/// The hashes of the first `count` stored keys.
pub fn stored_hashes(count: usize) -> Vec<u64> {
    (0..count as u64).map(hash).collect()
}

/// Splits keys that are stored back to back. The length is hidden from the compiler, as an engine's would be.
pub fn split_keys(keys: &[u8]) -> impl Iterator<Item = &[u8]> {
    keys.chunks_exact(black_box(KEY_LEN))
}

/// Maps the high bits of `bits` evenly onto `0..choices`.
#[inline]
pub fn pick(bits: u64, choices: usize) -> usize {
    (((bits >> 32) * choices as u64) >> 32) as usize
}

/// An endless, repeatable supply of probes.
#[derive(Default)]
pub struct Probes {
    used: u64,
}

impl Probes {
    fn fresh(&mut self, count: usize) -> Range<u64> {
        let start = FIRST_ABSENT + self.used;
        self.used += count as u64;
        start..start + count as u64
    }

    /// Absent keys, stored back to back.
    pub fn absent_keys(&mut self, count: usize) -> Vec<u8> {
        self.fresh(count).flat_map(key).collect()
    }

    /// Hashes of absent keys.
    pub fn absent(&mut self, count: usize) -> Vec<u64> {
        self.fresh(count).map(hash).collect()
    }

    /// Lookups of absent keys.
    pub fn lookups(&mut self, count: usize) -> Lookups {
        Lookups {
            keys: self.absent_keys(count),
            choices: self.absent(count),
        }
    }

    /// Hashes drawn at random from those of the first `stored` keys.
    pub fn present(&mut self, count: usize, stored: usize) -> Vec<u64> {
        self.fresh(count)
            .map(|draw| hash(pick(hash(draw), stored) as u64))
            .collect()
    }
}
