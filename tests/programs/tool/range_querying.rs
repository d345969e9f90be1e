//! `query` on a range filter, and `--from`, `--to` and `--ranges` on the others.

use std::ops::Bound::{Excluded, Included, Unbounded};

use proptest::collection::vec;
use sstfilter::RangeReader;

use super::range_building::{close_keys, for_some, hex_lines};
use crate::sandbox::Sandbox;
use crate::support::hex;

fn fruit() -> Sandbox {
    Sandbox::with_filter(
        "melon\n-5\napple\nbanana\n",
        "--kind range --bits-per-key 32",
    )
}

#[test]
fn no_range_that_holds_a_key_is_ruled_out_and_the_rest_are_as_the_library_says() {
    let cases = (
        vec(close_keys(), 1..60),
        vec([close_keys(), close_keys()], 200),
    );
    for_some(cases, |(keys, ranges)| {
        let sandbox = Sandbox::with_filter(hex_lines(&keys), "--kind range --hex");
        let filter = RangeReader::new(sandbox.read("filter")).unwrap();
        let (mut all, mut present, mut absent) = (String::new(), String::new(), String::new());
        for [low, high] in &ranges {
            let end = if high.is_empty() {
                Unbounded
            } else {
                Excluded(high)
            };
            let holds = keys
                .iter()
                .any(|key| low <= key && (high.is_empty() || key < high));
            let passes = holds || filter.may_contain_range((Included(low), end));
            let line = format!("{}\t{}\n", hex(low), hex(high));
            all += &line;
            *(if passes { &mut present } else { &mut absent }) += &line;
        }
        for (flag, expected) in [("", present), ("--absent", absent)] {
            let outcome = sandbox.pipe(&*all, &format!("query filter --ranges - --hex -q {flag}"));
            assert_eq!(outcome.success(), expected);
        }
    });
}

#[test]
fn ranges_keys_and_prefixes_are_selected_with_greps_exit_status() {
    let sandbox = fruit();
    sandbox.assert_answers(&[
        ("--from b --to c", 0, "b\tc\n"),
        ("--from c --to m", 1, ""),
        ("--from c --to m --absent", 0, "c\tm\n"),
        ("--from c --to m --count", 1, "0\n"),
        ("--from melon", 0, "melon\t\n"),
        ("--from melon --to= -q", 0, "melon\t\n"),
        ("--from n", 1, ""),
        ("--to -5", 1, ""),
        ("--to -x", 0, "\t-x\n"),
        ("--from -5 --to -6 --count", 0, "1\n"),
        ("--hex --from 0x6D --to FF", 0, "6d\tff\n"),
        ("melon grape apple", 0, "melon\napple\n"),
        ("--keys keys --absent", 1, ""),
        ("--prefix m pe ban melon", 0, "m\nban\nmelon\n"),
        ("--prefix pe", 1, ""),
        ("m", 1, ""),
    ]);
}

#[test]
fn a_range_with_no_lower_bound_holds_the_empty_key() {
    for (keys, found) in [("0x\n7f\n", 1), ("7f\n", 0)] {
        let sandbox = Sandbox::with_filter(keys, "--kind range --hex");
        for question in ["--to 00", "--from 0x --to 00", "0x"] {
            let arguments = format!("--hex {question}");
            assert_eq!(sandbox.count(&arguments), found, "{question}");
        }
    }
}

#[test]
fn a_backwards_range_is_empty_and_the_first_gives_a_warning() {
    let sandbox = fruit();
    for bounds in ["--from z --to a", "--from apple --to apple"] {
        let line = format!("query filter {bounds} --absent");
        sandbox
            .run(&line)
            .warns_with(&["holds no key", "exclusive"]);
        sandbox.ok(&format!("{line} --quiet"));
    }
    let outcome = sandbox.pipe("a\tb\nz\ta\n9\t10\n", "query filter --ranges - --absent");
    outcome.warns_with(&["line 2", "holds no key"]);
    assert_eq!(outcome.text(), "z\ta\n9\t10\n");
}

#[test]
fn a_point_filter_refuses_a_range() {
    for flags in [
        "",
        "--kind ribbon",
        "--kind tile --prefix-len 1",
        "--partition-keys 9",
    ] {
        let sandbox = Sandbox::with_filter("apple\n", flags);
        for question in ["--from a", "--to b --absent", "--ranges - --count"] {
            let outcome = sandbox.pipe("a\tb\n", &format!("query filter {question}"));
            outcome.fails_with(&["filter: ", "--kind range"]);
            assert_eq!(outcome.text(), "");
        }
    }
}

#[test]
fn queries_that_do_not_go_together_are_refused() {
    let sandbox = fruit();
    for (arguments, words) in [
        ("filter --from a apple", ["--from", "KEY"]),
        ("filter --to a --keys keys", ["--to", "--keys"]),
        ("filter --ranges keys --prefix", ["--ranges", "--prefix"]),
        ("filter --ranges keys --from a", ["--ranges", "--from"]),
        ("filter --hex --to xyz", ["--to: ", "hexadecimal"]),
        ("- --ranges -", ["both", "ranges"]),
    ] {
        sandbox.fails(&format!("query {arguments}"), &words);
    }
}

#[test]
fn the_filter_may_come_in_a_pipe_and_have_bytes_after_it() {
    let sandbox = fruit();
    let (filter, line) = (sandbox.read("filter"), "query - --from b");
    assert_eq!(sandbox.pipe(&*filter, line).success(), "b\t\n");
    assert_eq!(
        sandbox.pipe(&*filter, "verify -").success(),
        "standard input: ok\n"
    );
    sandbox
        .pipe(filter.repeat(2), line)
        .warns_with(&["the filter ends at byte"]);
    sandbox
        .pipe(&filter[..filter.len() - 1], line)
        .fails_with(&["truncated"]);
}
