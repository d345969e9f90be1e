//! Probing a Ribbon filter for many keys at once, with any kernel.

use super::equation::{Equation, LANES, RibbonKernel, Words, spread};
use super::layout::{threshold_index, was_bumped};
use super::probe::{ParityCheck, Solution, holds_in_later_columns, low_bits};
use super::width::GROUP_SLOTS;
use crate::cpu::{
    CACHED_BYTES, Cpu, FirstProbe, Isa, LOOKAHEAD, pipelined, pipelined_with_bumps, prefetch,
    with_isa,
};
use crate::hash::KeyHash;

/// The bytes of the three groups that an equation spans, if they have up to [`LANES`] columns.
type Window = [u8; 3 * size_of::<Words>()];

impl<'a> Solution<'a> {
    pub(super) fn probe_all(self, cpu: Cpu, hashes: &[KeyHash], answers: &mut [bool]) {
        if self.payload.len() <= CACHED_BYTES {
            return with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_each(isa, hashes, answers)));
        }
        // For a small batch, deferring the bumped keys costs more than it saves.
        match self.plain_part().filter(|_| hashes.len() >= LOOKAHEAD) {
            Some(plain) => {
                with_isa!(cpu, isa => isa.run(#[inline(always)] move || self.probe_all_plain(isa, cpu, plain, hashes, answers)))
            }
            None => self.probe_all_anywhere(cpu, hashes, answers),
        }
    }

    #[inline(always)]
    fn probe_each(self, kernel: impl RibbonKernel, hashes: &[KeyHash], answers: &mut [bool]) {
        // The compiler knows that writing an answer cannot change this copy.
        let layout = *self.layout;
        let near = Solution::new(&layout, self.payload);
        for (answer, &hash) in answers.iter_mut().zip(hashes) {
            *answer = near.probe_with(kernel, hash);
        }
    }

    /// The part of the payload that holds the [`Window`]s of the plain groups, if there are any.
    fn plain_part(self) -> Option<&'a [u8]> {
        let last = self.layout.plain_groups.checked_sub(1)?;
        let end = 4 * self.layout.width.words_before(last) as usize + size_of::<Window>();
        Some(self.payload.get(..end).unwrap_or(self.payload))
    }

    /// All plain groups have the same stride, so a key needs one address and no branch.
    #[inline(always)]
    fn probe_all_plain(
        self,
        kernel: impl RibbonKernel,
        cpu: Cpu,
        plain: &[u8],
        hashes: &[KeyHash],
        answers: &mut [bool],
    ) {
        // The compiler knows that writing an answer cannot change this copy.
        let layout = *self.layout;
        let top = Solution::new(&layout, self.payload);
        let columns = usize::from(layout.width.columns).min(LANES);
        let (stride, used) = (4 * columns, low_bits(columns));
        let thresholds = self
            .payload
            .get(layout.thresholds_offset..)
            .unwrap_or_default();
        let Some(last) = plain.len().checked_sub(size_of::<Window>()) else {
            return answers.fill(true);
        };
        pipelined_with_bumps::<8, _, _>(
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
                let threshold = thresholds.get(threshold_index(place.start));
                let is_bumped = threshold.is_none_or(|&byte| was_bumped(byte, place.start));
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
                FirstProbe {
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
        pipelined::<8, _, _>(
            hashes,
            answers,
            #[inline(always)]
            |hash| {
                let check = self.place(hash).and_then(
                    #[inline(always)]
                    |place| self.parity_check(place),
                );
                check
                    .inspect(ParityCheck::prefetch)
                    .unwrap_or(ParityCheck::NONE)
            },
            #[inline(always)]
            |i, check| {
                if is_narrow {
                    return check.holds(kernel);
                }
                check.holds(kernel)
                    && self.place(hashes[i]).is_none_or(|place| {
                        holds_in_later_columns(kernel, self.layout.width, self.payload, place)
                    })
            },
        );
    }
}
