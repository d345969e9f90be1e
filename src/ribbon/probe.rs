//! Probing a Ribbon filter, with any kernel.
//!
//! A payload that is shorter than its layout says can only come from a caller's `AsRef` changing
//! its mind. Every such path answers "may contain".

use super::equation::{Equation, LANES, Layer, RibbonKernel, Words, spread};
use super::layout::{Ribbon, cut_index, is_before_cut};
use super::width::{GROUP_SLOTS, Width};
use crate::cpu::{
    Cpu, Glance, Isa, LOOKAHEAD, bumped_last, pipelined, prefetch, prefetch_at, with_isa,
};
use crate::format::{Density, count_ones};
use crate::hash::KeyHash;

/// A Ribbon filter's bits.
#[derive(Clone, Copy)]
pub(super) struct Solution<'a> {
    layout: &'a Ribbon,
    payload: &'a [u8],
}

/// Room for the three groups that an equation spans, if they have up to [`LANES`] columns.
type Window = [u8; 3 * size_of::<Words>()];

/// Where a key's equation lies.
#[derive(Clone, Copy)]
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
}

/// Up to [`LANES`] columns of a key's equation, ready for a kernel.
#[derive(Clone, Copy)]
struct Question<'a> {
    groups: [&'a Words; 3],
    masks: [u32; 3],
    fingerprint: u8,
    /// A one for each column.
    used: u8,
}

impl<'a> Question<'a> {
    /// It passes every key.
    const NONE: Self = Self {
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
    fn holds(&self, kernel: impl RibbonKernel) -> bool {
        (kernel.parities(self.groups, &{ self.masks }) as u8 ^ self.fingerprint) & self.used == 0
    }

    #[inline(always)]
    fn prefetch(&self) {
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
    fn question(self, place: Place) -> Option<Question<'a>> {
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

    pub(super) fn probe_all(self, cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        // A few keys do not repay the list of bumped ones.
        match self.plain_part().filter(|_| hashes.len() >= LOOKAHEAD) {
            Some(plain) => {
                with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_plain(isa, cpu, plain, hashes, answers)))
            }
            None => self.probe_all_anywhere(cpu, hashes, answers),
        }
    }

    /// The [`Window`]s that start at plain groups, if there is one.
    fn plain_part(self) -> Option<&'a [u8]> {
        let last = self.layout.plain_groups.checked_sub(1)?;
        let end = 4 * self.layout.width.words_before(last) as usize + size_of::<Window>();
        let plain = self.payload.get(..end).unwrap_or(self.payload);
        (plain.len() >= size_of::<Window>()).then_some(plain)
    }

    /// All plain groups have one stride, so a key needs one address and no branch.
    #[inline(always)]
    fn probe_all_plain(
        self,
        kernel: impl RibbonKernel,
        cpu: Cpu,
        plain: &[u8],
        hashes: &[KeyHash],
        answers: &mut [bool],
    ) {
        // A copy, which the compiler knows that no answer overwrites.
        let layout = *self.layout;
        let top = Solution::new(&layout, self.payload);
        let columns = usize::from(layout.width.columns).min(LANES);
        let (stride, used) = (4 * columns, low_bits(columns));
        let cuts = self.payload.get(layout.cuts_offset..).unwrap_or_default();
        let Some(last) = plain.len().checked_sub(size_of::<Window>()) else {
            return answers.fill(true);
        };
        bumped_last::<8, _, _>(
            hashes,
            answers,
            #[inline(always)]
            |hash| {
                let place = top.top_place(hash);
                let offset = place.group() as usize * stride;
                let window: &Window = plain[offset.min(last)..].first_chunk().unwrap_or(&[0; _]);
                prefetch(&window[0]);
                prefetch(&window[window.len() / 2]);
                prefetch(&window[window.len() - 1]);
                let equation = Equation::new(place.mixed);
                let masks = spread(equation.coefficients, (place.start % GROUP_SLOTS) as u32);
                let cut = cuts.get(cut_index(place.start));
                let is_bumped = cut.is_none_or(|&byte| is_before_cut(byte, place.start));
                (
                    window,
                    masks,
                    equation.fingerprint as u8,
                    is_bumped | (offset > last),
                )
            },
            #[inline(always)]
            |(window, masks, fingerprint, is_bumped)| {
                let group = |i: usize| window[i * stride..].first_chunk().unwrap_or(&[0; _]);
                let parities = kernel.parities([group(0), group(1), group(2)], masks);
                Glance {
                    answer: (parities as u8 ^ fingerprint) & used == 0,
                    is_bumped: *is_bumped,
                }
            },
            |hashes, answers| self.probe_all_anywhere(cpu, hashes, answers),
        );
    }

    #[inline(never)]
    fn probe_all_anywhere(self, cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_with(isa, hashes, answers)));
    }

    #[inline(always)]
    fn probe_all_with(self, kernel: impl RibbonKernel, hashes: &[KeyHash], answers: &mut [bool]) {
        let is_narrow = usize::from(self.layout.width.columns) < LANES;
        pipelined::<1, _, _>(
            hashes,
            answers,
            #[inline(always)]
            |hash| {
                let question = self.place(hash).and_then(
                    #[inline(always)]
                    |place| self.question(place),
                );
                question
                    .inspect(Question::prefetch)
                    .unwrap_or(Question::NONE)
            },
            #[inline(always)]
            |i, question| {
                if is_narrow {
                    return question.holds(kernel);
                }
                question.holds(kernel)
                    && self.place(hashes[i]).is_none_or(|place| {
                        holds_in_later_columns(kernel, self.layout.width, self.payload, place)
                    })
            },
        );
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
fn groups(payload: &[u8], offset: usize, [first, second]: [usize; 2]) -> Option<[&Words; 3]> {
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
fn holds_in_later_columns(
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
fn low_bits(count: usize) -> u8 {
    !(u64::MAX << count) as u8
}
