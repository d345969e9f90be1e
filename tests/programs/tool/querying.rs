//! `query`: its answers, their order, and its exit status.

use crate::sandbox::Sandbox;
use crate::support::numbered;

/// A rate at which a test's few absent keys are never reported present.
const EXACT: &str = "--fpr 1e-9";

#[test]
fn every_added_key_is_found_and_absent_ones_at_the_rate() {
    const PROBES: u32 = 20_000;
    let (keys, expected) = (numbered(0..5_000), 0.01 * f64::from(PROBES));
    // Each absent key lies between two stored ones.
    let absent: String = (0..PROBES)
        .map(|n| format!("key:{:07}+{n}\n", n / 4))
        .collect();
    for kind in ["bloom", "ribbon", "tile"] {
        for flags in [
            "",
            "--compression always",
            "--capacity 1M",
            "--partition-keys 700 --check",
        ] {
            let sandbox = Sandbox::with_filter(&keys, &format!("--kind {kind} {flags}"));
            assert_eq!(
                sandbox.ok("query filter --keys keys"),
                keys,
                "{kind} {flags}"
            );
            let outcome = sandbox.pipe(&*absent, "query filter --keys - --count");
            let hits = f64::from(outcome.count());
            assert!(
                hits <= expected + 5.0 * expected.sqrt(),
                "{kind} {flags}: {hits}"
            );
        }
    }
}

#[test]
fn the_exit_status_says_whether_any_key_was_selected() {
    let sandbox = Sandbox::with_filter("apple\npear\n", EXACT);
    sandbox.assert_answers(&[
        ("pear plum apple", 0, "pear\napple\n"),
        ("plum Apple", 1, ""),
        ("pear plum --absent", 0, "plum\n"),
        ("pear --absent", 1, ""),
        ("pear pear plum --count", 0, "2\n"),
        ("plum --count", 1, "0\n"),
        ("pear --keys keys", 0, "pear\napple\npear\n"),
        ("--absent -- -x", 0, "-x\n"),
    ]);
}

#[test]
fn standard_input_serves_either_the_keys_or_the_filter() {
    let sandbox = Sandbox::with_filter("apple\n-\n", EXACT);
    assert_eq!(
        sandbox.pipe("plum\napple\n", "query filter").success(),
        "apple\n"
    );
    sandbox
        .pipe(sandbox.read("filter"), "query - --keys -")
        .fails_with(&["both"]);
    sandbox.run("query filter -").warns_with(&["--keys -"]);
}

#[test]
fn prefixes_are_ruled_out_only_where_the_rule_allows() {
    let keys = "ann:1:a\nann:2:b\nbob:1:c\n";
    for (rule, possible, absent) in [
        ("--prefix-len 4", "a ann: bob:1 zz", "anna bobb:1"),
        ("--prefix-separator :", "ann: bob:9 anna", "anna: b:1"),
        (
            "--prefix-separator : --prefix-fields 2",
            "ann:2: b:",
            "ann:3: bob:0:",
        ),
    ] {
        for flags in ["", "--prefixes-only", "--kind ribbon", "--partition-keys 2"] {
            let sandbox = Sandbox::with_filter(keys, &format!("{EXACT} {rule} {flags}"));
            for arguments in [
                "--keys keys --absent",
                &format!("--prefix --absent {possible}"),
                &format!("--prefix {absent}"),
            ] {
                assert_eq!(sandbox.count(arguments), 0, "{rule} {flags} {arguments}");
            }
        }
    }
}

#[test]
fn a_filter_without_prefixes_rules_none_out_and_says_so() {
    for flags in ["", "--partition-keys 10"] {
        let outcome = Sandbox::with_filter("apple\npear\n", flags).run("query filter --prefix b");
        outcome.warns_with(&["no prefixes", "--prefix-len"]);
        assert_eq!(outcome.text(), "b\n");
    }
}

#[test]
fn keys_before_a_bad_line_are_answered() {
    let outcome = Sandbox::with_filter("apple\n", "").pipe(b"apple\n\xff\napple\n", "query filter");
    outcome.fails_with(&["line 2"]);
    assert_eq!(outcome.text(), "apple\n");
}

#[test]
fn long_and_short_keys_are_answered_in_their_order() {
    let keys = format!("a\n{0}\nb\n{0}x\n{0}y\nc\n", "long".repeat(1_000));
    let outcome = Sandbox::with_filter(&keys, "").run("query filter --keys keys");
    assert_eq!(outcome.success(), keys);
}
