//! What the families of in-memory filter share: hashing, memory, statistics and the saved form.
//!
//! A public filter wraps an [`ItemSet`], which hashes items for the filter's own [`DigestSet`].

mod digest;
mod digest_set;
mod forward;
mod goal;
mod hasher;
mod item_set;
mod saved;
#[cfg(feature = "serde")]
pub(super) mod serde_block;
mod stats;
pub(super) mod words;

pub(super) use digest::{Digest, HashWidth};
pub(super) use digest_set::{Access, COUNTER_BITS, DigestSet, GROUP, Multiset, STUCK};
pub(super) use forward::{forward_to_bytes, forward_to_item_set};
pub(super) use saved::{Parts, Saved, read_words, require};
pub(super) use {goal::Goal, item_set::ItemSet, words::Word};

pub use hasher::{Xxh3, Xxh3Hasher};
pub use {goal::MIN_RATE, saved::LoadOptions, stats::Stats};
