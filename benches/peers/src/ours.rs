//! This library's filters, through its public writer and reader.

use std::time::Duration;

use anyhow::Result;
use sstfilter::{
    AlignedBytes, AnyReader, Backend, FilterReader, FilterWriter, HashedKey, Hashing, KeyHash,
    Kind, Options, ReadOptions, may_contain_each, probe_tables,
};

use crate::filter::{Filter, Hashes, LEVELS, Lookups};
use crate::timing::timed;

/// The bits per key of every Bloom filter that takes a size. It is RocksDB's and LevelDB's usual setting.
pub const BLOOM_BITS: usize = 10;

/// The false-positive rate of every Ribbon and Tile filter. It takes exactly seven bits per slot, and is the
/// nearest such rate to that of a Bloom filter of [`BLOOM_BITS`].
pub const RIBBON_RATE: f64 = 1.0 / 128.0;

/// A rate that is not a power of two, which makes a Ribbon filter mix slots of two widths.
pub const ONE_PERCENT: f64 = 0.01;

pub type Reader = FilterReader<AlignedBytes>;

/// The options with which `kind` is raced. Bloom is sized as its peers are, and every other kind by rate.
pub fn options(kind: Kind) -> Result<Options> {
    Ok(match kind {
        Kind::Bloom => Options::bits_per_key(kind, BLOOM_BITS as f64)?,
        _ => Options::false_positive_rate(kind, RIBBON_RATE)?,
    })
}

/// Builds a block and opens it. The time is the writer's: buffering the hashes, building, and the checksums.
pub fn build(options: Options, backend: Backend, hashes: &[u64]) -> Result<(Reader, Duration)> {
    let options = options.with_backend(backend)?;
    let (block, time) = timed(|| {
        let mut writer = FilterWriter::new(options);
        writer.add_hashes(hashes.iter().copied().map(KeyHash::from_u64));
        writer.finish()
    });
    Ok((
        FilterReader::with_options(block?, &ReadOptions::new().with_backend(backend)?)?,
        time,
    ))
}

impl Filter for Reader {
    const HAS_BATCH: bool = true;

    fn bytes(&self) -> usize {
        self.get_ref().len()
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.may_contain_hash(KeyHash::from_u64(hash))
    }

    #[inline(always)]
    fn probe_key(&self, key: &[u8]) -> bool {
        self.may_contain(key)
    }

    fn probe_batch(&self, hashes: Hashes<'_>, answers: &mut [bool]) {
        self.may_contain_hashes(hashes.typed, answers);
    }

    fn overlapped_lookups(tables: &[Self], lookups: &Lookups) -> Option<usize> {
        Some(lookups.run(tables, |key, tables| {
            may_contain_each(KeyHash::of(key), tables.iter().copied())
                .map(usize::from)
                .sum()
        }))
    }
}

/// The reader that the docs recommend for an engine's lookups.
impl Filter for AnyReader<AlignedBytes> {
    fn bytes(&self) -> usize {
        self.get_ref().len()
    }

    #[inline(always)]
    fn probe(&self, hash: u64) -> bool {
        self.may_contain_hash(KeyHash::from_u64(hash))
    }

    #[inline(always)]
    fn lookup(key: &[u8], tables: &[&Self; LEVELS]) -> usize {
        let key = HashedKey::new(key, &Hashing::Xxh3);
        tables
            .iter()
            .map(|table| usize::from(table.may_contain_hashed(&key)))
            .sum()
    }

    fn overlapped_lookups(tables: &[Self], lookups: &Lookups) -> Option<usize> {
        Some(lookups.run(tables, |key, tables| {
            let key = HashedKey::new(key, &Hashing::Xxh3);
            probe_tables(&key, tables.iter().copied())
                .map(usize::from)
                .sum()
        }))
    }
}
