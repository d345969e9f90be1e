//! Building a Ribbon filter: overfilled layers that bump keys, and then a last layer that takes all
//! the rest.

use alloc::vec::Vec;

use super::banding::Banding;
use super::equation::{BAND_SLOTS, BandRow, Layer, RIGHT_SIDE, SolverKey};
use super::layout::{BUMPING_LAYERS, Layers, Ribbon};
use super::sizing::RibbonSize;
use super::width::{BUCKET_SLOTS, GROUP_SLOTS, MIN_GROUPS, Width, thresholds_len};
use crate::cpu::{Cpu, Isa, shrink, with_isa};
use crate::error::Result;
use crate::format::{Fields, UnsealedBlock};
use crate::hash::{GOLDEN, sort_distinct};
use crate::kind::BlockKind;
use crate::point_filter::BuildInput;
use crate::sizing::{Target, check_keys};

/// The start slots of a bumping layer per thousand keys. A lower number leaves fewer slots empty,
/// but sends more probes on to a second layer.
const STARTS_PER_THOUSAND: u64 = 970;
/// Up to this many keys fit one layer with hardly any spare slots.
const LAST_LAYER_KEYS: usize = 384;
/// A bumping layer may leave one slot in this many empty, and [`UNLUCKY_SLOTS`] more. Uniform hashes
/// leave about one in a thousand.
const SLOTS_PER_EMPTY_ONE: u64 = 16;
/// Even with uniform hashes, a bucket or two can bump all of their keys.
const UNLUCKY_SLOTS: u64 = 2 * BUCKET_SLOTS;

pub(super) fn build(target: Target, input: BuildInput<'_>) -> Result<(UnsealedBlock, Fields)> {
    let (cpu, trailer_len) = (input.cpu, input.trailer_len);
    let sorted = sort_distinct(input.hashes.chunks(), Layer::multiplier(0))?;
    // Free the unsorted hashes, because the elimination needs the memory.
    drop(input);
    let keys = sorted.len() as u64;
    check_keys(keys)?;
    let solved = Solved::of_sorted(sorted, RibbonSize::For(target), cpu)?;
    let len = solved.payload_len();
    let mut unsealed = UnsealedBlock::with_trailer(len, trailer_len)?;
    solved.write(unsealed.payload_mut(), cpu);
    let fields = Fields::new(BlockKind::Ribbon, solved.k(), 8 * len, keys);
    Ok((unsealed, fields))
}

/// A filter after elimination, whose size is therefore known. It holds `None` if there are no keys.
pub(crate) struct Solved<const WORDS: usize>(Option<(Ribbon, Banding<WORDS>)>);

impl<const WORDS: usize> Solved<WORDS> {
    pub(crate) fn new(
        hashes: Vec<impl SolverKey<WORDS>>,
        size: RibbonSize,
        cpu: Cpu,
    ) -> Result<Self> {
        let sorted = sort_distinct([&hashes[..]].into_iter(), Layer::multiplier(0))?;
        drop(hashes);
        Self::of_sorted(sorted, size, cpu)
    }

    /// `hashes` must be distinct, mixed for the first layer, and sorted.
    fn of_sorted(
        mut hashes: Vec<impl SolverKey<WORDS>>,
        size: RibbonSize,
        cpu: Cpu,
    ) -> Result<Self> {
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
        // placed in the first slot of each layer, before any other equation can reach that slot.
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

        let width = Width::new(size, keys, groups, |narrow_share| {
            let mut narrow_groups = 0;
            layers.running_shares(&banding.thresholds, |share| {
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
        let (solution, rest) = payload.split_at_mut(layout.thresholds_offset);
        let (thresholds, footer) = rest.split_at_mut(thresholds_len(self.groups()) as usize);
        self.substitute(layout.width, solution, cpu, |row, first| {
            row[RIGHT_SIDE] >> first
        });
        thresholds.copy_from_slice(&banding.thresholds[..thresholds.len()]);
        layout.write_footer(footer);
    }

    /// Writes the solution for those columns of the right-hand sides that `columns_from` picks.
    pub(super) fn substitute(
        &self,
        width: Width,
        solution: &mut [u8],
        cpu: Cpu,
        columns_from: impl Fn(&BandRow<WORDS>, usize) -> u32,
    ) {
        if let Some((_, banding)) = &self.0 {
            let (groups, words) = (self.groups(), solution.as_chunks_mut().0);
            with_isa!(cpu, isa => isa.run(#[inline(always)] || banding.solve(isa, groups, width, words, columns_from)));
        }
    }
}

/// Adds `sorted` mixed hashes. It moves the bumped hashes to the front of `sorted`, and returns
/// their number.
fn add_layer<const WORDS: usize, E: SolverKey<WORDS>>(
    banding: &mut Banding<WORDS>,
    layer: Layer,
    sorted: &mut [E],
    cpu: Cpu,
) -> Result<usize> {
    banding.grow_to(layer.first + layer.starts)?;
    Ok(with_isa!(cpu, isa => isa.run(#[inline(always)] || banding.add_layer(isa, layer, sorted))))
}

/// Adds layer number `index` at slot `first`, and leaves in `sorted` the mixed hashes that it bumped.
/// Returns the layer's number of starts.
///
/// The format fixes this layer's multiplier, and ids that were never hashed can cluster under it.
/// The slots that they leave empty would waste space. So such a layer is replaced with one bucket
/// that bumps every key, and the next layer tries its own multiplier.
fn add_bumping_layer<const WORDS: usize, E: SolverKey<WORDS>>(
    banding: &mut Banding<WORDS>,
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
/// The spare slots grow geometrically until they are ample for any number of uniform hashes, so
/// this normally ends after a few tries. Only hashes that were chosen to cluster under each
/// multiplier need more. More slots would not help those, so each later try adds just one.
fn add_last_layer<const WORDS: usize, E: SolverKey<WORDS>>(
    banding: &mut Banding<WORDS>,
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
