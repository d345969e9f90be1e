//! The project's speed and space targets, each beside what this run measured.

use anyhow::Result;
use sstfilter::{Backend, Kind};

use crate::contenders::{BLOOM, PLEAT, RIBBON, ROCKSDB_BLOOM, TILE, TILE_256, XORF, on_backend};
use crate::filter::TABLE_KEYS;
use crate::markdown::{count, table};
use crate::space::{COLUMNS, Space};
use crate::timing::{Pass, Samples, duel};
use Bound::{AtLeast, AtMost};
use Pass::{Batch, Build, FromKey, Lookup, Probe};

pub const M1: usize = 1_000_000;
const M100: usize = 100_000_000;

#[derive(Clone, Copy)]
pub enum Bound {
    AtLeast(f64),
    AtMost(f64),
}

/// A filter's name, and what it does.
type Side<'a> = (&'a str, Pass);

/// The keys, then the time of one side over that of another, and its bound.
const SPEEDS: [(usize, Side, Side, Bound); 12] = [
    (M1, (RIBBON, Probe), (TILE, Probe), AtLeast(1.5)),
    (M1, (XORF, Probe), (TILE_256, Probe), AtLeast(1.2)),
    (M1, (TILE, Probe), (ROCKSDB_BLOOM, Probe), AtMost(1.6)),
    (M1, (TILE, Probe), (TILE, Batch), AtLeast(1.4)),
    (M100, (RIBBON, Batch), (TILE, Batch), AtLeast(2.0)),
    (TABLE_KEYS, (TILE, Lookup), (BLOOM, Lookup), AtMost(1.2)),
    (M1, (RIBBON, Build), (TILE, Build), AtLeast(2.2)),
    (M1, (PLEAT, Build), (TILE, Build), AtLeast(1.2)),
    (M1, (XORF, Build), (TILE_256, Build), AtLeast(2.0)),
    (M1, (RIBBON, Probe), (RIBBON, Batch), AtLeast(1.25)),
    (M1, (ROCKSDB_BLOOM, Probe), (BLOOM, Probe), AtLeast(0.95)),
    (
        M1,
        (ROCKSDB_BLOOM, FromKey),
        (BLOOM, FromKey),
        AtLeast(0.95),
    ),
];

/// The targets for which the run has figures so far.
#[derive(Default)]
pub struct Sheet(Vec<[String; 6]>);

impl Sheet {
    /// Judges the speeds at this size. `time` runs one pass of the named filter, if it is there.
    pub fn speeds(
        &mut self,
        keys: usize,
        rounds: usize,
        mut time: impl FnMut(&str, Pass) -> Result<Option<f64>>,
    ) -> Result<()> {
        // AVX-512 code must earn its place. Single probes run the same code on both.
        let names = Kind::ALL.iter().map(|kind| format!("sstfilter-{kind}"));
        let names: Vec<_> = names
            .filter(|_| Backend::best() == Backend::Avx512)
            .map(|name| (on_backend(&name, Backend::Avx2), name))
            .collect();
        let gains = names.iter().flat_map(|(avx2, avx512)| {
            [Batch, Build].map(|pass| (M1, (&**avx2, pass), (&**avx512, pass), AtLeast(1.0)))
        });
        for (_, over, under, bound) in SPEEDS
            .into_iter()
            .chain(gains)
            .filter(|target| target.0 == keys)
        {
            let ratios = duel(rounds, |side| {
                time([under, over][side].0, [under, over][side].1)
            })?;
            self.ratio(
                format!("{} over {}", describe(over), describe(under)),
                keys,
                &ratios,
                bound,
            );
        }
        Ok(())
    }

    /// Judges Tile's sizes, from 100k keys up.
    pub fn space(&mut self, sizes: &[Space]) {
        for size in sizes
            .iter()
            .filter(|size| size.kind == Kind::Tile && size.keys >= 100_000)
        {
            for ((columns, over), most) in COLUMNS
                .into_iter()
                .zip(size.over)
                .zip([9.0, 9.0, 11.0, 16.0])
            {
                self.figure(
                    format!("tile: % over the bound at 2^-{columns}"),
                    size.keys,
                    100.0 * over,
                    AtMost(most),
                );
            }
            self.figure(
                "tile: % rate at 10 bits a key".into(),
                size.keys,
                100.0 * size.rate_at_ten_bits,
                AtMost(0.2),
            );
            self.figure(
                "tile: writer's peak, bytes a key".into(),
                size.keys,
                size.peak,
                AtMost(18.0),
            );
        }
    }

    /// One sheet with the lines of all of these.
    pub fn join(sheets: impl IntoIterator<Item = Self>) -> Self {
        Self(sheets.into_iter().flat_map(|sheet| sheet.0).collect())
    }

    /// Judges a figure that is the same in every run.
    pub fn figure(&mut self, what: String, keys: usize, value: f64, bound: Bound) {
        self.push(what, keys, value, String::new(), bound);
    }

    pub fn ratio(&mut self, what: String, keys: usize, ratios: &Samples, bound: Bound) {
        if let [Some(low), Some(median), Some(high)] =
            [0.25, 0.5, 0.75].map(|share| ratios.quantile(share))
        {
            self.push(what, keys, median, format!("{low:.2} to {high:.2}"), bound);
        }
    }

    fn push(&mut self, what: String, keys: usize, value: f64, spread: String, bound: Bound) {
        let (target, is_met) = match bound {
            AtLeast(least) => (format!("at least {least}"), value >= least),
            AtMost(most) => (format!("at most {most}"), value <= most),
        };
        let measured = format!("{value:.*}", if value < 0.5 { 3 } else { 2 });
        self.0.push([
            what,
            count(keys),
            measured,
            spread,
            target,
            if is_met { "yes" } else { "NO" }.to_owned(),
        ]);
    }

    pub fn report(self) -> String {
        if self.0.is_empty() {
            return String::new();
        }
        table(
            "Targets",
            ["what", "keys", "median", "middle half", "target", "met"],
            self.0,
        ) + "\nA ratio is one time over another, taken between neighbouring passes.\n"
    }
}

fn describe((name, pass): Side) -> String {
    let work = match pass {
        Build => "build",
        Probe => "probe",
        Batch => "batch",
        Pass::Present => "probe of present keys",
        FromKey => "probe from the key",
        Pass::Latency => "latency",
        Lookup => "cold lookup",
    };
    format!("{name} {work}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_is_the_first_time_over_the_second_and_a_miss_is_flagged() -> Result<()> {
        let mut sheet = Sheet::default();
        sheet.speeds(M1, 3, |name, pass| {
            let times = [(TILE, 2.0), (RIBBON, 4.0), (ROCKSDB_BLOOM, 1.0)];
            Ok(times
                .iter()
                .find(|time| time.0 == name && pass == Probe)
                .map(|time| time.1))
        })?;
        let text = sheet.report();
        let says = |peer, verdict| {
            text.lines().any(|line| {
                line.contains(peer) && line.contains(" 2.00 ") && line.contains(verdict)
            })
        };
        assert!(says(RIBBON, "yes") && says(ROCKSDB_BLOOM, "NO") && !text.contains(XORF));
        Ok(())
    }
}
