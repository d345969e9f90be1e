//! The project's speed and space targets, each beside what this run measured.

use sstfilter::Backend;

use crate::cold::TABLE_KEYS;
use crate::contenders::{
    BLOOM, FASTBLOOM, LSM_TREE, MIXED_BY_LEVEL, MIXED_BY_TABLE, RIBBON, ROCKSDB_BLOOM,
    ROCKSDB_RIBBON, Role, on_backend,
};
use crate::markdown::{count, table};
use crate::ours::RIBBON_RATE;
use crate::row::{self, COLD_SUFFIX, Row};
use crate::space::Space;

const K100: usize = 100_000;
const M1: usize = 1_000_000;
const M100: usize = 100_000_000;

/// One of a row's times, and its name.
#[derive(Clone, Copy)]
struct Time(&'static str, fn(&Row) -> Option<f64>);

const PROBE: Time = Time("probe", |row| row.probe_ns);
const BATCH: Time = Time("batch", |row| row.batch_ns);
const BUILD: Time = Time("build", |row| row.build_ns);

struct Sheet<'a> {
    rows: &'a [Row],
    lines: Vec<[String; 5]>,
}

/// The table of those targets for which the run has figures. A speed is the other's time divided by ours.
pub fn report(rows: &[Row], space: &[Space]) -> String {
    let mut sheet = Sheet {
        rows,
        lines: Vec::new(),
    };
    sheet.ribbon_space(space);
    sheet.ribbon_speed();
    sheet.bloom_speed();
    sheet.lookups();
    if sheet.lines.is_empty() {
        return String::new();
    }
    table(
        "Targets",
        ["what", "keys", "measured", "target", "met"],
        sheet.lines,
    )
}

impl Sheet<'_> {
    fn ribbon_space(&mut self, space: &[Space]) {
        let largest = row::find(self.rows, RIBBON, M100)
            .map(|row| (M100, row::overhead(row.bits_per_key, RIBBON_RATE)));
        for (keys, overhead) in space
            .iter()
            .map(|size| (size.keys, size.overhead()))
            .chain(largest)
        {
            let limit = match keys {
                K100.. => 1.0,
                10_000.. => 3.0,
                _ => 20.0,
            };
            self.at_most(
                "Ribbon space above the bound, rate 1/128",
                keys,
                100.0 * overhead,
                limit,
                "%",
            );
        }
        let from_100k = || space.iter().filter(|size| size.keys >= K100);
        for size in from_100k() {
            self.at_most(
                "Ribbon bits a key, rate 1%",
                size.keys,
                size.bits_at_one_percent,
                6.8,
                "",
            );
        }
        for size in from_100k() {
            self.at_most(
                "Ribbon writer's peak bytes a key",
                size.keys,
                size.peak,
                24.0,
                "",
            );
        }
    }

    fn ribbon_speed(&mut self) {
        for keys in [K100, M1] {
            self.faster(keys, (RIBBON, PROBE), (ROCKSDB_RIBBON, PROBE), 3.5);
            self.faster(keys, (RIBBON, PROBE), (LSM_TREE, PROBE), 3.0);
            let on_avx2 = self.ratio(
                keys,
                (&on_backend(RIBBON, Backend::Avx2), PROBE),
                (ROCKSDB_RIBBON, PROBE),
            );
            self.at_least(
                format!("{RIBBON} probe on AVX2 against {ROCKSDB_RIBBON} probe"),
                keys,
                on_avx2,
                2.0,
            );
        }
        self.faster(M100, (RIBBON, BATCH), (ROCKSDB_RIBBON, PROBE), 3.5);
        self.faster(K100, (RIBBON, BUILD), (ROCKSDB_RIBBON, BUILD), 1.0);
        self.faster(M1, (RIBBON, BUILD), (ROCKSDB_RIBBON, BUILD), 1.25);
    }

    fn bloom_speed(&mut self) {
        for keys in [K100, M1] {
            for (peer, target) in [(ROCKSDB_BLOOM, 1.0), (FASTBLOOM, 6.0), (LSM_TREE, 6.0)] {
                self.faster(keys, (BLOOM, PROBE), (peer, PROBE), target);
            }
        }
        // The least that a vector probe must gain over a classic Bloom filter: a fifth of its time.
        self.faster(M1, (BLOOM, PROBE), (LSM_TREE, PROBE), 5.0);
        for (keys, target) in [(M1, 1.3), (M100, 2.5)] {
            let peers = self
                .rows
                .iter()
                .filter(|row| row.role == Role::Peer && row.keys == keys);
            let fastest = peers
                .filter_map(|row| Some((row.probe_ns?, &row.filter)))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, peer)) = fastest {
                let ratio = self.ratio(keys, (BLOOM, BATCH), (peer, PROBE));
                self.at_least(
                    format!("{BLOOM} batch against the fastest peer's probe ({peer})"),
                    keys,
                    ratio,
                    target,
                );
            }
            self.faster(keys, (BLOOM, BATCH), (ROCKSDB_BLOOM, BATCH), 1.0);
        }
        self.faster(M1, (BLOOM, BUILD), (ROCKSDB_BLOOM, BUILD), 1.5);
    }

    fn lookups(&mut self) {
        for name in [MIXED_BY_LEVEL, MIXED_BY_TABLE, BLOOM, RIBBON] {
            let row = row::find(self.rows, &format!("{name}{COLD_SUFFIX}"), TABLE_KEYS);
            let ratio = row.and_then(|row| Some(row.lookup_ns? / row.lookup_each_ns?));
            self.at_least(
                format!("{name}, cold: `may_contain_each` against a plain loop"),
                TABLE_KEYS,
                ratio,
                1.5,
            );
        }
    }

    fn ratio(&self, keys: usize, ours: (&str, Time), theirs: (&str, Time)) -> Option<f64> {
        let time = |(name, Time(_, read)): (&str, Time)| read(row::find(self.rows, name, keys)?);
        Some(time(theirs)? / time(ours)?)
    }

    fn faster(&mut self, keys: usize, ours: (&str, Time), theirs: (&str, Time), target: f64) {
        let what = format!(
            "{} {} against {} {}",
            ours.0, ours.1.0, theirs.0, theirs.1.0
        );
        self.at_least(what, keys, self.ratio(keys, ours, theirs), target);
    }

    fn at_least(&mut self, what: String, keys: usize, ratio: Option<f64>, target: f64) {
        if let Some(ratio) = ratio {
            self.push(
                what,
                keys,
                format!("{ratio:.2}x"),
                format!("at least {target}x"),
                ratio >= target,
            );
        }
    }

    fn at_most(&mut self, what: &str, keys: usize, value: f64, limit: f64, unit: &str) {
        self.push(
            what.to_owned(),
            keys,
            format!("{value:.2}{unit}"),
            format!("at most {limit}{unit}"),
            value <= limit,
        );
    }

    fn push(&mut self, what: String, keys: usize, measured: String, target: String, met: bool) {
        self.lines.push([
            what,
            count(keys),
            measured,
            target,
            if met { "yes" } else { "NO" }.to_owned(),
        ]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_speed_is_their_time_over_ours_and_a_miss_is_flagged() {
        let row = |name: &str, time| Row {
            filter: name.to_owned(),
            keys: K100,
            probe_ns: Some(time),
            ..Row::default()
        };
        let text = report(
            &[
                row(BLOOM, 2.0),
                row(ROCKSDB_BLOOM, 3.0),
                row(FASTBLOOM, 10.0),
            ],
            &[],
        );
        let line = |peer| text.lines().find(|line| line.contains(peer)).unwrap();
        assert!(line(ROCKSDB_BLOOM).contains("1.50x") && line(ROCKSDB_BLOOM).contains("yes"));
        assert!(line(FASTBLOOM).contains("5.00x") && line(FASTBLOOM).contains("NO"));
        assert!(!text.contains(LSM_TREE));
    }
}
