//! From keys to hashes: the functions that a block can record, and the list that a writer keeps.

mod hashing;
mod key;
mod list;
#[cfg(feature = "keyed")]
mod secret;
mod sort;

pub(crate) use hashing::mismatch;
pub use hashing::{HashedKey, Hashing};
pub use key::KeyHash;
pub(crate) use key::{GOLDEN, wide_mul};
pub(crate) use list::HashList;
#[cfg(feature = "keyed")]
pub use secret::Secret;
pub(crate) use sort::{Hashed, sort_distinct};
