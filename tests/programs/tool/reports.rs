//! `inspect`, `plan`, help and completions.

use serde_json::json;
use sstfilter::live::{BloomFilter, CountingFilter, CuckooFilter, DLeftFilter, ScalableFilter};

use crate::sandbox::{Sandbox, TOOL};
use crate::support::numbered;

#[test]
fn inspect_reports_how_the_filter_was_built() {
    for (flags, expected) in [
        (
            "",
            json!({"version": 1, "kind": "bloom", "keys": 1000, "compressed": false, "prefix_rule": null}),
        ),
        (
            "--kind ribbon --compression always",
            json!({"kind": "ribbon", "compressed": true}),
        ),
        ("--capacity 1M", json!({"compressed": true})),
        (
            "--capacity 1M --compression never",
            json!({"compressed": false}),
        ),
        (
            "--prefix-len 9 --prefixes-only",
            json!({"keys": 10, "prefix_rule": "fixed:9", "whole_keys": false}),
        ),
        (
            "--prefix-separator tab --prefix-fields 3",
            json!({"prefix_rule": "separator:0x09:3"}),
        ),
        (
            "--partition-keys 300",
            json!({"kind": "partitioned", "partitions": 4, "partition_kind": "bloom"}),
        ),
    ] {
        let sandbox = Sandbox::with_filter(numbered(0..1_000), flags);
        let info = sandbox.json("inspect filter");
        assert_eq!(info["bytes"], sandbox.read("filter").len(), "{flags}");
        for (field, value) in expected.as_object().unwrap() {
            assert_eq!(&info[field], value, "{flags}: {field}");
        }
    }
}

#[test]
fn inspect_prints_one_labelled_field_per_line() {
    let text = Sandbox::with_filter(numbered(0..1_000), "").ok("inspect filter");
    let rows: Vec<_> = text
        .lines()
        .filter_map(|line| line.split_once("  "))
        .collect();
    let labels: Vec<_> = rows.iter().map(|row| row.0).collect();
    let expected = "version,kind,k,m,keys,bytes,bits/key,fill,expected rate,checksum,compression";
    assert_eq!((&*labels.join(","), rows[4].1.trim()), (expected, "1,000"));
}

#[test]
fn saved_in_memory_filters_are_checked_but_not_queried() -> sstfilter::Result<()> {
    let sandbox = Sandbox::new(TOOL);
    for (kind, saved) in [
        (
            "classic-bloom",
            BloomFilter::<str>::new(99, 0.01)?.to_bytes()?,
        ),
        (
            "scalable",
            ScalableFilter::<str>::new(99, 0.01)?.to_bytes()?,
        ),
        (
            "counting",
            CountingFilter::<str>::new(99, 0.01)?.to_bytes()?,
        ),
        ("d-left", DLeftFilter::<str>::new(99, 0.01)?.to_bytes()?),
        ("cuckoo", CuckooFilter::<str>::new(99, 0.01)?.to_bytes()?),
    ] {
        sandbox.write("saved", &saved);
        assert_eq!(sandbox.json("inspect saved")["kind"], kind);
        assert_eq!(sandbox.ok("verify saved"), "saved: ok\n");
        sandbox.fails("query saved a", &["in-memory", kind]);
        sandbox.write("saved", &saved[..saved.len() - 1]);
        sandbox.fails("verify saved", &["truncated"]);
    }
    Ok(())
}

#[test]
fn plan_predicts_the_size_that_build_gives() {
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", numbered(0..20_000));
    for sizing in ["--fpr 0.001", "--bits-per-key 12"] {
        let plans = sandbox.json(&format!("plan --keys 20k {sizing}"));
        let table = sandbox.ok(&format!("plan --keys 2e4 {sizing}"));
        for (row, kind) in ["bloom", "ribbon", "tile"].into_iter().enumerate() {
            sandbox.ok(&format!("build keys -o filter --kind {kind} {sizing}"));
            let ratio = sandbox.read("filter").len() as f64 / plans[row]["bytes"].as_f64().unwrap();
            assert!((ratio - 1.0).abs() < 0.02, "{kind} {sizing}: {ratio}");
            assert!(table.lines().nth(row + 1).unwrap().starts_with(kind));
        }
    }
    sandbox.fails("plan --keys 18446744073709551615", &["--keys"]);
}

#[test]
fn every_command_has_examples_in_its_help() {
    let sandbox = Sandbox::new(TOOL);
    for command in [
        "",
        "build",
        "query",
        "inspect",
        "verify",
        "plan",
        "advise",
        "completions",
    ] {
        let help = sandbox.ok(&format!("{command} --help"));
        assert!(help.contains("Examples:") && help.contains(&format!("sstfilter {command}")));
    }
    assert_eq!(sandbox.run("").status, Some(2));
    sandbox.fails("biuld", &["'build'"]);
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = Sandbox::new(TOOL).ok(&format!("completions {shell}"));
        assert!(
            ["sstfilter", "partition-keys", "ranges"]
                .iter()
                .all(|word| script.contains(word)),
            "{shell}"
        );
    }
}
