//! The range filters in the benchmark, and how each is configured and measured.

use std::cell::RefCell;

use anyhow::Result;
use grafite::PairwiseIndependentHasher;
use sstfilter::{AlignedBytes, RangeOptions, RangeReader, RangeWriter};

use super::packed::{Packed, shared_len};
use super::workload::Bounds;
use crate::contenders::Role;
use crate::heap;

/// Answers whether a range may hold a key.
type Probe = Box<dyn Fn(Bounds<'_>) -> Result<bool>>;

pub struct Built {
    pub bytes: usize,
    pub probe: Probe,
}

pub fn built(bytes: usize, probe: impl Fn(Bounds<'_>) -> Result<bool> + 'static) -> Result<Built> {
    let probe = Box::new(probe);
    Ok(Built { bytes, probe })
}

#[derive(Clone, Copy)]
pub enum Build {
    /// The filter takes a number of bits per key.
    Sized(fn(&Packed, u8) -> Result<Built>),
    /// The keys alone decide the filter's size.
    Fixed(fn(&Packed) -> Result<Built>),
}

pub struct Contender {
    pub name: &'static str,
    pub role: Role,
    pub build: Build,
    /// A limit on the empty ranges, and again on the others, that a slow filter is probed with.
    pub most_ranges: usize,
    /// How it is set up and measured.
    pub note: &'static str,
}

pub const OURS: Contender = Contender {
    name: "sstfilter-range",
    role: Role::Ours,
    build: Build::Sized(ours),
    most_ranges: usize::MAX,
    note: "the whole block.",
};

pub const ALL: [Contender; 5] = [
    OURS,
    Contender {
        name: "grafite-u64",
        role: Role::Peer,
        build: Build::Sized(grafite),
        most_ranges: usize::MAX,
        note: "hashes the integers to 2^(bits - 2) values a key. It is made for short ranges: one of that many \
               integers is nearly always a false positive. It takes no seed, so its figures vary a little.",
    },
    Contender {
        name: "grafite-u64-scaled",
        role: Role::Peer,
        build: Build::Sized(scaled_grafite),
        most_ranges: usize::MAX,
        note: "the same, with the integers first scaled down to those values, which suits long ranges.",
    },
    Contender {
        name: "range-filters-u64",
        role: Role::Peer,
        build: Build::Sized(diva),
        most_ranges: 50_000,
        note: "its Diva, with a sample every 1,024 keys and remainders of bits - 2, from 4 to 16. The size is its \
               heap, part of which grows with the machine's cores.",
    },
    Contender {
        name: "rsurf",
        role: Role::Peer,
        build: Build::Fixed(surf),
        most_ranges: 25,
        note: "has only SuRF's dense levels, and ignores its options for suffix bits. The size leaves out what it \
               reserves and does not use. Each query copies the whole filter, so it gets few ranges.",
    },
];

pub fn write(keys: &Packed, bits: u8) -> Result<AlignedBytes> {
    write_with(keys, &RangeOptions::bits_per_key(bits.into())?)
}

pub fn write_with(keys: &Packed, options: &RangeOptions) -> Result<AlignedBytes> {
    let mut writer = RangeWriter::new(options.clone());
    keys.iter().try_for_each(|key| writer.add(key))?;
    Ok(writer.finish()?)
}

fn ours(keys: &Packed, bits: u8) -> Result<Built> {
    let reader = RangeReader::new(write(keys, bits)?)?;
    built(reader.get_ref().len(), move |[low, high]| {
        Ok(reader.may_contain_range(low..=high))
    })
}

/// Maps strings to integers in the same order, by taking the 8 bytes after the keys' common prefix.
struct Integers {
    prefix: Vec<u8>,
}

impl Integers {
    fn of(&self, string: &[u8]) -> u64 {
        match string.strip_prefix(&self.prefix[..]) {
            Some(rest) => {
                u64::from_be_bytes(std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0)))
            }
            None if string < &self.prefix[..] => 0,
            None => u64::MAX,
        }
    }
}

/// Adapts a filter of integers to byte strings. `build` takes the sorted integers, and returns a size and a
/// query.
fn on_integers<Q: Fn([u64; 2]) -> bool + 'static>(
    keys: &Packed,
    build: impl FnOnce(&[u64]) -> (usize, Q),
) -> Result<Built> {
    let first = keys.get(0);
    let prefix = first[..shared_len(first, keys.get(keys.len() - 1))].to_vec();
    let integers = Integers { prefix };
    let (bytes, probe) = build(&keys.iter().map(|key| integers.of(key)).collect::<Vec<_>>());
    built(bytes + integers.prefix.len(), move |bounds| {
        Ok(probe(bounds.map(|bound| integers.of(bound))))
    })
}

/// Elias-Fano coding and a quotient filter both spend about this many bits per key on locating a key's stored
/// bits.
const INDEX_BITS: u8 = 2;

fn grafite(keys: &Packed, bits: u8) -> Result<Built> {
    on_integers(keys, |keys| {
        grafite_of(keys, universe(keys, bits), |key| key)
    })
}

/// This is Bucketing, the heuristic of the Grafite paper (Costa et al., SIGMOD 2024).
fn scaled_grafite(keys: &Packed, bits: u8) -> Result<Built> {
    on_integers(keys, |keys| {
        let (universe, first, last) = (universe(keys, bits), keys[0], keys[keys.len() - 1]);
        let bucket = (last - first) / universe + 1;
        grafite_of(keys, universe, move |key| {
            (key.clamp(first, last) - first) / bucket
        })
    })
}

/// The values that Grafite hashes to. The crate's constructor for a budget of bits works out the same number, but
/// refuses one that is too small for the longest range.
fn universe(keys: &[u64], bits: u8) -> u64 {
    (keys.len() as u64) << (bits - INDEX_BITS)
}

fn grafite_of<S: Fn(u64) -> u64>(
    keys: &[u64],
    universe: u64,
    scale: S,
) -> (usize, impl Fn([u64; 2]) -> bool + use<S>) {
    let hasher = PairwiseIndependentHasher::new_with_reduced(universe);
    let filter = grafite::RangeFilter::new(keys.iter().copied().map(&scale), hasher);
    let bytes = size_of_val(&filter) + filter.ef.heap_size() + size_of_val(&scale);
    (bytes, move |[low, high]| {
        filter.query(scale(low)..=scale(high))
    })
}

fn diva(keys: &Packed, bits: u8) -> Result<Built> {
    /// What the crate's stores are laid out for, and the paper's setting.
    const KEYS_PER_SAMPLE: usize = 1024;
    // It takes a rate, and makes remainders of 1 - log2(rate) bits.
    let rate = 2f64.powi(1 - i32::from(bits - INDEX_BITS));
    on_integers(keys, |keys| {
        let (filter, heap) =
            heap::kept(|| range_filters::Diva::new_with_keys(keys, KEYS_PER_SAMPLE, rate));
        (size_of_val(&filter) + heap, move |[low, high]| {
            filter.range_query(low, high)
        })
    })
}

fn surf(keys: &Packed) -> Result<Built> {
    // The limit is really in bits, and the default is too low for long keys.
    let options = rsurf::options::Options {
        memory_limit: 1 << 31,
        ..Default::default()
    };
    let mut filter = rsurf::surf::Surf::new(keys.iter().map(Vec::from).collect(), options)?;
    // The filter reserves its whole limit. A lookup returns a copy of just the part in use.
    let (copy, bytes) = heap::kept(|| filter.get(Vec::new()));
    copy?;
    let filter = RefCell::new(filter);
    built(bytes, move |[low, high]| {
        Ok(filter.borrow_mut().range(low.into(), high.into())?)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_keep_their_order_as_integers() {
        let integers = Integers {
            prefix: b"id:".into(),
        };
        let sorted = [
            "",
            "a~",
            "id",
            "id:",
            "id:1",
            "id:12345678",
            "id:123456789",
            "id:2",
            "id;",
            "z",
        ];
        assert!(sorted.is_sorted_by_key(|string| integers.of(string.as_bytes())));
        assert!(integers.of(b"id:12345677") < integers.of(b"id:12345678"));
    }
}
