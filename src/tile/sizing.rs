//! The sizing model of the Tile filter.
//!
//! A line of r columns gives a false-positive rate of 2^-r however full it is. Fuller lines take
//! less space but bump more keys, whose probes are slower. So bits that are too few for another
//! column are spent on emptier lines, which makes probes faster.

use super::layout::{FOOTER_BYTES, Grid, MOST_COLUMNS, SEVEN};
use crate::cpu::LINE_BYTES;
use crate::error::Result;
use crate::kind::Kind;
use crate::point_filter::PointFilter;
use crate::ribbon::{Ribbon, RibbonSize};
use crate::sizing::{Plan, Target, check_keys, collision_rate};

/// Above this many bits per key, even 16 columns would waste too much space, so the filter has no
/// lines.
const MOST_BITS: f64 = 19.0;
/// With fewer keys, lines would not justify the tail's fixed overhead, so all keys go to the tail.
const FEWEST_KEYS: u64 = 2048;
/// The keys per variable when the target is a false-positive rate. It bumps about one key in
/// sixteen.
const USUAL_LOAD: f64 = 0.985;
/// The load for eight columns. It keeps them within 9% of the information-theoretic lower bound, as
/// seven columns are.
const LOAD_OF_EIGHT: f64 = 1.0;
/// The most keys per variable that the model accepts in order to fit another column into a
/// requested size.
const HIGHEST_LOAD: f64 = 1.02;
/// The tail's false-positive rate relative to that of the lines. The tail answers at least one
/// probe in 256, so this margin makes up for hash collisions even at the most keys and columns.
const TAIL_RATE: f64 = 0.99;
/// When the target is a size, the tail gets the bytes that the lines leave. These extra bits per
/// bumped key allow for an unlucky number of them.
const TAIL_SPARE_BITS: f64 = 0.25;
/// The bytes of the footers and of the tail's spare slots.
const FIXED_BYTES: f64 = 128.0;

/// The grid and the load that meet a target, for any number of keys.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packing {
    target: Target,
    /// The grid with the mean keys per line, including bumped ones. It is `None` if no grid meets
    /// the target.
    grid: Option<(Grid, f64)>,
}

/// How one filter's keys are shared between its lines and its tail.
pub(super) struct Division {
    /// `None` if there are no lines.
    pub(super) grid: Option<Grid>,
    pub(super) lines: u32,
    pub(super) tail: RibbonSize,
}

impl Division {
    fn bumped_share(&self, keys: u64) -> f64 {
        let line_keys = keys as f64 / f64::from(self.lines);
        self.grid.map_or(1.0, |grid| bumped_share(grid, line_keys))
    }

    /// A generous upper bound on how many of `keys` uniform hashes are bumped. More than that means
    /// that the hashes cluster in some lines, and they would overfill the tail.
    pub(super) fn most_bumped(&self, keys: u64) -> usize {
        (1.2 * self.bumped_share(keys) * keys as f64 + 2.0 * libm::sqrt(keys as f64)) as usize
    }
}

impl Packing {
    pub(super) fn new(target: Target) -> Self {
        let (target, grid) = match target {
            Target::Rate(rate) => {
                let columns = libm::ceil(-libm::log2(rate)) as u8;
                let load = match columns {
                    8 => LOAD_OF_EIGHT,
                    _ => USUAL_LOAD,
                };
                let loaded = |grid: Grid| (grid, load * f64::from(grid.variables));
                (target, Grid::with_columns(columns).map(loaded))
            }
            Target::BitsPerKey(bits) if bits > MOST_BITS => (target, None),
            Target::BitsPerKey(bits) => {
                match fullest_lines().rfind(|&(grid, keys)| bits_at(grid, keys) <= bits) {
                    Some((grid, most)) => (target, Some((grid, fewest_keys(grid, most, bits)))),
                    // The cap ensures that more bits per key never give a higher false-positive
                    // rate.
                    None => (Target::BitsPerKey(bits.min(SEVEN.into())), None),
                }
            }
        };
        Self { target, grid }
    }

    /// `keys` must not be 0.
    pub(super) fn divide(self, keys: u64) -> Division {
        let count = keys as f64;
        let Some((grid, line_keys)) = self.grid.filter(|_| keys >= FEWEST_KEYS) else {
            return self.without_lines(keys);
        };
        let (lines, tail) = match self.target {
            Target::Rate(_) => {
                let rate = libm::ldexp(TAIL_RATE, -i32::from(grid.columns));
                (
                    (count / line_keys) as u32,
                    RibbonSize::For(Target::Rate(rate)),
                )
            }
            Target::BitsPerKey(bits) => {
                let lines = (count / line_keys - FIXED_BYTES / LINE_BYTES as f64) as u32;
                let left = (bits * count / 8.0) as u64 - u64::from(lines) * LINE_BYTES as u64;
                (lines, RibbonSize::Bytes(left - FOOTER_BYTES as u64))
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
            tail: RibbonSize::For(target),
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

/// Each grid, from the fewest columns up, with the mean keys per line at the highest load.
fn fullest_lines() -> impl DoubleEndedIterator<Item = (Grid, f64)> {
    let grids = (SEVEN..=MOST_COLUMNS).filter_map(Grid::with_columns);
    grids.map(|grid| (grid, HIGHEST_LOAD * f64::from(grid.variables)))
}

/// The fewest bits per key that reach each number of columns, and then the size from which there
/// are no lines.
pub(super) fn rate_steps() -> impl Iterator<Item = f64> {
    let columns = fullest_lines().map(|(grid, keys)| bits_at(grid, keys));
    columns.chain([MOST_BITS.next_up()])
}

/// The most bytes that `keys` keys take at `bits` per key, and their false-positive rate.
pub(super) fn cost(keys: u64, bits: f64) -> (u64, f64) {
    let packing = Packing::new(Target::BitsPerKey(bits));
    if let RibbonSize::For(Target::BitsPerKey(bits)) = packing.divide(keys).tail {
        let (bytes, rate) = Ribbon::costs()(keys, bits);
        return (bytes.saturating_add(FOOTER_BYTES as u64), rate);
    }
    let rate = packing.plan(keys).map_or(1.0, |plan| plan.expected_rate);
    ((bits * keys as f64 / 8.0) as u64, rate)
}

/// The share of keys that are bumped when lines get `keys` on average.
///
/// The number of keys in a line is Poisson, and is approximated here as normal. On average, random
/// equations first become dependent 1.61 equations short of the number of variables, with a
/// variance of 2.7. The threshold has 256 levels. All keys on the level of the first one that does
/// not fit are bumped with it, and the top level is always bumped. Seven columns have finer
/// thresholds, and do a little better.
fn bumped_share(grid: Grid, keys: f64) -> f64 {
    let keepable = keys * 255.0 / 256.0;
    let spread = libm::sqrt(keepable + 2.7);
    let slack = (f64::from(grid.variables) - 1.61 - keys / 512.0 - keepable) / spread;
    let density = libm::exp(-slack * slack / 2.0) / libm::sqrt(core::f64::consts::TAU);
    let over = spread * (density - slack * libm::erfc(slack / core::f64::consts::SQRT_2) / 2.0);
    (over + keys - keepable) / keys
}

fn bits_at(grid: Grid, keys: f64) -> f64 {
    (8 * LINE_BYTES) as f64 / keys
        + bumped_share(grid, keys) * (f64::from(grid.columns) + TAIL_SPARE_BITS)
}

/// The lowest mean keys per line, up to `enough`, that needs no more than `bits` per key.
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
