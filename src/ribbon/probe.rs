//! Probing a Ribbon filter, with any kernel.
//!
//! A payload that is shorter than its layout says can only come from a caller's `AsRef` changing
//! its mind. Every such path answers "may contain".

use super::layout::{Layout, cut, cut_index};
use super::{Equation, Kernel, LANES, Layer, Words};
use crate::cpu::{Cpu, Isa, LINE_BYTES, prefetch, with_isa};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;
use crate::sizing::ribbon::{BUCKET_SLOTS, GROUP_SLOTS};

/// How many keys ahead a batch prefetches. Each takes two or three cache lines.
const LOOKAHEAD: usize = 16;
/// A smaller filter stays in the nearest caches, where prefetching only adds work.
const CACHED_BYTES: usize = 256 * 1024;

/// A Ribbon filter's bits.
#[derive(Clone, Copy)]
pub(crate) struct Solution<'a> {
    layout: &'a Layout,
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
}

impl<'a> Solution<'a> {
    #[inline(always)]
    pub(crate) fn new(layout: &'a Layout, payload: &'a [u8]) -> Self {
        Self { layout, payload }
    }

    #[inline(always)]
    pub(crate) fn probe(self, cpu: Cpu, hash: KeyHash) -> bool {
        with_isa!(cpu, isa => isa.probe(self.layout, self.payload, hash))
    }

    #[inline(always)]
    pub(super) fn probe_with(self, kernel: impl Kernel, hash: KeyHash) -> bool {
        self.holds(kernel, self.place(hash))
    }

    #[inline(always)]
    fn top_place(self, hash: KeyHash) -> Place {
        let Layout {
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
    fn place(self, hash: KeyHash) -> Place {
        let place = self.top_place(hash);
        if self.is_bumped(place) {
            self.lower_place(hash)
        } else {
            place
        }
    }

    #[cold]
    #[inline]
    fn lower_place(self, hash: KeyHash) -> Place {
        let mut place = self.top_place(hash);
        for layer in self.layout.layers.iter().skip(1) {
            place = Place::new(layer, hash);
            if !self.is_bumped(place) {
                break;
            }
        }
        place
    }

    #[inline(always)]
    fn cut_byte(self, place: Place) -> Option<&'a u8> {
        self.payload
            .get(self.layout.cuts_offset + cut_index(place.start))
    }

    #[inline(always)]
    fn is_bumped(self, place: Place) -> bool {
        self.cut_byte(place)
            .is_some_and(|&byte| place.start % BUCKET_SLOTS < cut(byte, place.start))
    }

    /// Whether the stored solution satisfies the equation at `place`.
    #[inline(always)]
    fn holds(self, kernel: impl Kernel, place: Place) -> bool {
        let width = self.layout.width;
        let (group, shift) = (
            place.start / GROUP_SLOTS,
            (place.start % GROUP_SLOTS) as u32,
        );
        let Equation {
            coefficients,
            mut fingerprint,
        } = Equation::new(place.mixed);
        let mut columns = width.columns_of(group);
        let strides = [4 * columns, 4 * width.columns_of(group + 1)];
        let mut offset = 4 * width.words_before(group) as usize;
        loop {
            let Some(groups) = self.groups(offset, strides) else {
                return true;
            };
            let wrong = kernel.parities(groups, coefficients, shift) ^ fingerprint;
            if columns <= LANES {
                return wrong & ((1 << columns) - 1) == 0;
            }
            // All but one absent key in 256 leave here, so this exit is well predicted.
            if wrong as u8 != 0 {
                return false;
            }
            columns -= LANES;
            fingerprint >>= LANES;
            offset += size_of::<Words>();
        }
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
    pub(crate) fn prefetch(self, hash: KeyHash) {
        let place = self.top_place(hash);
        self.cut_byte(place).map(prefetch);
        self.prefetch_groups(place);
    }

    #[inline(always)]
    fn prefetch_groups(self, place: Place) {
        let (width, group) = (self.layout.width, place.start / GROUP_SLOTS);
        let len = 8 * width.columns_of(group + 1) + size_of::<Words>();
        let offset = 4 * width.words_before(group) as usize;
        if let Some(window) = self.payload.get(offset..offset + len) {
            prefetch(&window[0]);
            prefetch(&window[(len / 2).min(LINE_BYTES)]);
            prefetch(&window[len - 1]);
        }
    }

    pub(crate) fn probe_all(self, cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_with(isa, hashes, answers)));
    }

    #[inline(always)]
    fn probe_all_with(self, kernel: impl Kernel, hashes: &[KeyHash], answers: &mut [bool]) {
        if self.payload.len() <= CACHED_BYTES {
            for (answer, &hash) in answers.iter_mut().zip(hashes) {
                *answer = self.probe_with(kernel, hash);
            }
            return;
        }
        let mut places = [Place::default(); LOOKAHEAD];
        for i in 0..hashes.len() + LOOKAHEAD {
            let place = &mut places[i % LOOKAHEAD];
            if let Some(answer) = answers.get_mut(i.wrapping_sub(LOOKAHEAD)) {
                *answer = self.holds(kernel, *place);
            }
            if let Some(&hash) = hashes.get(i) {
                *place = self.place(hash);
                self.prefetch_groups(*place);
            }
        }
    }

    /// The fill, and the exact rate of these bits.
    pub(crate) fn density(self, keys: u64) -> Density {
        let Layout {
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
