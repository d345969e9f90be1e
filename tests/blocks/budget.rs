//! One budget for many tables.

use sstfilter::{Demand, Kind, Options, share_budget};

use crate::support::*;

/// The bytes and the wasted reads of one table.
fn cost(options: Option<&Options>, demand: &Demand) -> (u64, f64) {
    let (bytes, rate) = options.map_or((0, 1.0), |options| {
        let plan = options.plan(demand.keys).unwrap();
        (plan.bytes, plan.expected_rate)
    });
    (bytes, rate * demand.absent_key_probes())
}

/// No filter, and then every size from 1 to 32 bits per key, in `steps` steps per bit.
fn menu(kind: Kind, steps: u32) -> Vec<Option<Options>> {
    let sizes = (steps..=32 * steps).map(|i| Some(bits(kind, f64::from(i) / f64::from(steps))));
    [None].into_iter().chain(sizes).collect()
}

fn costs(menu: &[Option<Options>], demand: Demand) -> Vec<(u64, f64)> {
    let costs = menu.iter().map(|options| cost(options.as_ref(), &demand));
    costs.collect()
}

/// The fewest wasted reads over every combination of the tables' costs that fits `budget`.
fn brute_force(tables: &[Vec<(u64, f64)>], budget: u64) -> f64 {
    let (first, others) = tables.split_first().unwrap();
    if others.is_empty() {
        // More bytes never waste more reads, so the last table takes all that it can.
        return first[first.partition_point(|cost| cost.0 <= budget) - 1].1;
    }
    let fitting = first.iter().filter(|cost| cost.0 <= budget);
    let wastes = fitting.map(|(bytes, waste)| waste + brute_force(others, budget - bytes));
    wastes.fold(f64::INFINITY, f64::min)
}

#[test]
fn shares_are_close_to_brute_force() {
    let mut random =
        hashes(0..u64::MAX).map(|hash| (hash.to_u64() >> 11) as f64 / (1u64 << 53) as f64);
    let mut between = |low: f64, high: f64| low * (high / low).powf(random.next().unwrap());
    for &kind in Kind::ALL {
        let menu = menu(kind, 20);
        let mut worst: f64 = 0.0;
        for _ in 0..60 {
            let demands =
                [(); 3].map(|()| Demand::new(between(2e3, 2e6) as u64, between(0.01, 100.0)));
            let keys: u64 = demands.iter().map(|demand| demand.keys).sum();
            let budget = (keys as f64 * between(0.3, 14.0) / 8.0) as u64;
            let (bytes, waste) = shared(kind, &demands, budget);
            let ratio = waste / brute_force(&demands.map(|demand| costs(&menu, demand)), budget);
            assert!(
                bytes <= budget && ratio <= 1.01,
                "{kind}, {demands:?} in {budget}: {bytes} bytes, {ratio}"
            );
            worst = worst.max(ratio);
        }
        println!("{kind}: at worst {worst:.4} times the waste of brute force");
    }
}

/// The bytes and the wasted reads of the shares of `budget`.
fn shared(kind: Kind, demands: &[Demand], budget: u64) -> (u64, f64) {
    let shares = share_budget(kind, demands, budget).unwrap();
    let costs = shares.iter().zip(demands);
    costs
        .map(|(options, demand)| cost(options.as_ref(), demand))
        .fold((0, 0.0), |sum, cost| (sum.0 + cost.0, sum.1 + cost.1))
}

#[test]
fn tile_shares_reach_a_step_that_the_budget_only_just_allows() {
    let menu = menu(Kind::Tile, 100);
    for keys in [[27_000, 1000], [27_000, 3000], [500_000, 40_000]] {
        let demands = keys.map(|keys| Demand::new(keys, 1.0));
        let tables = demands.map(|demand| costs(&menu, demand));
        let budgets = (60..200).map(|tenths| (keys[0] + keys[1]) * tenths / 80);
        for budget in budgets.chain([48_979]) {
            let least = brute_force(&tables, budget);
            let (bytes, waste) = shared(Kind::Tile, &demands, budget);
            assert!(
                bytes <= budget && waste <= 1.05 * least,
                "{keys:?} keys in {budget} bytes: {waste:e}, not {least:e}"
            );
        }
    }
}

#[test]
fn a_tiny_table_gets_the_best_filter_that_its_bytes_hold() {
    // Its one line costs the same at any bits per key, but k follows from them.
    let demands = [10, 1000].map(|keys| Demand::new(keys, 1.0));
    let shares = share_budget(Kind::Bloom, &demands, 2000).unwrap();
    let (bytes, waste) = cost(shares[0].as_ref(), &demands[0]);
    assert!(bytes == 128 && waste < 1e-6, "{waste} in {bytes} bytes");
}

#[test]
fn the_real_blocks_fit_the_budget() {
    let keys = [0, 3, 40, 300, 900, 2500, 2500, 2500, 30_000, 200_000];
    for &kind in Kind::ALL {
        for budget in [0, 63, 500, 5000, 40_000, 300_000] {
            let shares =
                share_budget(kind, &keys.map(|keys| Demand::new(keys, 1.0)), budget).unwrap();
            let built = |(options, keys): (Option<Options>, u64)| {
                Some(block(&uncompressed(options?), hashes(0..keys)).len() as u64)
            };
            let bytes: u64 = shares.into_iter().zip(keys).filter_map(built).sum();
            assert!(
                bytes <= budget && (budget < 5000 || bytes >= budget * 9 / 10),
                "{kind}: {bytes} of {budget}"
            );
        }
    }
}

#[test]
fn rates_follow_keys_over_probes_and_an_idle_table_gets_none() {
    let demands = [
        Demand::new(100_000, 1.0),
        Demand::new(800_000, 1.0),
        Demand::new(800_000, 4.0),
        Demand::new(1000, 0.0),
    ];
    let shares = share_budget(Kind::Ribbon, &demands, 2_000_000).unwrap();
    let rate = |i: usize| cost(shares[i].as_ref(), &demands[i]).1 / demands[i].absent_key_probes();
    // Between whole numbers of bits the rate falls linearly, which can shift these ratios by a
    // factor of two.
    assert!(
        (4.0..=16.0).contains(&(rate(1) / rate(0))) && (2.0..=8.0).contains(&(rate(1) / rate(2)))
    );
    assert!(shares[3].is_none());
}

#[test]
fn many_alike_tables_share_a_tight_budget() {
    let shares = share_budget(Kind::Ribbon, &[Demand::new(80_000, 1.0); 100], 505_000).unwrap();
    assert!((48..=50).contains(&shares.iter().flatten().count()));
}

#[test]
fn impossible_demands_are_refused() {
    for demand in [
        Demand::new(1, -1.0),
        Demand::new(1, f64::NAN),
        Demand::new(1, f64::INFINITY),
        Demand::new(u64::MAX, 1.0),
    ] {
        assert!(share_budget(Kind::Bloom, &[demand], 1000).is_err());
    }
    assert!(share_budget(Kind::Bloom, &[], 1000).unwrap().is_empty());
    assert!(
        share_budget(Kind::Ribbon, &[Demand::new(1 << 33, f64::MAX)], u64::MAX).unwrap()[0]
            .is_some()
    );
}

#[test]
fn a_small_ribbon_fits_its_share_whatever_its_keys() {
    for keys in 300..900 {
        let budget = 3 * keys;
        let mut shares = share_budget(Kind::Ribbon, &[Demand::new(keys, 1.0)], budget).unwrap();
        assert!(block(&shares.remove(0).unwrap(), key_set(keys, keys)).len() as u64 <= budget);
    }
}
