//! Terminals, closed pipes, links, failed writes and caps on memory.

use std::fs::File;
use std::io::Read;
use std::os::fd::{FromRawFd, OwnedFd};
use std::process::{Command, Stdio};
use std::ptr::{null, null_mut};

use crate::sandbox::{Outcome, PROGRAM, Sandbox, numbered};

/// Runs a shell script, in which `$0` is the program.
fn shell(sandbox: &Sandbox, script: &str) -> Outcome {
    sandbox.outcome(assert_cmd::Command::new("sh").args(["-c", script, PROGRAM]))
}

/// What the program shows on a terminal.
fn screen(sandbox: &Sandbox, line: &str, no_color: &str) -> String {
    let (mut ours, mut theirs) = (0, 0);
    #[allow(unsafe_code, reason = "the standard library cannot open a terminal")]
    // SAFETY: the pointers are valid or null, and on success both descriptors are new and ours alone.
    let (mut ours, theirs) = unsafe {
        assert_eq!(
            libc::openpty(&mut ours, &mut theirs, null_mut(), null(), null()),
            0
        );
        (File::from_raw_fd(ours), OwnedFd::from_raw_fd(theirs))
    };
    Command::new(PROGRAM)
        .args(line.split_whitespace())
        .current_dir(sandbox.path("."))
        .envs([("NO_COLOR", no_color), ("TERM", "xterm")])
        .stdin(Stdio::null())
        .stderr(theirs.try_clone().expect("a second descriptor"))
        .stdout(theirs)
        .status()
        .expect("the program starts");
    let mut shown = Vec::new();
    // A terminal reports its end as an error.
    let _ = ours.read_to_end(&mut shown);
    String::from_utf8(shown).expect("a terminal gets UTF-8")
}

#[test]
fn control_characters_are_escaped_on_a_terminal() {
    let sandbox = Sandbox::with_filter("é\t\x1b[2J\u{9b}\u{202e}\n", "");
    let shown = screen(&sandbox, "query filter --keys keys", "");
    assert_eq!(shown, "é\\t\\x1b[2J\\u{9b}\\u{202e}\r\n");
}

#[test]
fn no_color_turns_colours_off() {
    let sandbox = Sandbox::with_filter("a\n", "");
    for line in [
        "inspect filter",
        "verify filter",
        "verify missing",
        "plan --keys 9",
    ] {
        assert!(screen(&sandbox, line, "").contains('\x1b'), "{line}");
        assert!(!screen(&sandbox, line, "1").contains('\x1b'), "{line}");
    }
}

#[test]
fn a_filter_is_not_written_to_a_terminal() {
    let shown = screen(&Sandbox::with_filter("a\n", ""), "build keys -o -", "1");
    assert!(
        shown.starts_with("sstfilter: error: standard output is a terminal"),
        "{shown}"
    );
}

#[test]
fn a_closed_pipe_ends_the_program_quietly_but_hides_no_damage() {
    let sandbox = Sandbox::with_filter(numbered(0..100), "");
    for (line, status) in [
        ("query filter --keys keys", 0),
        ("build keys -o -", 0),
        ("build keys -o - --partition-keys 9", 0),
        ("inspect filter --json", 0),
        ("completions bash", 0),
        ("--help", 0),
        ("verify filter keys", 2),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = Command::new(PROGRAM);
        command
            .args(line.split_whitespace())
            .current_dir(sandbox.path("."))
            .stdout(closed);
        let output = command.output().unwrap();
        assert_eq!(
            (output.status.code(), output.stderr.is_empty()),
            (Some(status), status == 0),
            "{line}"
        );
    }
}

#[test]
fn a_failed_write_is_an_error_and_leaves_the_old_filter() {
    let sandbox = Sandbox::with_filter(numbered(0..5_000), "");
    let old = sandbox.read("filter");
    for (line, named) in [
        ("build keys -o filter", "error: filter: "),
        ("build keys -o filter --partition-keys 9", "error: filter: "),
        ("query filter --keys keys >found", "standard output"),
    ] {
        let script = format!("trap '' XFSZ; ulimit -f 1; \"$0\" {line}");
        shell(&sandbox, &script).fails_with(&[named]);
    }
    assert_eq!((sandbox.read("filter"), sandbox.file_count()), (old, 3));
}

#[test]
fn a_named_pipe_is_written_to_and_not_replaced() {
    let script = r#"mkfifo pipe; "$0" build keys -o pipe & "$0" verify pipe && test -p pipe"#;
    let outcome = shell(&Sandbox::with_filter("a\n", ""), script);
    assert_eq!(outcome.success(), "pipe: ok\n");
}

#[test]
fn the_key_file_is_recognised_behind_links_and_redirection() {
    let sandbox = Sandbox::new();
    sandbox.write("keys", "a\n");
    for script in [
        "ln -s keys soft && \"$0\" build keys -o soft",
        "ln keys hard && \"$0\" build hard -o keys",
        "\"$0\" build - -o keys <keys",
    ] {
        shell(&sandbox, script).fails_with(&["key file itself"]);
    }
}

#[test]
fn an_argument_that_is_not_utf8_needs_its_encoding() {
    let sandbox = Sandbox::with_filter("café\n", "--fpr 1e-9");
    let query = r#""$0" query filter "$(printf 'caf\351')""#;
    shell(&sandbox, query).fails_with(&["caf\\xe9", "--encoding"]);
    assert_eq!(
        shell(&sandbox, &format!("{query} --encoding latin1")).success(),
        "café\n"
    );
}

#[test]
fn under_a_memory_cap_too_much_is_refused_and_nothing_aborts() {
    let sandbox = Sandbox::with_filter("a\n", "");
    for (script, cause) in [
        ("\"$0\" build keys -o big --capacity 4G", "out of memory"),
        (
            "tr '\\0' x </dev/zero | \"$0\" build - -o big",
            "longer than the limit",
        ),
        ("\"$0\" build /dev/zero -o big", "NUL"),
        ("\"$0\" verify /dev/zero", "not a filter"),
        ("cat filter /dev/zero | \"$0\" verify -", "out of memory"),
    ] {
        shell(&sandbox, &format!("ulimit -v 100000; {script}")).fails_with(&[cause]);
    }
}

#[test]
fn a_long_line_that_does_not_fit_in_memory_is_refused() {
    let sandbox = Sandbox::with_filter("x".repeat(16_000_000), "");
    for line in ["build keys -o other", "query filter --keys keys"] {
        let outcome = shell(&sandbox, &format!("ulimit -v 20000; \"$0\" {line}"));
        outcome.fails_with(&["keys: line 1: out of memory"]);
    }
}
