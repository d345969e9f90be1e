//! The sizing model of the Ribbon filter, which maps a target to a slot width, and a width to a
//! false-positive rate.

use super::width::{FOOTER_BYTES, GROUP_SLOTS, MIN_GROUPS, Width, thresholds_len};
use crate::error::Result;
use crate::kind::Kind;
use crate::limits::MAX_K;
use crate::sizing::{Plan, Target, check_keys, collision_rate};

/// For a few hundred keys, the footer and the spare slots would use up much of the requested size.
/// So the slots always get at least this share of the requested bits, which keeps the filter
/// useful.
const SMALL_SET_SHARE: f64 = 0.9;

/// The requirement that determines the width of the slots.
#[derive(Clone, Copy)]
pub(crate) enum RibbonSize {
    For(Target),
    /// The payload's length. The payload exceeds it only if one bit per slot does not fit.
    Bytes(u64),
}

impl Width {
    /// The narrowest width that meets a false-positive rate, or the widest that fits a size.
    ///
    /// `groups_within(share)` counts the leading groups in which at most that share of absent keys
    /// start.
    pub(super) fn new(
        size: RibbonSize,
        keys: u64,
        groups: u64,
        groups_within: impl FnOnce(f64) -> u64,
    ) -> Self {
        let bytes = match size {
            RibbonSize::For(Target::Rate(rate)) => {
                let rate = (rate - collision_rate(keys)).min(0.5);
                let columns = libm::floor(-libm::log2(rate)) as u8;
                let narrow_share = libm::ldexp(rate, i32::from(columns) + 1) - 1.0;
                return Self {
                    columns,
                    narrow_groups: groups_within(narrow_share),
                };
            }
            RibbonSize::For(Target::BitsPerKey(bits)) => {
                // Extra groups, whether from bad luck or from clustered hashes, must not add bytes.
                let paid = groups.min(likely_groups(keys));
                let least_words = (bits * SMALL_SET_SHARE * paid as f64) as u64;
                let least = 4 * least_words + thresholds_len(paid) + FOOTER_BYTES;
                least.max((bits * keys as f64 / 8.0) as u64)
            }
            RibbonSize::Bytes(bytes) => bytes,
        };
        let affordable = bytes.saturating_sub(thresholds_len(groups) + FOOTER_BYTES) / 4;
        let words = affordable.clamp(groups, groups * u64::from(MAX_K));
        let columns = (words / groups).min(u64::from(MAX_K) - 1);
        Self {
            columns: columns as u8,
            narrow_groups: groups - (words - columns * groups),
        }
    }

    /// The false-positive rate if `narrow_share` of absent keys start in a narrow group.
    pub(super) fn rate(self, narrow_share: f64, keys: u64) -> f64 {
        libm::ldexp(1.0 + narrow_share, -i32::from(self.columns) - 1) + collision_rate(keys)
    }
}

/// How many groups `keys` keys take. The true number depends on the keys; this is a little more
/// than nearly all sets need.
fn likely_groups(keys: u64) -> u64 {
    (keys + keys / 500 + 48)
        .div_ceil(GROUP_SLOTS)
        .max(MIN_GROUPS)
}

/// How many groups `keys` keys take if their last layer needs many tries.
pub(super) fn unlucky_groups(keys: u64) -> u64 {
    likely_groups(keys) + 3
}

impl RibbonSize {
    pub(crate) fn plan(self, keys: u64) -> Result<Plan> {
        check_keys(keys)?;
        if keys == 0 {
            return Ok(Plan::new(Kind::Ribbon, 0, 1, 0, 0.0));
        }
        let groups = likely_groups(keys);
        let width = Width::new(self, keys, groups, |share| (share * groups as f64) as u64);
        let rate = width.rate(width.narrow_groups as f64 / groups as f64, keys);
        Ok(Plan::new(
            Kind::Ribbon,
            keys,
            width.columns,
            width.payload_len(groups),
            rate,
        ))
    }
}

/// The most bytes that `keys` keys take at `bits` per key, and their false-positive rate. A small
/// set's size depends on how many spare groups its last layer happens to need.
pub(super) fn cost(keys: u64, bits: f64) -> (u64, f64) {
    let size = RibbonSize::For(Target::BitsPerKey(bits));
    let groups = unlucky_groups(keys);
    // With a different number of groups, rounding down to whole words may drop up to 3 bytes fewer.
    let bytes = Width::new(size, keys, groups, |_| 0).payload_len(groups) + 3;
    size.plan(keys)
        .map_or((u64::MAX, 1.0), |plan| (bytes, plan.expected_rate))
}
