//! The fast path of a Ribbon filter: its first layer, which holds all but about 3% of the keys.
//!
//! That layer's multiplier is the same in every filter that bumps keys. So when one key is probed
//! in several tables, the compiled code computes its equation only once.

use super::equation::{LANES, Layer};
use super::layout::{Layers, threshold_index, was_bumped};
use super::probe::{ParityCheck, Place};
use super::width::{BUCKET_SLOTS, GROUP_SLOTS, Width};
use crate::bytes::OffsetSlice;
use crate::cpu::Inline;
use crate::hash::KeyHash;
use crate::point_filter::FastPath;

#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed)]
pub(crate) struct TopLayer {
    starts: u32,
    thresholds_offset: u32,
    narrow_groups: u32,
    columns: u8,
    /// Whether every band of this layer is narrow, with at most [`LANES`] columns, as at a rate of 2^-k.
    is_uniform: bool,
}

impl TopLayer {
    /// Returns `None` for a filter of a few hundred keys, which has no bumping layer, and for one
    /// of billions, whose offsets exceed 32 bits.
    #[inline(always)]
    pub(super) fn new(layers: &Layers, width: Width) -> Option<Self> {
        let starts = u64::from(layers.buckets[0]) * BUCKET_SLOTS;
        (starts > 0).then_some(Self {
            starts: starts.try_into().ok()?,
            thresholds_offset: (4 * width.words_before(layers.groups.into()))
                .try_into()
                .ok()?,
            narrow_groups: width.narrow_groups.try_into().ok()?,
            columns: width.columns,
            is_uniform: usize::from(width.columns) <= LANES
                && starts / GROUP_SLOTS < width.narrow_groups,
        })
    }

    #[inline(always)]
    fn place(&self, hash: KeyHash) -> Place {
        let layer = Layer {
            first: 0,
            starts: self.starts.into(),
            multiplier: const { Layer::multiplier(0) },
        };
        Place::new(layer, hash)
    }

    #[inline(always)]
    fn width(&self) -> Width {
        Width {
            columns: self.columns,
            narrow_groups: self.narrow_groups.into(),
        }
    }

    #[inline(always)]
    fn threshold_offset(&self, place: Place) -> usize {
        (self.thresholds_offset as usize).wrapping_add(threshold_index(place.start))
    }
}

impl FastPath for TopLayer {
    #[inline(always)]
    fn probe(&self, payload: OffsetSlice<'_>, isa: Inline, hash: KeyHash) -> Option<bool> {
        let place = self.place(hash);
        let byte = payload.get(self.threshold_offset(place), 1)?[0];
        if was_bumped(byte, place.start) {
            return None;
        }
        if self.is_uniform {
            return Some(ParityCheck::in_narrow_groups(payload, self.columns, place)?.holds(isa));
        }
        let check = ParityCheck::in_any_groups(payload, self.width(), place)?;
        if usize::from(self.columns) < LANES {
            return Some(check.holds(isa));
        }
        // Only one absent key in 256 needs the later columns.
        (!check.holds(isa)).then_some(false)
    }

    #[inline(always)]
    fn prefetch(&self, payload: OffsetSlice<'_>, hash: KeyHash) {
        let place = self.place(hash);
        payload.prefetch(self.threshold_offset(place));
        let first = 4 * self.width().words_before(place.group()) as usize;
        // A kernel loads 32 bytes from each of three groups.
        let third = first.wrapping_add(8 * usize::from(self.columns));
        payload.prefetch(first);
        payload.prefetch(third);
        payload.prefetch(third.wrapping_add(4 * LANES - 1));
    }
}
