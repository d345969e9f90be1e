//! This library's filters, through its public writer and reader.

use std::time::Duration;

use anyhow::Result;
use sstfilter::{
    AlignedBytes, Backend, FilterReader, FilterWriter, KeyHash, Kind, Options, ReadOptions,
    may_contain_each,
};

use crate::filter::{Filter, Hashes, lookups};
use crate::timing::timed;

/// The size of every Bloom filter that can be given one: RocksDB's and LevelDB's usual setting.
pub const BLOOM_BITS: usize = 10;

/// The rate of every Ribbon and Tile filter: seven whole bits a slot, the nearest to a Bloom filter of [`BLOOM_BITS`].
pub const RIBBON_RATE: f64 = 1.0 / 128.0;

/// A round rate, which makes a Ribbon mix slots of two widths.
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

    fn overlapped_lookups(tables: &[Self], hashes: &[u64]) -> Option<usize> {
        Some(lookups(tables, hashes, |hash, tables| {
            may_contain_each(KeyHash::from_u64(hash), tables.iter().copied())
                .map(usize::from)
                .sum()
        }))
    }
}
