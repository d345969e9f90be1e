//! Clocks, medians and the order of turns: what every measurement shares.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;

/// Runs `work` and returns its result with the time it took. Dropping the result is not timed.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    let result = black_box(work());
    (result, start.elapsed())
}

/// What a timed pass does.
#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    Build,
    /// Independent probes for absent keys, by hash.
    Probe,
    Batch,
    Present,
    FromKey,
    Latency,
    /// One key in a table on each level, by a plain loop.
    Lookup,
    /// The same by the call that overlaps the cache misses.
    OverlappedLookup,
}

/// Repeated measurements of one thing.
#[derive(Clone, Default)]
pub struct Samples(pub Vec<f64>);

/// The nanoseconds for each of `items` operations that took `time` together.
pub fn each(time: Duration, items: usize) -> f64 {
    time.as_secs_f64() * 1e9 / items as f64
}

impl Samples {
    pub fn push(&mut self, time: Duration, items: usize) {
        self.0.push(each(time, items));
    }

    /// The value below which this share of the samples lie, or `None` if there are no samples.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let place = sorted.len().checked_sub(1)? as f64 * share;
        Some(sorted[place.floor() as usize].midpoint(sorted[place.ceil() as usize]))
    }

    pub fn median(&self) -> Option<f64> {
        self.quantile(0.5)
    }
}

/// The time of `time(1)` over that of `time(0)`, once for each round. The two passes of a round are neighbours, so
/// whatever else slows the core slows both. There are no samples if either has no such pass.
pub fn duel(rounds: usize, mut time: impl FnMut(usize) -> Result<Option<f64>>) -> Result<Samples> {
    let mut ratios = Vec::new();
    for round in 0..rounds {
        let mut times = [0.0; 2];
        for turn in turns(round, 2) {
            let Some(time) = time(turn)? else {
                return Ok(Samples::default());
            };
            times[turn] = time;
        }
        ratios.push(times[1] / times[0]);
    }
    Ok(Samples(ratios))
}

/// The order in which `runners` take their turns in a round. Another goes first each round, so that drift in the
/// machine's speed affects all of them equally.
pub fn turns(round: usize, runners: usize) -> impl Iterator<Item = usize> {
    (0..runners).map(move |turn| (turn + round) % runners)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duel_is_blind_to_a_machine_that_slows_down() -> Result<()> {
        let mut passes = 0;
        let ratios = duel(4, |side| {
            passes += 1;
            Ok(Some([1.0, 3.0][side] * if passes > 2 { 8.0 } else { 1.0 }))
        })?;
        assert_eq!(ratios.0, [3.0; 4]);
        Ok(())
    }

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
