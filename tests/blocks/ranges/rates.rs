//! The trie range filter's false-positive rate and size.

use super::{prefix_hits, sorted, trie_filter};
use crate::support::most_hits;
use crate::support::shapes::{Shape, noise, range_block};

const PROBES: u64 = 20_000;

/// Asserts a false-positive rate of at most `rate` among those `prefixes` that no key has.
fn check_rate(keys: &[Vec<u8>], bits: f64, prefixes: impl Iterator<Item = Vec<u8>>, rate: f64) {
    let filter = trie_filter(keys, bits);
    let empty = prefixes.filter(|prefix| {
        let first = keys.get(keys.partition_point(|key| key < prefix));
        first.is_none_or(|key| !key.starts_with(prefix))
    });
    let empty: Vec<_> = empty.collect();
    let (probes, hits) = (empty.len() as u64, prefix_hits(&filter, empty.iter()));
    assert!(
        probes > 1000 && hits <= most_hits(probes, rate),
        "{hits} false positives in {probes} probes at {bits} bits per key, on keys like \"{}\"",
        keys[0].escape_ascii()
    );
}

#[test]
fn evenly_spread_keys_of_any_encoding_give_few_false_positives() {
    for shape in Shape::ALL {
        if !matches!(shape, Shape::Orders | Shape::Text) {
            let keys = shape.keys(50_000);
            check_rate(&keys, 10.0, shape.strangers(PROBES), 0.012);
            check_rate(&keys, 13.0, shape.strangers(PROBES), 0.0015);
        }
    }
}

#[test]
fn clusters_are_told_apart_at_any_size_and_their_insides_when_there_is_room() {
    let keys = Shape::Orders.keys(50_000);
    for bits in [4.0, 8.0, 12.0, 16.0] {
        check_rate(&keys, bits, Shape::Orders.strangers(PROBES), 0.003);
    }
    let other_orders = keys.iter().take(PROBES as usize).zip(0..).map(|(key, i)| {
        let owner = &key[..=key.iter().rposition(|&byte| byte == b'/').unwrap()];
        [owner, (noise(i, 5) % 1_000_000_000).to_string().as_bytes()].concat()
    });
    check_rate(&keys, 20.0, other_orders, 0.01);
}

#[test]
fn long_fixed_text_costs_nothing_even_where_families_differ_in_it() {
    let key = |number: u64| {
        let name = vec![b'a' + (number % 2) as u8; 400];
        [name, Shape::Uuid.key(number)].concat()
    };
    let keys = sorted((0..20_000).map(key));
    check_rate(&keys, 13.0, (1 << 40..).take(5000).map(key), 0.0015);
}

#[test]
fn dense_keys_are_kept_exactly() {
    let key = |number: u32| format!("key{number:07}");
    for first in [0, 1] {
        let filter = trie_filter((first..40_000).step_by(2).map(key), 8.0);
        for absent in (1 - first..40_000).step_by(2) {
            assert!(
                !filter.may_contain_range(key(absent)..key(absent + 1)),
                "{absent}"
            );
        }
        assert!(!filter.may_contain_prefix("kex") && !filter.may_contain_prefix("key00:"));
    }
}

#[test]
fn a_block_is_never_longer_than_requested_from_ten_thousand_keys_up() {
    let noisy = |len: u64| {
        let word = |i, part| noise(i / (len - part), part).to_be_bytes();
        let key = |i| (0..len).flat_map(|part| word(i, part)).collect::<Vec<_>>();
        sorted((0..10_000).map(key))
    };
    let shapes =
        Shape::ALL.map(|shape| shape.keys(if shape == Shape::Text { 20_000 } else { 10_000 }));
    // Without pruning, the code for the `noisy` keys would be larger than the whole block.
    let shapes = shapes.into_iter().map(|keys| (keys, 0.98));
    for (keys, least_share) in [(noisy(40), 0.0)].into_iter().chain(shapes) {
        for bits in [1.0, 1.7, 3.0, 4.5, 7.3, 13.0, 16.0, 24.0, 128.0] {
            let (len, requested) = (
                range_block(&keys, bits).len() as f64,
                bits * keys.len() as f64 / 8.0,
            );
            assert!(
                keys.len() >= 10_000 && len <= requested,
                "{len} for {requested}"
            );
            assert!(
                len > least_share * requested || !(13.0..=24.0).contains(&bits),
                "{len} for {requested}"
            );
        }
    }
}

#[test]
fn a_small_block_still_rules_ranges_out() {
    for shape in Shape::ALL {
        for count in [1, 2, 10, 100, 1000, 9000] {
            // If a family has only one key, the trie stores only the family's name.
            if !matches!(shape, Shape::Text | Shape::Families) {
                check_rate(&shape.keys(count), 13.0, shape.strangers(2000), 0.05);
            }
        }
    }
}

fn hex_after(name: &str, number: u64) -> String {
    format!("{name}{:016x}", noise(number, 0))
}

fn absent_keys_after(name: &str) -> impl Iterator<Item = Vec<u8>> {
    (1 << 40..)
        .take(3000)
        .map(move |number| hex_after(name, number).into())
}

#[test]
fn stray_keys_do_not_take_a_long_common_prefix_from_the_others() {
    let name = "p".repeat(300);
    for strays in [&["a"][..], &["z"], &["a", "b", "c", "y", "z"]] {
        let keys = (0..20_000).map(|number| hex_after(&name, number));
        let keys = sorted(keys.chain(strays.iter().map(|&stray| stray.into())));
        check_rate(&keys, 13.0, absent_keys_after(&name), 0.002);
    }
}

#[test]
fn a_family_that_the_sample_misses_is_told_apart_too() {
    let large = (0..200_000).map(|number| hex_after("d/", number));
    let small = (0..20).map(|number| hex_after("e/groups/members/", number));
    let keys = sorted(large.chain(small).chain(["f".into()]));
    check_rate(&keys, 13.0, absent_keys_after("e/groups/members/"), 0.02);
}

#[test]
fn keys_with_a_period_are_sampled_in_every_phase() {
    for users in (11_000..21_000).step_by(2000) {
        let order = |user: u64, part| format!("user/{user:05}/orders/{:016x}", noise(user, part));
        let keys = (0..users).flat_map(|user| {
            [
                order(user, 0),
                order(user, 1),
                format!("user/{user:05}/profile"),
            ]
        });
        let others = (0..3000).map(|user| order(user, 2).into());
        check_rate(&sorted(keys), 20.0, others, 0.002);
    }
}

#[test]
fn many_families_get_codes_of_their_own_even_in_a_small_table() {
    let key = |number: u64, families: u64| {
        let family = noise(number, 7) % families;
        let shape =
            [Shape::Integers, Shape::Decimal, Shape::Uuid, Shape::Base64][family as usize % 4];
        [
            format!("{}-family/", char::from(b'a' + family as u8)).into(),
            shape.key(number),
        ]
        .concat()
    };
    for (families, count, rate) in [(16, 10_000, 0.004), (20, 50_000, 0.004), (10, 1000, 0.15)] {
        let keys = sorted((0..count).map(|number| key(number, families)));
        let absent = (1 << 40..).take(5000).map(|number| key(number, families));
        check_rate(&keys, 13.0, absent, rate);
    }
}
