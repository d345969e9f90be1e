//! The key hash, and the arithmetic that turns a hash into a position.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// 2^64 divided by the golden ratio. Multiplying by it moves every bit into the top bits.
pub(crate) const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// This seed keeps a prefix from matching a whole key that has the same bytes. It is `prefixes` in
/// ASCII.
const PREFIX_SEED: u64 = 0x7072_6566_6978_6573;

/// The hash of a key: XXH3, 64 bits, seed 0. It does not depend on the table, so one hash serves
/// every filter.
///
/// ```
/// use sstfilter::KeyHash;
///
/// let hash = KeyHash::of("user:42");
/// assert_eq!(hash, KeyHash::of(b"user:42"));
/// assert_eq!(hash, KeyHash::from_u64(hash.to_u64()));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct KeyHash(u64);

/// XXH3 as a whole is too long to inline, so this inlines only its path for short keys.
#[inline]
fn xxh3(key: &[u8]) -> u64 {
    #[inline(never)]
    fn of_long(key: &[u8]) -> u64 {
        xxh3_64(key)
    }
    match key.len() {
        ..=16 => xxh3_64(key),
        _ => of_long(key),
    }
}

impl KeyHash {
    /// Hashes a key.
    #[inline(always)]
    #[must_use]
    pub fn of(key: impl AsRef<[u8]>) -> Self {
        Self(xxh3(key.as_ref()))
    }

    /// Wraps a hash that the caller computed.
    ///
    /// Unless it is the XXH3 of the key, write and read with
    /// [`Hashing::Caller`](crate::Hashing::Caller). Otherwise the block claims to use XXH3, and
    /// probing it by key gives false negatives.
    #[inline]
    #[must_use]
    pub const fn from_u64(hash: u64) -> Self {
        Self(hash)
    }

    /// The hash as a number.
    #[inline]
    #[must_use]
    pub const fn to_u64(self) -> u64 {
        self.0
    }

    #[inline]
    pub(crate) fn of_prefix(prefix: &[u8]) -> Self {
        Self(xxh3_64_with_seed(prefix, PREFIX_SEED))
    }
}

/// The high and the low half of `a * b`.
///
/// For a uniform `a`, the high half is uniform below `b`, with no division (Lemire, 2019). The low
/// half holds the rest of `a`'s randomness.
#[inline(always)]
pub(crate) const fn wide_mul(a: u64, b: u64) -> (u64, u64) {
    let product = a as u128 * b as u128;
    ((product >> 64) as u64, product as u64)
}
