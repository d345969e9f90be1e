//! Ratios of two times, each taken between neighbouring passes so that drift in the machine's speed cancels.

use anyhow::Result;
use sstfilter::{Backend, Kind};

use crate::contenders::{
    BLOOM, ONE_LOAD, PLEAT, RIBBON, ROCKSDB_BLOOM, ROCKSDB_RIBBON, SBBF, TILE, TILE_256, XORF,
    bare, on_backend,
};
use crate::markdown::{count, table};
use crate::timing::Pass::{self, Batch, Build, FromKey, Lookup, OverlappedLookup, Probe};
use crate::timing::{Samples, duel};

pub const M1: usize = 1_000_000;

/// A filter's name, and what it does.
type Side = (String, Pass);

/// The comparisons that the docs quote: the time of the first side over that of the second.
fn comparisons() -> Vec<[Side; 2]> {
    let pair = |over: &str, first, under: &str, second| {
        [(over.to_owned(), first), (under.to_owned(), second)]
    };
    let mut all = vec![
        pair(BLOOM, Lookup, ROCKSDB_BLOOM, Lookup),
        pair(BLOOM, OverlappedLookup, ROCKSDB_BLOOM, Lookup),
        pair(RIBBON, OverlappedLookup, ROCKSDB_RIBBON, Lookup),
        pair(ONE_LOAD, Lookup, SBBF, Lookup),
        pair(TILE, Probe, ROCKSDB_BLOOM, Probe),
    ];
    let peers = [
        (BLOOM, ROCKSDB_BLOOM, &[Probe, FromKey, Batch, Build][..]),
        (BLOOM, SBBF, &[Probe, Build]),
        (RIBBON, ROCKSDB_RIBBON, &[Probe, Build]),
        (RIBBON, PLEAT, &[Build]),
        (TILE_256, XORF, &[Probe, Build]),
    ];
    for (ours, peer, passes) in peers {
        all.extend(passes.iter().map(|&pass| pair(ours, pass, peer, pass)));
    }
    for kind in Kind::ALL {
        let name = &format!("sstfilter-{kind}");
        all.push(pair(name, Lookup, &bare(name), Lookup));
        all.extend([Lookup, OverlappedLookup].map(|pass| pair(name, pass, SBBF, Lookup)));
        // Single probes run the same code on both back ends.
        if Backend::best() == Backend::Avx512 {
            all.extend(
                [Batch, Build].map(|pass| pair(name, pass, &on_backend(name, Backend::Avx2), pass)),
            );
        }
    }
    all
}

/// The ratios that the run has measured so far.
#[derive(Default)]
pub struct Ratios(Vec<[String; 4]>);

impl Ratios {
    /// Measures each comparison whose sides are both there. `time` runs one pass of the named filter, if it has one.
    pub fn compare(
        &mut self,
        keys: usize,
        rounds: usize,
        mut time: impl FnMut(&str, Pass) -> Result<Option<f64>>,
    ) -> Result<()> {
        for [over, under] in comparisons() {
            let ratios = duel(rounds, |side| {
                time(&[&under, &over][side].0, [&under, &over][side].1)
            })?;
            self.push(
                format!("{} over {}", describe(&over), describe(&under)),
                keys,
                &ratios,
            );
        }
        Ok(())
    }

    pub fn push(&mut self, what: String, keys: usize, ratios: &Samples) {
        if let [Some(low), Some(median), Some(high)] =
            [0.25, 0.5, 0.75].map(|share| ratios.quantile(share))
        {
            self.0.push([
                what,
                count(keys),
                format!("{median:.3}"),
                format!("{low:.2} to {high:.2}"),
            ]);
        }
    }

    pub fn report(self) -> String {
        if self.0.is_empty() {
            return String::new();
        }
        table(
            "Ratios",
            ["one time over another", "keys", "median", "middle half"],
            self.0,
        )
    }
}

fn describe((name, pass): &Side) -> String {
    let work = match pass {
        Build => "build",
        Probe => "probe",
        Batch => "batch",
        Pass::Present => "probe of present keys",
        FromKey => "probe from the key",
        Pass::Latency => "latency",
        Lookup => "lookup by a plain loop",
        OverlappedLookup => "lookup by one call",
    };
    format!("{name} {work}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ratio_is_the_first_time_over_the_second_and_needs_both() -> Result<()> {
        let mut ratios = Ratios::default();
        let times = [(TILE, 3.0), (ROCKSDB_BLOOM, 2.0)];
        ratios.compare(M1, 3, |name, pass| {
            let time = times.iter().find(|time| time.0 == name && pass == Probe);
            Ok(time.map(|time| time.1))
        })?;
        let what = format!("{TILE} probe over {ROCKSDB_BLOOM} probe");
        assert_eq!(ratios.0, [[&what, "1M", "1.500", "1.50 to 1.50"]]);
        Ok(())
    }
}
