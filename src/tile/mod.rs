//! The Tile filter: each 64-byte line holds the solution of one dense linear system over GF(2).
//!
//! A key is one equation of its line: the variables that its coefficients pick must XOR to its
//! fingerprint. Lines get unequal numbers of keys, so each stores a threshold. The few keys whose
//! bump score is at or above it are bumped to a Ribbon filter, the *tail*. Every other probe reads
//! one cache line.

#[cfg(x86_kernels)]
mod avx2;
mod build;
mod elimination;
mod layout;
#[cfg(neon_kernels)]
mod neon;
mod portable;
mod probe;
mod sizing;

pub(crate) use layout::Tile;

use alloc::vec::Vec;

use crate::bytes::OffsetSlice;
use crate::cpu::{Cpu, Inline, Isa, with_inline_isa, with_isa};
use crate::error::Result;
use crate::format::{Density, Fields, UnsealedBlock};
use crate::hash::KeyHash;
use crate::point_filter::{BuildInput, FastPath, PointFilter};
use crate::ribbon::Ribbon;
use crate::sizing::{Plan, Target};
use layout::Lines;
use sizing::Packing;

/// Spare variables would not lower the false-positive rate, so the capacity is ignored.
impl PointFilter for Tile {
    type Sizing = Packing;
    type FastPath = Lines;

    const MOST_USEFUL_BITS: f64 = Ribbon::MOST_USEFUL_BITS;

    fn sizing(target: Target) -> Packing {
        Packing::new(target)
    }

    fn plan(packing: Packing, keys: u64, _: u64) -> Result<Plan> {
        packing.plan(keys)
    }

    fn costs() -> impl Fn(u64, f64) -> (u64, f64) + 'static {
        sizing::cost
    }

    fn rate_steps() -> Vec<f64> {
        sizing::rate_steps().collect()
    }

    fn build(packing: Packing, input: BuildInput<'_>) -> Result<(UnsealedBlock, Fields)> {
        build::build(packing, input)
    }

    #[inline(always)]
    fn parse(k: u8, payload: &[u8]) -> Result<Option<Self>> {
        if payload.is_empty() {
            return Ok(None);
        }
        Self::checked(k, payload)
            .map(Some)
            .ok_or_else(|| Self::parse_error(k, payload))
    }

    #[inline(always)]
    fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool {
        with_inline_isa!(cpu, isa => self.probe_with(isa, payload, hash))
    }

    #[inline(always)]
    fn fast_path(&self) -> Option<Lines> {
        (self.lines.count > 0).then_some(self.lines)
    }

    #[inline(always)]
    fn probe_unparsed(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        #[cold]
        #[inline(never)]
        fn in_full(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
            Some(Tile::checked(k, payload)?.probe_with(isa, payload, hash))
        }
        match Lines::stored(k, payload)? {
            (lines, ..) if lines.count > 0 => lines.probe(OffsetSlice::whole(payload), isa, hash),
            _ => None,
        }
        .or_else(|| in_full(k, payload, isa, hash))
    }

    fn probe_all(&self, payload: &[u8], cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_with(isa, cpu, payload, hashes, answers)));
    }

    #[inline(always)]
    fn prefetch(&self, payload: &[u8], hash: KeyHash) {
        self.prefetch_first(payload, hash);
    }

    fn density(&self, payload: &[u8], keys: u64) -> Density {
        self.measure(payload, keys)
    }
}
