//! Building a Ribbon filter: overfilled layers that bump keys, then one that takes all the rest.

use alloc::vec::Vec;

use super::banding::Banding;
use super::equation::{BAND_SLOTS, Layer};
use super::layout::{BUMPING_LAYERS, Layers, Ribbon};
use super::sizing::Room;
use super::width::{BUCKET_SLOTS, GROUP_SLOTS, MIN_GROUPS, Width, cuts_len};
use crate::cpu::{Cpu, Isa, with_isa};
use crate::design::Order;
use crate::error::Result;
use crate::format::{Draft, Fields};
use crate::hash::{GOLDEN, sort_distinct};
use crate::kind::BlockKind;
use crate::sizing::{Target, check_keys};

/// The starts of a bumping layer for each thousand of its keys. Fewer leave fewer slots empty, but
/// send more probes on to a second layer.
const STARTS_PER_THOUSAND: u64 = 970;
/// So few keys fit one layer with hardly any spare slots.
const LAST_LAYER_KEYS: usize = 384;

pub(super) fn build(target: Target, order: Order<'_>) -> Result<(Draft, Fields)> {
    let Order {
        cpu, trailer_len, ..
    } = order;
    let sorted = sort_distinct(order.hashes.chunks(), Layer::multiplier(0))?;
    // The elimination needs their memory.
    drop(order);
    let keys = sorted.len() as u64;
    check_keys(keys)?;
    let solved = Solved::of_sorted(sorted, Room::For(target), cpu)?;
    let mut draft = Draft::with_trailer(solved.payload_len(), trailer_len)?;
    solved.write(draft.payload_mut(), cpu);
    Ok((
        draft,
        Fields::new(
            BlockKind::Ribbon,
            solved.k(),
            8 * solved.payload_len(),
            keys,
        ),
    ))
}

/// A filter whose equations all have their slots, so that its size is known. With no keys it has none.
pub(crate) struct Solved(Option<(Ribbon, Banding)>);

impl Solved {
    pub(crate) fn new(hashes: Vec<u64>, room: Room, cpu: Cpu) -> Result<Self> {
        let sorted = sort_distinct([&hashes[..]].into_iter(), Layer::multiplier(0))?;
        drop(hashes);
        Self::of_sorted(sorted, room, cpu)
    }

    /// `hashes` are distinct, mixed for the first layer, and in order.
    fn of_sorted(mut hashes: Vec<u64>, room: Room, cpu: Cpu) -> Result<Self> {
        let keys = hashes.len() as u64;
        if keys == 0 {
            return Ok(Self(None));
        }
        let mut banding = Banding::with_slots(keys + keys / 128 + 2 * BUCKET_SLOTS)?;
        let mut layers = Layers {
            buckets: [0; BUMPING_LAYERS],
            groups: 0,
            last_multiplier: 0,
        };
        // Hash 0 has the same equation under every multiplier, so no retry could make it fit. It is
        // placed at the head of each layer before anything else can reach that slot.
        let has_zero = hashes[0] == 0;
        if has_zero {
            hashes.remove(0);
            banding.pin_to_zero(0)?;
        }
        let (mut first, mut index) = (0, 0);
        while index < BUMPING_LAYERS && hashes.len() > LAST_LAYER_KEYS {
            let buckets = hashes.len() as u64 * STARTS_PER_THOUSAND / 1000 / BUCKET_SLOTS;
            let layer = Layer {
                first,
                starts: buckets * BUCKET_SLOTS,
                multiplier: Layer::multiplier(index),
            };
            if has_zero {
                banding.pin_to_zero(first + layer.starts)?;
            }
            add_layer(&mut banding, layer, &mut hashes, cpu)?;
            hashes = sort_distinct([hashes.as_slice()].into_iter(), GOLDEN)?;
            layers.buckets[index] = buckets as u32;
            first += layer.starts;
            index += 1;
        }
        let last = add_last_layer(&mut banding, first, &hashes, Layer::multiplier(index), cpu)?;
        let groups = (last.first + last.starts + BAND_SLOTS) / GROUP_SLOTS;
        (layers.groups, layers.last_multiplier) = (groups as u32, last.multiplier);

        let width = Width::new(room, keys, groups, |narrow_share| {
            let mut narrow_groups = 0;
            layers.running_shares(&banding.cuts, |share| {
                narrow_groups += u64::from(share <= narrow_share)
            });
            narrow_groups
        });
        Ok(Self(Some((Ribbon::new(layers, width), banding))))
    }

    pub(crate) fn k(&self) -> u8 {
        self.0
            .as_ref()
            .map_or(1, |(layout, _)| layout.width.columns)
    }

    pub(crate) fn payload_len(&self) -> u64 {
        self.0.as_ref().map_or(0, |(layout, _)| {
            layout.width.payload_len(layout.layers.groups.into())
        })
    }

    pub(crate) fn write(&self, payload: &mut [u8], cpu: Cpu) {
        let Some((layout, banding)) = &self.0 else {
            return;
        };
        let (groups, width) = (layout.layers.groups.into(), layout.width);
        let (solution, rest) = payload.split_at_mut(layout.cuts_offset);
        let (cuts, footer) = rest.split_at_mut(cuts_len(groups) as usize);
        with_isa!(cpu, isa => isa.run(#[inline(always)] || banding.solve(groups, width, solution.as_chunks_mut().0)));
        cuts.copy_from_slice(&banding.cuts[..cuts.len()]);
        layout.write_footer(footer);
    }
}

/// Adds `sorted` mixed hashes, and leaves in it those that were bumped.
fn add_layer(banding: &mut Banding, layer: Layer, sorted: &mut Vec<u64>, cpu: Cpu) -> Result<()> {
    banding.grow_to(layer.first + layer.starts)?;
    let bumped =
        with_isa!(cpu, isa => isa.run(#[inline(always)] || banding.add_layer(layer, sorted)));
    sorted.truncate(bumped);
    sorted.shrink_to_fit();
    Ok(())
}

/// Tries new multipliers, with more and more spare slots, until none of `hashes` is bumped. They
/// come already multiplied by `multiplier`.
///
/// The hashes are distinct and the spare slots grow geometrically, so this ends after a few tries.
fn add_last_layer(
    banding: &mut Banding,
    first: u64,
    hashes: &[u64],
    multiplier: u64,
    cpu: Cpu,
) -> Result<Layer> {
    let spill = banding.spill(first);
    let rows = hashes.len() as u64 + spill.rows();
    let (mut spare, mut factor) = (rows / 64 + 2, 1u64);
    loop {
        let slots = (rows + spare).div_ceil(GROUP_SLOTS).max(MIN_GROUPS) * GROUP_SLOTS;
        let layer = Layer {
            first,
            starts: slots - BAND_SLOTS,
            multiplier: multiplier.wrapping_mul(factor),
        };
        let mut sorted = sort_distinct([hashes].into_iter(), factor)?;
        add_layer(banding, layer, &mut sorted, cpu)?;
        if sorted.is_empty() {
            return Ok(layer);
        }
        banding.restore(&spill);
        spare += spare / 4 + 2;
        factor = factor.wrapping_mul(GOLDEN);
    }
}
