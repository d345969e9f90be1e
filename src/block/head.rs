//! The first cache line of a reader, which is the only part of it that a common probe reads.
//!
//! Consecutive probes go to different tables, so a reader is rarely in the L1 cache. Everything
//! that can be decided when it is opened is decided then: partitioning, the hash function,
//! prefixes, compression and the back end. That leaves a probe one test, of whether there is a fast
//! path.

use super::dispatch::AnyFastPath;
use crate::format::HashId;
use crate::hash::{HashedKey, KeyHash};

/// A reader's bytes and its fast paths. A reader is aligned to a cache line and starts with this,
/// so one cache line holds the fast paths and the first 32 bytes of `B`.
#[derive(Clone)]
#[repr(C)]
pub(super) struct ReaderHead<B> {
    /// The fast path for a key that was hashed with XXH3.
    pub(super) for_xxh3: Option<AnyFastPath>,
    /// The fast path for a [`KeyHash`], whose hash function is unknown.
    pub(super) for_bare_hash: Option<AnyFastPath>,
    pub(super) bytes: B,
}

const _: () = assert!(size_of::<ReaderHead<[u8; 32]>>() == 64);

impl<B: AsRef<[u8]>> ReaderHead<B> {
    pub(super) fn without_fast_paths(bytes: B) -> Self {
        Self {
            for_xxh3: None,
            for_bare_hash: None,
            bytes,
        }
    }

    /// Returns `None` if the probe must take the reader's slow path.
    #[inline(always)]
    pub(super) fn probe_hashed(&self, key: &HashedKey<'_>) -> Option<bool> {
        self.probe_xxh3(key.hash_for(HashId::XXH3)?)
    }

    #[inline(always)]
    pub(super) fn probe_xxh3(&self, hash: KeyHash) -> Option<bool> {
        AnyFastPath::probe(&self.for_xxh3, &self.bytes, hash)
    }

    #[inline(always)]
    pub(super) fn probe_bare_hash(&self, hash: KeyHash) -> Option<bool> {
        AnyFastPath::probe(&self.for_bare_hash, &self.bytes, hash)
    }

    /// Returns `None` if the prefetch must take the reader's slow path.
    #[inline(always)]
    pub(super) fn prefetch_hashed(&self, key: &HashedKey<'_>) -> Option<()> {
        let hash = key.hash_for(HashId::XXH3)?;
        self.for_xxh3.as_ref()?.prefetch(&self.bytes, hash);
        Some(())
    }
}
