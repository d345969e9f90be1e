//! Probing a Ribbon filter, with any kernel.
//!
//! A payload that is shorter than its layout says can only come from a caller's `AsRef` changing
//! its mind. Every such path answers "may contain".

use super::equation::{Equation, LANES, Layer, RibbonKernel, Words, spread};
use super::layout::{Ribbon, cut_index, is_before_cut};
use super::width::{GROUP_SLOTS, Width};
use crate::cpu::{Cpu, Isa, prefetch, prefetch_at, with_isa};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;

/// A Ribbon filter's bits.
#[derive(Clone, Copy)]
pub(super) struct Solution<'a> {
    pub(super) layout: &'a Ribbon,
    pub(super) payload: &'a [u8],
}

/// Where a key's equation lies.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) start: u64,
    pub(super) mixed: u64,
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
    pub(super) fn group(self) -> u64 {
        self.start / GROUP_SLOTS
    }
}

/// Up to [`LANES`] columns of a key's equation, ready for a kernel.
#[derive(Clone, Copy)]
pub(super) struct Question<'a> {
    groups: [&'a Words; 3],
    masks: [u32; 3],
    fingerprint: u8,
    /// A one for each column.
    used: u8,
}

impl<'a> Question<'a> {
    /// It passes every key.
    pub(super) const NONE: Self = Self {
        groups: [&[0; _]; 3],
        masks: [0; 3],
        fingerprint: 0,
        used: 0,
    };

    /// For `columns` columns from `first` on, as many of them as fit.
    #[inline(always)]
    fn new(place: Place, groups: [&'a Words; 3], first: usize, columns: usize) -> Self {
        let equation = Equation::new(place.mixed);
        Self {
            groups,
            masks: spread(equation.coefficients, (place.start % GROUP_SLOTS) as u32),
            fingerprint: (equation.fingerprint >> first) as u8,
            used: low_bits(columns),
        }
    }

    #[inline(always)]
    pub(super) fn holds(&self, kernel: impl RibbonKernel) -> bool {
        // The kernel takes an address. That of a copy lets the other fields stay in registers.
        (kernel.parities(self.groups, &{ self.masks }) as u8 ^ self.fingerprint) & self.used == 0
    }

    #[inline(always)]
    pub(super) fn prefetch(&self) {
        let [first, _, third] = self.groups;
        prefetch(&first[0]);
        prefetch(&third[0]);
        prefetch(&third[size_of::<Words>() - 1]);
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
    pub(super) fn probe_with(self, kernel: impl RibbonKernel, hash: KeyHash) -> bool {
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
    pub(super) fn top_place(self, hash: KeyHash) -> Place {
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
    pub(super) fn place(self, hash: KeyHash) -> Option<Place> {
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
        if place.group() < self.layout.plain_groups {
            return self.question(place).is_none_or(
                #[inline(always)]
                |question| question.holds(kernel),
            );
        }
        let Some(question) = self.question(place) else {
            return true;
        };
        if usize::from(self.layout.width.columns) < LANES {
            return question.holds(kernel);
        }
        // All but one absent key in 256 leave here, so this exit is well predicted.
        question.holds(kernel)
            && holds_in_later_columns(kernel, self.layout.width, self.payload, place)
    }

    /// The question for the first columns.
    #[inline(always)]
    pub(super) fn question(self, place: Place) -> Option<Question<'a>> {
        let (width, group) = (self.layout.width, place.group());
        if group < self.layout.plain_groups {
            let stride = 4 * usize::from(width.columns);
            let groups = groups(self.payload, group as usize * stride, [stride; 2])?;
            return Some(Question::new(place, groups, 0, width.columns.into()));
        }
        let (offset, strides) = band(width, group);
        Some(Question::new(
            place,
            groups(self.payload, offset, strides)?,
            0,
            width.columns_of(group),
        ))
    }

    /// Fetches what the first layer needs, without waiting to learn whether the key was bumped.
    #[inline(always)]
    pub(super) fn prefetch(self, hash: KeyHash) {
        let place = self.top_place(hash);
        prefetch_at(
            self.payload,
            self.layout.cuts_offset + cut_index(place.start),
        );
        self.question(place).inspect(Question::prefetch);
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

/// The offset of `group`, and the bytes of it and of the next.
#[inline(always)]
fn band(width: Width, group: u64) -> (usize, [usize; 2]) {
    (
        4 * width.words_before(group) as usize,
        [4 * width.columns_of(group), 4 * width.columns_of(group + 1)],
    )
}

#[inline(always)]
pub(super) fn groups(
    payload: &[u8],
    offset: usize,
    [first, second]: [usize; 2],
) -> Option<[&Words; 3]> {
    let window = payload
        .get(offset..)?
        .get(..first + second + size_of::<Words>())?;
    Some([
        window.first_chunk()?,
        window.get(first..)?.first_chunk()?,
        window.last_chunk()?,
    ])
}

#[inline(never)]
pub(super) fn holds_in_later_columns(
    kernel: impl RibbonKernel,
    width: Width,
    payload: &[u8],
    place: Place,
) -> bool {
    let (offset, strides) = band(width, place.group());
    let columns = width.columns_of(place.group());
    kernel.run(
        #[inline(always)]
        move || {
            for first in (LANES..columns).step_by(LANES) {
                let Some(groups) = groups(payload, offset + 4 * first, strides) else {
                    break;
                };
                if !Question::new(place, groups, first, columns - first).holds(kernel) {
                    return false;
                }
            }
            true
        },
    )
}

/// As many as a byte has, if `count` is more. It is under 64.
#[inline(always)]
pub(super) fn low_bits(count: usize) -> u8 {
    !(u64::MAX << count) as u8
}
