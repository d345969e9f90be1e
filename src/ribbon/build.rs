//! Building a Ribbon filter: overfilled layers that bump keys, then one that takes all the rest.

use alloc::vec::Vec;

use super::banding::Banding;
use super::equation::{BAND_SLOTS, Entry, Layer, RightSide};
use super::layout::{BUMPING_LAYERS, Layers, Ribbon};
use super::sizing::Room;
use super::width::{BUCKET_SLOTS, GROUP_SLOTS, MIN_GROUPS, Width, cuts_len};
use crate::cpu::{Cpu, Isa, shrink, with_isa};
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
/// A bumping layer may leave one slot in this many empty, and [`UNLUCKY_SLOTS`] more. Uniform hashes
/// leave about one in a thousand.
const SLOTS_PER_EMPTY_ONE: u64 = 16;
/// Chance can bump all the keys of a bucket or two.
const UNLUCKY_SLOTS: u64 = 2 * BUCKET_SLOTS;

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
pub(crate) struct Solved<E: Entry>(Option<(Ribbon, Banding<E>)>);

impl<E: Entry> Solved<E> {
    pub(crate) fn new(hashes: Vec<E>, room: Room, cpu: Cpu) -> Result<Self> {
        let sorted = sort_distinct([&hashes[..]].into_iter(), Layer::multiplier(0))?;
        drop(hashes);
        Self::of_sorted(sorted, room, cpu)
    }

    /// `hashes` are distinct, mixed for the first layer, and in order.
    fn of_sorted(mut hashes: Vec<E>, room: Room, cpu: Cpu) -> Result<Self> {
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
        let zero = (hashes[0].hash() == 0).then(|| hashes.remove(0));
        banding.pin(zero, 0)?;
        let (mut first, mut index) = (0, 0);
        while index < BUMPING_LAYERS && hashes.len() > LAST_LAYER_KEYS {
            let starts = add_bumping_layer(&mut banding, first, &mut hashes, index, zero, cpu)?;
            hashes = sort_distinct([hashes.as_slice()].into_iter(), GOLDEN)?;
            layers.buckets[index] = (starts / BUCKET_SLOTS) as u32;
            first += starts;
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

    pub(super) fn groups(&self) -> u64 {
        (self.0.as_ref()).map_or(0, |(layout, _)| layout.layers.groups.into())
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
        let (solution, rest) = payload.split_at_mut(layout.cuts_offset);
        let (cuts, footer) = rest.split_at_mut(cuts_len(self.groups()) as usize);
        self.substitute(layout.width, solution, cpu, |right_side, first| {
            right_side.fingerprint() >> first
        });
        cuts.copy_from_slice(&banding.cuts[..cuts.len()]);
        layout.write_footer(footer);
    }

    /// Writes the solution for those columns of the right sides that `columns_from` picks.
    pub(super) fn substitute(
        &self,
        width: Width,
        solution: &mut [u8],
        cpu: Cpu,
        columns_from: impl Fn(E::RightSide, usize) -> u32,
    ) {
        if let Some((_, banding)) = &self.0 {
            let (groups, words) = (self.groups(), solution.as_chunks_mut().0);
            with_isa!(cpu, isa => isa.run(#[inline(always)] || banding.solve(groups, width, words, columns_from)));
        }
    }
}

/// Adds `sorted` mixed hashes, and moves those that were bumped to its front. Returns how many they are.
fn add_layer<E: Entry>(
    banding: &mut Banding<E>,
    layer: Layer,
    sorted: &mut [E],
    cpu: Cpu,
) -> Result<usize> {
    banding.grow_to(layer.first + layer.starts)?;
    Ok(with_isa!(cpu, isa => isa.run(#[inline(always)] || banding.add_layer(layer, sorted))))
}

/// Adds layer number `index` at slot `first`, and leaves in `sorted` the mixed hashes that it bumped.
/// Returns the layer's number of starts.
///
/// The format fixes this layer's multiplier, and ids that were never hashed can crowd under it. The
/// slots that they leave empty would take space for nothing. So such a layer is replaced with one
/// bucket that bumps every key, and the next multiplier gets its turn.
fn add_bumping_layer<E: Entry>(
    banding: &mut Banding<E>,
    first: u64,
    sorted: &mut Vec<E>,
    index: usize,
    zero: Option<E>,
    cpu: Cpu,
) -> Result<u64> {
    let keys = sorted.len() as u64;
    let starts = keys * STARTS_PER_THOUSAND / 1000 / BUCKET_SLOTS * BUCKET_SLOTS;
    let layer = Layer {
        first,
        starts,
        multiplier: Layer::multiplier(index),
    };
    let spill = banding.spill(first);
    banding.pin(zero, first + starts)?;
    let bumped = add_layer(banding, layer, sorted, cpu)?;
    let empty = starts.saturating_sub(keys - bumped as u64);
    if empty <= starts / SLOTS_PER_EMPTY_ONE + UNLUCKY_SLOTS {
        sorted.truncate(bumped);
        shrink(sorted)?;
        return Ok(starts);
    }
    banding.restore(&spill);
    banding.bump_all(first);
    banding.pin(zero, first + BUCKET_SLOTS)?;
    Ok(BUCKET_SLOTS)
}

/// Tries new multipliers, with more and more spare slots, until none of `hashes` is bumped. They
/// come already multiplied by `multiplier`.
///
/// The spare slots grow geometrically until they are ample for any number of uniform hashes, so this
/// ends after a few tries. Only hashes that were chosen to crowd under each multiplier get further.
/// More room would not help those, and so each later try adds just one slot.
fn add_last_layer<E: Entry>(
    banding: &mut Banding<E>,
    first: u64,
    hashes: &[E],
    multiplier: u64,
    cpu: Cpu,
) -> Result<Layer> {
    let spill = banding.spill(first);
    let rows = hashes.len() as u64 + spill.rows();
    let ample = rows / 3 + BAND_SLOTS;
    let (mut spare, mut factor) = (rows / 64 + 2, 1u64);
    loop {
        let slots = (rows + spare).div_ceil(GROUP_SLOTS).max(MIN_GROUPS) * GROUP_SLOTS;
        let layer = Layer {
            first,
            starts: slots - BAND_SLOTS,
            multiplier: multiplier.wrapping_mul(factor),
        };
        let mut sorted = sort_distinct([hashes].into_iter(), factor)?;
        if add_layer(banding, layer, &mut sorted, cpu)? == 0 {
            return Ok(layer);
        }
        banding.restore(&spill);
        spare += if spare < ample { spare / 4 + 2 } else { 1 };
        factor = factor.wrapping_mul(GOLDEN);
    }
}
