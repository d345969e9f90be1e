//! The keyed hash: SipHash-1-3 (Aumasson and Bernstein, 2012).

use core::fmt;

use siphasher::sip::SipHasher13;

use super::key::KeyHash;

/// The 128-bit key of the keyed hash. Generate it at random, and store it apart from the blocks.
///
/// See [`Hashing::Keyed`](crate::Hashing::Keyed).
#[derive(Clone)]
pub struct Secret {
    for_keys: [u64; 2],
    for_prefixes: [u64; 2],
    /// The value that a block records to identify the secret. It reveals nothing about the other
    /// two fields.
    pub(super) check: u64,
}

impl Secret {
    /// Creates a secret from these bytes.
    #[must_use]
    pub fn new(bytes: [u8; 16]) -> Self {
        let derive = |purpose: u8| SipHasher13::new_with_key(&bytes).hash(&[purpose]);
        Self {
            for_keys: [0, 1].map(derive),
            for_prefixes: [2, 3].map(derive),
            check: derive(4),
        }
    }

    pub(crate) fn of_key(&self, key: &[u8]) -> KeyHash {
        hash(self.for_keys, key)
    }

    pub(super) fn of_prefix(&self, prefix: &[u8]) -> KeyHash {
        hash(self.for_prefixes, prefix)
    }
}

fn hash([low, high]: [u64; 2], bytes: &[u8]) -> KeyHash {
    KeyHash::from_u64(SipHasher13::new_with_keys(low, high).hash(bytes))
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}
