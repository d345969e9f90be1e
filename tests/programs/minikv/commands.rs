//! The command line, as a user meets it.

use std::fs;
use std::process::Stdio;

use serde_json::json;

use crate::sandbox::{MINIKV, Outcome, Sandbox};
use crate::support::{MAX_KEY_BYTES, pairs_file, utf16};

#[test]
fn put_get_delete_and_scan_exit_as_grep_does() {
    let sandbox = Sandbox::new(MINIKV);
    sandbox.ok("put new/db b -2");
    sandbox.ok("put new/db a 1");
    assert_eq!(sandbox.ok("get new/db b"), "-2\n");
    assert_eq!(sandbox.ok("scan new/db"), "a\t1\nb\t-2\n");
    sandbox.ok("delete new/db b");
    sandbox.ok("compact new/db");
    assert_eq!(sandbox.exits("get new/db b", 1), Default::default());
    assert_eq!(
        sandbox.exits("scan new/db --prefix b", 1),
        Default::default()
    );
    assert_eq!(sandbox.ok("scan new/db --prefix a"), "a\t1\n");
}

#[test]
fn binary_keys_go_in_and_out_as_hex_and_control_characters_are_exact_in_a_pipe() {
    let sandbox = Sandbox::new(MINIKV);
    sandbox.ok("put db --hex ff000a \x1b[2J");
    assert_eq!(sandbox.ok("scan db --hex --prefix FF"), "ff000a\t\x1b[2J\n");
}

#[test]
fn explain_says_what_happened_in_each_table() {
    let sandbox = Sandbox::with_three_tables();
    let expected = "\
memtable             not there
level 0  000006.sst  out of range
level 0  000004.sst  out of range
level 0  000002.sst  found
1 data block read
one
";
    assert_eq!(sandbox.ok("get db a:1 --explain"), expected);
    let found = sandbox.ok("get db m:1 --explain");
    assert!(
        found.contains("000006.sst  skipped by its filter\n")
            && found.contains("000002.sst  not needed\n")
    );
    let (scan, _) = sandbox.exits("scan db --prefix c: --explain", 1);
    assert!(
        scan.matches("skipped by its filter").count() == 2 && scan.contains("0 data blocks read")
    );
    sandbox.ok("configure db --filter none");
    let (explained, _) = sandbox.exits("get db c:1 --explain", 1);
    assert_eq!(explained.matches("read in vain").count(), 2);
}

#[test]
fn only_put_load_and_configure_make_a_store() {
    let sandbox = Sandbox::new(MINIKV);
    for line in [
        "get db k",
        "scan db",
        "stats db",
        "verify db",
        "delete db k",
        "compact db",
    ] {
        sandbox.fails(line, &["db: no store here"]);
    }
    sandbox.fails("load db missing.tsv", &["missing.tsv"]);
    sandbox.fails("configure db --bits-per-key 0", &["bits"]);
    sandbox.fails("configure db --memtable-bytes 5", &["memtable"]);
    assert!(!sandbox.path("db").exists());
}

#[test]
fn readers_work_while_a_writer_holds_the_lock_and_a_second_writer_does_not() {
    let sandbox = Sandbox::with_three_tables();
    let lock = fs::File::open(sandbox.path("db/LOCK")).unwrap();
    lock.lock().unwrap();
    sandbox.fails("put db k v", &["locked by another writer"]);
    for line in ["get db m:1", "scan db", "stats db", "verify db"] {
        sandbox.ok(line);
    }
}

#[test]
fn readers_see_a_whole_store_while_a_load_compacts_under_them() {
    let sandbox = Sandbox::with_three_tables();
    let scattered = (0..6_000).map(|number| format!("n:{}", number * 7_919 % 6_000));
    sandbox.write("pairs", pairs_file(scattered));
    let mut load = sandbox.command("load db pairs --memtable-bytes 1024");
    let mut load = load.stdout(Stdio::null()).spawn().unwrap();
    while load.try_wait().unwrap().is_none() {
        assert_eq!(sandbox.ok("get db m:1"), "three\n");
        // This warns if it sees a record that is still being written.
        sandbox.exits("verify db", 0);
    }
    assert_eq!(sandbox.ok("scan db").lines().count(), 6_005);
}

#[test]
fn a_file_loads_the_same_however_it_was_saved() {
    let clean = "café\tone\tand more\nkey 2\t\n";
    let files = [
        (
            format!("\u{feff}\r\n{}", clean.replace('\n', "\r\n\r\n")).into_bytes(),
            "",
        ),
        (clean.replace('\n', "\r").trim_end_matches('\r').into(), ""),
        (utf16(&format!("\u{feff}{clean}")), ""),
        (
            b"caf\xe9;one\tand more\nkey 2;".to_vec(),
            " --delimiter ; --encoding latin1",
        ),
    ];
    for (bytes, flags) in files {
        let sandbox = Sandbox::new(MINIKV);
        let loaded = sandbox.pipe(bytes, &format!("load db -{flags}"));
        assert_eq!(loaded.success(), "stored 2 pairs\n");
        assert_eq!(sandbox.ok("scan db --quiet"), clean);
        assert_eq!(sandbox.ok("get db café"), "one\tand more\n");
    }
}

#[test]
fn a_failed_load_says_what_was_stored() {
    let too_long = "k".repeat(MAX_KEY_BYTES + 1) + "\tvalue";
    let bad_lines: [(&[u8], _); 3] = [
        (b"no tab", "--delimiter"),
        (b"caf\xe9\t1", "--encoding"),
        (too_long.as_bytes(), "limit is 1048576"),
    ];
    for (line, cause) in bad_lines {
        let sandbox = Sandbox::new(MINIKV);
        sandbox.write("pairs", [b"a\t1\n\nb\t2\n", line, b"\nc\t3\n"].concat());
        sandbox.fails(
            "load db pairs",
            &["pairs: line 4", cause, "2 pairs were stored, up to line 3"],
        );
        assert_eq!(sandbox.ok("scan db"), "a\t1\nb\t2\n");
    }
}

#[test]
fn an_occurrence_without_a_separator_gets_a_warning_and_changes_nothing() {
    let sandbox = Sandbox::new(MINIKV);
    for (flag, rule) in [
        ("--prefix-len 3", json!("fixed:3")),
        ("--no-prefix", json!(null)),
    ] {
        let outcome = sandbox.run(&format!("configure db {flag} --prefix-nth 2"));
        outcome.warns_with(&["--prefix-nth", "--prefix-separator"]);
        assert_eq!(sandbox.json("stats db")["settings"]["prefix_rule"], rule);
    }
}

#[test]
fn settings_persist_and_stats_reports_the_counters() {
    let sandbox = Sandbox::new(MINIKV);
    sandbox.load(
        pairs_file((0..2_000).map(|number| format!("{number:05}"))),
        "--filter ribbon --fpr 2% --prefix-len 3 --partition-keys 500",
    );
    sandbox.ok("configure db --budget 9");
    let stats = sandbox.json("stats db");
    let settings = json!({
        "filter": "ribbon", "bits_per_key": null, "fpr": null, "budget": 9.0,
        "prefix_rule": "fixed:3", "range_bits": null, "range_fpr": null, "bound_bits": null,
        "partition_keys": 500, "memtable_bytes": 4 << 20,
    });
    assert_eq!(stats["settings"], settings);
    for (flag, nth) in [("--prefix-nth", 2), ("--prefix-fields", 3)] {
        sandbox.ok(&format!("configure db --prefix-separator / {flag} {nth}"));
        assert_eq!(
            sandbox.json("stats db")["settings"]["prefix_rule"],
            format!("separator:0x2f:{nth}")
        );
    }
    assert_eq!(stats["tables"][0]["filter"]["partition_kind"], "ribbon");
    assert_eq!(stats["counters"]["probes"], 10_000);
    assert_eq!(stats["counters"]["false_positives"], stats["block_reads"]);

    sandbox.write("keys", "00007\n01999\n");
    assert_eq!(
        sandbox.json("stats db --keys keys")["counters"]["true_positives"],
        2
    );
    assert!(
        sandbox
            .ok("stats db")
            .contains("a shared budget of 9 bits per key")
    );
}

#[test]
fn a_corrupt_filter_warns_and_corrupt_data_fails_and_verify_names_both() {
    let sandbox = Sandbox::with_three_tables();
    sandbox.flip_bit("db/000002.sst", 130);
    let (value, warning) = sandbox.exits("get db a:1", 0);
    assert!(value == "one\n" && warning.contains("warning") && warning.contains("000002.sst"));
    sandbox.flip_bit("db/000004.sst", 2);
    let (_, error) = sandbox.exits("get db m:1", 2);
    assert!(error.contains("000004.sst: corrupt"), "{error}");
    let (_, errors) = sandbox.exits("verify db", 2);
    assert!(
        errors.contains("000002.sst")
            && errors.contains("000004.sst")
            && !errors.contains("000006")
    );
}

#[test]
fn a_closed_pipe_ends_a_scan_quietly() {
    let sandbox = Sandbox::with_three_tables();
    let (_, closed) = std::io::pipe().unwrap();
    Outcome::of(sandbox.command("scan db").stdout(closed)).success();
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let sandbox = Sandbox::new(MINIKV);
    assert!(sandbox.ok("--help").contains("minikv put db"));
    assert!(sandbox.ok("completions bash").contains("--explain"));
}
