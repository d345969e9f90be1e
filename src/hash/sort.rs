//! Sorting mixed hashes, which orders their equations by start and makes duplicates adjacent.
//!
//! Hashes are uniform, so two counting passes on their top bits leave them nearly sorted. The first
//! pass divides them into parts that fit the cache, and the second sorts within each part.
//! Clustered hashes fall back to a comparison sort.

use alloc::vec::Vec;

use crate::cpu::{Zeroable, prefetch, zeroed};
use crate::error::Result;

/// The target size of a part. A part and its scratch space together fit the L1 cache.
const PART_KEYS: usize = 1024;
/// With more parts, the first pass writes to more pages than the TLB holds.
const MOST_PARTS: usize = 1024;
/// A larger part means that the hashes are clustered, and its scratch space would take too much
/// memory.
const MAX_PART_KEYS: usize = 1 << 24;
/// A bin with more hashes makes the insertion sort too slow.
const CROWDED_BIN: u32 = 32;

/// A hash with any associated data. It is ordered by the hash first.
pub(crate) trait Hashed: Zeroable + Ord + 'static {
    fn hash(self) -> u64;

    /// Returns this value with its hash multiplied by `multiplier`.
    fn times(self, multiplier: u64) -> Self;

    /// Merges another value that has the same hash into this one.
    fn absorb(&mut self, duplicate: Self);
}

impl Hashed for u64 {
    #[inline(always)]
    fn hash(self) -> u64 {
        self
    }

    #[inline(always)]
    fn times(self, multiplier: u64) -> u64 {
        self.wrapping_mul(multiplier)
    }

    fn absorb(&mut self, _: u64) {}
}

/// The values of `chunks` times `multiplier`, in ascending order, with one for each distinct hash.
pub(crate) fn sort_distinct<'a, T: Hashed>(
    chunks: impl Iterator<Item = &'a [T]> + Clone,
    multiplier: u64,
) -> Result<Vec<T>> {
    let len: usize = chunks.clone().map(<[T]>::len).sum();
    let part_bits = (len / PART_KEYS)
        .next_power_of_two()
        .ilog2()
        .min(MOST_PARTS.ilog2());
    // The remainder changes no value, and saves a bounds check.
    let part_of = move |value: T| (value.hash() >> (63 - part_bits) >> 1) as usize % MOST_PARTS;

    let mut ends = [0; MOST_PARTS];
    for chunk in chunks.clone() {
        for value in chunk {
            ends[part_of(value.times(multiplier))] += 1;
        }
    }
    // With uniform hashes, no part is twice the mean size.
    let largest = ends
        .iter()
        .copied()
        .filter(|&size| size <= MAX_PART_KEYS.min((2 * len) >> part_bits))
        .max()
        .unwrap_or(0);
    let mut total = 0;
    for end in &mut ends[..1 << part_bits] {
        total += core::mem::replace(end, total);
    }
    let mut sorted = zeroed::<T>(len as u64)?;
    let places = &mut sorted[..];
    for chunk in chunks {
        for value in chunk {
            let value = value.times(multiplier);
            let end = &mut ends[part_of(value)];
            let place = *end;
            *end += 1;
            places[place] = value;
            // There are too many parts for the hardware prefetcher to see that each is written
            // sequentially.
            places.get(place + 8).map(prefetch);
        }
    }

    let mut scratch = zeroed::<T>(largest as u64)?;
    let mut bins = zeroed(bins_for(largest) as u64)?;
    let (mut start, mut has_repeats) = (0, false);
    for &end in &ends[..1 << part_bits] {
        let part = &mut sorted[start..end];
        match scratch.get_mut(..part.len()) {
            Some(scratch) => sort_part(
                part,
                part_bits,
                scratch,
                &mut bins[..bins_for(scratch.len())],
            ),
            None => part.sort_unstable(),
        }
        has_repeats = has_repeats || !part.is_sorted_by(|a, b| a.hash() != b.hash());
        start = end;
    }
    if has_repeats {
        sorted.dedup_by(|duplicate, kept| {
            let is_duplicate = duplicate.hash() == kept.hash();
            if is_duplicate {
                kept.absorb(*duplicate);
            }
            is_duplicate
        });
    }
    Ok(sorted)
}

/// With about two bins per hash, few hashes share a bin.
fn bins_for(len: usize) -> usize {
    2 * len + 1
}

/// Sorts values that share their top `known_bits`.
fn sort_part<T: Hashed>(part: &mut [T], known_bits: u32, scratch: &mut [T], bins: &mut [u32]) {
    let count = bins.len() as u64;
    let bin_of = |value: T| (((value.hash() << known_bits >> 32) * count) >> 32) as usize;
    bins.fill(0);
    part.iter().for_each(|&value| bins[bin_of(value)] += 1);
    if bins.iter().fold(0, |all, &size| all | size) >= CROWDED_BIN {
        return part.sort_unstable();
    }
    let mut total = 0;
    for bin in bins.iter_mut() {
        total += core::mem::replace(bin, total);
    }
    for &value in part.iter() {
        let bin = &mut bins[bin_of(value)];
        scratch[*bin as usize] = value;
        *bin += 1;
    }

    // An insertion sort whose first step, the only one that most values need, has no branch.
    let Some((&(mut largest), rest)) = scratch.split_first() else {
        return;
    };
    for (i, &next) in rest.iter().enumerate() {
        let smaller = next.min(largest);
        largest = next.max(largest);
        let mut place = i;
        while place > 0 && part[place - 1] > smaller {
            part[place] = part[place - 1];
            place -= 1;
        }
        part[place] = smaller;
    }
    part[rest.len()] = largest;
}
