//! Where everything lies in a Ribbon payload.
//!
//! ```text
//! solution     for each group of 32 slots, a 32-bit word for each column
//! thresholds   2 bits for each bucket of 128 slots
//! footer       buckets in each of 3 layers (u32), groups (u32), narrow groups (u32),
//!              the last layer's multiplier (u64)
//! ```
//!
//! The footer comes last because it doubles as padding: a kernel loads eight words even where the
//! last group has one.

use super::equation::{BAND_SLOTS, LANES, Layer};
use super::width::{BUCKET_SLOTS, FOOTER_BYTES, GROUP_SLOTS, Width};
use crate::error::{Error, Result};
use crate::hash::GOLDEN;
use crate::limits::MAX_K;

/// How many layers may bump keys. Each bumps about 3% of its keys, and one further layer takes the
/// rest.
pub(super) const BUMPING_LAYERS: usize = 3;

/// The four thresholds that a bucket can record. A key that starts below its bucket's threshold was
/// bumped.
pub(super) const THRESHOLDS: [u8; 4] = [0, 18, 40, BUCKET_SLOTS as u8];

/// The threshold of the bucket of `slot`, given the byte that holds the bucket's two bits.
#[inline(always)]
pub(super) fn threshold(byte: u8, slot: u64) -> u64 {
    let code = (u32::from(byte) >> (slot / BUCKET_SLOTS % 4 * 2)) & 3;
    u64::from((u32::from_le_bytes(THRESHOLDS) >> (8 * code)) as u8)
}

/// Whether a key that starts in `slot` was bumped, given the byte that holds its bucket's two bits.
/// This is `slot % BUCKET_SLOTS < threshold(byte, slot)` in half the instructions.
#[inline(always)]
pub(super) fn was_bumped(byte: u8, slot: u64) -> bool {
    const SLOTS: usize = 4 * BUCKET_SLOTS as usize;
    /// For each slot that a byte covers: the mask of its bucket's bits, and the highest code that
    /// does not bump it.
    static TESTS: [[u8; 2]; SLOTS] = {
        let mut tests = [[0; 2]; SLOTS];
        let mut slot = 0;
        while slot < SLOTS {
            let (shift, offset) = (
                slot / BUCKET_SLOTS as usize * 2,
                (slot % BUCKET_SLOTS as usize) as u8,
            );
            let code = (offset >= THRESHOLDS[1]) as u8 + (offset >= THRESHOLDS[2]) as u8;
            tests[slot] = [3 << shift, code << shift];
            slot += 1;
        }
        tests
    };
    let [bits, highest] = &TESTS[slot as usize % SLOTS];
    byte & bits > *highest
}

/// The index of the byte that holds the threshold for `slot`.
#[inline(always)]
pub(super) fn threshold_index(slot: u64) -> usize {
    (slot / BUCKET_SLOTS / 4) as usize
}

/// How the array of slots is divided into layers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layers {
    /// The buckets in each bumping layer. The layers in use come first, and the others have 0.
    pub(super) buckets: [u32; BUMPING_LAYERS],
    pub(super) groups: u32,
    pub(super) last_multiplier: u64,
}

impl Layers {
    /// Layer number `index`, which follows `previous`, if there is one.
    #[inline(always)]
    pub(super) fn after(&self, previous: Layer, index: usize) -> Option<Layer> {
        let first = previous.first + previous.starts;
        let (starts, multiplier) = match self.buckets.get(index) {
            Some(&buckets @ 1..) => (
                u64::from(buckets) * BUCKET_SLOTS,
                previous.multiplier.wrapping_mul(GOLDEN),
            ),
            _ => (self.starts() - first, self.last_multiplier),
        };
        (starts > 0).then_some(Layer {
            first,
            starts,
            multiplier,
        })
    }

    /// Every layer, in the order of their slots.
    #[inline]
    fn iter(&self) -> impl Iterator<Item = Layer> {
        let before_all = Layer {
            first: 0,
            starts: 0,
            multiplier: 1,
        };
        (0..).scan(before_all, |layer, index| {
            *layer = self.after(*layer, index)?;
            Some(*layer)
        })
    }

    /// The number of start slots in all layers together.
    #[inline]
    fn starts(&self) -> u64 {
        (u64::from(self.groups) * GROUP_SLOTS).saturating_sub(BAND_SLOTS)
    }

    /// Calls `visit` for each group in turn, with the share of absent keys that start in or before
    /// that group.
    pub(super) fn running_shares(&self, thresholds: &[u8], mut visit: impl FnMut(f64)) {
        let (mut arriving, mut total) = (1.0, 0.0);
        for layer in self.iter() {
            let per_start = arriving / layer.starts as f64;
            let mut kept = 0;
            for slot in (layer.first..layer.first + layer.starts).step_by(GROUP_SLOTS as usize) {
                let byte = thresholds.get(threshold_index(slot)).copied().unwrap_or(0);
                kept += (slot % BUCKET_SLOTS + GROUP_SLOTS)
                    .saturating_sub(threshold(byte, slot))
                    .min(GROUP_SLOTS);
                visit(total + kept as f64 * per_start);
            }
            total += kept as f64 * per_start;
            arriving = (layer.starts - kept) as f64 * per_start;
        }
    }
}

/// The layout of a Ribbon payload: its validated footer, and values that probes derive from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ribbon {
    pub(super) layers: Layers,
    pub(super) width: Width,
    /// The first layer, where nearly all probes end.
    pub(super) top_starts: u64,
    pub(super) top_multiplier: u64,
    pub(super) thresholds_offset: usize,
    /// The number of *plain* groups. A band that starts in one of them lies only in narrow groups,
    /// with at most [`LANES`] columns. A branch on this must be predictable, so it is 0 unless
    /// nearly all groups are plain, as they are at a false-positive rate of 2^-k.
    pub(super) plain_groups: u64,
}

impl Ribbon {
    #[inline(always)]
    pub(super) fn new(layers: Layers, width: Width) -> Self {
        let (top_starts, top_multiplier) = match layers.buckets[0] {
            0 => (layers.starts(), layers.last_multiplier),
            buckets => (u64::from(buckets) * BUCKET_SLOTS, Layer::multiplier(0)),
        };
        let is_plain = usize::from(width.columns) <= LANES
            && 16 * width.narrow_groups >= 15 * u64::from(layers.groups);
        let thresholds_offset = 4 * width.words_before(layers.groups.into()) as usize;
        Self {
            layers,
            width,
            top_starts,
            top_multiplier,
            thresholds_offset,
            plain_groups: if is_plain {
                width.narrow_groups.saturating_sub(1)
            } else {
                0
            },
        }
    }

    #[inline(always)]
    pub(super) fn stored(columns: u8, payload: &[u8]) -> Result<Self> {
        Self::checked(columns, payload).ok_or_else(|| match payload.len() as u64 {
            _ if !(1..MAX_K).contains(&columns) => Error::field("k"),
            ..FOOTER_BYTES => Error::field("m"),
            _ => Error::field("Ribbon layout"),
        })
    }

    /// Like [`stored`](Self::stored), for use in a probe. A `Result` would copy the layout through
    /// memory, which takes longer than the probe.
    #[inline(always)]
    pub(crate) fn checked(columns: u8, payload: &[u8]) -> Option<Self> {
        let (layers, width) = Self::footer(columns, payload)?;
        // The last layer must have a start. Then every slot that a probe can reach is in the payload.
        let bumping_starts = layers.buckets.map(u64::from).iter().sum::<u64>() * BUCKET_SLOTS;
        let is_valid = bumping_starts < layers.starts()
            && layers.buckets.is_sorted_by_key(|&buckets| buckets == 0)
            && layers.last_multiplier % 2 == 1;
        is_valid.then(
            #[inline(always)]
            || Self::new(layers, width),
        )
    }

    /// The footer, if its groups fill the payload exactly. Its layers are not checked.
    #[inline(always)]
    pub(super) fn footer(columns: u8, payload: &[u8]) -> Option<(Layers, Width)> {
        let footer = payload.last_chunk::<{ FOOTER_BYTES as usize }>()?;
        let count = |i: usize| u32::from_le_bytes(footer.as_chunks().0[i]);
        let (buckets, groups) = ([count(0), count(1), count(2)], count(3));
        let width = Width {
            columns,
            narrow_groups: count(4).into(),
        };
        let layers = Layers {
            buckets,
            groups,
            last_multiplier: u64::from_le_bytes(*footer.last_chunk()?),
        };
        let is_valid = (1..MAX_K).contains(&columns)
            && width.narrow_groups <= groups.into()
            && width.payload_len(groups.into()) == payload.len() as u64;
        is_valid.then_some((layers, width))
    }

    /// The number of groups that the footer at the end of `bytes` states.
    pub(super) fn stated_groups(bytes: &[u8]) -> Option<u64> {
        let footer = bytes.last_chunk::<{ FOOTER_BYTES as usize }>()?;
        Some(u32::from_le_bytes(footer.as_chunks().0[BUMPING_LAYERS]).into())
    }

    pub(super) fn write_footer(&self, footer: &mut [u8]) {
        let (layers, narrow_groups) = (self.layers, self.width.narrow_groups as u32);
        let [first, second, third] = layers.buckets;
        let counts = [first, second, third, layers.groups, narrow_groups];
        let (counts_part, multiplier_part) = footer.split_at_mut(size_of_val(&counts));
        counts_part.copy_from_slice(counts.map(u32::to_le_bytes).as_flattened());
        multiplier_part.copy_from_slice(&layers.last_multiplier.to_le_bytes());
    }
}
