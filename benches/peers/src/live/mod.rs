//! Races the in-memory filters against their peers: from the item, at equal rates, turns interleaved, medians.

mod entrants;

use std::io::Write;
use std::ops::Range;

use anyhow::{Result, ensure};

use self::entrants::*;
use crate::markdown::{count, nanoseconds, percent, table};
use crate::timing::{Samples, timed, turns};

/// The items of one timed turn. A larger filter is filled in several, which alternate with its rival's.
const TURN: usize = 1_000_000;

/// In the order in which a filter goes through them.
const PHASES: [&str; 4] = ["empty", "insert", "present", "absent"];
const EMPTY: usize = 0;
const INSERT: usize = 1;
const PRESENT: usize = 2;
const ABSENT: usize = 3;

/// The rate of a full cuckoo filter with 8-bit fingerprints, rounded up.
const CUCKOO_RATE: f64 = 0.032;
/// Few enough that `cuckoofilter`, which rounds up to 2^20 cells, never drops an item.
const CUCKOO_ITEMS: usize = 950_000;

struct Race {
    setting: &'static str,
    items: usize,
    rate: f64,
    /// Ours, then its rival, then any that are only shown.
    entrants: Vec<Entrant>,
    /// How many times as fast as its rival ours must be.
    target: f64,
    /// The first of the phases that the target covers.
    judged_from: usize,
}

#[derive(Clone, Default)]
struct Score {
    times: [Samples; PHASES.len()],
    false_positives: usize,
    absent_probes: usize,
}

fn races(quick: bool) -> Vec<Race> {
    let race = |setting, entrants: &[Entrant]| Race {
        setting,
        items: TURN,
        rate: 0.01,
        entrants: entrants.to_vec(),
        target: 1.0,
        judged_from: INSERT,
    };
    let bloomlib = || Race {
        target: 3.0,
        ..race("own hashers", &[BLOOM, BLOOMLIB, BLOOM_IN_BATCHES])
    };
    let mut races = vec![
        bloomlib(),
        race("same hasher", &[BLOOM, FASTBLOOM]),
        race("same hasher, one thread", &atomic::<1>()),
        race("same hasher, two threads", &atomic::<2>()),
        race("own hashers", &[SCALABLE, GROWABLE]),
        Race {
            items: CUCKOO_ITEMS,
            rate: CUCKOO_RATE,
            ..race("own hashers", &[CUCKOO, CUCKOOFILTER])
        },
    ];
    if !quick {
        races.push(Race {
            items: 100 * TURN,
            rate: 1e-13,
            entrants: vec![BLOOM, BLOOMLIB],
            judged_from: EMPTY,
            ..bloomlib()
        });
    }
    races
}

/// The items with these numbers: distinct, and irregular.
fn items(numbers: Range<usize>) -> Vec<u64> {
    numbers
        .map(|number| (number as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15))
        .collect()
}

impl Race {
    /// A small filter is built afresh for each round. A large one is built once, and probed in each round.
    fn run(&self, rounds: usize) -> Result<Vec<Score>> {
        let (builds, passes) = if self.items > TURN {
            (1, rounds)
        } else {
            (rounds, 1)
        };
        let len = self.items.min(TURN);
        let slices = self.items / len;
        let mut scores = vec![Score::default(); self.entrants.len()];
        for build in 0..builds {
            let filters = self
                .entrants
                .iter()
                .map(|entrant| (entrant.make)(self.items, self.rate));
            let mut filters = filters.collect::<Result<Vec<_>>>()?;
            for phase in [EMPTY, INSERT, PRESENT, ABSENT] {
                for pass in 0..if phase == INSERT { slices } else { passes } {
                    let slice = if phase == ABSENT {
                        slices + build + pass
                    } else {
                        pass % slices
                    };
                    let items = items(slice * len..(slice + 1) * len);
                    for index in turns(build + pass, filters.len()) {
                        let (filter, score) = (&mut filters[index], &mut scores[index]);
                        let (hits, time) = timed(|| match phase {
                            INSERT => {
                                filter.insert(&items);
                                0
                            }
                            _ => filter.count(&items),
                        });
                        score.times[phase].push(time, len);
                        ensure!(
                            phase != PRESENT || hits == len,
                            "{} lost an item",
                            self.entrants[index].name
                        );
                        if phase == ABSENT {
                            score.false_positives += hits;
                            score.absent_probes += len;
                        }
                    }
                }
            }
        }
        Ok(scores)
    }

    fn title(&self) -> String {
        let [ours, theirs] = [0, 1].map(|index| self.entrants[index].name);
        format!(
            "{ours} against {theirs}: {} items, rate {:?}, {}",
            count(self.items),
            self.rate,
            self.setting
        )
    }

    fn times(&self, scores: &[Score]) -> String {
        let line = |(entrant, score): (&Entrant, &Score)| {
            let [empty, insert, present, absent] = score
                .times
                .each_ref()
                .map(|time| nanoseconds(time.median()));
            let rate = percent(score.false_positives as f64 / score.absent_probes as f64, 2);
            [
                entrant.name.to_owned(),
                rate,
                empty,
                insert,
                present,
                absent,
            ]
        };
        let [empty, insert, present, absent] = PHASES;
        let head = ["filter", "rate", empty, insert, present, absent];
        table(
            &self.title(),
            head,
            self.entrants.iter().zip(scores).map(line),
        )
    }

    /// A speed is the rival's time divided by ours.
    fn verdicts(&self, scores: &[Score]) -> impl Iterator<Item = [String; 5]> {
        (self.judged_from..PHASES.len()).filter_map(move |phase| {
            let speed = scores[1].times[phase].median()? / scores[0].times[phase].median()?;
            let met = if speed >= self.target { "yes" } else { "NO" };
            let target = format!("at least {}x", self.target);
            Some([
                self.title(),
                PHASES[phase].to_owned(),
                format!("{speed:.2}x"),
                target,
                met.to_owned(),
            ])
        })
    }
}

/// Runs every race, writing each table as soon as it is known, and then the targets.
pub fn run(quick: bool, rounds: usize, out: &mut dyn Write) -> Result<()> {
    writeln!(
        out,
        "Nanoseconds for each 64-bit item, hashing included: the median of {rounds} rounds."
    )?;
    let mut verdicts = Vec::new();
    for race in races(quick) {
        let scores = race.run(rounds)?;
        write!(out, "{}", race.times(&scores))?;
        verdicts.extend(race.verdicts(&scores));
    }
    Ok(write!(
        out,
        "{}",
        table(
            "Targets",
            ["race", "phase", "measured", "target", "met"],
            verdicts
        )
    )?)
}
