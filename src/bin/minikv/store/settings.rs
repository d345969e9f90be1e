//! What a user can choose about a store. The manifest keeps it.

use std::ops::RangeInclusive;

use sstfilter::{Compression, Contents, Kind, Options, PrefixRule, RangeOptions, limits};

use super::codec::Version;
use super::error::{Error, Result};

/// Every choice of point filter. The manifest stores a choice as its index in this sequence.
pub fn kinds() -> impl Iterator<Item = Option<Kind>> {
    [None]
        .into_iter()
        .chain(Kind::ALL.iter().copied().map(Some))
}

/// How large point filters are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sizing {
    /// The same bits per key in every table.
    BitsPerKey(f64),
    /// The same false-positive rate in every table.
    Rate(f64),
    /// This many bits per key on average, divided between the levels to minimise false positives.
    Budget(f64),
}

/// Which prefix of each key goes into the filters beside the key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    /// This many bytes.
    Fixed(u32),
    /// Up to and including the `nth` occurrence of `byte`.
    Separator { byte: u8, nth: u32 },
    /// Up to and including each occurrence of this byte.
    EverySeparator(u8),
}

/// Which range filter each table gets, and how large it is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RangeSizing {
    /// A trie range filter of these bits per key.
    Trie(f64),
    /// A prefix range filter under the store's prefix rule. With no `bound_bits`, it takes the library's default.
    PerPrefix { rate: f64, bound_bits: Option<u8> },
}

/// A store's settings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// `None` writes tables without point filters.
    pub kind: Option<Kind>,
    pub sizing: Sizing,
    pub prefix: Option<Prefix>,
    /// `None` writes tables without range filters.
    pub range: Option<RangeSizing>,
    /// The number of keys in one partition of a large table's filter.
    pub partition_keys: u64,
    /// The memtable is flushed once the log has this size.
    pub memtable_bytes: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            kind: Some(Kind::Bloom),
            sizing: Sizing::BitsPerKey(10.0),
            prefix: Some(Prefix::Separator { byte: b':', nth: 1 }),
            range: None,
            partition_keys: 1 << 16,
            memtable_bytes: 4 << 20,
        }
    }
}

impl Settings {
    /// Below this range a table is mostly footer and padding. Above it, opening is slow, since the
    /// log is as large as the memtable and is read whole.
    pub const MEMTABLE_BYTES: RangeInclusive<u64> = 1 << 10..=1 << 30;

    /// Refuses bad settings when they are made, so that a flush never fails for them.
    pub fn check(&self) -> Result<()> {
        if !Self::MEMTABLE_BYTES.contains(&self.memtable_bytes) {
            return Err(Error::Setting(
                "the memtable must have from 1024 to 1073741824 bytes",
            ));
        }
        if !(1..=limits::MAX_PARTITION_KEYS as u64).contains(&self.partition_keys) {
            return Err(Error::Setting(
                "a partition must have from 1 to 16777216 keys",
            ));
        }
        self.range_options()?;
        self.filter_options(self.uniform(self.kind.unwrap_or(Kind::Bloom))?)
            .map(drop)
    }

    /// The version that the manifest needs. The first release would report an unknown filter kind as
    /// corruption, but it recognises a newer version for what it is.
    pub fn manifest_version(&self) -> Version {
        match self.kind {
            None | Some(Kind::Bloom | Kind::Ribbon) => self.table_version(),
            Some(_) => self.table_version().max(Version::Second),
        }
    }

    pub fn table_version(&self) -> Version {
        match (self.range, self.prefix) {
            (Some(RangeSizing::PerPrefix { .. }), _) | (_, Some(Prefix::EverySeparator(_))) => {
                Version::Third
            }
            (Some(RangeSizing::Trie(_)), _) => Version::Second,
            (None, _) => Version::First,
        }
    }

    pub fn range_options(&self) -> Result<Option<RangeOptions>> {
        Ok(Some(match (self.range, self.prefix) {
            (None, _) => return Ok(None),
            (Some(RangeSizing::Trie(bits)), _) => RangeOptions::bits_per_key(bits).or(Err(
                Error::Setting("a range filter must have from 1 to 128 bits per key"),
            ))?,
            (Some(RangeSizing::PerPrefix { .. }), None) => {
                return Err(Error::Setting(
                    "a prefix range filter needs a prefix rule; give --prefix-len or --prefix-separator, or --no-range",
                ));
            }
            (Some(RangeSizing::PerPrefix { rate, bound_bits }), Some(prefix)) => {
                let options = RangeOptions::per_prefix(prefix.rule()?, rate)?;
                match bound_bits {
                    Some(bits) => options.with_bound_bits(bits.into())?,
                    None => options,
                }
            }
        }))
    }

    /// The size of a filter when every table gets the same.
    pub fn uniform(&self, kind: Kind) -> Result<Options> {
        Ok(match self.sizing {
            Sizing::BitsPerKey(bits) | Sizing::Budget(bits) => Options::bits_per_key(kind, bits)?,
            Sizing::Rate(rate) => Options::false_positive_rate(kind, rate)?,
        })
    }

    /// Completes the options of a table's filter, given its size. An uncompressed filter allows zero-copy
    /// probes, and the build check keeps faulty memory from causing permanent false negatives.
    pub fn filter_options(&self, size: Options) -> Result<Options> {
        let options = size.with_compression(Compression::Never).with_build_check();
        Ok(match self.prefix {
            Some(prefix) => options.with_prefixes(prefix.rule()?, Contents::KeysAndPrefixes),
            None => options,
        })
    }
}

impl Prefix {
    pub fn rule(self) -> sstfilter::Result<PrefixRule> {
        match self {
            Self::Fixed(len) => PrefixRule::fixed(len),
            Self::Separator { byte, nth } => PrefixRule::separator(byte, nth),
            Self::EverySeparator(byte) => Ok(PrefixRule::every_separator(byte)),
        }
    }

    /// Counts the prefixes of `key` that the previous key lacks. Prefixes take room in a filter, so the
    /// budget must count them.
    pub fn count_new(self, key: &[u8], previous: &[u8]) -> u64 {
        let Ok(rule) = self.rule() else { return 0 };
        let (mut prefix, mut count) = (rule.of_key(key), 0);
        while let Some(new @ [shorter @ .., _]) = prefix
            && !previous.starts_with(new)
        {
            (prefix, count) = (rule.of_key(shorter), count + 1);
        }
        count
    }
}
