//! The range filter's targets, and the measurements that they need.

use anyhow::Result;

use super::contenders::BitsPerKey;
use super::costs::{self, Costs, SPARE_BYTES};
use super::row::Row;
use super::shapes::Shape;
use super::workload::Workload;
use super::{KEYS, Stage};
use crate::targets::Bound::AtMost;
use crate::targets::Sheet;

/// A workload, a size, and the highest rate in percent. Time and memory are judged at the same sizes.
const RATES: [(Shape, BitsPerKey, f64); 7] = [
    (Shape::Integers, BitsPerKey(13), 0.3),
    (Shape::Decimal, BitsPerKey(13), 0.3),
    (Shape::Uuid, BitsPerKey(13), 0.3),
    (Shape::Series, BitsPerKey(13), 0.3),
    (Shape::Orders, BitsPerKey(4), 0.5),
    (Shape::Orders, BitsPerKey(16), 0.5),
    (Shape::Words, BitsPerKey(16), 20.0),
];

/// A build's time over Ribbon's, and a query's over a binary search's.
const SLOWEST: f64 = 2.0;

/// The sizes at which `shape` has targets.
pub fn sizes(shape: Shape) -> Vec<BitsPerKey> {
    let targets = RATES.iter().filter(|target| target.0 == shape);
    targets.map(|target| target.1).collect()
}

/// Keeps the lines of each sort of target together.
#[derive(Default)]
pub struct Targets {
    rates: Sheet,
    queries: Sheet,
    builds: Sheet,
    peaks: Sheet,
}

impl Targets {
    /// Judges a row of our filter and gives it its costs, if it has targets.
    pub fn judge(
        &mut self,
        row: &mut Row,
        workload: &Workload,
        stage: Stage,
        rounds: usize,
    ) -> Result<()> {
        let is_for_row =
            |&(shape, bits, _): &_| shape == row.workload && Some(bits) == row.asked_bits_per_key;
        let (Some((shape, bits, rate)), Some(score)) =
            (RATES.into_iter().find(is_for_row), row.score)
        else {
            return Ok(());
        };
        let what = |what: &str| format!("{shape} at {bits}: {what}");
        match stage {
            Stage::Small => return Ok(()),
            Stage::Race => {
                self.rates
                    .figure(what("% rate"), KEYS, 100.0 * score.fpr, AtMost(rate));
                let ratios = costs::build_over_ribbon(&workload.keys, bits, rounds)?;
                self.builds
                    .ratio(what("build over Ribbon's"), KEYS, &ratios, AtMost(SLOWEST));
            }
            Stage::Large => {
                for (keys, ratios) in costs::query_over_searches(workload, bits, rounds)? {
                    let what = what(&format!("query over a search of {keys}"));
                    self.queries.ratio(what, row.keys, &ratios, AtMost(SLOWEST));
                }
            }
            Stage::Huge => {}
        }
        // A huge build takes seconds, so there are three at most.
        let rounds = if stage == Stage::Huge {
            rounds.min(5)
        } else {
            rounds
        };
        let costs = Costs::measure(workload, bits, rounds)?;
        let what = what(&format!("peak over (front-coded + {SPARE_BYTES})"));
        self.peaks
            .figure(what, row.keys, costs.peak_share(), AtMost(1.0));
        row.costs = Some(costs);
        Ok(())
    }

    /// Adds the worst size among `ours` at each number of keys, and makes one table of it all.
    pub fn report(mut self, ours: &[&Row]) -> String {
        let mut worst = std::collections::BTreeMap::new();
        for row in ours {
            if let (Some(score), Some(asked)) = (row.score, row.asked_bits_per_key) {
                let most = worst.entry(row.keys).or_insert(0.0);
                *most = f64::max(*most, score.bits_per_key / f64::from(asked.0));
            }
        }
        for (keys, share) in worst {
            self.rates.figure(
                "size over the size asked for, at worst".into(),
                keys,
                share,
                AtMost(1.0),
            );
        }
        Sheet::join([self.rates, self.queries, self.builds, self.peaks]).report()
    }
}
