//! Sharing bytes between filters so as to waste the fewest reads.
//!
//! Put a price on a byte, and each table can pick its own best size from a menu. The price is then
//! searched for at which the picks just fit. That is optimal but for two things: a table's first
//! bit costs a whole header, so the tables that get a filter at all are chosen by trial, and some
//! bytes are left over, which go to whoever gains most from them.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::format::HEADER_BYTES;
use crate::limits::MIN_BITS_PER_KEY;

/// The spacing of a menu, in bits a key.
const STEP: f64 = 0.125;
/// With up to this many tables, every choice of which get a filter is tried.
const FEW_TABLES: usize = 6;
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

    /// The cheapest pick at `price`: with a filter, without, or (`None`) whichever is cheaper.
    fn pick(&self, price: f64, filtered: Option<bool>) -> Pick {
        let cost = |pick: &Pick| pick.waste + price * pick.bytes as f64;
        let (first, menu) = match filtered {
            Some(false) => return self.unfiltered(),
            Some(true) => (self.menu[0], &self.menu[1..]),
            None => (self.unfiltered(), &self.menu[..]),
        };
        menu.iter().fold(first, |best, pick| {
            if cost(pick) < cost(&best) {
                *pick
            } else {
                best
            }
        })
    }

    /// The next better filter on the menu, and the waste that it saves for each added byte.
    fn next_step(&self, from: Pick) -> Option<(f64, Pick)> {
        from.bits?;
        let better = |next: &&Pick| next.bytes > from.bytes && next.waste < from.waste;
        let next = *self.menu.iter().find(better)?;
        Some((
            (from.waste - next.waste) / (next.bytes - from.bytes) as f64,
            next,
        ))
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
fn around_price(
    tables: &[Claimant],
    filtered: impl Fn(usize) -> Option<bool>,
    budget: u64,
) -> [Vec<Pick>; 2] {
    let picks = |exponent| -> Vec<Pick> {
        let price = libm::exp2(exponent);
        tables
            .iter()
            .enumerate()
            .map(|(i, table)| table.pick(price, filtered(i)))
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

/// The best picks when just the `filtered` tables get a filter, if they can all have one.
fn best_for(tables: &[Claimant], filtered: &[bool], budget: u64) -> Option<Vec<Pick>> {
    let [mut picks, _] = around_price(tables, |i| Some(filtered[i]), budget);
    let mut spare = budget.checked_sub(total_bytes(&picks))?;
    // The table that gains most for each byte takes its next step, or as much of it as fits.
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
        (picks[i], offers[i]) = if next.bytes <= room {
            (next, tables[i].next_step(next))
        } else {
            (tables[i].grown(picks[i], room), None)
        };
        spare = room - picks[i].bytes;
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
            Claimant {
                menu: steps(STEP, costs.most_bits)
                    .map(|bits| table.with_bits(bits))
                    .collect(),
                ..table
            }
        })
        .collect();

    let choices: Vec<Vec<bool>> = if tables.len() <= FEW_TABLES {
        (0..1 << tables.len())
            .map(|set: u32| (0..tables.len()).map(|i| set >> i & 1 == 1).collect())
            .collect()
    } else {
        let [fitting, over] = around_price(&tables, |_| None, budget);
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
    let best = choices
        .iter()
        .filter_map(|filtered| best_for(&tables, filtered, budget))
        .min_by(|a, b| waste(a).total_cmp(&waste(b)));
    best.map_or_else(
        || alloc::vec![None; tables.len()],
        |picks| picks.iter().map(|pick| pick.bits).collect(),
    )
}
