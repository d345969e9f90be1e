//! The manifest: the settings, and which log and tables make up the store.
//!
//! It is small, so each change writes a new one and renames it over the old. That rename is the
//! one moment at which a flush or a compaction takes effect.

use std::collections::BTreeSet;

use super::codec::{Decoder, Version, put_varint, signature, with_checksum};
use super::error::{ParseError, Result, require};
use super::settings::{Prefix, RangeSizing, Settings, Sizing, kinds};

pub const NAME: &str = "MANIFEST";
pub const MAGIC: [u8; 4] = *b"mkvM";
/// Levels grow tenfold, so no more than this fit in 64-bit sizes.
const MAX_LEVELS: u64 = 20;
/// Stands for bound bits that the user left to the library.
const DEFAULT_BOUND_BITS: u8 = u8::MAX;

/// The contents of the manifest.
#[derive(Clone, Debug, PartialEq)]
pub struct Manifest {
    pub settings: Settings,
    /// No live file has this number or a higher one.
    pub next_file: u64,
    pub log: u64,
    /// The tables' numbers: newest first in level 0, in key order in the others.
    pub levels: Vec<Vec<u64>>,
}

pub fn log_name(number: u64) -> String {
    format!("{number:06}.log")
}

pub fn table_name(number: u64) -> String {
    format!("{number:06}.sst")
}

/// The number of a log or a table, if the name is exactly one that the store gives.
pub fn file_number(name: &str) -> Option<u64> {
    let number = name.split_once('.')?.0.parse().ok()?;
    (name == log_name(number) || name == table_name(number)).then_some(number)
}

impl Manifest {
    /// The numbers of the live files.
    pub fn files(&self) -> impl Iterator<Item = u64> {
        self.levels.iter().flatten().copied().chain([self.log])
    }

    /// The names of the live files.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let tables = self.levels.iter().flatten().copied().map(table_name);
        tables.chain([log_name(self.log)])
    }

    pub fn encode(&self) -> Vec<u8> {
        let settings = self.settings;
        let kind = kinds().take_while(|&kind| kind != settings.kind).count() as u8;
        let (sizing, amount) = match settings.sizing {
            Sizing::BitsPerKey(bits) => (0, bits),
            Sizing::Rate(rate) => (1, rate),
            Sizing::Budget(bits) => (2, bits),
        };
        let (rule, byte, count) = match settings.prefix {
            None => (0, 0, 0),
            Some(Prefix::Fixed(len)) => (1, 0, len),
            Some(Prefix::Separator { byte, nth }) => (2, byte, nth),
            Some(Prefix::EverySeparator(byte)) => (3, byte, 0),
        };
        let (trie_bits, prefix_rate, bound_bits) = match settings.range {
            None => (0.0, 0.0, None),
            Some(RangeSizing::Trie(bits)) => (bits, 0.0, None),
            Some(RangeSizing::PerPrefix { rate, bound_bits }) => (0.0, rate, bound_bits),
        };
        let mut out = signature(MAGIC, settings.manifest_version());
        out.extend([kind, sizing, rule, byte]);
        out.extend(count.to_le_bytes());
        out.extend(amount.to_le_bytes());
        if settings.manifest_version() >= Version::Second {
            out.extend(f64::to_le_bytes(trie_bits));
        }
        if settings.manifest_version() >= Version::Third {
            out.extend(f64::to_le_bytes(prefix_rate));
            out.push(bound_bits.unwrap_or(DEFAULT_BOUND_BITS));
        }
        let mut numbers = vec![settings.partition_keys, settings.memtable_bytes];
        numbers.extend([self.next_file, self.log, self.levels.len() as u64]);
        for level in &self.levels {
            numbers.push(level.len() as u64);
            numbers.extend(level);
        }
        numbers
            .into_iter()
            .for_each(|number| put_varint(&mut out, number));
        with_checksum(out)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, ParseError> {
        let (version, mut decoder) = Decoder::signed(bytes, MAGIC, Version::NEWEST)?;
        let settings = decode_settings(&mut decoder, version)?;
        let (next_file, log, level_count) =
            (decoder.varint()?, decoder.varint()?, decoder.varint()?);
        require(
            (2..=MAX_LEVELS).contains(&level_count),
            "its count of levels is impossible",
        )?;
        let levels = (0..level_count)
            .map(|_| (0..decoder.varint()?).map(|_| decoder.varint()).collect())
            .collect::<Result<_, _>>()?;
        require(decoder.0.is_empty(), "it has bytes after its end")?;

        // A number used twice would let a new file replace a live one.
        let manifest = Self {
            settings,
            next_file,
            log,
            levels,
        };
        let mut seen = BTreeSet::new();
        let distinct = manifest
            .files()
            .all(|number| number < next_file && seen.insert(number));
        require(
            distinct && next_file < u64::MAX / 2,
            "its file numbers are impossible",
        )?;
        Ok(manifest)
    }
}

fn decode_settings(decoder: &mut Decoder, version: Version) -> Result<Settings, ParseError> {
    const IMPOSSIBLE: ParseError = ParseError::Corrupt("its settings are impossible");
    let [kind, sizing, rule, byte] = decoder.array()?;
    let count = u32::from_le_bytes(decoder.array()?);
    let amount = f64::from_le_bytes(decoder.array()?);
    let sizings = [
        Sizing::BitsPerKey(amount),
        Sizing::Rate(amount),
        Sizing::Budget(amount),
    ];
    let prefixes = [
        None,
        Some(Prefix::Fixed(count)),
        Some(Prefix::Separator { byte, nth: count }),
        Some(Prefix::EverySeparator(byte)),
    ];
    let mut range = None;
    if version >= Version::Second {
        let bits = f64::from_le_bytes(decoder.array()?);
        range = (bits != 0.0).then_some(RangeSizing::Trie(bits));
    }
    if version >= Version::Third {
        let (rate, [bits]) = (f64::from_le_bytes(decoder.array()?), decoder.array()?);
        let bound_bits = (bits != DEFAULT_BOUND_BITS).then_some(bits);
        range = range.or((rate != 0.0).then_some(RangeSizing::PerPrefix { rate, bound_bits }));
    }
    let settings = Settings {
        kind: kinds().nth(kind.into()).ok_or(IMPOSSIBLE)?,
        sizing: *sizings.get(usize::from(sizing)).ok_or(IMPOSSIBLE)?,
        prefix: *prefixes.get(usize::from(rule)).ok_or(IMPOSSIBLE)?,
        range,
        partition_keys: decoder.varint()?,
        memtable_bytes: decoder.varint()?,
    };
    settings.check().map_err(|_| IMPOSSIBLE)?;
    Ok(settings)
}
