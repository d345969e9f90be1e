//! What a kind of table filter must provide. `block/dispatch.rs` lists the kinds that do.

use alloc::borrow::Cow;
use alloc::vec::Vec;
use core::fmt::Debug;

use crate::cpu::{Cpu, Inline};
use crate::error::Result;
use crate::format::{Density, Draft, Fields};
use crate::hash::{HashList, KeyHash};
use crate::sizing::{Plan, Target};

/// A kind of filter. A value is the layout of one payload, which probes need beside its bytes.
///
/// Probes must not panic if they are given a shorter payload than was parsed, and then answer `true`.
pub(crate) trait Design: Copy + Debug {
    /// What follows from a target whatever the number of keys. Options keep it, so it may be slow to find.
    type Sizing: Copy + Debug;

    /// The bits a key past which the rate is too low for a budget to care.
    const MOST_USEFUL_BITS: f64;

    fn sizing(target: Target) -> Self::Sizing;

    /// The size and rate for `keys` distinct keys, with room for `capacity` if that lowers the rate.
    fn plan(sizing: Self::Sizing, keys: u64, capacity: u64) -> Result<Plan>;

    /// The bytes of that plan's payload, in a few nanoseconds.
    fn payload_len(sizing: Self::Sizing, keys: u64, capacity: u64) -> Result<u64>;

    /// For a budget, which asks thousands of times: from keys (1 or more) and bits a key to the most
    /// bytes that the payload takes, and its rate.
    fn costs() -> impl Fn(u64, f64) -> (u64, f64) + 'static;

    /// For a kind whose rate falls in steps: the fewest bits a key that reach each one.
    fn leaps() -> Vec<f64> {
        Vec::new()
    }

    /// The filter of any hashes, repeats included. With none, its payload may be empty.
    fn build(sizing: Self::Sizing, order: Order<'_>) -> Result<(Draft, Fields)>;

    /// Checks `payload` against `k`. `None` is the filter of no keys, whose payload is empty.
    fn parse(k: u8, payload: &[u8]) -> Result<Option<Self>>;

    fn probe(&self, payload: &[u8], cpu: Cpu, hash: KeyHash) -> bool;

    /// The usual case of [`probe`](Self::probe), short enough to go into the caller's code. It leaves
    /// the other cases with `None`. More bytes may follow the payload.
    fn probe_inline(&self, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool>;

    /// The same for a payload that is not parsed. A kind may check only the parts that this probe reads.
    #[inline(always)]
    fn probe_once(k: u8, payload: &[u8], isa: Inline, hash: KeyHash) -> Option<bool> {
        Self::parse(k, payload)
            .ok()??
            .probe_inline(payload, isa, hash)
    }

    /// `answers` is as long as `hashes`.
    fn probe_all(&self, payload: &[u8], cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]);

    fn prefetch(&self, payload: &[u8], hash: KeyHash);

    /// The fill, and the exact rate of these bits.
    fn density(&self, payload: &[u8], keys: u64) -> Density;
}

/// What a writer asks a kind to build.
pub(crate) struct Order<'a> {
    /// Owned unless the writer needs them afterwards, so that a build can free them early.
    pub(crate) hashes: Cow<'a, HashList>,
    pub(crate) capacity: u64,
    pub(crate) cpu: Cpu,
    /// The room to leave in the draft.
    pub(crate) trailer_len: usize,
}
