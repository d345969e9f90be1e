//! The code that all in-memory filters share: hashing, memory, statistics and saving.
//!
//! A public filter wraps an [`ItemSet`]. That hashes each item to a [`Digest`], and passes it to the filter's
//! own [`DigestSet`].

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
pub(super) use digest_set::{Access, BITS_PER_BRANCH, COUNTER_BITS, DigestSet, SATURATED};
pub(super) use forward::{forward_inserts, forward_to_bytes, forward_to_item_set};
pub(super) use saved::{Parts, Saved, read_words, require};
pub(super) use {goal::Goal, item_set::ItemSet, words::Word};

pub use hasher::{Xxh3, Xxh3Hasher};
pub use {goal::MIN_RATE, saved::LoadOptions, stats::Stats};
