//! What the two programs make of the same arguments, and of a query that lacks a flag.

use crate::both::File;
use crate::sandbox::{Outcome, Sandbox};

const HASH: &str = "5baa61e4c9b93f3f0682250b6cf8331b7ee68fd8";

/// Asserts that nothing was found, and that the only message has all of `words`.
#[track_caller]
fn assert_misses_with(outcome: &Outcome, words: &[&str]) {
    let message = &outcome.stderr;
    assert_eq!(outcome.status, Some(1), "{message}");
    assert_eq!(message.lines().count(), usize::from(!words.is_empty()));
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn both_programs_take_filter_and_kind_in_any_letter_case() {
    let file = File::new("pairs", "a\t1\n");
    for flag in ["--filter Ribbon", "--kind RIBBON"] {
        let built = file.sandbox.run(&format!("build keys -o built {flag}"));
        assert!(built.success().contains("ribbon filter"));
        let plan = file.sandbox.json(&format!("plan --keys 9 --json {flag}"));
        assert_eq!(plan[0]["kind"], "ribbon");
        file.load(flag).success();
        assert!(file.minikv("configure db").success().contains("ribbon"));
    }
}

#[test]
fn both_programs_read_a_separator_under_hex_as_a_byte() {
    let file = File::new("pairs", "61ff62\t1\n");
    for (text, byte, shown) in [
        ("ff", "ff", r"\xff"),
        ("0x00", "00", r"\x00"),
        ("/", "2f", "/"),
    ] {
        let flags = format!("--hex --prefix-separator {text}");
        let build = format!("build pairs -o built --column 1 {flags}");
        file.sandbox.run(&build).success();
        let rule = &file.sandbox.json("inspect built --json")["prefix_rule"];
        assert_eq!(*rule, format!("separator:0x{byte}:1"));
        file.load(&flags).success();
        for line in ["configure db", &format!("configure new {flags}")] {
            let settings = file.minikv(line).success();
            assert!(settings.contains(&format!("of '{shown}'")), "{settings}");
        }
        assert_eq!(
            file.minikv("scan db --hex --prefix 61ff").success(),
            "61ff62\t1\n"
        );
    }
    let outcomes = |flags: &str| {
        let build = format!("build pairs -o built --column 1 {flags}");
        [file.sandbox.run(&build), file.load(flags)]
    };
    for outcome in outcomes("--hex --prefix-separator 0") {
        outcome.warns_with(&["the byte 30", "two digits"]);
    }
    for outcome in outcomes("--prefix-separator ff") {
        outcome.fails_with(&["--prefix-separator", "--hex"]);
    }
}

#[test]
fn an_empty_to_keeps_its_meaning_in_each_program_with_a_warning() {
    let file = File::new("pairs", "a\t1\n");
    file.load("").success();
    assert_misses_with(
        &file.minikv("scan db --to="),
        &["empty --to", "leave --to out"],
    );
    let outcome = Sandbox::with_filter("a\n", "--kind range").run("query filter --from a --to=");
    outcome.warns_with(&["empty --to", "open end", "leave --to out"]);
    assert_eq!(outcome.text(), "a\t\n");
}

#[test]
fn a_flag_that_is_taken_as_data_gives_a_warning_unless_that_is_plainly_meant() {
    let file = File::new("pairs", "");
    file.minikv("put db k --explain")
        .warns_with(&["\"--explain\" counts as the value", "put -- before"]);
    assert_eq!(file.stored(), "k\t--explain\n");
    for (flags, words) in [
        ("--from --explain", "--from takes \"--explain\""),
        ("--from --to=z", "--from takes \"--to=z\""),
        ("--from -q", "write --from=-q"),
    ] {
        file.minikv(&format!("scan db {flags}"))
            .warns_with(&[words]);
    }
    for line in [
        "put db k -- --explain",
        "put db k --other",
        "scan db --from=--explain",
    ] {
        file.minikv(line).success();
    }
}

#[test]
fn hexadecimal_keys_that_all_miss_without_hex_give_a_warning() {
    let sandbox = Sandbox::with_filter(format!("{HASH}\n00ff\n"), "--hex --fpr 1e-9");
    for keys in [HASH, "00ff", "0badc0de 12"] {
        assert_misses_with(
            &sandbox.run(&format!("query filter {keys}")),
            &["with --hex"],
        );
    }
    assert_misses_with(&sandbox.pipe(HASH, "query filter"), &["with --hex"]);
    for keys in [
        "decade",
        "12345678",
        "0badc0de plum",
        "0badc0de -q",
        "0badc0de --hex",
    ] {
        assert_misses_with(&sandbox.run(&format!("query filter {keys}")), &[]);
    }

    let file = File::new("pairs", format!("{HASH}\t3\n"));
    file.load("--hex").success();
    assert_misses_with(&file.minikv(&format!("get db {HASH}")), &["use --hex"]);
    assert_misses_with(&file.minikv("get db 0badc0de"), &[]);
}

#[test]
fn false_positives_do_not_hide_that_hex_is_missing() {
    let hashes: String = (0..2000).map(|n| format!("{n:040x}\n")).collect();
    let query = "query filter --keys keys --count";
    let outcome = Sandbox::with_filter(&hashes, "--hex").run(query);
    assert!(outcome.count() > 0);
    outcome.warns_with(&["with --hex"]);
    assert_eq!(
        Sandbox::with_filter(&hashes, "").run(query).success(),
        "2000\n"
    );
}

#[test]
fn ranges_that_are_piped_in_as_keys_give_a_warning() {
    let sandbox = Sandbox::with_filter("apple\npear\n", "--kind range");
    for ranges in ["x\ty\n", "w\tx\ny\tz\n", "x\t\n"] {
        let outcome = sandbox.pipe(ranges, "query filter --absent");
        outcome.warns_with(&["line 1", "looks like a range", "--ranges -"]);
    }
}
