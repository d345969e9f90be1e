//! A filter's size and rate, worked out without building it.

use super::bloom::{LINE_BITS, Shape};
use super::ribbon::{Width, likely_groups};
use super::{Target, check_keys};
use crate::error::Result;
use crate::format::{HEADER_BYTES, Info};
use crate::kind::Kind;

/// What a block would be like for a number of distinct keys, before any compression and without
/// the few bytes that record a prefix rule.
///
/// A Bloom block has exactly this size. A Ribbon block's size depends a little on its keys.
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
    pub(crate) fn bloom(shape: Shape, keys: u64) -> Self {
        Self::new(
            Kind::Bloom,
            keys,
            shape.k,
            shape.lines * LINE_BITS,
            shape.rate(keys),
        )
    }

    pub(crate) fn ribbon(target: Target, keys: u64) -> Result<Self> {
        check_keys(keys)?;
        if keys == 0 {
            return Ok(Self::new(Kind::Ribbon, 0, 1, 0, 0.0));
        }
        let groups = likely_groups(keys);
        let width = Width::new(target, keys, groups, |share| (share * groups as f64) as u64);
        let rate = width.rate(width.narrow_groups as f64 / groups as f64, keys);
        Ok(Self::new(
            Kind::Ribbon,
            keys,
            width.columns,
            8 * width.payload_len(groups),
            rate,
        ))
    }

    fn new(kind: Kind, keys: u64, k: u8, m: u64, expected_rate: f64) -> Self {
        let bytes = HEADER_BYTES as u64 + m / 8;
        Self {
            kind,
            keys,
            k: k.into(),
            m,
            bytes,
            bits_per_key: Info::bits_per_key(bytes, keys),
            expected_rate,
        }
    }
}
