//! A filter's size and false-positive rate, computed without building it.

use crate::format::{HEADER_BYTES, Info};
use crate::kind::Kind;

/// The predicted size and false-positive rate of a block with a given number of distinct keys. The
/// size is before compression, and excludes the few bytes that record a prefix rule.
///
/// A Bloom block has exactly this size. For the other kinds, the size depends a little on the keys.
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
    /// The size of the block in bytes, including the header.
    pub bytes: u64,
    /// The block's bits per key, including the header, or 0 if there are no keys.
    pub bits_per_key: f64,
    /// The expected false-positive rate.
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
