//! Arbitrary options and keys, for the targets that write a filter before they read it.

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use sstfilter::limits::{MAX_BITS_PER_KEY, MIN_BITS_PER_KEY, MIN_RATE};
use sstfilter::{
    Compression, Contents, FilterWriter, Hashing, KeyHash, Kind, Options, PartitionedExtent,
    PartitionedWriter, PrefixExtractor, PrefixRule, RangeOptions, RangeWriter, Secret,
};

/// Keys like `user:12:345`, which share prefixes under every rule.
pub fn numbered_key(number: u32) -> Vec<u8> {
    format!("user:{}:{number}", number / 8).into_bytes()
}

/// Keyed hashing under a fixed secret. A reader with it opens both keyed and unkeyed blocks.
pub fn keyed() -> Hashing {
    Hashing::Keyed(Secret::new([7; 16]))
}

/// A custom prefix rule, in which a key's first byte gives the length of its prefix.
pub fn custom_rule() -> PrefixRule {
    struct Counted;

    impl PrefixExtractor for Counted {
        fn name(&self) -> &str {
            "counted"
        }
        fn key_prefix_len(&self, key: &[u8]) -> Option<usize> {
            key.first().map(|first| 1 + usize::from(first % 8))
        }
        fn scan_prefix_len(&self, prefix: &[u8]) -> Option<usize> {
            self.key_prefix_len(prefix)
        }
    }

    PrefixRule::custom(Counted).expect("a valid name")
}

/// The partitioned filter of `keys`, which may be in any order.
pub fn write_partitioned(
    options: Options,
    partition_keys: usize,
    keys: &[Vec<u8>],
) -> (Vec<u8>, PartitionedExtent) {
    let mut sorted: Vec<_> = keys.iter().collect();
    sorted.sort();
    let mut bytes = Vec::new();
    let mut writer = PartitionedWriter::with_partition_keys(&mut bytes, options, partition_keys)
        .expect("valid options");
    sorted
        .into_iter()
        .for_each(|key| writer.add(key).expect("sorted keys"));
    let extent = writer.finish().expect("a build cannot fail");
    (bytes, extent)
}

/// A place in a range, from its low end at 0 to its high end at 65,535.
#[derive(Arbitrary, Clone, Copy, Debug)]
struct Share(u16);

impl Share {
    /// Evenly spread over the orders of magnitude from `low` to `high`.
    fn between(self, low: f64, high: f64) -> f64 {
        (low * (high / low).powf(f64::from(self.0) / f64::from(u16::MAX))).clamp(low, high)
    }

    /// A count up to `most`. Most are small, which keeps the fuzzer quick.
    fn count(self, most: u32) -> u32 {
        let share = f64::from(self.0) / f64::from(u16::MAX);
        f64::from(most + 1).powf(share.powi(3)) as u32 - 1
    }
}

#[derive(Arbitrary, Debug)]
enum Sizing {
    Rate(Share),
    BitsPerKey(Share),
}

#[derive(Arbitrary, Debug)]
pub enum Rule {
    Fixed { len: u8 },
    Separator { byte: u8, nth: u8 },
    EverySeparator(u8),
    Custom,
}

impl Rule {
    pub fn to_library(&self) -> PrefixRule {
        let rule = match *self {
            Self::Fixed { len } => PrefixRule::fixed(1 + u32::from(len % 16)),
            Self::Separator { byte, nth } => PrefixRule::separator(byte, 1 + u32::from(nth % 3)),
            Self::EverySeparator(byte) => Ok(PrefixRule::every_separator(byte)),
            Self::Custom => Ok(custom_rule()),
        };
        rule.expect("a valid rule")
    }
}

/// Raw hashes in equal steps. They are far from random, so they crowd into a few cache lines or slots.
#[derive(Arbitrary, Debug)]
struct Run {
    first: u64,
    step: u64,
    len: Share,
}

/// What to build, and from what.
#[derive(Arbitrary, Debug)]
pub struct Recipe {
    kind: u8,
    sizing: Sizing,
    prefixes: Option<Rule>,
    prefixes_only: bool,
    build_check: bool,
    keyed: bool,
    compression: u8,
    capacity: Option<Share>,
    numbered: Share,
    run: Option<Run>,
    hashes: Vec<u64>,
    keys: Vec<Vec<u8>>,
}

impl Recipe {
    /// The options that a partitioned filter can take too.
    pub fn partition_options(&self) -> Options {
        let kind = Kind::ALL[usize::from(self.kind) % Kind::ALL.len()];
        let sized = match self.sizing {
            Sizing::Rate(share) => {
                Options::false_positive_rate(kind, share.between(MIN_RATE, 1.0f64.next_down()))
            }
            Sizing::BitsPerKey(share) => {
                Options::bits_per_key(kind, share.between(MIN_BITS_PER_KEY, MAX_BITS_PER_KEY))
            }
        };
        let mut options = sized.expect("a size within the limits");
        if let Some(rule) = &self.prefixes {
            let contents = if self.prefixes_only {
                Contents::PrefixesOnly
            } else {
                Contents::KeysAndPrefixes
            };
            options = options.with_prefixes(rule.to_library(), contents);
        }
        if self.keyed {
            options = options.with_hashing(keyed());
        }
        if self.build_check {
            options.with_build_check()
        } else {
            options
        }
    }

    /// The options of a single block.
    pub fn options(&self) -> Options {
        let choices = [Compression::Auto, Compression::Always, Compression::Never];
        self.partition_options()
            .with_compression(choices[usize::from(self.compression) % choices.len()])
            .with_capacity(self.capacity.map_or(0, |share| share.count(20_000).into()))
            .expect("a small capacity")
    }

    /// The keys to add, in no order and with repeats.
    pub fn keys(&self) -> Vec<Vec<u8>> {
        let numbered = (0..self.numbered.count(3_000)).map(numbered_key);
        self.keys.iter().cloned().chain(numbered).collect()
    }

    /// The raw hashes to add. A run is long enough to fill every layer of a Ribbon filter.
    pub fn hashes(&self) -> Vec<KeyHash> {
        let run = self.run.iter().flat_map(|run| {
            (0..run.len.count(30_000))
                .map(|n| run.step.wrapping_mul(n.into()).wrapping_add(run.first))
        });
        self.hashes
            .iter()
            .copied()
            .chain(run)
            .map(KeyHash::from_u64)
            .collect()
    }
}

/// The block of `keys` and `hashes`. Half of the hashes go in singly and half in a batch.
pub fn write_block(writer: &mut FilterWriter, keys: &[Vec<u8>], hashes: &[KeyHash]) -> Vec<u8> {
    keys.iter().for_each(|key| writer.add(key));
    let (single, batch) = hashes.split_at(hashes.len() / 2);
    single.iter().for_each(|&hash| writer.add_hash(hash));
    writer.add_hashes(batch.iter().copied());
    writer.finish().expect("a build cannot fail").into()
}

/// The range filter of sorted `keys`.
pub fn write_range_filter<'a>(
    keys: impl IntoIterator<Item = &'a Vec<u8>>,
    options: RangeOptions,
) -> Vec<u8> {
    let mut writer = RangeWriter::new(options);
    for key in keys {
        writer.add(key).expect("sorted keys");
    }
    writer.finish().expect("valid options build").into()
}
