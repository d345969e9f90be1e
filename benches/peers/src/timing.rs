//! Clocks, medians and the order of turns: what every measurement shares.

use std::hint::black_box;
use std::time::{Duration, Instant};

/// Runs `work` and returns its result with the time it took. Dropping the result is not timed.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    let result = black_box(work());
    (result, start.elapsed())
}

/// Repeated measurements of one thing.
#[derive(Clone, Default)]
pub struct Samples(Vec<f64>);

impl Samples {
    /// Records that `items` operations took `time` together.
    pub fn push(&mut self, time: Duration, items: usize) {
        self.0.push(time.as_secs_f64() * 1e9 / items as f64);
    }

    /// The median in nanoseconds an operation, if anything was recorded.
    pub fn median(&self) -> Option<f64> {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        Some(sorted[last / 2].midpoint(sorted[last.div_ceil(2)]))
    }
}

/// The order in which `runners` take their turns in a round. Another goes first each round, so that drift in the
/// machine's speed falls on all alike.
pub fn turns(round: usize, runners: usize) -> impl Iterator<Item = usize> {
    (0..runners).map(move |turn| (turn + round) % runners)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_ignores_an_outlier() {
        let mut samples = Samples::default();
        assert_eq!(samples.median(), None);
        for seconds in [4, 900, 2, 1] {
            samples.push(Duration::from_secs(seconds), 1_000_000_000);
        }
        assert_eq!(samples.median(), Some(3.0));
    }
}
