//! Sharing bytes between filters so as to waste the fewest reads.
//!
//! Put a price on a byte, and each table can pick its own best size from a menu. The price is then
//! searched for at which the picks just fit. That is optimal but for three things. A table's first
//! bit costs a whole header, so the tables that get a filter at all are chosen by trial. A rate that
//! falls in steps can make a table's next size worth more than the others lose by it, so that is tried
//! too. And some bytes are left over, which go to whoever gains most from them.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::format::HEADER_BYTES;
use crate::limits::MIN_BITS_PER_KEY;

/// The spacing of a menu, in bits a key.
const STEP: f64 = 0.125;
/// With up to this many tables, every choice of which get a filter is tried.
const FEW_TABLES: usize = 6;
/// How many tables are tried at the size that just did not fit.
const LEAPS: usize = 3;
/// Prices are searched between 2^-this and 2^this wasted reads a byte, by this many halvings.
const PRICE_EXPONENT: f64 = 200.0;
const HALVINGS: usize = 32;

/// One size for one table's filter.
#[derive(Clone, Copy)]
struct Pick {
    /// `None` for no filter.
    bits: Option<f64>,
    bytes: u64,
    waste: f64,
}

impl Pick {
    /// `next`, if it is a larger and better filter, with the waste that it saves for each added byte.
    fn offer(self, next: Self) -> Option<(f64, Self)> {
        let is_better = self.bits.is_some() && next.bytes > self.bytes && next.waste < self.waste;
        is_better.then(|| {
            (
                (self.waste - next.waste) / (next.bytes - self.bytes) as f64,
                next,
            )
        })
    }
}

/// What a table may pick.
#[derive(Clone, Copy)]
enum Choice {
    Any,
    AnyFilter,
    Only(Pick),
}

/// What a kind's filters cost.
pub(crate) struct Costs {
    /// The end of a menu, in bits a key.
    pub(crate) most_bits: f64,
    /// From keys and bits a key to the most bytes of the payload, and its rate.
    pub(crate) of: Box<dyn Fn(u64, f64) -> (u64, f64)>,
}

/// A table that asks for a share.
struct Claimant<'a> {
    costs: &'a Costs,
    keys: u64,
    probes: f64,
    /// From the smallest filter up.
    menu: Vec<Pick>,
}

impl Claimant<'_> {
    fn with_bits(&self, bits: f64) -> Pick {
        let (bytes, rate) = match self.keys {
            0 => (0, 0.0),
            keys => (self.costs.of)(keys, bits),
        };
        Pick {
            bits: Some(bits),
            bytes: bytes.saturating_add(HEADER_BYTES as u64),
            waste: self.probes * rate,
        }
    }

    fn unfiltered(&self) -> Pick {
        Pick {
            bits: None,
            bytes: 0,
            waste: self.probes,
        }
    }

    fn choice(&self, is_filtered: bool) -> Choice {
        match is_filtered {
            true => Choice::AnyFilter,
            false => Choice::Only(self.unfiltered()),
        }
    }

    /// The cheapest pick at `price`.
    fn pick(&self, price: f64, choice: Choice) -> Pick {
        let cost = |pick: &Pick| pick.waste + price * pick.bytes as f64;
        let (first, menu) = match choice {
            Choice::Only(pick) => return pick,
            Choice::AnyFilter => (self.menu[0], &self.menu[1..]),
            Choice::Any => (self.unfiltered(), &self.menu[..]),
        };
        menu.iter().fold(first, |best, pick| {
            if cost(pick) < cost(&best) {
                *pick
            } else {
                best
            }
        })
    }

    /// The better filter on the menu that saves the most waste for each added byte.
    fn next_step(&self, from: Pick) -> Option<(f64, Pick)> {
        let offers = self.menu.iter().rev().filter_map(|&next| from.offer(next));
        offers.max_by(|(a, _), (b, _)| a.total_cmp(b))
    }

    /// The largest filter, from `from` up, that fits in `bytes`.
    fn grown(&self, from: Pick, bytes: u64) -> Pick {
        let (Some(mut fits), Some(mut too_many)) =
            (from.bits, self.menu.last().and_then(|pick| pick.bits))
        else {
            return from;
        };
        for _ in 0..HALVINGS {
            let middle = (fits + too_many) / 2.0;
            if self.with_bits(middle).bytes <= bytes {
                fits = middle;
            } else {
                too_many = middle;
            }
        }
        self.with_bits(fits)
    }
}

/// Bits a key from the fewest up to `most`.
pub(crate) fn steps(step: f64, most: f64) -> impl Iterator<Item = f64> {
    (0..)
        .map(move |i| MIN_BITS_PER_KEY + f64::from(i) * step)
        .take_while(move |&bits| bits <= most)
}

fn total_bytes(picks: &[Pick]) -> u64 {
    picks
        .iter()
        .fold(0, |total, pick| total.saturating_add(pick.bytes))
}

/// The picks at the lowest price at which they fit `budget`, and at the highest at which they do not.
fn around_price(tables: &[Claimant], choices: &[Choice], budget: u64) -> [Vec<Pick>; 2] {
    let picks = |exponent| -> Vec<Pick> {
        let price = libm::exp2(exponent);
        let each = tables.iter().zip(choices);
        each.map(|(table, &choice)| table.pick(price, choice))
            .collect()
    };
    let (mut too_cheap, mut enough) = (-PRICE_EXPONENT, PRICE_EXPONENT);
    for _ in 0..HALVINGS {
        let middle = (too_cheap + enough) / 2.0;
        if total_bytes(&picks(middle)) <= budget {
            enough = middle;
        } else {
            too_cheap = middle;
        }
    }
    [picks(enough), picks(too_cheap)]
}

/// The good ways to pick within `choices` and `budget`, if there are any.
fn candidates(tables: &[Claimant], mut choices: Vec<Choice>, budget: u64) -> Vec<Vec<Pick>> {
    let mut found = Vec::new();
    for _ in 0..=LEAPS {
        let [fitting, over] = around_price(tables, &choices, budget);
        let leaper = (0..tables.len()).find(|&i| over[i].bytes > fitting[i].bytes);
        found.extend(spend_rest(tables, fitting, budget));
        let Some(i) = leaper else { break };
        choices[i] = Choice::Only(over[i]);
    }
    found
}

/// `picks`, grown to fill `budget`, if they fit it.
fn spend_rest(tables: &[Claimant], mut picks: Vec<Pick>, budget: u64) -> Option<Vec<Pick>> {
    let mut spare = budget.checked_sub(total_bytes(&picks))?;
    // The table that gains most for each byte takes its next step, or offers as much of it as fits.
    let mut offers: Vec<_> = tables
        .iter()
        .zip(&picks)
        .map(|(table, &pick)| table.next_step(pick))
        .collect();
    while let Some((i, (_, next))) = offers
        .iter()
        .enumerate()
        .filter_map(|(i, offer)| Some((i, (*offer)?)))
        .max_by(|(_, (a, _)), (_, (b, _))| a.total_cmp(b))
    {
        let room = picks[i].bytes + spare;
        if next.bytes <= room {
            (picks[i], offers[i], spare) = (next, tables[i].next_step(next), room - next.bytes);
        } else {
            offers[i] = picks[i].offer(tables[i].grown(picks[i], room));
        }
    }
    Some(picks)
}

/// The bits a key for each `(keys, vain probes)`, or `None` for no filter.
pub(crate) fn share(
    costs: &Costs,
    demands: impl Iterator<Item = (u64, f64)> + Clone,
    budget: u64,
) -> Vec<Option<f64>> {
    let most_probes = demands
        .clone()
        .map(|(_, probes)| probes)
        .fold(f64::MIN_POSITIVE, f64::max);
    let tables: Vec<Claimant> = demands
        .map(|(keys, probes)| {
            let table = Claimant {
                costs,
                keys,
                probes: probes / most_probes,
                menu: Vec::new(),
            };
            let sizes = steps(STEP, costs.most_bits).map(|bits| table.with_bits(bits));
            // Of the sizes that round to the same filter, the last says best how many bits a key it has.
            let mut menu: Vec<Pick> = sizes.collect();
            menu.reverse();
            menu.dedup_by_key(|pick| (pick.bytes, pick.waste));
            menu.reverse();
            Claimant { menu, ..table }
        })
        .collect();

    let sets: Vec<Vec<bool>> = if tables.len() <= FEW_TABLES {
        (0..1 << tables.len())
            .map(|set: u32| (0..tables.len()).map(|i| set >> i & 1 == 1).collect())
            .collect()
    } else {
        let [fitting, over] =
            around_price(&tables, &alloc::vec![Choice::Any; tables.len()], budget);
        // Tables that are alike give up their filters at the same price: keep as many as fit.
        let mut spare = budget.saturating_sub(total_bytes(&fitting));
        let some = fitting.iter().zip(&over).map(|(fitting, over)| {
            let joins = fitting.bits.is_none() && over.bits.is_some() && over.bytes <= spare;
            spare -= if joins { over.bytes } else { 0 };
            joins || fitting.bits.is_some()
        });
        alloc::vec![
            some.collect(),
            over.iter().map(|pick| pick.bits.is_some()).collect()
        ]
    };
    let waste = |picks: &Vec<Pick>| picks.iter().map(|pick| pick.waste).sum::<f64>();
    let best = sets
        .iter()
        .map(|filtered| {
            tables
                .iter()
                .zip(filtered)
                .map(|(table, &is)| table.choice(is))
                .collect()
        })
        .flat_map(|choices| candidates(&tables, choices, budget))
        .min_by(|a, b| waste(a).total_cmp(&waste(b)));
    best.map_or_else(
        || alloc::vec![None; tables.len()],
        |picks| picks.iter().map(|pick| pick.bits).collect(),
    )
}
