//! The Ribbon filter, which is bumped ribbon retrieval (BuRR; Dillinger, Hübschle-Schneider,
//! Sanders and Walzer, "Fast Succinct Retrieval and Approximate Membership Using Ribbon", SEA
//! 2022).
//!
//! A key is one linear equation over GF(2). Among a *band* of 64 consecutive slots, those that its
//! coefficients pick must XOR to its fingerprint. The filter stores a solution. A layer has fewer
//! slots than keys, so that hardly any stay empty, and the keys that do not fit are bumped to the
//! next layer.
//!
//! Two things differ from the paper. First, all layers share one array of slots. Each begins right
//! after the last start slot of the one before, so no slots are wasted at their edges. Second, the
//! solution is stored in groups of 32 slots, with one word for each fingerprint bit. So a probe is
//! three 256-bit loads for up to eight bits.

#[cfg(x86_kernels)]
pub(crate) mod avx2;
#[cfg(x86_kernels)]
mod avx512;
mod banding;
mod batch;
mod build;
mod elimination;
mod equation;
mod layout;
#[cfg(neon_kernels)]
mod neon;
mod portable;
mod probe;
mod retrieval;
mod sizing;
mod top_layer;
mod width;

pub(crate) use build::Solved;
pub(crate) use equation::RibbonKernel;
pub(crate) use layout::Ribbon;
pub(crate) use retrieval::{Interval, NumberBits, Retrieval, SolvedRetrieval, Valued};
pub(crate) use sizing::RibbonSize;

use crate::bytes::OffsetSlice;
use crate::cpu::{Cpu, Inline};
use crate::error::Result;
use crate::format::{Density, Fields, UnsealedBlock};
use crate::hash::KeyHash;
use crate::point_filter::{BuildInput, FastPath, PointFilter};
use crate::sizing::{Plan, Target};
use probe::Solution;
use top_layer::TopLayer;

impl Ribbon {
    /// [`PointFilter::probe`] for a caller that has chosen the kernel.
    #[inline(always)]
    pub(crate) fn probe_with(
        &self,
        kernel: impl RibbonKernel,
        payload: &[u8],
        hash: KeyHash,
    ) -> bool {
        Solution::new(self, payload).probe_with(kernel, hash)
    }
}

/// Spare slots would not lower the false-positive rate, so the capacity is ignored.
impl PointFilter for Ribbon {
    type Sizing = Target;
    type FastPath = TopLayer;

    const MOST_USEFUL_BITS: f64 = 32.0;

    fn sizing(target: Target) -> Target {
        target
    }

    fn plan(target: Target, keys: u64, _: u64) -> Result<Plan> {
        RibbonSize::For(target).plan(keys)
    }

    fn costs() -> impl Fn(u64, f64) -> (u64, f64) + 'static {
        sizing::cost
    }

    fn build(target: Target, input: BuildInput<'_>) -> Result<(UnsealedBlock, Fields)> {
        build::build(target, input)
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
    fn fast_path(&self) -> Option<TopLayer> {
        TopLayer::new(&self.layers, self.width)
    }

    #[inline(always)]
    fn probe_unparsed(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        #[cold]
        #[inline(never)]
        fn in_full(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
            Some(Ribbon::checked(k, payload)?.probe_with(isa, payload, hash))
        }
        let (layers, width) = Self::footer(k, payload)?;
        match TopLayer::new(&layers, width) {
            Some(top) => top.probe(OffsetSlice::whole(payload), isa, hash),
            None => None,
        }
        .or_else(|| in_full(k, payload, isa, hash))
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
