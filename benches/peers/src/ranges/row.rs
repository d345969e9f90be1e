//! One range filter's results on one workload at one size: a cell of a table, and an element of the JSON list.

use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow, ensure};
use serde::Serialize;

use super::contenders::{Build, Built, Contender};
use super::costs::Costs;
use super::shapes::Shape;
use super::workload::{Bounds, Workload};
use crate::contenders::Role;
use crate::row::bits_per_key;

#[derive(Serialize)]
pub struct Row {
    pub filter: &'static str,
    pub role: Role,
    pub workload: Shape,
    pub keys: usize,
    /// `None` if the filter takes no size.
    pub asked_bits_per_key: Option<u8>,
    /// `None` if it could not be built, or panicked.
    #[serde(flatten)]
    pub score: Option<Score>,
    /// Why there is no score, or else the first error that a query gave.
    pub error: Option<String>,
    /// Only for our filter, at the sizes that are timed.
    #[serde(flatten)]
    pub costs: Option<Costs>,
}

#[derive(Clone, Copy, Serialize)]
pub struct Score {
    pub bits_per_key: f64,
    /// The share of empty ranges that were not ruled out.
    pub fpr: f64,
    /// The filter was probed with this many empty ranges, and with as many that hold a key.
    pub ranges: usize,
    pub false_negatives: usize,
    /// Queries of either sort that gave an error.
    pub unanswered: usize,
}

impl Row {
    /// Returns a row for each of `sizes`, or just one if the filter takes no size. A peer's errors and false
    /// negatives are reported as results, but ours end the benchmark.
    pub fn measure(contender: &Contender, workload: &Workload, sizes: &[u8]) -> Result<Vec<Self>> {
        let row = |bits, build: &dyn Fn() -> Result<Built>| {
            let (score, error) =
                match unless_it_panics(|| Ok(score(&build()?, workload, contender.most_ranges))) {
                    Ok((score, error)) => (Some(score), error),
                    Err(error) => (None, Some(error)),
                };
            let row = Self {
                filter: contender.name,
                role: contender.role,
                workload: workload.shape,
                keys: workload.keys.len(),
                asked_bits_per_key: bits,
                score,
                error: error.map(|error| format!("{error:#}")),
                costs: None,
            };
            ensure!(
                row.role != Role::Ours || row.is_sound(),
                "our filter failed: {}",
                serde_json::to_string(&row)?
            );
            Ok(row)
        };
        let keys = &workload.keys;
        match contender.build {
            Build::Sized(build) => sizes
                .iter()
                .map(|&bits| row(Some(bits), &|| build(keys, bits)))
                .collect(),
            Build::Fixed(build) => Ok(vec![row(None, &|| build(keys))?]),
        }
    }

    /// Whether it answered every query, and ruled out no range that holds a key.
    pub fn is_sound(&self) -> bool {
        self.error.is_none() && self.score.is_some_and(|score| score.false_negatives == 0)
    }
}

/// Also returns the first error. An error counts as "may contain", since an engine would have to read the
/// table.
fn score(
    filter: &Built,
    workload: &Workload,
    most_ranges: usize,
) -> (Score, Option<anyhow::Error>) {
    let (mut unanswered, mut first_error) = (0, None);
    let mut matches = |bounds: Bounds<'_>| {
        (filter.probe)(bounds).unwrap_or_else(|error| {
            unanswered += 1;
            first_error.get_or_insert(error);
            true
        })
    };
    let (mut ranges, mut false_positives, mut false_negatives) = (0, 0, 0);
    for (empty, occupied) in workload
        .empty_ranges()
        .zip(workload.occupied_ranges())
        .take(most_ranges)
    {
        ranges += 1;
        false_positives += usize::from(matches(empty));
        false_negatives += usize::from(!matches(occupied));
    }
    let score = Score {
        bits_per_key: bits_per_key(filter.bytes, workload.keys.len()),
        fpr: false_positives as f64 / ranges as f64,
        ranges,
        false_negatives,
        unanswered,
    };
    (score, first_error)
}

fn unless_it_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str);
        let message = message.or_else(|| panic.downcast_ref().copied());
        Err(anyhow!("panicked: {}", message.unwrap_or("no message")))
    })
}

#[cfg(test)]
mod tests {
    use anyhow::bail;

    use super::super::contenders::{OURS, built};
    use super::super::packed::Packed;
    use super::super::report;
    use super::super::shapes::Dictionary;
    use super::*;

    #[test]
    fn a_peers_fault_is_reported_and_one_of_ours_ends_the_race() -> Result<()> {
        type Faulty = fn(&Packed) -> Result<Built>;
        let faults: [(Faulty, &str); 4] = [
            (|_| bail!("too many keys"), "failed: too many keys"),
            (|_| built(1, |_| panic!("oops")), "failed: panicked: oops"),
            (|_| built(1, |_| Ok(false)), "ruled out 10 of 10"),
            (|_| built(1, |_| bail!("lost")), "20 of 20 queries: lost"),
        ];
        let workload = Workload::new(Shape::Integers, 1000, &Dictionary(String::new()))?;
        for (build, expected) in faults {
            let mut contender = OURS;
            (contender.build, contender.most_ranges) = (Build::Fixed(build), 10);
            assert!(Row::measure(&contender, &workload, &[]).is_err());
            contender.role = Role::Peer;
            let text = report::race(Shape::Integers, &Row::measure(&contender, &workload, &[])?);
            assert!(text.contains(expected), "{text}");
        }
        Ok(())
    }
}
