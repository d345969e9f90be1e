//! The blocked Bloom filter, in which all k bits of a key lie in one 64-byte line.
//!
//! A line has two *sectors* of 256 bits, and a key has k/2 bits anywhere in each. A position is
//! then one byte of a 64-bit *seed*, and SIMD code tests a *round* of eight positions with no
//! branch. The sectors are interleaved in units of 16 bytes, so that no 128-bit lane has to fetch a
//! word from another. On some CPUs that would be the slowest step of the probe.

#[cfg(x86_kernels)]
mod avx2;
#[cfg(x86_kernels)]
mod avx512;
mod build;
mod layout;
#[cfg(neon_kernels)]
mod neon;
mod portable;
mod probe;
mod sizing;

pub(crate) use layout::{Bloom, LINE_BITS, SECTOR_BITS};
pub(crate) use portable::line_and_mask;

use crate::bytes::OffsetSlice;
use crate::cpu::{Cpu, Inline};
use crate::error::Result;
use crate::format::{Density, Fields, UnsealedBlock};
use crate::hash::KeyHash;
use crate::kind::Kind;
use crate::point_filter::{BuildInput, FastPath, PointFilter};
use crate::sizing::{Plan, Target};
use probe::{BloomBits, FirstRound};
use sizing::Load;

impl PointFilter for Bloom {
    type Sizing = Load;
    type FastPath = FirstRound;

    const MOST_USEFUL_BITS: f64 = 64.0;

    fn sizing(target: Target) -> Load {
        Load::new(target)
    }

    fn plan(load: Load, keys: u64, capacity: u64) -> Result<Plan> {
        let bloom = load.filter_for(keys.max(capacity))?;
        Ok(Plan::new(
            Kind::Bloom,
            keys,
            bloom.k,
            bloom.bytes(),
            bloom.rate(keys),
        ))
    }

    fn payload_len(load: Load, keys: u64, capacity: u64) -> Result<u64> {
        load.filter_for(keys.max(capacity)).map(Self::bytes)
    }

    fn costs() -> impl Fn(u64, f64) -> (u64, f64) + 'static {
        sizing::costs(Self::MOST_USEFUL_BITS)
    }

    fn build(load: Load, input: BuildInput<'_>) -> Result<(UnsealedBlock, Fields)> {
        build::build(load, &input)
    }

    #[inline(always)]
    fn parse(k: u8, payload: &[u8]) -> Result<Option<Self>> {
        Ok(Some(Self::stored(k, payload)?).filter(|bloom| bloom.lines > 0))
    }

    #[inline(always)]
    fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool {
        BloomBits::new(payload, self.k).probe(cpu, hash)
    }

    #[inline(always)]
    fn fast_path(&self) -> Option<FirstRound> {
        FirstRound::new(self.k, self.bytes())
    }

    #[inline(always)]
    fn probe_unparsed(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        FirstRound::new(k, payload.len() as u64)?.probe(OffsetSlice::whole(payload), isa, hash)
    }

    fn probe_all(&self, payload: &[u8], cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        BloomBits::new(payload, self.k).probe_all(cpu, hashes, answers);
    }

    #[inline(always)]
    fn prefetch(&self, payload: &[u8], hash: KeyHash) {
        BloomBits::new(payload, self.k).prefetch(hash);
    }

    fn density(&self, payload: &[u8], keys: u64) -> Density {
        BloomBits::new(payload, self.k).density(keys)
    }
}
