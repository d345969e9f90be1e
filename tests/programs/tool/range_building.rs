//! `build --kind range`, and what `inspect` and `plan` say of such a filter.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::TestRunner;
use serde_json::json;
use sstfilter::{PrefixRule, RangeOptions, RangeWriter};

use crate::sandbox::{Sandbox, TOOL};
use crate::support::{hex, numbered, seeded};

/// Checks `test` on a few values of `strategy`, the same in every run.
pub fn for_some<S: Strategy>(strategy: S, test: impl Fn(S::Value)) {
    let mut runner = TestRunner::new(ProptestConfig {
        max_shrink_iters: 64,
        ..seeded(16)
    });
    let outcome = runner.run(&strategy, |value| {
        test(value);
        Ok(())
    });
    outcome.expect("every case passes");
}

/// Keys that repeat, start one another, differ only in zeros at the end, and share long starts.
pub fn close_keys() -> impl Strategy<Value = Vec<u8>> + Clone {
    let start = prop::sample::select(&[0, 6, 7, 8, 14, 30][..]);
    let end = prop::collection::vec(prop::sample::select(&[0, 1, b'a', 0xff][..]), 0..5);
    (start, end).prop_map(|(len, end)| [vec![b'a'; len], end].concat())
}

pub fn hex_lines(keys: &[Vec<u8>]) -> String {
    keys.iter().map(|key| format!("0x{}\n", hex(key))).collect()
}

fn library_block(keys: BTreeSet<impl AsRef<[u8]>>, bits: f64) -> Vec<u8> {
    let mut writer = RangeWriter::new(RangeOptions::bits_per_key(bits).expect("a valid size"));
    keys.iter()
        .try_for_each(|key| writer.add(key))
        .expect("sorted keys");
    writer.finish().expect("enough memory").to_vec()
}

#[test]
fn keys_in_any_order_give_the_block_of_the_sorted_keys() {
    for_some(prop::collection::vec(close_keys(), 1..1_500), |keys| {
        let sandbox = Sandbox::with_filter(hex_lines(&keys), "--kind range --hex --check");
        assert_eq!(
            sandbox.read("filter"),
            library_block(keys.iter().collect(), 13.0)
        );
    });
}

#[test]
fn bits_per_key_sizes_it_and_is_13_by_default() {
    let keys: String = (0..10_000_u64)
        .map(|n| format!("{:x}\n", n.wrapping_mul(0x9e37_79b9_7f4a_7c15)))
        .collect();
    let sandbox = Sandbox::new(TOOL);
    for (flags, bits) in [("", 13.0), ("--bits-per-key 7.5 --compression never", 7.5)] {
        let built = sandbox.pipe(
            keys.repeat(2),
            &format!("build - -o - --kind RANGE {flags}"),
        );
        assert!(
            built.stdout == library_block(keys.lines().collect(), bits),
            "{flags}"
        );
        let plan = sandbox.json(&format!(
            "plan --keys 10k --kind range --bits-per-key {bits}"
        ));
        let share = built.stdout.len() as f64 / plan[0]["bytes"].as_f64().unwrap();
        assert!((0.9..=1.0).contains(&share), "{flags}: {share}");
    }
}

#[test]
fn flags_that_do_not_suit_it_are_refused_before_any_key_is_read() {
    let sandbox = Sandbox::new(TOOL);
    for (flags, words) in [
        ("--fpr 1%", ["--fpr: ", "--bits-per-key"]),
        ("--capacity 9", ["--capacity: ", "leave this out"]),
        ("--partition-keys 9", ["--partition-keys: ", "one block"]),
        ("--compression always", ["--compression always: ", "never"]),
        ("--secret-file s", ["--secret-file: ", "reveals"]),
        (
            "--prefix-len 2 --prefixes-only",
            ["--prefixes-only: ", "already"],
        ),
        (
            "--prefix-len 2 --bits-per-key 9",
            ["--bits-per-key: ", "--bound-bits"],
        ),
        (
            "--prefix-len 2 --bound-bits 65",
            ["--bound-bits: ", "0 to 64"],
        ),
        ("--prefix-len 2 --fpr 0", ["--fpr: ", "1e-9"]),
        ("--bound-bits 8", ["--bound-bits: ", "--prefix-len"]),
        ("--bits-per-key 0", ["--bits-per-key: ", "128"]),
    ] {
        sandbox.fails(
            &format!("build missing -o filter --kind range {flags}"),
            &words,
        );
    }
}

#[test]
fn no_report_gives_it_a_rate() {
    let sandbox = Sandbox::with_filter(numbered(0..1_000).repeat(2), "--kind range");
    let summary = sandbox.ok("build keys -o filter --kind range");
    assert!(summary.starts_with("filter: range filter, 2,000 keys read, 1,000 distinct, "));
    let text = sandbox.pipe(sandbox.read("filter"), "inspect -").success();
    assert!(
        text.contains("\nexpected rate  depends on the ranges queried\n"),
        "{text}"
    );
    let plan = sandbox.ok("plan --keys 1M --kind range");
    assert!(
        plan.contains("\nrange ") && plan.contains(" 13.00 "),
        "{plan}"
    );
    assert!(!summary.contains('%') && !plan.contains('%'));

    let info = sandbox.json("inspect filter");
    let fields = ["kind", "keys", "bytes", "expected_rate"].map(|name| &info[name]);
    assert_eq!(
        json!(fields),
        json!(["range", 1_000, sandbox.read("filter").len(), 1.0])
    );
}

#[test]
fn plan_shows_it_only_on_request() {
    let sandbox = Sandbox::new(TOOL);
    let point_plans = sandbox.json("plan --keys 8k");
    assert_eq!(point_plans.as_array().unwrap().len(), 3);
    assert_eq!(
        sandbox.json("plan --keys 8k --kind ribbon"),
        json!([point_plans[1]])
    );
    assert_eq!(
        sandbox.json("plan --keys 8k --kind range"),
        json!([{
            "kind": "range", "keys": 8_000, "k": null, "m": null,
            "bytes": 13_000, "bits_per_key": 13.0, "expected_rate": null,
        }])
    );
    sandbox.fails(
        "plan --keys 8k --kind range --fpr 1%",
        &["--fpr: ", "no false-positive rate"],
    );
    sandbox.fails(
        "plan --keys 18446744073709551615 --kind range",
        &["--keys: "],
    );
}

#[test]
fn a_prefix_rule_gives_a_prefix_range_filter_in_every_command() {
    let keys = ["ada|117", "ada|142", "bob|135"];
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", "bob|135\nada|142\nada|117\nada|142\n");
    let flags = "--kind range --prefix-separator | --fpr 0.1% --bound-bits 8";
    let summary = sandbox.ok(&format!("build keys -o filter --check {flags}"));
    assert!(
        summary
            .contains("prefix range filter, 4 keys read, 3 distinct, 2 prefixes with 3-bit bounds"),
        "{summary}"
    );
    let options = RangeOptions::per_prefix(PrefixRule::separator(b'|', 1).unwrap(), 0.001);
    let mut writer = RangeWriter::new(options.unwrap().with_bound_bits(8).unwrap());
    keys.iter().for_each(|key| writer.add(key).unwrap());
    assert_eq!(sandbox.read("filter"), *writer.finish().unwrap());

    let ranges = "ada|140\tada}\nada|143\tada}\nann|\tann}\nann\tb\n";
    let passed = sandbox.pipe(ranges, "query filter --ranges -").success();
    assert_eq!(passed, "ada|140\tada}\nann\tb\n");
    assert_eq!(sandbox.ok("query filter --prefix bob| eve|"), "bob|\n");
    assert_eq!(sandbox.ok("query filter bob|135 bob|136"), "bob|135\n");
    sandbox.ok("verify filter");
    assert!(
        sandbox
            .ok("inspect filter")
            .contains("% for an absent prefix\n")
    );
    let info = sandbox.json("inspect filter");
    let fields = ["kind", "prefixes", "bound_bits", "prefix_rule"].map(|name| &info[name]);
    assert_eq!(
        json!(fields),
        json!(["prefix-range", 2, 3, "separator:0x7c:1"])
    );

    let plan = &sandbox.json(&format!("plan --keys 1M --prefixes 100k {flags}"))[0];
    assert!(plan["kind"] == "prefix-range" && plan["expected_rate"] == 1.0 / 1024.0);
    assert!(
        (2.6..2.7).contains(&plan["bits_per_key"].as_f64().unwrap()),
        "{plan}"
    );
    sandbox.fails("plan --keys 9 --prefix-len 2", &["--kind range", "--keys"]);
    sandbox.fails(
        "build keys -o filter --bound-bits 8",
        &["--bound-bits: ", "--kind range"],
    );
    let unmatched =
        sandbox.run("build keys -o filter --kind range --prefix-separator | --prefix-nth 2");
    unmatched.warns_with(&["no key has a prefix", "--prefix-separator"]);
}

#[test]
fn every_separator_serves_both_sorts_of_filter() {
    for kind in ["range", "ribbon"] {
        let flags = format!("--kind {kind} --fpr 1e-6 --prefix-separator / --prefix-nth all");
        let sandbox = Sandbox::with_filter("usr/bin/env\nusr/lib/x/y\n", &flags);
        let found = sandbox.run("query filter --prefix usr/ usr/sbin/ usr/lib/x/ usr/lib/y/ var/");
        assert_eq!(found.success(), "usr/\nusr/lib/x/\n");
    }
}
