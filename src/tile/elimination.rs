//! Gauss-Jordan elimination on several lines at once, with no branch.
//!
//! The equations are transposed first, so that a word holds one variable, or one fingerprint bit,
//! for all of a line's keys. Every step is then the same for all lines, and the compiler gives each
//! line a SIMD lane. The pivot is always the earliest unused key. That keeps as many keys as
//! possible before the first *misfit*, which is a key whose equation contradicts the earlier ones.

use alloc::vec::Vec;
use core::array::from_fn;

use super::layout::{Grid, MOST_COLUMNS, SEVEN, TileEquation, fingerprint, last_coefficients};
use crate::cpu::with_capacity;
use crate::error::Result;

/// How many lines are solved at once: one 512-bit vector.
pub(super) const BATCH_LINES: usize = 8;
/// The most variables of a line, and so the most keys that are tried.
pub(super) const MOST_KEYS: usize = 72;

/// Before this variable, at least eight of the first 64 keys are unused, so the pivot search can
/// skip the later keys. A variable that finds no pivot is wasted, but causes no error.
const EARLY_VARIABLES: usize = 56;

/// One word for each line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct PerLine([u64; BATCH_LINES]);

impl PerLine {
    const ZERO: Self = Self([0; BATCH_LINES]);

    #[cfg_attr(not(unoptimized), inline(always))]
    fn new(word: impl Fn(usize) -> u64) -> Self {
        let mut words = [0; BATCH_LINES];
        for (line, place) in words.iter_mut().enumerate() {
            *place = word(line);
        }
        Self(words)
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        Self::new(|i| self.0[i] ^ other.0[i])
    }
}

/// A set of keys: one word for the first 64, and one for the later keys that only a line of seven
/// columns can hold.
type KeyMask = [PerLine; 2];

/// The key whose equation determines a variable. The search for it covers `SEARCHED` words.
struct Pivot<const SEARCHED: usize> {
    key: KeyMask,
    /// The other keys that have the variable.
    others: KeyMask,
}

impl<const SEARCHED: usize> Pivot<SEARCHED> {
    /// Picks the earliest of `keys` that is not in `used`, and adds it to `used`.
    #[inline(always)]
    fn new(keys: KeyMask, used: &mut KeyMask) -> Self {
        let earliest = |word: usize, i: usize| {
            let free = keys[word].0[i] & !used[word].0[i];
            free & free.wrapping_neg()
        };
        let first = PerLine::new(|i| earliest(0, i));
        let later = PerLine::new(|i| {
            if SEARCHED == 2 && first.0[i] == 0 {
                earliest(1, i)
            } else {
                0
            }
        });
        *used = [used[0].xor(first), used[1].xor(later)];
        Self {
            key: [first, later],
            others: [keys[0].xor(first), keys[1].xor(later)],
        }
    }

    /// Adds the pivot's equation to the others', in the word of one variable.
    #[inline(always)]
    fn apply(&self, keys: KeyMask) -> KeyMask {
        let has = |i: usize| keys[0].0[i] & self.key[0].0[i] | keys[1].0[i] & self.key[1].0[i] != 0;
        [
            PerLine::new(|i| keys[0].0[i] ^ if has(i) { self.others[0].0[i] } else { 0 }),
            PerLine::new(|i| keys[1].0[i] ^ if has(i) { self.others[1].0[i] } else { 0 }),
        ]
    }
}

/// The words of a system: one for each variable, and one for each bit of the fingerprint.
const SYSTEM_WORDS: usize = MOST_KEYS + MOST_COLUMNS as usize;

/// The 27 KiB of scratch memory for [`Systems`]. It is on the heap, since the caller's stack may be
/// small.
pub(super) struct Workspace(Vec<PerLine>);

impl Workspace {
    const LEN: usize = 2 * SYSTEM_WORDS + 3 * MOST_KEYS + 2 * MOST_COLUMNS as usize;

    pub(super) fn new() -> Result<Self> {
        let mut words = with_capacity(Self::LEN)?;
        words.resize(Self::LEN, PerLine::ZERO);
        Ok(Self(words))
    }
}

/// Takes `ROWS` rows of `N` words off the start of `rest`.
#[inline(always)]
fn take_rows<'a, const ROWS: usize, const N: usize>(
    rest: &mut &'a mut [PerLine],
) -> &'a mut [[PerLine; N]; ROWS] {
    let taken;
    (taken, *rest) = core::mem::take(rest).split_at_mut(ROWS * N);
    &mut taken.as_chunks_mut().0.as_chunks_mut().0[0]
}

/// The linear systems of [`BATCH_LINES`] lines. Each `[_; 2]` is split as in [`KeyMask`].
pub(super) struct Systems<'a> {
    grid: Grid,
    /// At first there is one word per key. After the transposition there is one per variable,
    /// followed by one per fingerprint bit.
    words: &'a mut [[PerLine; SYSTEM_WORDS]; 2],
    fingerprints: &'a mut [PerLine; MOST_KEYS],
    /// For each variable, its pivot key.
    pivots: &'a mut [[PerLine; MOST_KEYS]; 2],
    /// The solution, for the variables below 64 and for the others.
    columns: &'a mut [[PerLine; MOST_COLUMNS as usize]; 2],
    misfits: KeyMask,
}

impl<'a> Systems<'a> {
    #[inline(always)]
    pub(super) fn new(grid: Grid, workspace: &'a mut Workspace) -> Self {
        let rest = &mut &mut workspace.0[..Workspace::LEN];
        Self {
            grid,
            words: take_rows(rest),
            fingerprints: &mut take_rows::<1, _>(rest)[0],
            pivots: take_rows(rest),
            columns: take_rows(rest),
            misfits: [PerLine::ZERO; 2],
        }
    }

    /// Sets a line's equations. A line with fewer keys may be padded with any other keys, because
    /// those can take only the variables that are left over.
    #[inline(always)]
    pub(super) fn set(&mut self, line: usize, mixed: &[u64; MOST_KEYS], lines: u32) {
        for (key, &mixed) in mixed.iter().take(self.grid.variables.into()).enumerate() {
            let equation = TileEquation::of_mixed(mixed, lines);
            self.words[0][key].0[line] = equation.coefficients;
            self.fingerprints[key].0[line] = fingerprint(equation.coefficients).into();
            keep_lanes();
        }
    }

    /// How many of the line's keys fit, counting from its first.
    #[inline(always)]
    pub(super) fn fitting(&self, line: usize) -> usize {
        let misfits =
            u128::from(self.misfits[0].0[line]) | u128::from(self.misfits[1].0[line]) << 64;
        (misfits.trailing_zeros() as usize).min(self.grid.variables.into())
    }

    #[inline(always)]
    pub(super) fn column(&self, line: usize, column: usize) -> (u64, u8) {
        (
            self.columns[0][column].0[line],
            self.columns[1][column].0[line] as u8,
        )
    }

    #[inline(always)]
    pub(super) fn solve(&mut self) {
        let (variables, columns) = (
            usize::from(self.grid.variables),
            usize::from(self.grid.columns),
        );
        let mut used = [PerLine::ZERO; 2];
        self.transpose();
        if self.grid.columns == SEVEN {
            for variable in (0..EARLY_VARIABLES).step_by(2) {
                self.eliminate::<1, 2>(variable, MOST_KEYS + 7, &mut used);
            }
            for variable in (EARLY_VARIABLES..MOST_KEYS).step_by(2) {
                self.eliminate::<2, 2>(variable, MOST_KEYS + 7, &mut used);
            }
            self.read_off::<2>(MOST_KEYS, 7, &used);
        } else {
            // An odd count is padded with a variable that no key uses.
            let even = variables.next_multiple_of(2);
            for variable in (0..even).step_by(2) {
                self.eliminate::<1, 1>(variable, even + columns, &mut used);
            }
            self.read_off::<1>(even, columns, &used);
        }
    }

    #[cfg_attr(not(unoptimized), inline(always))]
    fn transpose(&mut self) {
        let [first, later] = &mut *self.words;
        if self.grid.columns == SEVEN {
            // The last coefficients are transposed in the unused high byte of the fingerprint.
            for (print, key) in self.fingerprints.iter_mut().zip(&*first) {
                *print = PerLine::new(|i| {
                    print.0[i] & 0xFF | u64::from(last_coefficients(key.0[i])) << 8
                });
                keep_lanes();
            }
        }
        let prints = &*self.fingerprints;
        let mut bits: [PerLine; 16] = from_fn(
            #[inline(always)]
            |key| {
                PerLine::new(|i| {
                    prints[key].0[i]
                        | prints[key + 16].0[i] << 16
                        | prints[key + 32].0[i] << 32
                        | prints[key + 48].0[i] << 48
                })
            },
        );
        transpose_squares(&mut bits);
        transpose_squares(&mut first.as_chunks_mut::<64>().0[0]);
        if self.grid.columns != SEVEN {
            let variables = usize::from(self.grid.variables);
            first[variables] = PerLine::ZERO;
            return first[variables.next_multiple_of(2)..][..16].copy_from_slice(&bits);
        }
        let mut coefficients: [PerLine; 8] = from_fn(|key| first[64 + key]);
        let mut prints: [PerLine; 8] = from_fn(|key| prints[64 + key]);
        transpose_squares(&mut coefficients);
        transpose_squares(&mut prints);
        let byte =
            |words: PerLine, index: usize| PerLine::new(|i| words.0[i] >> (8 * index) & 0xFF);
        for bit in 0..8 {
            for index in 0..8 {
                later[8 * index + bit] = byte(coefficients[bit], index);
            }
            (first[64 + bit], later[64 + bit]) = (bits[8 + bit], byte(prints[bit], 1));
            (first[MOST_KEYS + bit], later[MOST_KEYS + bit]) = (bits[bit], byte(prints[bit], 0));
        }
    }

    /// Eliminates `variable` and the next one from every key but their pivots. Handling two at a
    /// time halves the stores. `end` is the end of the fingerprint's words.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn eliminate<const SEARCHED: usize, const WORDS: usize>(
        &mut self,
        variable: usize,
        end: usize,
        used: &mut KeyMask,
    ) {
        let [first, later] = &mut *self.words;
        let one = Pivot::<SEARCHED>::new([first[variable], later[variable]], used);
        let two =
            Pivot::<SEARCHED>::new(one.apply([first[variable + 1], later[variable + 1]]), used);
        for word in 0..WORDS {
            self.pivots[word][variable] = one.key[word];
            self.pivots[word][variable + 1] = two.key[word];
        }
        for (first, later) in first[variable + 2..end]
            .iter_mut()
            .zip(&mut later[variable + 2..end])
        {
            let keys = two.apply(one.apply([*first, *later]));
            *first = keys[0];
            if WORDS == 2 {
                *later = keys[1];
            }
            keep_lanes();
        }
    }

    /// Reads the solution. A variable equals its pivot's reduced fingerprint, or 0 if it has no
    /// pivot. A key that is not a pivot fits if its reduced fingerprint is zero.
    #[cfg_attr(not(unoptimized), inline(always))]
    fn read_off<const WORDS: usize>(&mut self, variables: usize, columns: usize, used: &KeyMask) {
        self.misfits = [PerLine::ZERO; 2];
        for column in 0..columns {
            let left = [
                self.words[0][variables + column],
                self.words[1][variables + column],
            ];
            for word in 0..WORDS {
                self.misfits[word] =
                    PerLine::new(|i| self.misfits[word].0[i] | left[word].0[i] & !used[word].0[i]);
                let mut bits = PerLine::ZERO;
                for variable in 64 * word..variables.min(64 * word + 64) {
                    let [pivot, later_pivot] = [self.pivots[0][variable], self.pivots[1][variable]];
                    let is_set = |i: usize| {
                        left[0].0[i] & pivot.0[i]
                            | if WORDS == 2 {
                                left[1].0[i] & later_pivot.0[i]
                            } else {
                                0
                            }
                            != 0
                    };
                    let bit = 1 << (variable % 64);
                    bits = PerLine::new(|i| bits.0[i] | if is_set(i) { bit } else { 0 });
                    keep_lanes();
                }
                self.columns[word][column] = bits;
            }
        }
    }
}

/// Stops the compiler from vectorising across a loop's iterations, so that the SIMD lanes stay
/// assigned to the lines.
#[inline(always)]
fn keep_lanes() {
    core::hint::black_box(());
}

/// Transposes each square of `N` by `N` bits that lie side by side in `N` words.
#[cfg_attr(not(unoptimized), inline(always))]
fn transpose_squares<const N: usize>(words: &mut [PerLine; N]) {
    #[inline(always)]
    fn swap_corners<const SIDE: usize>(words: &mut [PerLine]) {
        let low_halves = u64::MAX / ((1 << SIDE) + 1);
        for square in words.chunks_exact_mut(2 * SIDE) {
            let (upper, lower) = square.split_at_mut(SIDE);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let (a, b) = (*upper, *lower);
                *upper = PerLine::new(|i| a.0[i] & low_halves | b.0[i] << SIDE & !low_halves);
                *lower = PerLine::new(|i| a.0[i] >> SIDE & low_halves | b.0[i] & !low_halves);
                keep_lanes();
            }
        }
    }
    swap_corners::<32>(words);
    swap_corners::<16>(words);
    swap_corners::<8>(words);
    swap_corners::<4>(words);
    swap_corners::<2>(words);
    swap_corners::<1>(words);
}
