//! Benchmarks the in-memory filters against their peers, at equal false-positive rates and with hashing
//! included. The filters take turns, and each reported time is a median.

mod entrants;

use std::io::Write;
use std::ops::Range;

use anyhow::{Result, ensure};

use self::entrants::*;
use crate::markdown::{Column, columns, count, nanoseconds, percent};
use crate::timing::{Samples, timed, turns};

/// The items of one timed turn. A larger filter is filled in several, which alternate with its rival's.
const TURN: usize = 1_000_000;

/// The phases, in the order in which a filter goes through them.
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
    /// Ours, and then its peer.
    entrants: [Entrant; 2],
}

#[derive(Default)]
struct Score {
    times: [Samples; ABSENT + 1],
    false_positives: usize,
    absent_probes: usize,
}

fn races(quick: bool) -> Vec<Race> {
    let race = |setting, entrants| Race {
        setting,
        items: TURN,
        rate: 0.01,
        entrants,
    };
    let mut races = vec![
        race("own hashers", [BLOOM, BLOOMLIB]),
        race("same hasher", [BLOOM, FASTBLOOM]),
        race("same hasher, one thread", atomic::<1>()),
        race("same hasher, two threads", atomic::<2>()),
        race("own hashers", [SCALABLE, GROWABLE]),
        Race {
            items: CUCKOO_ITEMS,
            rate: CUCKOO_RATE,
            ..race("own hashers", [CUCKOO, CUCKOOFILTER])
        },
    ];
    if !quick {
        races.push(Race {
            items: 100 * TURN,
            rate: 1e-13,
            ..race("own hashers", [BLOOM, BLOOMLIB])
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
    fn run(&self, rounds: usize) -> Result<[Score; 2]> {
        let (builds, passes) = if self.items > TURN {
            (1, rounds)
        } else {
            (rounds, 1)
        };
        let len = self.items.min(TURN);
        let slices = self.items / len;
        let mut scores = <[Score; 2]>::default();
        for build in 0..builds {
            let make = |entrant: Entrant| (entrant.make)(self.items, self.rate);
            let mut filters = [make(self.entrants[0])?, make(self.entrants[1])?];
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
                        let name = self.entrants[index].name;
                        ensure!(phase != PRESENT || hits == len, "{name} lost an item");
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

    fn report(&self, [ours, theirs]: [Score; 2]) -> String {
        let [our_name, their_name] = self.entrants.map(|entrant| entrant.name);
        let (items, rate, setting) = (count(self.items), self.rate, self.setting);
        let title =
            format!("{our_name} against {their_name}: {items} items, rate {rate:?}, {setting}");
        let all: [Column<(&str, Score)>; _] = [
            ("filter", |(name, _)| name.to_string()),
            ("rate", |(_, score)| percent(score.rate(), 2)),
            ("empty", |(_, score)| score.time(EMPTY)),
            ("insert", |(_, score)| score.time(INSERT)),
            ("present", |(_, score)| score.time(PRESENT)),
            ("absent", |(_, score)| score.time(ABSENT)),
        ];
        columns(&title, all, &[(our_name, ours), (their_name, theirs)])
    }
}

impl Score {
    fn rate(&self) -> f64 {
        self.false_positives as f64 / self.absent_probes as f64
    }

    fn time(&self, phase: usize) -> String {
        nanoseconds(self.times[phase].median())
    }
}

/// Runs every race, writing each table as soon as it is known.
pub fn run(quick: bool, rounds: usize, out: &mut dyn Write) -> Result<()> {
    writeln!(
        out,
        "Nanoseconds for each 64-bit item, hashing included: the median of {rounds} rounds."
    )?;
    for race in races(quick) {
        write!(out, "{}", race.report(race.run(rounds)?))?;
    }
    Ok(())
}
