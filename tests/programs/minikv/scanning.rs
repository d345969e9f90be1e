//! Scans between bounds and the setting for range filters, on the command line.

use crate::sandbox::{MINIKV, Sandbox};
use crate::support::{MAX_KEY_BYTES, pairs_file};

/// The keys that a scan of `db` prints, with blanks between them.
fn keys(sandbox: &Sandbox, flags: &str) -> String {
    let pairs = sandbox.ok(&format!("scan db {flags}"));
    let keys = pairs.lines().map(|pair| pair.split_once('\t').unwrap().0);
    keys.collect::<Vec<_>>().join(" ")
}

#[test]
fn from_is_inclusive_to_is_exclusive_and_a_prefix_narrows_both() {
    let sandbox = Sandbox::with_three_tables();
    sandbox.ok("put db m:2 logged");
    sandbox.ok("put db -5 negative");
    for setting in ["--no-range", "--range-bits 13", "--filter none"] {
        sandbox.ok(&format!("configure db {setting}"));
        for (flags, expected) in [
            ("--from b:1 --to y:1", "b:1 m:1 m:2"),
            ("--from y", "y:1 z:1"),
            ("--to b:1", "-5 a:1"),
            ("--from -5 --to -6", "-5"),
            ("--from= --to a", "-5"),
            ("--prefix m --from a --to z", "m:1 m:2"),
            ("--prefix m --from m:2", "m:2"),
            ("--prefix m --to m:2", "m:1"),
            ("--hex --from 62 --to 6D", "623a31"),
        ] {
            assert_eq!(keys(&sandbox, flags), expected, "{setting}: {flags}");
        }
        assert_eq!(
            sandbox.exits("scan db --from c --to m", 1),
            Default::default()
        );
    }
}

#[test]
fn bounds_that_no_key_can_meet_find_nothing_read_nothing_and_warn() {
    let sandbox = Sandbox::with_three_tables();
    sandbox.ok("put db m:2 logged");
    for flags in [
        "--from y --to b",
        "--from m:1 --to m:1",
        "--to=",
        "--prefix b --from m",
    ] {
        let (out, warning) = sandbox.exits(&format!("scan db {flags} --explain"), 1);
        assert!(warning.contains("no key can meet these bounds"), "{flags}");
        assert!(out.matches("out of range").count() == 3 && out.ends_with("0 data blocks read\n"));
        assert_eq!(
            sandbox.exits(&format!("scan db {flags} -q"), 1),
            Default::default()
        );
    }
}

#[test]
fn under_escape_bounds_are_read_as_keys_are_printed() {
    let sandbox = Sandbox::new(MINIKV);
    let stored = [r"a\tb", r"a\\tb", r"\xff\x00"];
    sandbox.load(pairs_file(stored), "--escape --range-bits 13");
    for (flags, expected) in [
        (r"--escape --prefix a\t", r"a\tb"),
        (r"--prefix a\t", r"a\tb"),
        (r"--escape --from a\tb\x00 --to \xff\x00", r"a\\tb"),
        (r"--escape --from \xff", r"\xff\x00"),
        ("--escape --hex --from ff", "ff00"),
    ] {
        assert_eq!(keys(&sandbox, flags), expected, "{flags}");
    }
    sandbox.fails(
        r"scan db --escape --to a\q",
        &["--to", r"\q", "unknown escape"],
    );
    sandbox.fails("scan db --hex --from xyz", &["--from", "not hexadecimal"]);
}

#[test]
fn explain_names_the_filter_that_skipped_each_table() {
    let sandbox = Sandbox::with_three_tables();
    let explain = |line: &str| sandbox.exits(&format!("{line} --explain"), 1).0;
    assert!(explain("scan db --from c --to f").ends_with("2 data blocks read\n"));
    sandbox.ok("configure db --range-bits 13");
    let expected = "\
level 0  000008.sst  skipped by its range filter
level 0  000009.sst  out of range
level 0  000010.sst  skipped by its range filter
0 data blocks read
";
    assert_eq!(explain("scan db --from c --to f"), expected);
    assert_eq!(explain("scan db --prefix c"), expected);
    assert_eq!(
        explain("scan db --from c:1 --to c:5"),
        expected.replace("range filter", "filter")
    );
    sandbox.ok("configure db --filter none");
    assert_eq!(
        explain("get db c:1").matches("by its range filter").count(),
        2
    );
}

#[test]
fn the_setting_persists_is_checked_and_shows_in_stats() {
    let sandbox = Sandbox::new(MINIKV);
    for bits in ["0", "129", "NaN"] {
        let line = format!("configure db --range-bits {bits}");
        sandbox.fails(&line, &["range filter", "from 1 to 128"]);
    }
    sandbox.exits("configure db --range-bits 9 --no-range", 2);
    assert!(!sandbox.path("db").exists());

    let keys = (0..20_000u64).map(|number| format!("{:09}", number * number));
    sandbox.load(pairs_file(keys), "--range-bits 12.5");
    assert!(
        sandbox
            .ok("configure db --budget 8")
            .contains("range      12.5 bits per key")
    );
    let on = sandbox.json("stats db");
    let filter = &on["tables"][0]["range_filter"];
    assert!(on["settings"]["range_bits"] == 12.5 && filter["kind"] == "range");
    assert!(filter["keys"] == 20_000 && filter["bytes"] == on["range_filter_bytes"]);
    assert!(filter["bits_per_key"].as_f64().unwrap() <= 12.5, "{filter}");
    let text = sandbox.ok("stats db");
    assert!(
        text.contains("and range filters") && text.contains("bloom; range, "),
        "{text}"
    );

    sandbox.ok("configure db --no-range");
    let off = sandbox.json("stats db");
    assert!(off["range_filter_bytes"] == 0 && off["tables"][0]["range_filter"].is_null());
    assert_eq!(
        off["filter_bytes"], on["filter_bytes"],
        "the budget is the point filters' own"
    );
}

#[test]
fn a_corrupt_range_filter_warns_and_changes_no_answer_until_compact_rebuilds_it() {
    let sandbox = Sandbox::with_three_tables();
    sandbox.ok("configure db --filter none --range-bits 13");
    sandbox.flip_bit("db/000010.sst", 130);
    for (line, answer) in [("scan db --to b", "a:1\tone\n"), ("get db a:1", "one\n")] {
        let (out, warning) = sandbox.exits(line, 0);
        assert!(out == answer && warning.contains("000010.sst: range filter not used"));
    }
    assert!(
        sandbox
            .exits("stats db", 0)
            .0
            .contains("none; range, corrupt")
    );
    sandbox.fails("verify db", &["000010.sst", "range filter"]);
    sandbox.ok("compact db");
    sandbox.ok("verify db");
}

#[test]
fn the_empty_key_and_the_longest_go_into_both_sorts_of_filter() {
    let longest = "k".repeat(MAX_KEY_BYTES - 1);
    let pairs = pairs_file(["a", "z"].map(|end| longest.clone() + end));
    for flags in ["", "--filter none --range-bits 13"] {
        let sandbox = Sandbox::new(MINIKV);
        sandbox.ok("put db --hex 0x empty");
        sandbox.load(&pairs, flags);
        sandbox.ok("verify db");
        assert_eq!(sandbox.ok("scan db --to a"), "\tempty\n");
        assert!(sandbox.ok("scan db --from kk --to kl") == pairs);
    }
}

#[test]
fn a_prefix_range_filter_skips_the_tables_whose_entries_are_older_than_a_scan() {
    let sandbox = Sandbox::new(MINIKV);
    for (flags, parts) in [
        (
            "--prefix-range --no-prefix",
            ["needs a prefix rule", "--prefix-len"],
        ),
        ("--bound-bits 65", ["bound bits", "from 0 to 64"]),
        ("--range-fpr 1", ["false-positive rate", "1e-9"]),
    ] {
        sandbox.fails(&format!("configure db {flags}"), &parts);
    }
    sandbox.exits("configure db --bound-bits 8 --range-bits 9", 2);
    assert!(!sandbox.path("db").exists());

    for times in [100..200, 200..300] {
        let keys =
            times.flat_map(|time| ["ada", "bob", "eve"].map(|user| format!("{user}:{time}")));
        sandbox.load(pairs_file(keys), "--bound-bits 16");
    }
    let scan = sandbox.ok("scan db --prefix bob: --from bob:298 --explain");
    let lines: Vec<_> = scan.lines().collect();
    assert_eq!(lines[..2], ["bob:298\tvalue", "bob:299\tvalue"]);
    assert!(
        lines[2].ends_with(" read") && lines[3].ends_with("skipped by its range filter"),
        "{scan}"
    );

    let shown = sandbox.ok("configure db --range-fpr 0.1%");
    assert!(
        shown.contains("per prefix, false-positive rate 0.1") && shown.contains("up to 16 bits"),
        "{shown}"
    );
    let stats = sandbox.json("stats db");
    let (settings, filter) = (&stats["settings"], &stats["tables"][0]["range_filter"]);
    assert!(
        settings["range_fpr"] == 0.001
            && settings["bound_bits"] == 16
            && settings["range_bits"].is_null()
    );
    assert!(
        filter["kind"] == "prefix-range" && filter["prefixes"] == 3 && filter["k"] == 10,
        "{filter}"
    );
    assert!(sandbox.ok("stats db").contains("bloom; prefix-range, "));
    sandbox.ok("verify db");
}

#[test]
fn every_separator_skips_a_table_for_a_folder_at_any_depth() {
    for flags in ["--fpr 1e-6", "--filter none --prefix-range"] {
        let sandbox = Sandbox::new(MINIKV);
        let flags = format!("--prefix-separator / --prefix-nth all {flags}");
        sandbox.load(pairs_file(["a/b/c/d/e", "a/b/x/f", "z/y"]), &flags);
        assert_eq!(
            sandbox.json("stats db")["settings"]["prefix_rule"],
            "separator:0x2f:all"
        );
        assert_eq!(sandbox.ok("scan db --prefix a/b/c/"), "a/b/c/d/e\tvalue\n");
        for folder in ["m/", "a/c/", "a/b/d/"] {
            let (explained, _) = sandbox.exits(&format!("scan db --prefix {folder} --explain"), 1);
            assert!(
                explained.contains("skipped by its"),
                "{folder}: {explained}"
            );
        }
        sandbox.ok("verify db");
    }
}
