//! How many bits the slots have, and how many bytes that takes.
//!
//! A slot of r bits gives a false-positive rate of 2^-r. For a rate between two powers of two, the
//! first groups of slots are *narrow*, with r bits, and the rest are *wide*, with r + 1.

/// Slots are stored in groups of this many: one 32-bit word for each bit of a slot.
pub(super) const GROUP_SLOTS: u64 = 32;
/// The slots in a bucket. A bucket's threshold decides which of the keys that start in it are
/// bumped.
pub(super) const BUCKET_SLOTS: u64 = 128;
/// A band of 64 slots lies across three groups.
pub(super) const MIN_GROUPS: u64 = 3;
/// The length of the footer that ends the payload.
pub(super) const FOOTER_BYTES: u64 = 28;

/// How many bits the slots have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Width {
    /// The bits in a narrow slot, from 1 to 31.
    pub(super) columns: u8,
    pub(super) narrow_groups: u64,
}

impl Width {
    /// How many words the groups before `group` take.
    #[inline(always)]
    pub(super) fn words_before(self, group: u64) -> u64 {
        group * u64::from(self.columns) + group.saturating_sub(self.narrow_groups)
    }

    /// The bits in a slot of `group`.
    #[inline(always)]
    pub(super) fn columns_of(self, group: u64) -> usize {
        usize::from(self.columns) + usize::from(group >= self.narrow_groups)
    }

    #[inline]
    pub(super) fn payload_len(self, groups: u64) -> u64 {
        4 * self.words_before(groups) + thresholds_len(groups) + FOOTER_BYTES
    }
}

/// The bytes that record the thresholds, at two bits per bucket.
#[inline]
pub(super) fn thresholds_len(groups: u64) -> u64 {
    groups.div_ceil(4 * BUCKET_SLOTS / GROUP_SLOTS)
}
