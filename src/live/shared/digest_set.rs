//! The trait that each kind of in-memory filter implements for its storage, which works on digests rather
//! than items.

use core::hash::BuildHasher;

use super::digest::{Digest, HashWidth};
use super::goal::Goal;
use super::saved::{Parts, Saved};
use super::stats::Stats;
use super::words::Word;
use crate::{BlockKind, Result};

/// How many bits a lookup tests before each branch. In a half-full filter, a branch on one bit is
/// mispredicted half the time. Four bits reject 15 of 16 absent items, and their loads overlap.
pub(crate) const BITS_PER_BRANCH: u32 = 4;

pub(crate) const COUNTER_BITS: u32 = 4;
/// A counter that reaches this value has lost count. It is never decremented, so it cannot reach 0 too soon
/// and cause a false negative.
pub(crate) const SATURATED: u64 = (1 << COUNTER_BITS) - 1;

pub(crate) trait DigestSet: Sized {
    /// Why an insert can fail.
    type InsertError;
    /// The kinds of block that it loads.
    const KINDS: &[BlockKind];
    /// Its name in the error for a block of another kind.
    const NAME: &str;

    fn for_goal(goal: Goal) -> Result<Self>;

    /// The hash width that the filter needs.
    fn width(goal: Goal, hasher: &impl BuildHasher) -> HashWidth {
        goal.width(hasher)
    }

    /// Returns whether the digest was new.
    fn insert(&mut self, digest: Digest) -> Result<bool, Self::InsertError>;

    fn contains(&self, digest: Digest) -> bool;

    /// Prefetches the memory that `access` is most likely to touch.
    fn prefetch(&self, digest: Digest, access: Access);

    #[inline]
    fn prefetch_all(&self, batch: &[Digest], access: Access) {
        batch.iter().for_each(|&one| self.prefetch(one, access));
    }

    fn clear(&mut self);

    fn stats(&self) -> Stats;

    fn parts(&self) -> Parts<'_, impl Word>;

    /// The caller has checked that the block is one of [`KINDS`](Self::KINDS).
    fn load(saved: Saved<'_>) -> Result<Self>;
}

/// The operation to prefetch for. A lookup of an absent item stops early, so it touches less memory than an
/// insert.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    Lookup,
    Insert,
}

impl Access {
    /// How many of an item's `k` positions are worth prefetching.
    #[inline]
    pub fn positions(self, k: u32) -> u32 {
        match self {
            Self::Lookup => k.min(BITS_PER_BRANCH),
            Self::Insert => k,
        }
    }
}
