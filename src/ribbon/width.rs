//! How many bits the slots have, and how many bytes that takes.
//!
//! A slot of r bits gives a rate of 2^-r. For a rate in between, the first groups of slots are
//! narrow, with r bits, and the rest are wide, with r + 1.

/// Slots are stored in groups of this many: one 32-bit word for each bit of a slot.
pub(super) const GROUP_SLOTS: u64 = 32;
/// Keys are bumped to the next layer by the bucket of this many slots in which they start.
pub(super) const BUCKET_SLOTS: u64 = 128;
/// A band of 64 slots lies across three groups.
pub(super) const MIN_GROUPS: u64 = 3;
/// The fields that end the payload.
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
        4 * self.words_before(groups) + cuts_len(groups) + FOOTER_BYTES
    }
}

/// The bytes that record the cuts: two bits a bucket.
#[inline]
pub(super) fn cuts_len(groups: u64) -> u64 {
    groups.div_ceil(4 * BUCKET_SLOTS / GROUP_SLOTS)
}
