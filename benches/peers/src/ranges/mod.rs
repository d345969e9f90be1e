//! Races the range filter against its peers: the same keys and ranges, each filter at several sizes.

mod contenders;
mod costs;
mod packed;
pub mod plot;
mod report;
mod row;
pub mod scans;
mod shapes;
mod targets;
mod workload;

use std::io::Write;

use anyhow::Result;

pub use self::contenders::ALL;
use self::contenders::{BitsPerKey, Contender, OURS};
use self::row::Row;
use self::shapes::{Dictionary, MAX_WORDS, Shape};
use self::targets::Targets;
use self::workload::Workload;
use crate::contenders::Role;
use crate::targets::M1;

/// The keys at which the filters are compared.
const KEYS: usize = 200_000;

const SIZES: [BitsPerKey; 7] = [
    BitsPerKey(2),
    BitsPerKey(4),
    BitsPerKey(7),
    BitsPerKey(10),
    BitsPerKey(13),
    BitsPerKey(16),
    BitsPerKey(20),
];

/// A number of keys, and what it is there for. Only our filter goes on after the race.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// Rates, and the build's time.
    Race,
    /// The fewest keys at which a block is never larger than was asked for.
    Small,
    /// A query's time.
    Large,
    /// Whether time and memory stay in line with the keys.
    Huge,
}

impl Stage {
    pub const ALL: &[Self] = &[Self::Race, Self::Small, Self::Large, Self::Huge];
    pub const QUICK: &[Self] = &[Self::Race, Self::Small, Self::Large];

    /// The keys of `shape` and the sizes to build, unless it sits this stage out.
    fn plan(self, shape: Shape) -> Option<(usize, Vec<BitsPerKey>)> {
        let (keys, sizes) = match (self, shape) {
            (Self::Race, _) => (KEYS, SIZES.into()),
            (Self::Small, _) => (10_000, SIZES.into()),
            (Self::Large, Shape::Words) => (MAX_WORDS, targets::sizes(shape)),
            (Self::Large, _) => (M1, targets::sizes(shape)),
            (Self::Huge, Shape::Words) => return None,
            (Self::Huge, _) => (10 * M1, targets::sizes(shape)),
        };
        (!sizes.is_empty()).then_some((keys, sizes))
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
    write!(
        out,
        "{}, one thread. {}",
        crate::cpu_name(),
        report::introduction(chosen)
    )?;
    let has_ours = chosen.iter().any(|each| each.role == Role::Ours);
    let (mut rows, mut targets) = (Vec::new(), Targets::default());
    for &stage in stages {
        for shape in Shape::all() {
            let has_peers = stage == Stage::Race && !Shape::OTHERS.contains(&shape);
            let Some((keys, sizes)) = stage.plan(shape).filter(|_| has_peers || has_ours) else {
                continue;
            };
            let workload = Workload::new(shape, keys, &dictionary)?;
            let first = rows.len();
            for contender in if has_peers { chosen } else { &[&OURS] } {
                rows.extend(Row::measure(contender, &workload, &sizes)?);
            }
            if has_peers {
                write!(out, "{}", report::race(shape, &rows[first..]))?;
            }
            for row in rows[first..]
                .iter_mut()
                .filter(|row| row.role == Role::Ours)
            {
                targets.judge(row, &workload, stage, rounds)?;
            }
        }
    }
    if has_ours {
        let ours: Vec<_> = rows.iter().filter(|row| row.role == Role::Ours).collect();
        write!(
            out,
            "{}{}{}",
            report::others(&ours),
            report::costs(&ours),
            targets.report(&ours)
        )?;
    }
    Ok(rows)
}
