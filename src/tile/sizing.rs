//! The model of the Tile filter.
//!
//! A line of r columns gives a rate of 2^-r however full it is. Fuller lines take less space and bump
//! more keys, whose probes are slower. So bits that do not reach the next column buy speed.

use super::layout::{FOOTER_BYTES, Grid, MOST_COLUMNS, SEVEN};
use crate::cpu::LINE_BYTES;
use crate::design::Design;
use crate::error::Result;
use crate::kind::Kind;
use crate::ribbon::{Ribbon, Room};
use crate::sizing::{Plan, Target, check_keys, collision_rate};

/// With more bits a key than this, the most columns would waste too many, and there are no lines.
const MOST_BITS: f64 = 19.0;
/// Fewer keys could not pay for a tail's fixed bytes beside their lines, and all go to the tail.
const FEWEST_KEYS: u64 = 2048;
/// Keys for each variable, under a rate. It bumps about one key in sixteen.
const USUAL_LOAD: f64 = 0.985;
/// The same for eight columns, which then stay within 9% of the smallest possible size as seven do.
const LOAD_OF_EIGHT: f64 = 1.0;
/// The most keys for each variable at which bits a key are taken to reach a column.
const HIGHEST_LOAD: f64 = 1.02;
/// The tail's rate over the lines'. The tail answers at least one probe in 256, so this makes up for
/// hash collisions even at the most keys and columns.
const TAIL_RATE: f64 = 0.99;
/// Under bits a key, the tail gets what the lines leave. This plans for an unlucky count of keys.
const TAIL_SPARE_BITS: f64 = 0.25;
/// The footers, and the tail's spare slots.
const FIXED_BYTES: f64 = 128.0;

/// How a target fills lines, whatever the number of keys.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packing {
    target: Target,
    /// With the mean keys of a line, bumped ones included. `None` if no grid serves the target.
    grid: Option<(Grid, f64)>,
}

/// How one filter's keys are shared between its lines and its tail.
pub(super) struct Division {
    /// `None` if there are no lines.
    pub(super) grid: Option<Grid>,
    pub(super) lines: u32,
    pub(super) tail: Room,
}

impl Division {
    fn bumped_share(&self, keys: u64) -> f64 {
        let line_keys = keys as f64 / f64::from(self.lines);
        self.grid.map_or(1.0, |grid| bumped_share(grid, line_keys))
    }

    /// The most of `keys` that chance would bump, by a wide margin. More are a sign of hashes that
    /// crowd into some lines, and would overfill the tail.
    pub(super) fn most_bumped(&self, keys: u64) -> usize {
        (1.2 * self.bumped_share(keys) * keys as f64 + 2.0 * libm::sqrt(keys as f64)) as usize
    }
}

impl Packing {
    pub(super) fn new(target: Target) -> Self {
        let loaded = |grid: Grid, load| (grid, load * f64::from(grid.variables));
        let (target, grid) = match target {
            Target::Rate(rate) => {
                let columns = libm::ceil(-libm::log2(rate)) as u8;
                (
                    target,
                    Grid::with_columns(columns).map(|grid| {
                        loaded(
                            grid,
                            if columns == 8 {
                                LOAD_OF_EIGHT
                            } else {
                                USUAL_LOAD
                            },
                        )
                    }),
                )
            }
            Target::BitsPerKey(bits) if bits > MOST_BITS => (target, None),
            Target::BitsPerKey(bits) => {
                match fullest_lines().rfind(|&(grid, keys)| bits_at(grid, keys) <= bits) {
                    Some((grid, most)) => (target, Some((grid, fewest_keys(grid, most, bits)))),
                    // So that more bits never give a higher rate.
                    None => (Target::BitsPerKey(bits.min(SEVEN.into())), None),
                }
            }
        };
        Self { target, grid }
    }

    /// `keys` is not 0.
    pub(super) fn divide(self, keys: u64) -> Division {
        let count = keys as f64;
        let Some((grid, line_keys)) = self.grid.filter(|_| keys >= FEWEST_KEYS) else {
            return self.without_lines(keys);
        };
        let (lines, tail) = match self.target {
            Target::Rate(_) => {
                let rate = libm::ldexp(TAIL_RATE, -i32::from(grid.columns));
                ((count / line_keys) as u32, Room::For(Target::Rate(rate)))
            }
            Target::BitsPerKey(bits) => {
                let lines = (count / line_keys - FIXED_BYTES / LINE_BYTES as f64) as u32;
                let left = (bits * count / 8.0) as u64 - u64::from(lines) * LINE_BYTES as u64;
                (lines, Room::Bytes(left - FOOTER_BYTES as u64))
            }
        };
        Division {
            grid: Some(grid),
            lines,
            tail,
        }
    }

    /// The division in which the tail takes all `keys`.
    pub(super) fn without_lines(self, keys: u64) -> Division {
        let target = match self.target {
            Target::Rate(_) => self.target,
            Target::BitsPerKey(bits) => {
                Target::BitsPerKey((bits - (8 * FOOTER_BYTES) as f64 / keys as f64).max(1.0))
            }
        };
        Division {
            grid: None,
            lines: 0,
            tail: Room::For(target),
        }
    }

    pub(super) fn plan(self, keys: u64) -> Result<Plan> {
        check_keys(keys)?;
        if keys == 0 {
            return Ok(Plan::new(Kind::Tile, 0, 1, 0, 0.0));
        }
        let division = self.divide(keys);
        let share = division.bumped_share(keys);
        let Division { grid, lines, tail } = division;
        let tail_keys = libm::ceil(share * keys as f64) as u64;
        let tail = tail.plan(tail_keys)?;
        let k = grid.map_or(tail.k as u8, |grid| grid.columns);
        let len = u64::from(lines) * LINE_BYTES as u64 + tail.m / 8 + FOOTER_BYTES as u64;
        let rate = libm::ldexp(1.0 - share, -i32::from(k))
            + share * tail.expected_rate
            + collision_rate(keys - tail_keys);
        Ok(Plan::new(Kind::Tile, keys, k, len, rate))
    }
}

/// Each grid, from the fewest columns up, with the most keys that a size puts in one of its lines.
fn fullest_lines() -> impl DoubleEndedIterator<Item = (Grid, f64)> {
    let grids = (SEVEN..=MOST_COLUMNS).filter_map(Grid::with_columns);
    grids.map(|grid| (grid, HIGHEST_LOAD * f64::from(grid.variables)))
}

/// The fewest bits a key that reach each number of columns, and those past which there are no lines.
pub(super) fn leaps() -> impl Iterator<Item = f64> {
    let columns = fullest_lines().map(|(grid, keys)| bits_at(grid, keys));
    columns.chain([MOST_BITS.next_up()])
}

/// The most bytes that `keys` keys take at `bits` a key, and their rate.
pub(super) fn cost(keys: u64, bits: f64) -> (u64, f64) {
    let packing = Packing::new(Target::BitsPerKey(bits));
    if let Room::For(Target::BitsPerKey(bits)) = packing.divide(keys).tail {
        let (bytes, rate) = Ribbon::costs()(keys, bits);
        return (bytes.saturating_add(FOOTER_BYTES as u64), rate);
    }
    let rate = packing.plan(keys).map_or(1.0, |plan| plan.expected_rate);
    ((bits * keys as f64 / 8.0) as u64, rate)
}

/// The share of keys that are bumped when lines get `keys` on average.
///
/// A line's keys are Poisson, taken here as normal. Random equations first depend on each other 1.61
/// short of the variables on average, with a variance of 2.7. The misfit takes the keys of its rank
/// with it, and the last of the 256 ranks is always bumped. Seven columns have finer ranks, and do a little better.
fn bumped_share(grid: Grid, keys: f64) -> f64 {
    let ranked = keys * 255.0 / 256.0;
    let spread = libm::sqrt(ranked + 2.7);
    let room = (f64::from(grid.variables) - 1.61 - keys / 512.0 - ranked) / spread;
    let density = libm::exp(-room * room / 2.0) / libm::sqrt(core::f64::consts::TAU);
    let over = spread * (density - room * libm::erfc(room / core::f64::consts::SQRT_2) / 2.0);
    (over + keys - ranked) / keys
}

fn bits_at(grid: Grid, keys: f64) -> f64 {
    (8 * LINE_BYTES) as f64 / keys
        + bumped_share(grid, keys) * (f64::from(grid.columns) + TAIL_SPARE_BITS)
}

/// The fewest keys a line, up to `enough`, at which a key takes no more than `bits`.
fn fewest_keys(grid: Grid, mut enough: f64, bits: f64) -> f64 {
    let mut too_few = enough / 2.0;
    while enough - too_few > 1e-3 {
        let middle = too_few.midpoint(enough);
        if bits_at(grid, middle) <= bits {
            enough = middle;
        } else {
            too_few = middle;
        }
    }
    enough
}
