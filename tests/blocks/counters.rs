//! Counters and their snapshots.

use sstfilter::Outcome::{Avoided, FalsePositive, TruePositive};
use sstfilter::{Counters, Outcome, Snapshot};

fn counted(expected_rate: f64, outcomes: &[(Outcome, u32)]) -> Counters {
    let counters = Counters::new(expected_rate);
    std::thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| {
                outcomes
                    .iter()
                    .for_each(|&(outcome, times)| (0..times).for_each(|_| counters.record(outcome)))
            });
        }
    });
    counters
}

#[test]
fn no_thread_loses_a_count() {
    let outcomes = [(Avoided, 990), (FalsePositive, 10), (TruePositive, 5)];
    let snapshot = counted(0.02, &outcomes).snapshot();
    assert_eq!(
        snapshot.to_string(),
        "20100 probes: 19800 reads avoided, 100 true and 200 false positives; rate 1.0000%, expected 2.0000%"
    );
    assert_eq!(
        serde_json::to_value(snapshot).unwrap(),
        serde_json::json!({"probes": 20100, "reads_avoided": 19800, "true_positives": 100, "false_positives": 200, "observed_rate": 0.01, "expected_rate": 0.02})
    );
}

#[test]
fn a_sum_weights_each_expected_rate_by_its_absent_probes() {
    let busy = counted(0.5, &[(Avoided, 3), (TruePositive, 100)]);
    let quiet = counted(0.25, &[(FalsePositive, 1)]);
    let sum: Snapshot = [busy, quiet, Counters::new(1.0)]
        .iter()
        .map(Counters::snapshot)
        .sum();
    assert_eq!(
        (sum.probes, sum.observed_rate, sum.expected_rate),
        (2080, 0.25, 0.4375)
    );
}
