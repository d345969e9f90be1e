//! Where everything lies in a Ribbon payload.
//!
//! ```text
//! solution   for each group of 32 slots, a 32-bit word for each column
//! cuts       2 bits for each bucket of 128 slots
//! footer     buckets in each of 3 layers (u32), groups (u32), narrow groups (u32),
//!            the last layer's multiplier (u64)
//! ```
//!
//! The footer comes last because it doubles as padding: a kernel loads eight words even where the
//! last group has one.

use super::equation::{BAND_SLOTS, LANES, Layer};
use super::width::{BUCKET_SLOTS, FOOTER_BYTES, GROUP_SLOTS, Width};
use crate::error::{Error, Result};
use crate::hash::GOLDEN;
use crate::limits::MAX_K;

/// How many layers may bump keys. Each passes on about 3%; one more takes the rest.
pub(super) const BUMPING_LAYERS: usize = 3;

/// The four cuts that a bucket can record. Keys that start before the cut were bumped.
pub(super) const CUTS: [u8; 4] = [0, 18, 40, BUCKET_SLOTS as u8];

/// The cut of the bucket of `slot`, given the byte that holds its two bits.
#[inline(always)]
pub(super) fn cut(byte: u8, slot: u64) -> u64 {
    let code = (u32::from(byte) >> (slot / BUCKET_SLOTS % 4 * 2)) & 3;
    u64::from((u32::from_le_bytes(CUTS) >> (8 * code)) as u8)
}

/// Whether a key that starts in `slot` was bumped, given the byte that holds its bucket's two bits.
/// This is `slot % BUCKET_SLOTS < cut(byte, slot)` in half the instructions.
#[inline(always)]
pub(super) fn is_before_cut(byte: u8, slot: u64) -> bool {
    const SLOTS: usize = 4 * BUCKET_SLOTS as usize;
    /// For each slot that a byte covers: its bucket's bits, and the highest code that keeps it.
    static TESTS: [[u8; 2]; SLOTS] = {
        let mut tests = [[0; 2]; SLOTS];
        let mut slot = 0;
        while slot < SLOTS {
            let (shift, offset) = (
                slot / BUCKET_SLOTS as usize * 2,
                (slot % BUCKET_SLOTS as usize) as u8,
            );
            let code = (offset >= CUTS[1]) as u8 + (offset >= CUTS[2]) as u8;
            tests[slot] = [3 << shift, code << shift];
            slot += 1;
        }
        tests
    };
    let [bits, highest] = &TESTS[slot as usize % SLOTS];
    byte & bits > *highest
}

/// The index of the byte that holds the cut for `slot`.
#[inline(always)]
pub(super) fn cut_index(slot: u64) -> usize {
    (slot / BUCKET_SLOTS / 4) as usize
}

/// The layers in the row of slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layers {
    /// The bumping layers in use come first; the others have 0.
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

    /// The starts of all layers together.
    #[inline]
    fn starts(&self) -> u64 {
        (u64::from(self.groups) * GROUP_SLOTS).saturating_sub(BAND_SLOTS)
    }

    /// For each group in turn, the share of absent keys that start in it or before it.
    pub(super) fn running_shares(&self, cuts: &[u8], mut visit: impl FnMut(f64)) {
        let (mut arriving, mut total) = (1.0, 0.0);
        for layer in self.iter() {
            let per_start = arriving / layer.starts as f64;
            let mut kept = 0;
            for slot in (layer.first..layer.first + layer.starts).step_by(GROUP_SLOTS as usize) {
                let cut = cut(cuts.get(cut_index(slot)).copied().unwrap_or(0), slot);
                kept += (slot % BUCKET_SLOTS + GROUP_SLOTS)
                    .saturating_sub(cut)
                    .min(GROUP_SLOTS);
                visit(total + kept as f64 * per_start);
            }
            total += kept as f64 * per_start;
            arriving = (layer.starts - kept) as f64 * per_start;
        }
    }
}

/// A footer that agrees with its payload, and what probes derive from it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ribbon {
    pub(super) layers: Layers,
    pub(super) width: Width,
    /// The first layer, where nearly all probes end.
    pub(super) top_starts: u64,
    pub(super) top_multiplier: u64,
    pub(super) cuts_offset: usize,
    /// A band that starts in a group below this is all narrow, with at most [`LANES`] columns. It is
    /// 0 unless nearly all are, as at a rate of 2^-k, since a branch on it must be predictable.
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
        let cuts_offset = 4 * width.words_before(layers.groups.into()) as usize;
        Self {
            layers,
            width,
            top_starts,
            top_multiplier,
            cuts_offset,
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

    /// [`stored`](Self::stored) for a probe. In a `Result` the layout would be copied through memory,
    /// which takes longer than the probe.
    #[inline(always)]
    pub(super) fn checked(columns: u8, payload: &[u8]) -> Option<Self> {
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

        // The last layer must have a start, and the groups must fill the payload: then every slot
        // that a probe can reach is in it.
        let bumping_starts = buckets.map(u64::from).iter().sum::<u64>() * BUCKET_SLOTS;
        let sound = (1..MAX_K).contains(&columns)
            && bumping_starts < layers.starts()
            && buckets.is_sorted_by_key(|&buckets| buckets == 0)
            && layers.last_multiplier % 2 == 1
            && width.narrow_groups <= groups.into()
            && width.payload_len(groups.into()) == payload.len() as u64;
        sound.then(
            #[inline(always)]
            || Self::new(layers, width),
        )
    }

    /// The number of groups that the footer at the end of `bytes` states.
    pub(super) fn stated_groups(bytes: &[u8]) -> Option<u64> {
        let footer = bytes.last_chunk::<{ FOOTER_BYTES as usize }>()?;
        Some(u32::from_le_bytes(footer.as_chunks().0[BUMPING_LAYERS]).into())
    }

    pub(super) fn write_footer(&self, footer: &mut [u8]) {
        let Layers {
            buckets: [first, second, third],
            groups,
            last_multiplier,
        } = self.layers;
        let counts = [
            first,
            second,
            third,
            groups,
            self.width.narrow_groups as u32,
        ];
        let (counts_part, multiplier_part) = footer.split_at_mut(size_of_val(&counts));
        counts_part.copy_from_slice(counts.map(u32::to_le_bytes).as_flattened());
        multiplier_part.copy_from_slice(&last_multiplier.to_le_bytes());
    }
}
