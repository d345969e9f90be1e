//! The model of the Ribbon filter.
//!
//! A slot of r bits gives a rate of 2^-r. For a rate in between, the first groups of slots are
//! narrow, with r bits, and the rest are wide, with r + 1.

use super::{Target, collision_rate};
use crate::limits::MAX_K;

/// Slots are stored in groups of this many: one 32-bit word for each bit of a slot.
pub(crate) const GROUP_SLOTS: u64 = 32;
/// Keys are bumped to the next layer by the bucket of this many slots in which they start.
pub(crate) const BUCKET_SLOTS: u64 = 128;
/// A band of 64 slots lies across three groups.
pub(crate) const MIN_GROUPS: u64 = 3;
/// The fields that end the payload.
pub(crate) const FOOTER_BYTES: u64 = 28;

/// A set of a few hundred keys cannot pay for its footer and spare slots out of its bits a key.
/// Its slots get at least this share of the bits that were asked for, so that it still filters.
const SMALL_SET_SHARE: f64 = 0.9;

/// How many bits the slots have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Width {
    /// The bits in a narrow slot, from 1 to 31.
    pub(crate) columns: u8,
    pub(crate) narrow_groups: u64,
}

impl Width {
    /// The narrowest that meets a rate, or the widest that fits the bits.
    ///
    /// `groups_within(share)` counts the leading groups in which at most that share of absent keys
    /// start.
    pub(crate) fn new(
        target: Target,
        keys: u64,
        groups: u64,
        groups_within: impl FnOnce(f64) -> u64,
    ) -> Self {
        match target {
            Target::Rate(rate) => {
                let rate = (rate - collision_rate(keys)).min(0.5);
                let columns = libm::floor(-libm::log2(rate)) as u8;
                let narrow_share = libm::ldexp(rate, i32::from(columns) + 1) - 1.0;
                Self {
                    columns,
                    narrow_groups: groups_within(narrow_share),
                }
            }
            Target::BitsPerKey(bits) => {
                let bytes = (bits * keys as f64 / 8.0) as u64;
                let affordable = bytes.saturating_sub(cuts_len(groups) + FOOTER_BYTES) / 4;
                let least = (bits * SMALL_SET_SHARE * groups as f64) as u64;
                let words = affordable
                    .max(least)
                    .clamp(groups, groups * u64::from(MAX_K));
                let columns = (words / groups).min(u64::from(MAX_K) - 1);
                Self {
                    columns: columns as u8,
                    narrow_groups: groups - (words - columns * groups),
                }
            }
        }
    }

    /// How many words the groups before `group` take.
    #[inline(always)]
    pub(crate) fn words_before(self, group: u64) -> u64 {
        group * u64::from(self.columns) + group.saturating_sub(self.narrow_groups)
    }

    /// The bits in a slot of `group`.
    #[inline(always)]
    pub(crate) fn columns_of(self, group: u64) -> usize {
        usize::from(self.columns) + usize::from(group >= self.narrow_groups)
    }

    #[inline]
    pub(crate) fn payload_len(self, groups: u64) -> u64 {
        4 * self.words_before(groups) + cuts_len(groups) + FOOTER_BYTES
    }

    /// The rate if `narrow_share` of absent keys start in a narrow group.
    pub(crate) fn rate(self, narrow_share: f64, keys: u64) -> f64 {
        libm::ldexp(1.0 + narrow_share, -i32::from(self.columns) - 1) + collision_rate(keys)
    }
}

/// The bytes that record the cuts: two bits a bucket.
#[inline]
pub(crate) fn cuts_len(groups: u64) -> u64 {
    groups.div_ceil(4 * BUCKET_SLOTS / GROUP_SLOTS)
}

/// How many groups `keys` keys take. The true number depends on the keys; this is a little more
/// than nearly all sets need.
pub(super) fn likely_groups(keys: u64) -> u64 {
    (keys + keys / 500 + 48)
        .div_ceil(GROUP_SLOTS)
        .max(MIN_GROUPS)
}

/// The most bytes that `keys` keys take at `bits` a key. A small set's size depends on how many
/// spare groups its last layer happens to need.
pub(super) fn most_payload_len(keys: u64, bits: f64) -> u64 {
    const UNLUCKY_GROUPS: u64 = 3;
    let groups = likely_groups(keys) + UNLUCKY_GROUPS;
    let width = Width::new(Target::BitsPerKey(bits), keys, groups, |_| 0);
    // With other groups, the solution may round down to whole words by less.
    width.payload_len(groups) + 3
}
