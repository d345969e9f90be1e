//! `build`: its flags, and what a failure leaves behind.

use sstfilter::{FilterWriter, Kind, Options};

use crate::sandbox::{Sandbox, TOOL};
use crate::support::numbered;

#[test]
fn the_file_is_the_block_that_the_library_writes() {
    let keys = numbered(0..2_000);
    for (flags, options) in [
        ("", Options::false_positive_rate(Kind::Bloom, 0.01)),
        (
            "--kind ribbon --fpr 0.1%",
            Options::false_positive_rate(Kind::Ribbon, 0.001),
        ),
        (
            "--bits-per-key 7.5 --check",
            Options::bits_per_key(Kind::Bloom, 7.5),
        ),
    ] {
        let mut writer = FilterWriter::new(options.unwrap());
        keys.lines().for_each(|key| writer.add(key));
        let block = writer.finish().unwrap().to_vec();
        assert_eq!(
            Sandbox::with_filter(&keys, flags).read("filter"),
            block,
            "{flags}"
        );
    }
}

#[test]
fn keys_and_filters_pass_through_pipes() {
    let sandbox = Sandbox::new(TOOL);
    for flags in ["", "--partition-keys 100"] {
        let filter = sandbox
            .pipe(numbered(0..500), &format!("build - -o - {flags}"))
            .stdout;
        assert_eq!(
            sandbox.pipe(filter.clone(), "verify -").success(),
            "standard input: ok\n"
        );
        assert_eq!(
            sandbox.pipe(filter, "query - key:0000499").success(),
            "key:0000499\n"
        );
    }
    assert_eq!(sandbox.file_count(), 0);
}

#[test]
fn the_summary_names_the_file_unless_quiet() {
    let sandbox = Sandbox::with_filter(numbered(0..1_234), "");
    let summary = sandbox.ok("build keys -o filter");
    assert!(
        summary.starts_with("filter: bloom filter, 1,234 keys read"),
        "{summary}"
    );
    assert_eq!(sandbox.ok("build keys -o filter --quiet"), "");
}

#[test]
fn no_keys_give_a_warning_and_a_filter_that_holds_nothing() {
    let sandbox = Sandbox::new(TOOL);
    for flags in ["", "--kind ribbon", "--kind range", "--partition-keys 10"] {
        sandbox
            .pipe("\n", &format!("build - -o filter {flags}"))
            .warns_with(&["no keys"]);
        assert_eq!(
            sandbox
                .pipe(numbered(0..100), "query filter --count")
                .count(),
            0
        );
    }
}

#[test]
fn a_failed_build_leaves_the_old_filter_whole_and_no_temporary_file() {
    let sandbox = Sandbox::with_filter("old\n", "");
    let old = sandbox.read("filter");
    let keys = [numbered(0..5_000).as_bytes(), b"caf\xe9\n"].concat();
    for flags in ["", "--kind range", "--partition-keys 100"] {
        let outcome = sandbox.pipe(keys.clone(), &format!("build - -o filter {flags}"));
        outcome.fails_with(&["standard input: line 5001"]);
        assert_eq!(
            (sandbox.read("filter"), sandbox.file_count()),
            (old.clone(), 2)
        );
    }
}

#[test]
fn the_output_may_not_be_the_key_file() {
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", "apple\n");
    sandbox.fails("build keys -o ./keys", &["./keys", "key file itself"]);
    assert_eq!(sandbox.read("keys"), b"apple\n");
}

#[test]
fn a_key_out_of_order_is_reported_by_its_line() {
    let outcome =
        Sandbox::new(TOOL).pipe("a\n\nc\nc\r\nb\n", "build - -o filter --partition-keys 2");
    outcome.fails_with(&["line 5", "out of order", "LC_ALL=C sort"]);
}

#[test]
fn bad_flags_and_paths_are_named_in_one_line() {
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", "apple\n");
    for (flags, named) in [
        ("--fpr 0", "--fpr"),
        ("--fpr 1", "--fpr"),
        ("--fpr -1", "--fpr"),
        ("--fpr NaN", "--fpr"),
        ("--fpr 1e-300", "--fpr"),
        ("--fpr 0,01", "0.01"),
        ("--bits-per-key 1e18", "--bits-per-key"),
        ("--fpr 0.1 --bits-per-key 9", "--bits-per-key"),
        ("--capacity 18446744073709551615", "--capacity"),
        ("--capacity 1.000", "whole number"),
        ("--kind cuckoo", "bloom, ribbon, tile, range"),
        ("--prefix-len 0", "--prefix-len"),
        ("--prefix-len 2 --prefix-fields 2", "--prefix-nth"),
        ("--prefix-len 2 --prefix-separator :", "--prefix-separator"),
        ("--prefix-separator é", "ASCII"),
        ("--prefixes-only", "--prefix-len"),
        ("--partition-keys 0", "--partition-keys"),
        ("--partition-keys 1G", "--partition-keys"),
        ("--partition-keys 9 --capacity 9", "--capacity"),
        ("--partition-keys 9 --compression always", "--compression"),
        ("--encoding klingon", "windows-1252"),
    ] {
        sandbox.fails(&format!("build keys -o filter {flags}"), &[named]);
    }
    sandbox.fails("build missing -o filter", &["missing: no such file"]);
    sandbox.fails(
        "build keys -o missing/filter",
        &["missing/filter", "folder"],
    );
    sandbox.fails("build keys -o .", &["is a folder"]);
    assert_eq!(sandbox.file_count(), 1);
}
