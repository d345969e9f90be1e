//! Benchmarks an engine's point lookups, each of which hashes one key and probes a table on every level.

use anyhow::{Result, ensure};

use crate::contenders::Contender;
use crate::filter::{LEVELS, Lookups, TABLES, TablePasses};
use crate::race::PASS;
use crate::ratios::Ratios;
use crate::row::Row;
use crate::timing::{Pass, Samples, each, timed, turns};
use crate::workload::{Probes, stored_hashes};

const LOOKUPS: usize = PASS / LEVELS;

/// Where the tables' filters are when a lookup needs them.
#[derive(Clone, Copy)]
pub enum Residence {
    /// Together they are several times larger than the last-level cache.
    Cold,
    /// They fit that cache.
    Cached,
}

impl Residence {
    /// The mean number of keys in a table.
    pub fn table_keys(self) -> usize {
        match self {
            Self::Cold => 100_000,
            Self::Cached => 2_500,
        }
    }

    /// The suffix of a row's name, so that a name and a key count identify the row.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cold => "cold",
            Self::Cached => "cached",
        }
    }
}

struct Runner<'a> {
    contender: &'a Contender,
    tables: Box<dyn TablePasses>,
    build_ns: f64,
    /// The times of the plain loop, and of the call that overlaps the cache misses.
    times: [Samples; 2],
}

/// Races those of `contenders` that can build many tables.
pub fn run(
    contenders: &[&Contender],
    residence: Residence,
    rounds: usize,
    ratios: &mut Ratios,
) -> Result<Vec<Row>> {
    let keys = residence.table_keys();
    let pool = stored_hashes(12 * keys);
    // The sizes spread over a fifth, so that a hash falls at another offset in each table.
    let window = |table| {
        &pool[table * 10 * keys / TABLES..][..keys - keys / 10 + table * keys / (5 * TABLES)]
    };
    let hashes: Vec<_> = (0..TABLES).map(window).collect();

    let mut runners = Vec::new();
    for &contender in contenders {
        if let Some(build_tables) = &contender.tables {
            let (tables, time) = build_tables(&hashes)?;
            runners.push(Runner {
                contender,
                tables,
                build_ns: each(time, TABLES * keys),
                times: Default::default(),
            });
        }
    }

    let mut probes = Probes::default();
    for round in 0..rounds {
        for turn in turns(round, runners.len()) {
            for side in turns(round, 2) {
                let time =
                    runners[turn].time([Pass::Lookup, Pass::OverlappedLookup][side], &mut probes);
                runners[turn].times[side].0.extend(time);
            }
        }
    }
    ratios.compare(keys, rounds, |name, pass| {
        let runner = runners.iter().find(|runner| runner.contender.name == name);
        Ok(runner.and_then(|runner| runner.time(pass, &mut probes)))
    })?;
    let check = probes.lookups(PASS);
    runners
        .iter()
        .map(|runner| runner.row(residence, &check))
        .collect()
}

impl Runner<'_> {
    fn time(&self, pass: Pass, probes: &mut Probes) -> Option<f64> {
        let run = |lookups| match pass {
            Pass::Lookup => Some(self.tables.plain_lookups(lookups)),
            Pass::OverlappedLookup => self.tables.overlapped_lookups(lookups),
            _ => None,
        };
        let [warm_up, lookups] = [(); 2].map(|()| probes.lookups(LOOKUPS));
        // After this the cache holds as much of these filters as it would in a long run.
        run(&warm_up)?;
        Some(each(timed(|| run(&lookups)).1, LOOKUPS))
    }

    /// The results, once both ways of looking up have given the same answers for `check`.
    fn row(&self, residence: Residence, check: &Lookups) -> Result<Row> {
        let (name, hits) = (&self.contender.name, self.tables.plain_lookups(check));
        let agree = self
            .tables
            .overlapped_lookups(check)
            .is_none_or(|other| other == hits);
        ensure!(agree, "{name}: overlapped and plain lookups disagree");
        let fpr = hits as f64 / (LEVELS * check.choices.len()) as f64;
        Ok(Row {
            filter: format!("{name}/{}", residence.name()),
            build_ns: Some(self.build_ns),
            lookup_ns: self.times[0].median(),
            lookup_each_ns: self.times[1].median(),
            ..Row::new(
                self.contender,
                residence.table_keys(),
                self.tables.size() / TABLES,
                fpr,
            )
        })
    }
}
