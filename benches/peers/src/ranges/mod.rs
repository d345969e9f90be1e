//! Benchmarks the trie range filter against its peers, on the same keys and ranges and at several sizes.

mod contenders;
mod costs;
mod packed;
pub mod plot;
mod report;
mod row;
pub mod scans;
mod shapes;
mod workload;

use std::io::Write;

use anyhow::Result;

pub use self::contenders::ALL;
use self::contenders::{Contender, OURS};
use self::costs::Costs;
use self::row::Row;
use self::shapes::{Dictionary, MAX_WORDS, Shape};
use self::workload::Workload;
use crate::contenders::Role;
use crate::ratios::{M1, Ratios};

/// The number of keys at which the filters are compared.
const KEYS: usize = 200_000;

/// The bits per key that each filter is built with.
const SIZES: [u8; 7] = [2, 4, 7, 10, 13, 16, 20];

/// The bits per key at which our filter's time and memory are measured.
fn timed_sizes(shape: Shape) -> &'static [u8] {
    match shape {
        Shape::Integers | Shape::Decimal | Shape::Uuid | Shape::Series => &[13],
        Shape::Orders => &[4, 16],
        Shape::Words => &[16],
        _ => &[],
    }
}

/// A part of the benchmark, with its own number of keys. The peers take part only in the first.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// Measures the false-positive rates, and our build time.
    Race,
    /// Uses the fewest keys at which a block never exceeds the requested size.
    Small,
    /// Measures the query time.
    Large,
    /// Shows whether time and memory grow linearly with the keys.
    Huge,
}

impl Stage {
    pub const ALL: &[Self] = &[Self::Race, Self::Small, Self::Large, Self::Huge];
    pub const QUICK: &[Self] = &[Self::Race, Self::Small, Self::Large];

    /// The number of keys of `shape`, and the sizes to build. There are no sizes if this stage skips `shape`.
    fn plan(self, shape: Shape) -> (usize, &'static [u8]) {
        match (self, shape) {
            (Self::Race, _) => (KEYS, &SIZES),
            (Self::Small, _) => (10_000, &SIZES),
            (Self::Large, Shape::Words) => (MAX_WORDS, timed_sizes(shape)),
            (Self::Large, _) => (M1, timed_sizes(shape)),
            (Self::Huge, Shape::Words) => (0, &[]),
            (Self::Huge, _) => (10 * M1, timed_sizes(shape)),
        }
    }
}

/// Writes each table as soon as it is known.
pub fn run(
    chosen: &[&Contender],
    stages: &[Stage],
    rounds: usize,
    out: &mut dyn Write,
) -> Result<Vec<Row>> {
    let dictionary = Dictionary::read()?;
    let introduction = report::introduction(chosen);
    write!(out, "{}, one thread. {introduction}", crate::cpu_name())?;
    let has_ours = chosen.iter().any(|each| each.role == Role::Ours);
    let (mut rows, mut ratios) = (Vec::new(), Ratios::default());
    for &stage in stages {
        for shape in Shape::all() {
            let has_peers = stage == Stage::Race && !Shape::OTHERS.contains(&shape);
            let (keys, sizes) = stage.plan(shape);
            if sizes.is_empty() || !(has_peers || has_ours) {
                continue;
            }
            let workload = Workload::new(shape, keys, &dictionary)?;
            let first = rows.len();
            for contender in if has_peers { chosen } else { &[&OURS] } {
                rows.extend(Row::measure(contender, &workload, sizes)?);
            }
            if has_peers {
                write!(out, "{}", report::race(shape, &rows[first..]))?;
            }
            for row in &mut rows[first..] {
                let is_timed = |bits: &u8| {
                    row.role == Role::Ours
                        && stage != Stage::Small
                        && timed_sizes(shape).contains(bits)
                };
                let Some(bits) = row.asked_bits_per_key.filter(is_timed) else {
                    continue;
                };
                if stage == Stage::Large {
                    let what = format!("{shape} at {bits} bits: query over a binary search");
                    let samples = costs::query_over_search(&workload, bits, rounds)?;
                    ratios.push(what, keys, &samples);
                }
                // A huge build takes seconds, and five rounds have only three builds.
                let most = if stage == Stage::Huge { 5 } else { rounds };
                row.costs = Some(Costs::measure(&workload, bits, rounds.min(most))?);
            }
        }
    }
    if has_ours {
        let (others, costs) = (report::others(&rows), report::costs(&rows));
        write!(out, "{others}{costs}{}", ratios.report())?;
    }
    Ok(rows)
}
