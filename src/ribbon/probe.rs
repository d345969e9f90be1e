//! Probing a Ribbon filter, with any kernel.
//!
//! A payload can be shorter than its layout says only if the caller's `AsRef` returns different
//! bytes than it did at open. Every such path answers "may contain".

use super::equation::{Equation, LANES, Layer, RibbonKernel, Words, spread};
use super::layout::{Ribbon, threshold_index, was_bumped};
use super::width::{GROUP_SLOTS, Width};
use crate::bytes::OffsetSlice;
use crate::cpu::{Cpu, prefetch, prefetch_at, with_inline_isa};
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
    pub(super) fn new(layer: Layer, hash: KeyHash) -> Self {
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
pub(super) struct ParityCheck<'a> {
    groups: [&'a Words; 3],
    masks: [u32; 3],
    fingerprint: u8,
    /// A one for each column.
    used: u8,
}

impl<'a> ParityCheck<'a> {
    /// A check that every key satisfies.
    pub(super) const NONE: Self = Self {
        groups: [&[0; _]; 3],
        masks: [0; 3],
        fingerprint: 0,
        used: 0,
    };

    /// The check of the `columns` columns from `first` on, or of as many as a kernel takes.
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

    /// The check of the first columns, where all groups up to the end of the band are narrow.
    #[inline(always)]
    pub(super) fn in_narrow_groups(
        payload: OffsetSlice<'a>,
        columns: u8,
        place: Place,
    ) -> Option<Self> {
        let stride = 4 * usize::from(columns);
        let groups = groups(payload, place.group() as usize * stride, [stride; 2])?;
        Some(Self::new(place, groups, 0, columns.into()))
    }

    /// The check of the first columns, for groups of any width.
    #[inline(always)]
    pub(super) fn in_any_groups(
        payload: OffsetSlice<'a>,
        width: Width,
        place: Place,
    ) -> Option<Self> {
        let (offset, strides) = band(width, place.group());
        let groups = groups(payload, offset, strides)?;
        Some(Self::new(place, groups, 0, width.columns_of(place.group())))
    }

    #[inline(always)]
    pub(super) fn holds(&self, kernel: impl RibbonKernel) -> bool {
        // The kernel needs the masks' address. Passing that of a copy lets the other fields stay in
        // registers.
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
        with_inline_isa!(cpu, isa => self.probe_with(isa, hash))
    }

    #[inline(always)]
    pub(super) fn probe_with(self, kernel: impl RibbonKernel, hash: KeyHash) -> bool {
        self.place(hash).is_none_or(
            #[inline(always)]
            |place| self.holds(kernel, place),
        )
    }

    /// Probes the first layer, and returns `None` if the key was bumped.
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
    fn threshold_byte(self, place: Place) -> Option<&'a u8> {
        self.payload
            .get(self.layout.thresholds_offset + threshold_index(place.start))
    }

    #[inline(always)]
    fn is_bumped(self, place: Place) -> Option<bool> {
        Some(was_bumped(*self.threshold_byte(place)?, place.start))
    }

    /// Whether the stored solution satisfies the equation at `place`.
    #[inline(always)]
    fn holds(self, kernel: impl RibbonKernel, place: Place) -> bool {
        if place.group() < self.layout.plain_groups {
            return self.parity_check(place).is_none_or(
                #[inline(always)]
                |check| check.holds(kernel),
            );
        }
        let Some(check) = self.parity_check(place) else {
            return true;
        };
        if usize::from(self.layout.width.columns) < LANES {
            return check.holds(kernel);
        }
        // Only one absent key in 256 matches the first eight columns, so this exit is well
        // predicted.
        check.holds(kernel)
            && holds_in_later_columns(kernel, self.layout.width, self.payload, place)
    }

    /// The check of the first columns.
    #[inline(always)]
    pub(super) fn parity_check(self, place: Place) -> Option<ParityCheck<'a>> {
        let (payload, width) = (OffsetSlice::whole(self.payload), self.layout.width);
        if place.group() < self.layout.plain_groups {
            ParityCheck::in_narrow_groups(payload, width.columns, place)
        } else {
            ParityCheck::in_any_groups(payload, width, place)
        }
    }

    /// Prefetches what the first layer needs, without waiting to learn whether the key was bumped.
    #[inline(always)]
    pub(super) fn prefetch(self, hash: KeyHash) {
        let place = self.top_place(hash);
        prefetch_at(
            self.payload,
            self.layout.thresholds_offset + threshold_index(place.start),
        );
        self.parity_check(place).inspect(ParityCheck::prefetch);
    }

    /// Measures the share of bits that are set, and the exact false-positive rate of this payload.
    pub(super) fn density(self, keys: u64) -> Density {
        let Ribbon {
            layers,
            width,
            thresholds_offset,
            ..
        } = *self.layout;
        let (solution, thresholds) = self
            .payload
            .split_at_checked(thresholds_offset)
            .unwrap_or_default();
        let (mut group, mut narrow_share) = (0, 0.0);
        layers.running_shares(thresholds, |share| {
            if group < width.narrow_groups {
                narrow_share = share;
            }
            group += 1;
        });
        Density {
            fill: count_ones(solution) as f64 / (8 * thresholds_offset) as f64,
            expected_rate: width.rate(narrow_share, keys).min(1.0),
        }
    }
}

/// The byte offset of `group`, and the lengths of that group and the next.
#[inline(always)]
fn band(width: Width, group: u64) -> (usize, [usize; 2]) {
    (
        4 * width.words_before(group) as usize,
        [4 * width.columns_of(group), 4 * width.columns_of(group + 1)],
    )
}

#[inline(always)]
pub(super) fn groups(
    payload: OffsetSlice<'_>,
    offset: usize,
    [first, second]: [usize; 2],
) -> Option<[&Words; 3]> {
    let window = payload.get(offset, first + second + size_of::<Words>())?;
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
                let Some(groups) = groups(OffsetSlice::whole(payload), offset + 4 * first, strides)
                else {
                    break;
                };
                if !ParityCheck::new(place, groups, first, columns - first).holds(kernel) {
                    return false;
                }
            }
            true
        },
    )
}

/// A mask of the low `count` bits, or of all eight if `count` is larger. `count` must be below 64.
#[inline(always)]
pub(super) fn low_bits(count: usize) -> u8 {
    !(u64::MAX << count) as u8
}
