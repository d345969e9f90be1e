//! What a kind of point filter must provide. `block/dispatch.rs` lists the kinds that implement it.

use alloc::borrow::Cow;
use alloc::vec::Vec;
use core::fmt::Debug;

use crate::bytes::OffsetSlice;
use crate::cpu::{Cpu, Inline};
use crate::error::Result;
use crate::format::{Density, Fields, UnsealedBlock};
use crate::hash::{HashList, KeyHash};
use crate::sizing::{Plan, Target};

/// A kind of point filter. A value is the parsed layout of one payload, which a probe needs along
/// with the payload's bytes.
///
/// If a probe is given a shorter payload than the one that was parsed, it must answer `true` and
/// must not panic.
pub(crate) trait PointFilter: Copy + Debug {
    /// The sizing parameters that depend on the target but not on the number of keys. Options cache
    /// them, so they may be slow to compute.
    type Sizing: Copy + Debug;

    type FastPath: FastPath;

    /// The most bits per key that a budget considers. Beyond it, the false-positive rate is
    /// negligible.
    const MOST_USEFUL_BITS: f64;

    fn sizing(target: Target) -> Self::Sizing;

    /// The size and false-positive rate for `keys` distinct keys, sized for `capacity` if that
    /// lowers the rate.
    fn plan(sizing: Self::Sizing, keys: u64, capacity: u64) -> Result<Plan>;

    /// The payload length of that plan. It must take only a few nanoseconds, so a kind whose plan is
    /// slow overrides it.
    fn payload_len(sizing: Self::Sizing, keys: u64, capacity: u64) -> Result<u64> {
        Ok(Self::plan(sizing, keys, capacity)?.m / 8)
    }

    /// A cost model that a budget can call thousands of times. It maps a number of keys (1 or more)
    /// and bits per key to the largest possible payload length and the false-positive rate.
    fn costs() -> impl Fn(u64, f64) -> (u64, f64) + 'static;

    /// For a kind whose false-positive rate falls in steps, the fewest bits per key that reach each
    /// step.
    fn rate_steps() -> Vec<f64> {
        Vec::new()
    }

    /// Builds the filter of any hashes, which may include duplicates. With no hashes, the payload
    /// may be empty.
    fn build(sizing: Self::Sizing, input: BuildInput<'_>) -> Result<(UnsealedBlock, Fields)>;

    /// Validates `payload` against `k`. It returns `None` for the filter of no keys, whose payload
    /// is empty.
    fn parse(k: u8, payload: &[u8]) -> Result<Option<Self>>;

    fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool;

    /// The fast path of this layout, or `None` if the filter is too small or too large to have one.
    fn fast_path(&self) -> Option<Self::FastPath>;

    /// Probes a payload that has not been parsed, or returns `None` to leave that to [`probe`](Self::probe).
    /// A kind may check only the parts that this probe reads.
    fn probe_unparsed(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool>;

    /// Probes a batch. `answers` is as long as `hashes`.
    fn probe_all(&self, payload: &[u8], cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]);

    fn prefetch(&self, payload: &[u8], hash: KeyHash);

    /// Measures the share of bits that are set, and the exact false-positive rate of this payload.
    fn density(&self, payload: &[u8], keys: u64) -> Density;
}

/// The part of a layout that the common probe needs. It takes at most 15 bytes, so that it shares a
/// cache line with the address of the block.
///
/// A lookup probes several tables, and the CPU overlaps their cache misses only as far as their
/// instructions fit its reorder buffer. So this code is inlined into the caller, and every instruction counts.
pub(crate) trait FastPath: Copy + Debug {
    /// Returns the answer, or `None` if the probe needs the whole layout, as it does for a bumped
    /// key.
    fn probe(&self, payload: OffsetSlice<'_>, isa: Inline, hash: KeyHash) -> Option<bool>;

    /// Prefetches what [`probe`](Self::probe) will read.
    fn prefetch(&self, payload: OffsetSlice<'_>, hash: KeyHash);
}

/// What a writer passes to a kind's build.
pub(crate) struct BuildInput<'a> {
    /// The list is owned unless the writer needs it afterwards, so that a build can free it early.
    pub(crate) hashes: Cow<'a, HashList>,
    pub(crate) capacity: u64,
    pub(crate) cpu: Cpu,
    /// The space to reserve in the block for the trailer.
    pub(crate) trailer_len: usize,
}
