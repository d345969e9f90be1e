//! A filter's size and rate, worked out without building it.

use crate::format::{HEADER_BYTES, Info};
use crate::kind::Kind;

/// What a block would be like for a number of distinct keys, before any compression and without
/// the few bytes that record a prefix rule.
///
/// A Bloom block has exactly this size. The size of another kind's depends a little on its keys.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Plan {
    /// The kind of filter.
    pub kind: Kind,
    /// The number of keys planned for.
    pub keys: u64,
    /// As [`Info::k`].
    pub k: u32,
    /// The size of the filter in bits.
    pub m: u64,
    /// The size of the block, header included.
    pub bytes: u64,
    /// The block's bits for each key, header included; 0 if there are no keys.
    pub bits_per_key: f64,
    /// The chance that an absent key is answered "may contain".
    pub expected_rate: f64,
}

impl Plan {
    pub(crate) fn new(kind: Kind, keys: u64, k: u8, payload_len: u64, expected_rate: f64) -> Self {
        let bytes = HEADER_BYTES as u64 + payload_len;
        Self {
            kind,
            keys,
            k: k.into(),
            m: 8 * payload_len,
            bytes,
            bits_per_key: Info::bits_per_key(bytes, keys),
            expected_rate,
        }
    }
}
