//! The Ribbon filter: bumped ribbon retrieval (Dillinger, Hübschle-Schneider, Sanders and Walzer,
//! "Fast Succinct Retrieval and Approximate Membership Using Ribbon", SEA 2022).
//!
//! A key is one linear equation over GF(2): among 64 slots in a row, those that its coefficients
//! pick must XOR to its fingerprint. The filter stores a solution. A layer has fewer slots than
//! keys, so that hardly any stay empty, and the keys that do not fit are bumped to the next layer.
//!
//! Two things differ from the paper. All layers share one row of slots, each starting where the
//! last one's starts end, so no slots are lost at their edges. And the solution is stored in
//! groups of 32 slots, one word for each fingerprint bit, so that a probe is three 256-bit loads
//! for up to eight bits.

#[cfg(x86_kernels)]
pub(crate) mod avx2;
#[cfg(x86_kernels)]
pub(crate) mod avx512;
mod banding;
mod batch;
mod build;
mod equation;
mod layout;
#[cfg(neon_kernels)]
mod neon;
mod portable;
mod probe;
mod retrieval;
mod sizing;
mod width;

pub(crate) use build::Solved;
pub(crate) use layout::Ribbon;
pub(crate) use retrieval::{Interval, NumberBits, Retrieval, SolvedRetrieval, Valued};
pub(crate) use sizing::Room;

use crate::cpu::{Cpu, Inline};
use crate::design::{Design, Order};
use crate::error::Result;
use crate::format::{Density, Draft, Fields};
use crate::hash::KeyHash;
use crate::sizing::{Plan, Target};
use probe::Solution;

impl Ribbon {
    /// [`Design::probe_once`], out of line and for bumped keys too.
    #[cold]
    #[inline(never)]
    pub(crate) fn probe_once_in_full(
        k: u8,
        payload: &[u8],
        isa: Inline,
        hash: KeyHash,
    ) -> Option<bool> {
        Some(Solution::new(&Self::checked(k, payload)?, payload).probe_with(isa, hash))
    }
}

/// Spare slots would not lower the rate, so a capacity changes nothing.
impl Design for Ribbon {
    type Sizing = Target;

    const MOST_USEFUL_BITS: f64 = 32.0;

    fn sizing(target: Target) -> Target {
        target
    }

    fn plan(target: Target, keys: u64, _: u64) -> Result<Plan> {
        Room::For(target).plan(keys)
    }

    fn payload_len(target: Target, keys: u64, _: u64) -> Result<u64> {
        Ok(Room::For(target).plan(keys)?.m / 8)
    }

    fn costs() -> impl Fn(u64, f64) -> (u64, f64) + 'static {
        sizing::cost
    }

    fn build(target: Target, order: Order<'_>) -> Result<(Draft, Fields)> {
        build::build(target, order)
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
        Solution::new(self, payload).probe(cpu, hash)
    }

    #[inline(always)]
    fn probe_inline(&self, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        Solution::new(self, payload).probe_top(isa, hash)
    }

    #[inline(always)]
    fn probe_once(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        let answer = Self::checked(k, payload)?.probe_inline(payload, isa, hash);
        answer.or_else(|| Self::probe_once_in_full(k, payload, isa, hash))
    }

    fn probe_all(&self, payload: &[u8], cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        Solution::new(self, payload).probe_all(cpu, hashes, answers);
    }

    #[inline(always)]
    fn prefetch(&self, payload: &[u8], hash: KeyHash) {
        Solution::new(self, payload).prefetch(hash);
    }

    fn density(&self, payload: &[u8], keys: u64) -> Density {
        Solution::new(self, payload).density(keys)
    }
}
