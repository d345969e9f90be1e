//! What each kind of in-memory filter implements: its storage, which sees digests and never items.

use core::convert::Infallible;
use core::hash::BuildHasher;

use super::digest::{Digest, Width};
use super::goal::Goal;
use super::saved::{Encoded, Saved};
use super::stats::Stats;
use super::words::Word;
use crate::{BlockKind, Error, Result};

/// How many items of a batch are hashed and prefetched before the first of them is probed: enough to
/// keep a core's miss queue full.
const BATCH: usize = 16;

/// How many bits a lookup tests for each branch. In a half-full filter one bit is a coin toss that the
/// CPU mispredicts; four reject 15 absent items in 16, and their loads overlap.
pub(super) const GROUP: u32 = 4;

pub(super) trait Store: Sized {
    /// The kinds of block that it loads.
    const KINDS: &[BlockKind];
    /// Its name in the error for a block of another kind.
    const NAME: &str;

    fn for_goal(goal: Goal) -> Result<Self>;

    /// The width that its digests need.
    fn width(goal: Goal, hasher: &impl BuildHasher) -> Width {
        goal.width(hasher)
    }

    fn contains(&self, digest: Digest) -> bool;

    /// Starts loading the memory that `access` will most likely touch.
    fn prefetch(&self, digest: Digest, access: Access);

    fn clear(&mut self);

    fn stats(&self) -> Stats;

    fn encode(&self) -> Encoded<'_, impl Word>;

    fn decode(saved: Saved<'_>) -> Result<Self>;
}

/// A lookup of an absent item stops early, so it needs less memory than an insert.
#[derive(Clone, Copy)]
pub(super) enum Access {
    Lookup,
    Insert,
}

impl Access {
    /// How many of an item's `k` positions are worth prefetching.
    #[inline]
    pub fn positions(self, k: u32) -> u32 {
        match self {
            Self::Lookup => k.min(GROUP),
            Self::Insert => k,
        }
    }
}

/// Hands `digests` to `visit` in batches, so that it can overlap their cache misses.
#[inline]
pub(super) fn in_batches<E>(
    mut digests: impl Iterator<Item = Digest>,
    mut visit: impl FnMut(&[Digest]) -> Result<(), E>,
) -> Result<(), E> {
    let mut batch = [Digest::default(); BATCH];
    loop {
        let len = batch
            .iter_mut()
            .zip(&mut digests)
            .map(|(slot, next)| *slot = next)
            .count();
        visit(&batch[..len])?;
        if len < BATCH {
            return Ok(());
        }
    }
}

/// What an insert returns: whether the item was new, in a `Result` if the store can refuse it.
pub(super) trait Inserted {
    type Error;
    /// What a batch of inserts returns.
    type Total;

    fn into_result(self) -> Result<bool, Self::Error>;

    fn total(new_items: Result<u64, Self::Error>) -> Self::Total;
}

impl Inserted for bool {
    type Error = Infallible;
    type Total = u64;

    #[inline]
    fn into_result(self) -> Result<bool, Infallible> {
        Ok(self)
    }

    fn total(Ok(new_items): Result<u64, Infallible>) -> u64 {
        new_items
    }
}

impl Inserted for Result<bool> {
    type Error = Error;
    type Total = Result<u64>;

    #[inline]
    fn into_result(self) -> Self {
        self
    }

    fn total(new_items: Result<u64>) -> Result<u64> {
        new_items
    }
}
