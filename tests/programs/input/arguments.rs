//! Arguments that both programs take, and queries that lack a flag.

use super::file::File;
use crate::sandbox::{MINIKV, Sandbox, TOOL};

const HASH: &str = "5baa61e4c9b93f3f0682250b6cf8331b7ee68fd8";

#[test]
fn both_programs_print_the_version_of_the_package() {
    for (program, name) in [(TOOL, "sstfilter"), (MINIKV, "minikv")] {
        let expected = format!("{name} {}\n", env!("CARGO_PKG_VERSION"));
        assert_eq!(Sandbox::new(program).ok("--version"), expected);
    }
}

#[test]
fn both_programs_take_filter_and_kind_in_any_letter_case() {
    let file = File::new("pairs", "a\t1\n");
    for flag in ["--filter Ribbon", "--kind RIBBON"] {
        let built = file.sandbox.run(&format!("build keys -o built {flag}"));
        assert!(built.success().contains("ribbon filter"));
        let plan = file.sandbox.json(&format!("plan --keys 9 {flag}"));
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
        file.sandbox.ok(&build);
        let rule = &file.sandbox.json("inspect built")["prefix_rule"];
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
    file.minikv("scan db --to=")
        .misses_with(&["empty --to", "leave --to out"]);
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
        let outcome = sandbox.run(&format!("query filter {keys}"));
        outcome.misses_with(&["with --hex"]);
    }
    let piped = sandbox.pipe(HASH, "query filter");
    piped.misses_with(&["with --hex"]);
    for keys in [
        "decade",
        "12345678",
        "0badc0de plum",
        "0badc0de -q",
        "0badc0de --hex",
    ] {
        sandbox.assert_answers(&[(keys, 1, "")]);
    }

    let file = File::new("pairs", format!("{HASH}\t3\n"));
    file.load("--hex").success();
    let [stored, absent] = [HASH, "0badc0de"].map(|key| file.minikv(&format!("get db {key}")));
    stored.misses_with(&["use --hex"]);
    assert_eq!((absent.status, &*absent.stderr), (Some(1), ""));
}

#[test]
fn false_positives_do_not_hide_that_hex_is_missing() {
    let hashes: String = (0..2000).map(|n| format!("{n:040x}\n")).collect();
    let query = "query filter --keys keys --count";
    let outcome = Sandbox::with_filter(&hashes, "--hex").run(query);
    assert!(outcome.count() > 0);
    outcome.warns_with(&["with --hex"]);
    assert_eq!(Sandbox::with_filter(&hashes, "").ok(query), "2000\n");
}

#[test]
fn ranges_that_are_piped_in_as_keys_give_a_warning() {
    let sandbox = Sandbox::with_filter("apple\npear\n", "--kind range");
    for ranges in ["x\ty\n", "w\tx\ny\tz\n", "x\t\n"] {
        let outcome = sandbox.pipe(ranges, "query filter --absent");
        outcome.warns_with(&["line 1", "looks like a range", "--ranges -"]);
    }
}
