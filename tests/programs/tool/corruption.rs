//! Filter files that are truncated, changed, extended or too large to decompress.

use crate::sandbox::Sandbox;
use crate::support::numbered;

const READERS: [&str; 3] = ["verify bad", "inspect bad", "query bad --keys keys"];

#[test]
fn a_truncated_or_changed_filter_is_an_error_and_gives_no_answers() {
    for flags in [
        "",
        "--kind ribbon",
        "--kind tile",
        "--kind range",
        "--compression always",
    ] {
        let sandbox = Sandbox::with_filter(numbered(0..500), flags);
        let whole = sandbox.read("filter");
        for at in [0, 5, 20, 64, whole.len() - 1] {
            let mut changed = whole.clone();
            changed[at] ^= 4;
            for bytes in [&whole[..at], &changed] {
                sandbox.write("bad", bytes);
                for line in READERS {
                    let outcome = sandbox.run(line);
                    outcome.fails_with(&["bad: ", "build"]);
                    assert_eq!(outcome.text(), "");
                }
            }
        }
    }
}

#[test]
fn verify_goes_on_after_a_bad_file() {
    let outcome = Sandbox::with_filter("a\n", "").run("verify filter missing filter");
    outcome.fails_with(&["missing"]);
    assert_eq!(outcome.text(), "filter: ok\nfilter: ok\n");
}

#[test]
fn bytes_after_the_filter_fail_verify_and_warn_elsewhere() {
    let sandbox = Sandbox::with_filter("a\n", "");
    sandbox.write("bad", sandbox.read("filter").repeat(2));
    sandbox.fails(READERS[0], &["the filter ends at byte"]);
    for line in &READERS[1..] {
        sandbox.run(line).warns_with(&["the filter ends at byte"]);
    }
}

#[test]
fn joined_or_truncated_partitioned_filters_are_an_error() {
    let sandbox = Sandbox::with_filter(numbered(0..500), "--partition-keys 100");
    let whole = sandbox.read("filter");
    for bytes in [
        &whole.repeat(2),
        &[&whole[..], b"\n"].concat(),
        &whole[..whole.len() - 1],
    ] {
        sandbox.write("bad", bytes);
        READERS
            .iter()
            .for_each(|line| sandbox.fails(line, &["bad: "]));
    }
}

#[test]
fn corrupt_partitions_are_reported_and_lose_no_key() {
    let keys = numbered(0..4_000);
    let sandbox = Sandbox::with_filter(&keys, "--partition-keys 1000");
    let mut bytes = sandbox.read("filter");
    let len = bytes.len();
    for eighths in [1, 5] {
        bytes[len * eighths / 8..][..16].fill(0);
    }
    sandbox.write("bad", bytes);
    for line in &READERS[..2] {
        sandbox.fails(line, &["partitions 0, 2 are corrupt"]);
    }
    let outcome = sandbox.run(READERS[2]);
    outcome.warns_with(&["partitions 0, 2 are corrupt"]);
    assert_eq!(outcome.text(), keys);
    assert_eq!(sandbox.ok("query bad key:0003999"), "key:0003999\n");
}

#[test]
fn the_inflate_limit_is_kept_and_can_be_raised() {
    let sandbox = Sandbox::with_filter("a\n", "--capacity 1M");
    for command in ["verify filter", "inspect filter", "query filter a"] {
        sandbox.fails(
            &format!("{command} --inflate-limit 1MB"),
            &["1000000", "--inflate-limit"],
        );
        sandbox.ok(&format!("{command} --inflate-limit 2MiB"));
    }
}
