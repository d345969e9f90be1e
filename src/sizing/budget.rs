//! Dividing a byte budget between filters so as to minimise wasted reads.
//!
//! Each table has a *menu* of filter sizes. Given a price per byte, it can pick its best size
//! independently of the others. A binary search finds the lowest price at which the picks fit the
//! budget, and the leftover bytes go to the tables that gain most from them.
//!
//! That is optimal unless the budget ends within a *jump* in one table's size. Jumps occur because
//! the first bit of a filter costs a whole header, and because Tile's false-positive rate falls in
//! steps. So the search branches on whether that table makes its jump, until the prices prove that
//! no branch can do noticeably better (branch and bound).

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use crate::format::HEADER_BYTES;
use crate::limits::MIN_BITS_PER_KEY;

/// The spacing of a menu, in bits per key.
const STEP: f64 = 0.125;
/// A branch is explored only if it could waste less than this fraction of what the best picks so
/// far waste.
const WORTH_EXPLORING: f64 = 0.999;
/// The search explores at most this many branches divided by the number of tables, which bounds its
/// time. With many tables, one jump matters little.
const EFFORT: usize = 512;
/// The search may always explore this many branches.
const FEWEST_BRANCHES: usize = 8;
/// Prices range from 2^-`PRICE_EXPONENT` to 2^`PRICE_EXPONENT` wasted reads per byte, and are found
/// in [`HALVINGS`] steps of bisection.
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
    /// If `next` is a larger and better filter, returns it with the wasted reads that it saves per
    /// added byte.
    fn offer(self, next: Self) -> Option<(f64, Self)> {
        let is_better = next.bytes > self.bytes && next.waste < self.waste;
        let added_bytes = is_better.then(|| next.bytes - self.bytes)?;
        Some(((self.waste - next.waste) / added_bytes as f64, next))
    }
}

/// The cost model of one kind of filter.
pub(crate) struct Costs {
    /// The largest size on a menu, in bits per key.
    pub(crate) most_bits: f64,
    /// The bits per key at which the false-positive rate steps down.
    pub(crate) rate_steps: Vec<f64>,
    /// Maps keys and bits per key to the largest possible payload length and the false-positive
    /// rate.
    pub(crate) of: Box<dyn Fn(u64, f64) -> (u64, f64)>,
}

/// One table with the filter sizes that it can choose from.
struct TableMenu<'a> {
    costs: &'a Costs,
    keys: u64,
    probes: f64,
    /// The first pick is no filter. Each later one is larger, and wastes fewer reads.
    menu: Vec<Pick>,
}

impl<'a> TableMenu<'a> {
    fn new(costs: &'a Costs, keys: u64, probes: f64) -> Self {
        let unfiltered = Pick {
            bits: None,
            bytes: 0,
            waste: probes,
        };
        let mut table = Self {
            costs,
            keys,
            probes,
            menu: vec![unfiltered],
        };
        let sizes = steps(STEP, costs.most_bits).chain(costs.rate_steps.iter().copied());
        let mut picks: Vec<Pick> = sizes.map(|bits| table.with_bits(bits)).collect();
        // Of the sizes that round to the same filter, the largest is closest to its real bits per
        // key.
        picks.reverse();
        picks.sort_by(|a, b| a.bytes.cmp(&b.bytes).then(a.waste.total_cmp(&b.waste)));
        table.menu.extend(picks);
        table.menu.dedup_by(|next, kept| next.waste >= kept.waste);
        table
    }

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

    /// The index of the cheapest pick at `price`, in the `allowed` part of the menu.
    fn cheapest(&self, price: f64, allowed: Range<usize>) -> usize {
        let costs = allowed.map(|i| (i, self.menu[i].waste + price * self.menu[i].bytes as f64));
        let cheapest = costs.reduce(|best, next| if next.1 < best.1 { next } else { best });
        cheapest.map_or(0, |(i, _)| i)
    }

    /// The better filter on the menu that saves the most waste for each added byte.
    fn next_step(&self, from: Pick) -> Option<(f64, Pick)> {
        let offers = self.menu.iter().rev().filter_map(|&next| from.offer(next));
        offers.max_by(|(a, _), (b, _)| a.total_cmp(b))
    }

    /// The largest filter, from `from` up, that fits in `bytes`.
    fn grown(&self, from: Pick, bytes: u64) -> Pick {
        let smallest = self.menu.get(1).filter(|pick| pick.bytes <= bytes);
        let fits = from.bits.or(smallest.and_then(|pick| pick.bits));
        let (Some(mut fits), Some(mut too_many)) =
            (fits, self.menu.last().and_then(|pick| pick.bits))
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

/// Sizes in bits per key, from the minimum up to `most`, in increments of `step`.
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

fn total_waste(picks: &[Pick]) -> f64 {
    picks.iter().map(|pick| pick.waste).sum()
}

/// A node of the search, which restricts each table to a part of its menu.
struct Branch {
    allowed: Vec<Range<usize>>,
    /// The picks at the lowest price at which they fit the budget.
    fitting: Vec<Pick>,
    /// A lower bound on the waste of any allowed picks that fit the budget.
    least_waste: f64,
    /// The table that would grow most at a lower price, and the index in its menu that it would
    /// jump to.
    jump: Option<(usize, usize)>,
}

impl Branch {
    /// `None` if even the smallest picks do not fit `budget`.
    fn new(tables: &[TableMenu], allowed: Vec<Range<usize>>, budget: u64) -> Option<Self> {
        let places = |exponent| -> Vec<usize> {
            let (price, each) = (libm::exp2(exponent), tables.iter().zip(&allowed));
            each.map(|(table, allowed)| table.cheapest(price, allowed.clone()))
                .collect()
        };
        let picks = |places: &[usize]| -> Vec<Pick> {
            let each = tables.iter().zip(places);
            each.map(|(table, &place)| table.menu[place]).collect()
        };
        let (mut too_cheap, mut enough) = (-PRICE_EXPONENT, PRICE_EXPONENT);
        for _ in 0..HALVINGS {
            let middle = (too_cheap + enough) / 2.0;
            if total_bytes(&picks(&places(middle))) <= budget {
                enough = middle;
            } else {
                too_cheap = middle;
            }
        }
        let (fitting, over) = (picks(&places(enough)), places(too_cheap));
        let spare = budget.checked_sub(total_bytes(&fitting))?;
        let growth = |&(i, place): &(usize, usize)| {
            tables[i].menu[place].bytes.saturating_sub(fitting[i].bytes)
        };
        let jumps = over.into_iter().enumerate();
        Some(Self {
            jump: jumps.filter(|jump| growth(jump) > 0).max_by_key(growth),
            least_waste: total_waste(&fitting) - libm::exp2(enough) * spare as f64,
            allowed,
            fitting,
        })
    }

    /// Splits into one branch in which the table stops short of its jump, and one in which it makes
    /// it.
    fn split(&self, tables: &[TableMenu], budget: u64) -> impl Iterator<Item = Self> {
        self.jump.into_iter().flat_map(move |(i, place)| {
            let Range { start, end } = self.allowed[i];
            [start..place, place..end]
                .into_iter()
                .filter_map(move |part| {
                    let mut allowed = self.allowed.clone();
                    allowed[i] = part;
                    Self::new(tables, allowed, budget)
                })
        })
    }
}

/// Grows `picks`, which fit `budget`, to use the rest of it.
fn spend_rest(tables: &[TableMenu], mut picks: Vec<Pick>, budget: u64) -> Vec<Pick> {
    let mut spare = budget - total_bytes(&picks);
    // The table that gains most per byte takes its next step. If that does not fit, it offers the
    // largest step that does.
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
    picks
}

/// Returns the bits per key for each `(keys, absent-key probes)`, or `None` for no filter.
pub(crate) fn share(
    costs: &Costs,
    demands: impl Iterator<Item = (u64, f64)> + Clone,
    budget: u64,
) -> Vec<Option<f64>> {
    let most_probes = demands
        .clone()
        .map(|(_, probes)| probes)
        .fold(f64::MIN_POSITIVE, f64::max);
    let tables: Vec<TableMenu> = demands
        .map(|(keys, probes)| TableMenu::new(costs, keys, probes / most_probes))
        .collect();

    let mut best: Vec<Pick> = tables.iter().map(|table| table.menu[0]).collect();
    let whole_menus = tables.iter().map(|table| 0..table.menu.len()).collect();
    let mut open = Vec::from_iter(Branch::new(&tables, whole_menus, budget));
    for _ in 0..(EFFORT / tables.len().max(1)).max(FEWEST_BRANCHES) {
        open.sort_by(|a, b| b.least_waste.total_cmp(&a.least_waste));
        let Some(branch) = open.pop() else { break };
        let picks = spend_rest(&tables, branch.fitting.clone(), budget);
        if total_waste(&picks) < total_waste(&best) {
            best = picks;
        }
        // The remaining branches have even worse bounds.
        if branch.least_waste >= WORTH_EXPLORING * total_waste(&best) {
            break;
        }
        open.extend(branch.split(&tables, budget));
    }
    best.iter().map(|pick| pick.bits).collect()
}
