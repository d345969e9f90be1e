//! Terminals, closed pipes, links, owners, signals, failed writes and caps on memory.

use std::fs::{self, Permissions};
use std::io::{Read, Write};

use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Stdio};

use rustix::io::Errno;
use rustix::process::{Pid, Signal, geteuid, kill_process};

use crate::faulty_mount::{FAILURES, FaultyMount, REFUSALS};
use crate::linux::{assert_has_access_list, open_terminal, set_access_list};
use crate::sandbox::{Outcome, Sandbox, TOOL};
use crate::support::numbered;

/// What the program shows on a terminal.
fn screen(sandbox: &Sandbox, line: &str, no_color: &str) -> String {
    let (mut ours, theirs) = open_terminal();
    sandbox
        .command(line)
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
fn only_the_tab_between_bounds_is_not_escaped_on_a_terminal() {
    let sandbox = Sandbox::with_filter("a\n", "--kind range");
    sandbox.write("ranges.csv", "\x1b[2J,z\tz\n");
    let shown = screen(
        &sandbox,
        "query filter --ranges ranges.csv --delimiter ,",
        "",
    );
    assert_eq!(shown, "\\x1b[2J\tz\\tz\r\n");
}

#[test]
fn a_key_or_a_bound_that_is_not_utf8_needs_an_encoding() {
    let sandbox = Sandbox::with_filter("é\n", "--kind range");
    let query = |flags| sandbox.shell(&format!(r#""$0" query filter {flags} "$(printf '\351')""#));
    query("").fails_with(&["\\xe9", "--encoding"]);
    query("--from").fails_with(&["--from: ", "--encoding", "--hex"]);
    assert_eq!(query("--encoding latin1").success(), "é\n");
    assert_eq!(query("--encoding latin1 --from").success(), "é\t\n");
    assert_eq!(query("--encoding bytes --absent").stdout, b"\xe9\n");
    assert_eq!(
        query("--encoding bytes --absent --from").stdout,
        b"\xe9\t\n"
    );
}

#[test]
fn keys_too_many_to_sort_are_an_error_that_leaves_the_old_filter() {
    let sandbox = Sandbox::with_filter("a\n", "");
    let old = sandbox.read("filter");
    let script =
        r#"ulimit -v 60000; seq 99999999 2>/dev/null | "$0" build - -o filter --kind range"#;
    sandbox
        .shell(script)
        .fails_with(&["out of memory", "split the keys"]);
    assert_eq!((sandbox.read("filter"), sandbox.file_count()), (old, 2));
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
fn a_closed_pipe_ends_the_program_quietly_but_hides_no_corruption() {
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
        let outcome = Outcome::of(sandbox.command(line).stdout(closed));
        assert_eq!(outcome.status, Some(status), "{line}");
        assert_eq!(outcome.stderr.is_empty(), status == 0, "{line}");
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
        sandbox.shell(&script).fails_with(&[named]);
    }
    assert_eq!((sandbox.read("filter"), sandbox.file_count()), (old, 3));
}

/// A build that has made its temporary file beside `keys` and `filter`, and waits for more keys.
fn waiting_build(sandbox: &Sandbox, signals: &str) -> Child {
    let mut build = sandbox
        .command_of("env", signals)
        .arg(TOOL)
        .args("build - -o filter -q --partition-keys 9".split(' '))
        .stdin(Stdio::piped())
        .spawn()
        .expect("the program starts");
    let mut input = build.stdin.as_ref().expect("a pipe");
    input
        .write_all(numbered(0..2000).as_bytes())
        .expect("an open pipe");
    while sandbox.file_count() < 3 {
        assert!(matches!(build.try_wait(), Ok(None)));
        std::thread::yield_now();
    }
    build
}

#[test]
fn an_ending_signal_leaves_the_old_filter_and_nothing_else() {
    let sandbox = Sandbox::with_filter("a\n", "");
    let old = sandbox.read("filter");
    for signal in [
        Signal::INT,
        Signal::TERM,
        Signal::HUP,
        Signal::ALARM,
        Signal::USR1,
    ] {
        let mut build = waiting_build(&sandbox, "--default-signal");
        let _still_open = build.stdin.take();
        kill_process(Pid::from_child(&build), signal).unwrap();
        assert_eq!(build.wait().unwrap().signal(), Some(signal.as_raw()));
        assert_eq!(
            (sandbox.read("filter"), sandbox.file_count()),
            (old.clone(), 2)
        );
    }
    sandbox
        .shell("ulimit -f 1; seq 5000 | \"$0\" build - -o filter")
        .fails_with(&["filter: "]);
    assert_eq!((sandbox.read("filter"), sandbox.file_count()), (old, 2));
}

#[test]
fn a_signal_that_is_ignored_stays_so() {
    let sandbox = Sandbox::with_filter("a\n", "");
    let mut build = waiting_build(&sandbox, "--ignore-signal=HUP");
    kill_process(Pid::from_child(&build), Signal::HUP).unwrap();
    let mut input = build.stdin.as_ref().unwrap();
    input.write_all(numbered(2000..90_000).as_bytes()).unwrap();
    assert!(build.wait().unwrap().success());
    assert_eq!(sandbox.json("inspect filter")["keys"], 90_000);
}

/// Runs the program as a user whom permissions bind. Root has to become another, who gets a copy of
/// the program, since its folder may be closed to others.
fn run_unprivileged(sandbox: &Sandbox, line: &str) -> Outcome {
    if !geteuid().is_root() {
        return sandbox.run(line);
    }
    sandbox
        .shell(r#"cp "$0" program && chmod a+rwx . program && chmod a+r keys"#)
        .success();
    let mut command = sandbox.command_of(sandbox.path("program").to_str().unwrap(), line);
    Outcome::of(command.uid(1234).gid(5678))
}

#[test]
fn a_rebuilt_filter_keeps_its_mode_owner_and_group_as_far_as_it_may() {
    if !geteuid().is_root() {
        return println!("skipped: only root can give files away");
    }
    let sandbox = Sandbox::with_filter("a\n", "");
    let filter = sandbox.path("filter");
    let access = || fs::metadata(&filter).map(|file| (file.uid(), file.gid(), file.mode() & 0o777));
    chown(&filter, Some(11), Some(22)).unwrap();
    fs::set_permissions(&filter, Permissions::from_mode(0o640)).unwrap();
    sandbox.ok("build keys -o filter");
    assert_eq!(access().unwrap(), (11, 22, 0o640));

    run_unprivileged(&sandbox, "build keys -o filter").success();
    assert_eq!(access().unwrap(), (1234, 5678, 0o600));
}

#[test]
fn a_folder_that_may_not_be_listed_is_written_to() {
    let sandbox = Sandbox::with_filter("a\n", "");
    sandbox.shell("mkdir -m 333 box").success();
    let outcome = run_unprivileged(&sandbox, "build keys -o box/filter");
    sandbox.shell("chmod 755 box").success();
    outcome.success();
    assert_eq!(sandbox.read("box/filter"), sandbox.read("filter"));
}

#[test]
fn an_output_that_links_to_a_new_file_stays_a_link() {
    let script =
        r#"ln -s new link && "$0" build keys -o link -q && test -L link && cmp new filter"#;
    Sandbox::with_filter("a\n", "").shell(script).success();
}

#[test]
fn a_named_pipe_is_written_to_and_not_replaced() {
    let script = r#"mkfifo pipe; "$0" build keys -o pipe & "$0" verify pipe && test -p pipe"#;
    let outcome = Sandbox::with_filter("a\n", "").shell(script);
    assert_eq!(outcome.success(), "pipe: ok\n");
}

#[test]
fn a_descriptor_is_written_to_whether_or_not_its_file_has_a_name() {
    for flags in ["", "--partition-keys 9", "--kind range"] {
        let sandbox = Sandbox::with_filter(numbered(0..100), flags);
        sandbox.shell("ln -s /dev/fd/3 link").success();
        for output in ["/dev/stdout >&3", "/dev/fd/3", "/proc/self/fd/3", "link"] {
            for unlink in ["rm out", "true"] {
                let build = format!(r#""$0" build keys {flags} -o {output}"#);
                let script = format!("exec 3>out 4<out; {unlink}; {build} && cat <&4; rm -f out");
                let outcome = sandbox.shell(&script);
                outcome.success();
                assert!(outcome.stdout == sandbox.read("filter"), "{script}");
                assert_eq!(sandbox.file_count(), 3, "{script}");
            }
        }
    }
}

#[test]
fn standard_output_by_its_path_keeps_what_surrounds_the_filter() {
    let sandbox = Sandbox::with_filter("a\n", "");
    let script = r#"{ echo before; "$0" build keys -o /dev/stdout; echo after; } >table"#;
    sandbox.shell(script).success();
    let table = [&b"before\n"[..], &sandbox.read("filter"), b"after\n"].concat();
    assert_eq!(sandbox.read("table"), table);
}

#[test]
fn a_longer_file_behind_a_descriptor_leaves_nothing_after_the_filter() {
    let script = r#"seq 999 >out; "$0" build keys -o /dev/fd/3 3<>out && cmp out filter"#;
    Sandbox::with_filter("a\n", "").shell(script).success();
}

#[test]
fn a_file_system_may_refuse_a_folder_sync_or_a_mode_but_not_fail() {
    let (sandbox, mount) = (Sandbox::with_filter("a\n", ""), FaultyMount::new());
    let build = |fault| {
        sandbox.write("out", "old");
        Outcome::of(sandbox.command("build keys -o out").envs(mount.with(fault)))
    };
    for fault in REFUSALS {
        build(fault).success();
        assert_eq!(sandbox.read("out"), sandbox.read("filter"), "{fault:?}");
    }
    for fault in FAILURES.into_iter().chain([("FCHMOD", Errno::IO)]) {
        build(fault).fails_with(&["out: "]);
        assert_eq!(sandbox.file_count(), 3, "{fault:?}");
    }
}

#[test]
fn the_key_file_is_recognised_behind_links_and_redirection() {
    let sandbox = Sandbox::new(TOOL);
    sandbox.write("keys", "a\n");
    for script in [
        "ln -s keys soft && \"$0\" build keys -o soft",
        "ln keys hard && \"$0\" build hard -o keys",
        "\"$0\" build - -o keys <keys",
        "\"$0\" build keys -o /dev/stdout >>keys",
    ] {
        sandbox.shell(script).fails_with(&["key file itself"]);
    }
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
        sandbox
            .shell(&format!("ulimit -v 100000; {script}"))
            .fails_with(&[cause]);
    }
}

#[test]
fn a_long_line_that_does_not_fit_in_memory_is_refused() {
    let sandbox = Sandbox::with_filter("x".repeat(16_000_000), "");
    for line in ["build keys -o other", "query filter --keys keys"] {
        let outcome = sandbox.shell(&format!("ulimit -v 20000; \"$0\" {line}"));
        outcome.fails_with(&["keys: line 1: out of memory"]);
    }
}

#[test]
fn a_rebuilt_filter_keeps_its_access_list() {
    let sandbox = Sandbox::with_filter("a\n", "");
    if !set_access_list(&sandbox.path("filter")) {
        return println!("skipped: the file system has no access lists");
    }
    sandbox.ok("build keys -o filter");
    assert_has_access_list(&sandbox.path("filter"));
}
