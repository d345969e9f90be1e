//! Probing a Ribbon filter, with any kernel.
//!
//! A payload that is shorter than its layout says can only come from a caller's `AsRef` changing
//! its mind. Every such path answers "may contain".

use super::equation::{Equation, LANES, Layer, RibbonKernel, Words};
use super::layout::{Ribbon, cut_index, is_before_cut};
use super::width::GROUP_SLOTS;
use crate::cpu::{Cpu, Isa, LINE_BYTES, prefetch_at, with_isa};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;

/// How many keys a batch prefetches before it tests them. Each takes two or three cache lines.
const STRETCH: usize = 64;
/// A smaller filter stays in the nearest caches, where prefetching only adds work.
const CACHED_BYTES: usize = 256 * 1024;

/// A Ribbon filter's bits.
#[derive(Clone, Copy)]
pub(super) struct Solution<'a> {
    layout: &'a Ribbon,
    payload: &'a [u8],
}

/// Where a key's equation lies.
#[derive(Clone, Copy, Default)]
struct Place {
    start: u64,
    mixed: u64,
}

impl Place {
    #[inline(always)]
    fn new(layer: Layer, hash: KeyHash) -> Self {
        let mixed = hash.to_u64().wrapping_mul(layer.multiplier);
        Self {
            start: layer.start(mixed),
            mixed,
        }
    }

    #[inline(always)]
    fn group(self) -> u64 {
        self.start / GROUP_SLOTS
    }

    /// A bit for each of [`LANES`] columns from `first` on, set if its sum is not the fingerprint's.
    #[inline(always)]
    fn wrong_columns(self, kernel: impl RibbonKernel, groups: [&Words; 3], first: usize) -> u32 {
        let Equation {
            coefficients,
            fingerprint,
        } = Equation::new(self.mixed);
        kernel.parities(groups, coefficients, (self.start % GROUP_SLOTS) as u32)
            ^ (fingerprint >> first)
    }
}

impl<'a> Solution<'a> {
    #[inline(always)]
    pub(super) fn new(layout: &'a Ribbon, payload: &'a [u8]) -> Self {
        Self { layout, payload }
    }

    #[inline(always)]
    pub(super) fn probe(self, cpu: Cpu, hash: KeyHash) -> bool {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_with(isa, hash)))
    }

    #[inline(always)]
    fn probe_with(self, kernel: impl RibbonKernel, hash: KeyHash) -> bool {
        self.place(hash).is_none_or(
            #[inline(always)]
            |place| self.holds(kernel, place),
        )
    }

    /// The answer, unless the key was bumped.
    #[inline(always)]
    pub(super) fn probe_top(self, kernel: impl RibbonKernel, hash: KeyHash) -> Option<bool> {
        let place = self.top_place(hash);
        if self.is_bumped(place)? {
            return None;
        }
        Some(self.holds(kernel, place))
    }

    #[inline(always)]
    fn top_place(self, hash: KeyHash) -> Place {
        let Ribbon {
            top_starts: starts,
            top_multiplier: multiplier,
            ..
        } = *self.layout;
        Place::new(
            Layer {
                first: 0,
                starts,
                multiplier,
            },
            hash,
        )
    }

    #[inline(always)]
    fn place(self, hash: KeyHash) -> Option<Place> {
        let mut place = self.top_place(hash);
        let mut layer = Layer {
            first: 0,
            starts: self.layout.top_starts,
            multiplier: self.layout.top_multiplier,
        };
        let mut index = 0;
        while self.is_bumped(place)? {
            index += 1;
            let Some(next) = self.layout.layers.after(layer, index) else {
                break;
            };
            (layer, place) = (next, Place::new(next, hash));
        }
        Some(place)
    }

    #[inline(always)]
    fn cut_byte(self, place: Place) -> Option<&'a u8> {
        self.payload
            .get(self.layout.cuts_offset + cut_index(place.start))
    }

    #[inline(always)]
    fn is_bumped(self, place: Place) -> Option<bool> {
        Some(is_before_cut(*self.cut_byte(place)?, place.start))
    }

    /// Whether the stored solution satisfies the equation at `place`.
    #[inline(always)]
    fn holds(self, kernel: impl RibbonKernel, place: Place) -> bool {
        let (width, group) = (self.layout.width, place.group());
        if group < self.layout.plain_groups {
            let stride = 4 * usize::from(width.columns);
            let groups = self.groups(group as usize * stride, [stride; 2]);
            return groups.is_none_or(
                #[inline(always)]
                |groups| {
                    place.wrong_columns(kernel, groups, 0) & low_bits(width.columns.into()) == 0
                },
            );
        }
        let (offset, strides) = self.band(group);
        let Some(groups) = self.groups(offset, strides) else {
            return true;
        };
        let wrong = place.wrong_columns(kernel, groups, 0);
        if usize::from(width.columns) < LANES {
            return wrong & low_bits(width.columns_of(group)) == 0;
        }
        // All but one absent key in 256 leave here, so this exit is well predicted.
        wrong as u8 == 0 && holds_in_later_columns(kernel, self.layout, self.payload, place)
    }

    /// The offset of `group`, and the bytes of it and of the next.
    #[inline(always)]
    fn band(self, group: u64) -> (usize, [usize; 2]) {
        let width = self.layout.width;
        (
            4 * width.words_before(group) as usize,
            [4 * width.columns_of(group), 4 * width.columns_of(group + 1)],
        )
    }

    #[inline(always)]
    fn groups(self, offset: usize, [first, second]: [usize; 2]) -> Option<[&'a Words; 3]> {
        let window = self
            .payload
            .get(offset..)?
            .get(..first + second + size_of::<Words>())?;
        Some([
            window.first_chunk()?,
            window.get(first..)?.first_chunk()?,
            window.last_chunk()?,
        ])
    }

    /// Fetches what the first layer needs, without waiting to learn whether the key was bumped.
    #[inline(always)]
    pub(super) fn prefetch(self, hash: KeyHash) {
        let place = self.top_place(hash);
        prefetch_at(self.payload, self.layout.cuts_offset + cut_index(place.start));
        self.prefetch_groups(place);
    }

    #[inline(always)]
    fn prefetch_groups(self, place: Place) {
        let width = self.layout.width;
        let offset = 4 * width.words_before(place.group()) as usize;
        // With up to eight columns, a band ends here at the latest.
        let last = offset + 8 * usize::from(width.columns) + size_of::<Words>() - 1;
        prefetch_at(self.payload, offset);
        prefetch_at(self.payload, offset + LINE_BYTES);
        prefetch_at(self.payload, last);
    }

    pub(super) fn probe_all(self, cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_with(isa, hashes, answers)));
    }

    /// Each stretch of keys takes three passes. The first finds their places in the first layer, and
    /// lists the bumped ones with no branch. The second moves those on. By then the first keys' bits
    /// have come from memory, and the third tests them.
    #[inline(always)]
    fn probe_all_with(self, kernel: impl RibbonKernel, hashes: &[KeyHash], answers: &mut [bool]) {
        let (mut places, mut bumped) = ([Place::default(); STRETCH], [0u8; STRETCH]);
        for (hashes, answers) in hashes.chunks(STRETCH).zip(answers.chunks_mut(STRETCH)) {
            let mut count = 0;
            for (i, (place, &hash)) in places.iter_mut().zip(hashes).enumerate() {
                *place = self.top_place(hash);
                if self.payload.len() > CACHED_BYTES {
                    self.prefetch_groups(*place);
                }
                bumped[count % STRETCH] = i as u8;
                count += usize::from(self.is_bumped(*place) == Some(true));
            }
            for &i in &bumped[..count] {
                // A batch gets the whole payload or none, and in a whole one every key has a place.
                places[usize::from(i)] = self.place(hashes[usize::from(i)]).unwrap_or_default();
                self.prefetch_groups(places[usize::from(i)]);
            }
            for (answer, &place) in answers.iter_mut().zip(&places) {
                *answer = self.holds(kernel, place);
            }
        }
    }

    /// The fill, and the exact rate of these bits.
    pub(super) fn density(self, keys: u64) -> Density {
        let Ribbon {
            layers,
            width,
            cuts_offset,
            ..
        } = *self.layout;
        let (solution, cuts) = self
            .payload
            .split_at_checked(cuts_offset)
            .unwrap_or_default();
        let (mut group, mut narrow_share) = (0, 0.0);
        layers.running_shares(cuts, |share| {
            if group < width.narrow_groups {
                narrow_share = share;
            }
            group += 1;
        });
        Density {
            fill: count_ones(solution) as f64 / (8 * cuts_offset) as f64,
            expected_rate: width.rate(narrow_share, keys).min(1.0),
        }
    }
}

#[inline(never)]
fn holds_in_later_columns(
    kernel: impl RibbonKernel,
    layout: &Ribbon,
    payload: &[u8],
    place: Place,
) -> bool {
    let solution = Solution::new(layout, payload);
    let (offset, strides) = solution.band(place.group());
    let columns = layout.width.columns_of(place.group());
    kernel.run(
        #[inline(always)]
        move || {
            for first in (LANES..columns).step_by(LANES) {
                let used = low_bits((columns - first).min(LANES));
                let Some(groups) = solution.groups(offset + 4 * first, strides) else {
                    break;
                };
                if place.wrong_columns(kernel, groups, first) & used != 0 {
                    return false;
                }
            }
            true
        },
    )
}

/// `count` is at most [`LANES`].
#[inline(always)]
fn low_bits(count: usize) -> u32 {
    const MASKS: [u8; 2 * LANES] = [0, 1, 3, 7, 15, 31, 63, 127, 255, 0, 0, 0, 0, 0, 0, 0];
    MASKS[count % MASKS.len()].into()
}
