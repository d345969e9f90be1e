//! The Tile filter: each 64-byte line holds the solution of one dense linear system over GF(2).
//!
//! A key is one equation of its line: the variables that its coefficients pick must XOR to its
//! fingerprint. Lines get unequal numbers of keys, so each stores a threshold. The few keys past it
//! are bumped to a Ribbon filter, the *tail*, and every other probe reads one cache line.

#[cfg(x86_kernels)]
mod avx2;
#[cfg(x86_kernels)]
mod avx512;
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

use crate::cpu::{Cpu, Inline, Isa, with_isa};
use crate::design::{Design, Order};
use crate::error::Result;
use crate::format::{Density, Draft, Fields};
use crate::hash::KeyHash;
use crate::ribbon::Ribbon;
use crate::sizing::{Plan, Target};
use layout::Lines;
use sizing::Packing;

/// Spare variables would not lower the rate, so a capacity changes nothing.
impl Design for Tile {
    type Sizing = Packing;

    const MOST_USEFUL_BITS: f64 = Ribbon::MOST_USEFUL_BITS;

    fn sizing(target: Target) -> Packing {
        Packing::new(target)
    }

    fn plan(packing: Packing, keys: u64, _: u64) -> Result<Plan> {
        packing.plan(keys)
    }

    fn payload_len(packing: Packing, keys: u64, _: u64) -> Result<u64> {
        Ok(packing.plan(keys)?.m / 8)
    }

    fn costs() -> impl Fn(u64, f64) -> (u64, f64) + 'static {
        sizing::cost
    }

    fn leaps() -> Vec<f64> {
        sizing::leaps().collect()
    }

    fn build(packing: Packing, order: Order<'_>) -> Result<(Draft, Fields)> {
        build::build(packing, order)
    }

    #[inline(always)]
    fn parse(k: u8, payload: &[u8]) -> Result<Option<Self>> {
        if payload.is_empty() {
            return Ok(None);
        }
        Self::stored(k, payload).map(Some)
    }

    #[inline(always)]
    fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.lines.probe(isa, payload, hash)))
            .unwrap_or_else(|| self.probe_tail(cpu, payload, hash))
    }

    #[inline(always)]
    fn probe_inline(&self, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        let answer = self.lines.probe(isa, payload, hash);
        answer.or_else(|| self.probe_tail_inline(payload, isa, hash))
    }

    #[inline(always)]
    fn probe_once(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        let (lines, tail_k, tail) = Lines::stored(k, payload)?;
        lines
            .probe(isa, payload, hash)
            .or_else(|| Ribbon::probe_once_in_full(tail_k, tail, isa, probe::for_tail(hash)))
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
