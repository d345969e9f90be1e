//! The race over many tables' filters, which together are several times larger than the cache.

use anyhow::{Result, ensure};

use crate::contenders::Contender;
use crate::filter::{LEVELS, TABLE_KEYS, TABLES, TablePasses};
use crate::race::PASS;
use crate::row::{COLD_SUFFIX, Row};
use crate::targets::Sheet;
use crate::timing::{Pass, Samples, each, timed, turns};
use crate::workload::{Probes, stored_hashes};

/// Each table has this many more keys than the one before, so that a hash falls at another offset in each.
const GROWTH: usize = 20;

const LOOKUPS: usize = PASS / LEVELS;

struct Runner<'a> {
    contender: &'a Contender,
    tables: Box<dyn TablePasses>,
    build: Samples,
    scattered: Samples,
    plain: Samples,
    overlapped: Samples,
    false_positives: usize,
}

/// Races those of `contenders` that can build many tables.
pub fn run(contenders: &[&Contender], rounds: usize, sheet: &mut Sheet) -> Result<Vec<Row>> {
    let smallest = TABLE_KEYS - GROWTH * (TABLES - 1) / 2;
    let pool = stored_hashes(12 * TABLE_KEYS);
    let window = |table| &pool[table * (10 * TABLE_KEYS / TABLES)..][..smallest + GROWTH * table];
    let hashes: Vec<_> = (0..TABLES).map(window).collect();

    let mut runners = Vec::new();
    for &contender in contenders {
        let Some(build_tables) = &contender.tables else {
            continue;
        };
        let (tables, time) = build_tables(&hashes)?;
        let [mut build, scattered, plain, overlapped] = <[Samples; 4]>::default();
        build.push(time, TABLES * TABLE_KEYS);
        runners.push(Runner {
            contender,
            tables,
            build,
            scattered,
            plain,
            overlapped,
            false_positives: 0,
        });
    }

    let mut probes = Probes::default();
    for round in 0..rounds {
        let [warm_up, scattered, first, second] =
            [PASS, PASS, LOOKUPS, LOOKUPS].map(|count| probes.absent(count));
        for turn in turns(round, runners.len()) {
            let runner = &mut runners[turn];
            // After this the cache holds as much of these filters as it would in a long run, for every pass alike.
            runner.tables.scattered(&warm_up);
            let (hits, time) = timed(|| runner.tables.scattered(&scattered));
            runner.scattered.push(time, PASS);
            runner.false_positives += hits;
            if round % 2 == 0 {
                runner.time_plain(&first);
                runner.time_overlapped(&second);
            } else {
                runner.time_overlapped(&first);
                runner.time_plain(&second);
            }
        }
    }
    sheet.speeds(TABLE_KEYS, rounds, |name, pass| {
        let runner = runners
            .iter()
            .find(|runner| pass == Pass::Lookup && runner.contender.name == name);
        Ok(runner.and_then(|runner| {
            runner.tables.scattered(&probes.absent(PASS));
            let hashes = probes.absent(LOOKUPS);
            let (hits, time) = timed(|| runner.tables.overlapped_lookups(&hashes));
            hits.map(|_| each(time, LOOKUPS))
        }))
    })?;
    runners
        .iter()
        .map(|runner| runner.row(&probes.absent(LOOKUPS), rounds))
        .collect()
}

impl Runner<'_> {
    fn time_plain(&mut self, hashes: &[u64]) {
        self.plain
            .push(timed(|| self.tables.plain_lookups(hashes)).1, hashes.len());
    }

    fn time_overlapped(&mut self, hashes: &[u64]) {
        if let (Some(_), time) = timed(|| self.tables.overlapped_lookups(hashes)) {
            self.overlapped.push(time, hashes.len());
        }
    }

    /// The results, once both ways of looking up have given the same answers for `check`.
    fn row(&self, check: &[u64], rounds: usize) -> Result<Row> {
        let name = &self.contender.name;
        let agree = self
            .tables
            .overlapped_lookups(check)
            .is_none_or(|hits| hits == self.tables.plain_lookups(check));
        ensure!(agree, "{name}: overlapped and plain lookups disagree");
        let fpr = self.false_positives as f64 / (rounds * PASS) as f64;
        Ok(Row {
            filter: format!("{name}{COLD_SUFFIX}"),
            build_ns: self.build.median(),
            probe_ns: self.scattered.median(),
            lookup_ns: self.plain.median(),
            lookup_each_ns: self.overlapped.median(),
            ..Row::new(self.contender, TABLE_KEYS, self.tables.size() / TABLES, fpr)
        })
    }
}
