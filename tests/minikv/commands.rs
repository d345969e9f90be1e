//! The command line, as a user meets it.

use std::fs;
use std::process::Stdio;

use serde_json::json;

use crate::program::{Sandbox, pairs_file, three_tables};
use crate::store::codec::MAX_KEY_BYTES;
use crate::store::disk::Mode;
use crate::store::{Disk, Store};
use crate::support::scattered;

#[test]
fn put_get_delete_and_scan_exit_as_grep_does() {
    let sandbox = Sandbox::new();
    sandbox.ok("put new/db b -2");
    sandbox.ok("put new/db a 1");
    assert_eq!(sandbox.ok("get new/db b"), "-2\n");
    assert_eq!(sandbox.ok("scan new/db"), "a\t1\nb\t-2\n");
    sandbox.ok("delete new/db b");
    sandbox.ok("compact new/db");
    assert_eq!(sandbox.run("get new/db b", 1), Default::default());
    assert_eq!(sandbox.run("scan new/db --prefix b", 1), Default::default());
    assert_eq!(sandbox.ok("scan new/db --prefix a"), "a\t1\n");
}

#[test]
fn binary_keys_go_in_and_out_as_hex_and_control_characters_are_exact_in_a_pipe() {
    let sandbox = Sandbox::new();
    sandbox.ok("put db --hex ff000a \x1b[2J");
    assert_eq!(sandbox.ok("scan db --hex --prefix FF"), "ff000a\t\x1b[2J\n");
}

#[test]
fn explain_says_what_happened_in_each_table() {
    let sandbox = three_tables();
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
    let (scan, _) = sandbox.run("scan db --prefix c: --explain", 1);
    assert!(
        scan.matches("skipped by its filter").count() == 2 && scan.contains("0 data blocks read")
    );
    sandbox.ok("configure db --filter none");
    assert_eq!(
        sandbox
            .run("get db c:1 --explain", 1)
            .0
            .matches("read in vain")
            .count(),
        2
    );
}

#[test]
fn only_put_load_and_configure_make_a_store() {
    let sandbox = Sandbox::new();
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
fn a_folder_of_other_files_is_left_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("notes.txt", "mine");
    sandbox.fails("put . k v", &["holds other files"]);
    sandbox.fails("put notes.txt k v", &["notes.txt"]);
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 1);
}

#[test]
fn readers_work_while_a_writer_holds_the_lock_and_a_second_writer_does_not() {
    let sandbox = three_tables();
    let _writer = Store::open(Disk::new(sandbox.path("db"), Mode::Durable)).unwrap();
    sandbox.fails("put db k v", &["locked by another writer"]);
    for line in ["get db m:1", "scan db", "stats db", "verify db"] {
        sandbox.ok(line);
    }
}

#[test]
fn readers_see_a_whole_store_while_a_load_compacts_under_them() {
    let sandbox = three_tables();
    sandbox.write(
        "pairs",
        pairs_file(scattered(6_000).map(|number| format!("n:{number}"))),
    );
    let mut load = sandbox.command("load db pairs --memtable-bytes 1024");
    let mut load = load.stdout(Stdio::null()).spawn().unwrap();
    while load.try_wait().unwrap().is_none() {
        assert_eq!(sandbox.ok("get db m:1"), "three\n");
        sandbox.ok("verify db");
    }
    assert_eq!(sandbox.ok("scan db").lines().count(), 6_005);
}

#[test]
fn a_file_loads_the_same_however_it_was_saved() {
    let clean = "café\tone\tand more\nkey 2\t\n";
    let utf16 = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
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
        let sandbox = Sandbox::new();
        sandbox.write("pairs", bytes);
        let mut load = sandbox.command(&format!("load db -{flags}"));
        let loaded = load
            .stdin(fs::File::open(sandbox.path("pairs")).unwrap())
            .output()
            .unwrap();
        assert_eq!(loaded.stdout, b"stored 2 pairs\n");
        assert_eq!(sandbox.ok("scan db"), clean);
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
        let sandbox = Sandbox::new();
        sandbox.write("pairs", [b"a\t1\n\nb\t2\n", line, b"\nc\t3\n"].concat());
        sandbox.fails(
            "load db pairs",
            &["pairs: line 4", cause, "2 pairs were stored, up to line 3"],
        );
        assert_eq!(sandbox.ok("scan db"), "a\t1\nb\t2\n");
    }
}

#[test]
fn quoted_keys_are_stored_exactly_with_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("pairs", "\"a\"\t1\n");
    let (_, warning) = sandbox.run("load db pairs", 0);
    assert!(
        warning.contains("line 1: ") && warning.contains("the quotes count as part of it"),
        "{warning}"
    );
    assert_eq!(sandbox.ok("get db \"a\""), "1\n");
}

#[test]
fn the_longest_key_is_stored() {
    let sandbox = Sandbox::new();
    let pairs = pairs_file(["k".repeat(MAX_KEY_BYTES)].into_iter());
    sandbox.write("pairs", &pairs);
    sandbox.ok("load db pairs");
    assert!(sandbox.ok("scan db") == pairs);
}

#[test]
fn settings_persist_and_stats_reports_the_counters() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "pairs",
        pairs_file((0..2_000).map(|number| format!("{number:05}"))),
    );
    sandbox.ok("load db pairs --filter ribbon --fpr 2% --prefix-len 3 --partition-keys 500");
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
fn a_damaged_filter_warns_and_damaged_data_fails_and_verify_names_both() {
    let sandbox = three_tables();
    sandbox.flip("db/000002.sst", 130);
    let (value, warning) = sandbox.run("get db a:1", 0);
    assert!(value == "one\n" && warning.contains("warning") && warning.contains("000002.sst"));
    sandbox.flip("db/000004.sst", 2);
    assert!(
        sandbox
            .run("get db m:1", 2)
            .1
            .contains("000004.sst: damaged")
    );
    let (_, errors) = sandbox.run("verify db", 2);
    assert!(
        errors.contains("000002.sst")
            && errors.contains("000004.sst")
            && !errors.contains("000006")
    );
}

#[test]
fn a_closed_pipe_ends_a_scan_quietly() {
    let sandbox = three_tables();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = sandbox.command("scan db").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let sandbox = Sandbox::new();
    assert!(sandbox.ok("--help").contains("minikv put db"));
    assert!(sandbox.ok("--version").starts_with("minikv "));
    assert!(sandbox.ok("completions bash").contains("--explain"));
}
