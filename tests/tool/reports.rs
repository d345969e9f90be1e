//! `inspect`, `plan`, help and completions.

use serde_json::json;
use sstfilter::live::{BloomFilter, CountingFilter, CuckooFilter, DLeftFilter, ScalableFilter};

use crate::sandbox::{Sandbox, numbered};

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
        let info = sandbox.json("inspect filter --json");
        assert_eq!(info["bytes"], sandbox.read("filter").len(), "{flags}");
        for (field, value) in expected.as_object().unwrap() {
            assert_eq!(&info[field], value, "{flags}: {field}");
        }
    }
}

#[test]
fn inspect_prints_one_labelled_fact_a_line() {
    let text = Sandbox::with_filter(numbered(0..1_000), "")
        .run("inspect filter")
        .success();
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
    let sandbox = Sandbox::new();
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
        assert_eq!(sandbox.json("inspect saved --json")["kind"], kind);
        assert_eq!(sandbox.run("verify saved").success(), "saved: ok\n");
        sandbox
            .run("query saved a")
            .fails_with(&["in-memory", kind]);
        sandbox.write("saved", &saved[..saved.len() - 1]);
        sandbox.run("verify saved").fails_with(&["cut short"]);
    }
    Ok(())
}

#[test]
fn plan_foretells_the_size_that_build_gives() {
    let sandbox = Sandbox::new();
    sandbox.write("keys", numbered(0..20_000));
    for sizing in ["--fpr 0.001", "--bits-per-key 12"] {
        let plans = sandbox.json(&format!("plan --keys 20k {sizing} --json"));
        let table = sandbox.run(&format!("plan --keys 2e4 {sizing}")).success();
        for (row, kind) in ["bloom", "ribbon", "tile"].into_iter().enumerate() {
            sandbox
                .run(&format!("build keys -o filter --kind {kind} {sizing}"))
                .success();
            let ratio = sandbox.read("filter").len() as f64 / plans[row]["bytes"].as_f64().unwrap();
            assert!((ratio - 1.0).abs() < 0.02, "{kind} {sizing}: {ratio}");
            assert!(table.lines().nth(row + 1).unwrap().starts_with(kind));
        }
    }
    sandbox
        .run("plan --keys 18446744073709551615")
        .fails_with(&["--keys"]);
}

#[test]
fn every_command_has_examples_in_its_help() {
    let sandbox = Sandbox::new();
    for command in [
        "",
        "build",
        "query",
        "inspect",
        "verify",
        "plan",
        "completions",
    ] {
        let help = sandbox.run(&format!("{command} --help")).success();
        assert!(help.contains("Examples:") && help.contains(&format!("sstfilter {command}")));
    }
    let version = concat!("sstfilter ", env!("CARGO_PKG_VERSION"), "\n");
    assert_eq!(sandbox.run("--version").success(), version);
    assert_eq!(sandbox.run("").status, Some(2));
    sandbox.run("biuld").fails_with(&["'build'"]);
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = Sandbox::new()
            .run(&format!("completions {shell}"))
            .success();
        assert!(
            ["sstfilter", "partition-keys", "ranges"]
                .iter()
                .all(|word| script.contains(word)),
            "{shell}"
        );
    }
}
