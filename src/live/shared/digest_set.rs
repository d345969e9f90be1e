//! What each kind of in-memory filter implements: its storage, which sees digests and never items.

use core::hash::BuildHasher;

use super::digest::{Digest, HashWidth};
use super::goal::Goal;
use super::saved::{Parts, Saved};
use super::stats::Stats;
use super::words::Word;
use crate::{BlockKind, Result};

/// How many bits a lookup tests for each branch. In a half-full filter one bit is a coin toss that the
/// CPU mispredicts; four reject 15 absent items in 16, and their loads overlap.
pub(crate) const GROUP: u32 = 4;

pub(crate) const COUNTER_BITS: u32 = 4;
/// A counter that gets here has lost track. It stays for good, so that it never falls to 0 too soon.
pub(crate) const STUCK: u64 = (1 << COUNTER_BITS) - 1;

pub(crate) trait DigestSet: Sized {
    /// Why an insert can fail.
    type Refusal;
    /// The kinds of block that it loads.
    const KINDS: &[BlockKind];
    /// Its name in the error for a block of another kind.
    const NAME: &str;

    fn for_goal(goal: Goal) -> Result<Self>;

    /// The width that its digests need.
    fn width(goal: Goal, hasher: &impl BuildHasher) -> HashWidth {
        goal.width(hasher)
    }

    /// Tells whether the digest was new.
    fn insert(&mut self, digest: Digest) -> Result<bool, Self::Refusal>;

    fn contains(&self, digest: Digest) -> bool;

    /// Starts loading the memory that `access` will most likely touch.
    fn prefetch(&self, digest: Digest, access: Access);

    #[inline]
    fn prefetch_all(&self, batch: &[Digest], access: Access) {
        batch.iter().for_each(|&one| self.prefetch(one, access));
    }

    fn clear(&mut self);

    fn stats(&self) -> Stats;

    fn parts(&self) -> Parts<'_, impl Word>;

    fn load(saved: Saved<'_>) -> Result<Self>;
}

/// A set that counts its copies of a digest, and so can remove one.
pub(crate) trait Multiset {
    fn count(&self, digest: Digest) -> u64;

    /// Tells whether the digest was there.
    fn remove(&mut self, digest: Digest) -> bool;

    fn len(&self) -> u64;
}

/// A lookup of an absent item stops early, so it needs less memory than an insert.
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
            Self::Lookup => k.min(GROUP),
            Self::Insert => k,
        }
    }
}
