//! Compares both range filters with a `BTreeSet`, for arbitrary keys, sizes, prefix rules and ranges.

#![no_main]

use std::collections::BTreeSet;
use std::ops::{Bound, RangeBounds};

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::fuzz_target;
use sstfilter::{KeyHash, RangeOptions, RangeReader, ReadOptions};
use sstfilter_fuzz::recipe::{Rule, custom_rule, write_range_filter};
use sstfilter_fuzz::{plant_seeds, seeds};

/// With at least this many keys, a block never exceeds the requested size.
const STRICT_KEYS: usize = 10_000;

/// Keys that a few bytes describe, so that the fuzzer reaches large tries.
#[derive(Arbitrary, Debug)]
struct Family {
    count: u16,
    count_shift: u8,
    fields: [Field; 3],
}

#[derive(Arbitrary, Debug)]
enum Field {
    Text(Vec<u8>),
    Repeated {
        byte: u8,
        len: u16,
        len_shift: u8,
    },
    /// The key's number, which stays the same for `run` keys.
    Counter {
        run: u8,
    },
    /// Up to 32 bytes from `first` to `first + span`, which stay the same for `run` keys.
    Noise {
        run: u8,
        first: u8,
        span: u8,
        len: u8,
        is_ragged: bool,
    },
}

impl Field {
    fn append(&self, number: u16, key: &mut Vec<u8>) {
        let of_run = |run: u8| number / (u16::from(run) + 1);
        match *self {
            Self::Text(ref text) => key.extend(text),
            Self::Repeated {
                byte,
                len,
                len_shift,
            } => {
                key.resize(key.len() + usize::from(len >> (3 + len_shift % 13)), byte);
            }
            Self::Counter { run } => key.extend(of_run(run).to_string().bytes()),
            Self::Noise {
                run,
                first,
                span,
                len,
                is_ragged,
            } => {
                let [a, b] = of_run(run).to_le_bytes();
                let noise = |place: u8| KeyHash::of([a, b, place]).to_u64() as u8;
                let len = if is_ragged {
                    noise(u8::MAX) % (len % 32 + 1)
                } else {
                    len % 33
                };
                key.extend((0..len).map(|place| {
                    first.wrapping_add((u16::from(noise(place)) % (u16::from(span) + 1)) as u8)
                }));
            }
        }
    }
}

/// A bound that is made from one of the keys.
#[derive(Arbitrary, Debug)]
struct Near {
    key: u16,
    dropped: u8,
    added: Option<u8>,
    /// Makes the first string past the bound, and then adds this many zeros.
    past: Option<u8>,
}

#[derive(Arbitrary, Debug)]
struct Case {
    quarter_bits: u8,
    rule: Rule,
    fingerprint_bits: u8,
    bound_bits: u8,
    families: [Family; 3],
    ranges: Vec<(Bound<Near>, Bound<Near>)>,
    keys: Vec<Vec<u8>>,
}

impl Case {
    fn keys(&self) -> BTreeSet<Vec<u8>> {
        let mut keys: BTreeSet<_> = self.keys.iter().cloned().collect();
        for family in &self.families {
            let mut bytes = 0;
            for number in 0..family.count >> (2 + family.count_shift % 14) {
                let mut key = Vec::new();
                family
                    .fields
                    .iter()
                    .for_each(|field| field.append(number, &mut key));
                bytes += key.len();
                keys.insert(key);
                if bytes > 1 << 18 {
                    break;
                }
            }
        }
        keys
    }
}

fuzz_target!(init: plant_seeds(seeds::recipes), |case: Case| {
    let (keys, bits) = (case.keys(), 1.0 + f64::from(case.quarter_bits) / 4.0);
    let block = write_range_filter(&keys, RangeOptions::bits_per_key(bits).expect("a valid size"));
    let requested = bits * keys.len() as f64 / 8.0;
    let most = if keys.len() < STRICT_KEYS { requested * 9.0 / 8.0 + 600.0 } else { requested };
    assert!(block.len() as f64 <= most, "the block is too long");
    check(block, &keys, &case);

    let rate = 0.5f64.powi(1 + i32::from(case.fingerprint_bits % 29));
    let options = RangeOptions::per_prefix(case.rule.to_library(), rate).expect("a valid rate");
    let options = options.with_bound_bits(u32::from(case.bound_bits % 65)).expect("valid bound bits");
    check(write_range_filter(&keys, options), &keys, &case);
});

fn check(block: Vec<u8>, keys: &BTreeSet<Vec<u8>>, case: &Case) {
    let options = ReadOptions::new().with_prefix_rule(custom_rule());
    let filter = RangeReader::with_options(block, &options).expect("a new block opens");
    assert!(
        keys.iter().all(|key| filter.may_contain(key)),
        "a key was lost"
    );

    let listed: Vec<_> = keys.iter().collect();
    let bound = |near: &Near| {
        let key = listed.get(usize::from(near.key) % listed.len().max(1));
        let mut bytes = key.map_or_else(Vec::new, |&key| key.clone());
        bytes.truncate(
            bytes
                .len()
                .saturating_sub(usize::from(near.dropped % 16).pow(2)),
        );
        bytes.extend(near.added);
        if let Some(zeros) = near.past {
            while bytes.pop_if(|byte| *byte == u8::MAX).is_some() {}
            bytes.last_mut().into_iter().for_each(|byte| *byte += 1);
            bytes.resize(bytes.len() + usize::from(zeros % 3), 0);
        }
        bytes
    };
    for (low, high) in &case.ranges {
        let range = (low.as_ref().map(bound), high.as_ref().map(bound));
        let first = keys
            .range::<Vec<u8>, _>((range.0.as_ref(), Bound::Unbounded))
            .next();
        if let (Bound::Included(prefix), Some(first)) = (&range.0, first) {
            assert!(
                filter.may_contain_prefix(prefix) || !first.starts_with(prefix),
                "a prefix was lost"
            );
        }
        let holds = first.is_some_and(|first| range.contains(first));
        assert!(
            filter.may_contain_range(range) || !holds,
            "a range was lost"
        );
    }
}
