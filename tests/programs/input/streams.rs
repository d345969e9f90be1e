//! Input that comes a line at a time.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use super::compressed::gzip;
use crate::sandbox::{MINIKV, Sandbox, TOOL};
use crate::support::utf16;

/// Sends each part only once the last has been answered.
fn converse(flags: &str, turns: &[(&[u8], &str)]) {
    converse_with("--fpr 1e-9", flags, turns);
}

fn converse_with(build_flags: &str, flags: &str, turns: &[(&[u8], &str)]) {
    let sandbox = Sandbox::with_filter("known\n", build_flags);
    let mut query = sandbox
        .command(&format!("query filter --absent {flags}"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (output, (sender, answers)) = (
        BufReader::new(query.stdout.take().unwrap()),
        mpsc::channel(),
    );
    std::thread::spawn(move || {
        output
            .lines()
            .try_for_each(|line| sender.send(line.unwrap()))
    });
    for (part, answer) in turns {
        query.stdin.as_ref().unwrap().write_all(part).unwrap();
        if answer.is_empty() {
            // Long enough for the program to see a pause.
            std::thread::sleep(Duration::from_millis(300));
        } else {
            assert_eq!(
                answers.recv_timeout(Duration::from_secs(20)).as_deref(),
                Ok(*answer)
            );
        }
    }
    assert!(query.wait().unwrap().success());
}

#[test]
fn each_line_is_answered_when_the_input_pauses() {
    converse(
        "",
        &[
            (b"a\n", "a"),
            (b"known\nb\r", "b"),
            (b"\nc\n\nd", "c"),
            (b"e\n", "de"),
        ],
    );
    converse("", &[(&utf16("a\r\n"), "a"), (&utf16("b\r\n"), "b")]);
    converse("", &[(&gzip("a\n"), "a"), (&gzip("b\n"), "b")]);
}

#[test]
fn each_range_is_answered_when_the_input_pauses() {
    let turns = [(&b"a\tb\n"[..], "a\tb"), (b"k\tl\nx\t\n", "x\t")];
    converse_with("--kind range", "--ranges -", &turns);
}

#[test]
fn rows_are_answered_while_a_header_or_a_quoted_cell_is_under_way() {
    converse(
        "--column sku --comment #",
        &[
            (b"Parts\n", ""),
            (b"note;sku\n", ""),
            (b"x;A1\n# idle\n", "A1"),
            (b"x;A2\n\"two\n", "A2"),
            (b"lines\";A3\n", "A3"),
        ],
    );
}

#[test]
fn a_pause_after_a_title_does_not_decide_the_delimiter() {
    converse(
        "--header",
        &[(b"Parts\n", ""), (b"sku,name\nknown,Bolt\nA2,Nut\n", "A2")],
    );
    converse(
        "--header",
        &[
            (b"Parts, May\n", ""),
            (b"\nsku;n\nknown;1\nA2;2\nA3;3\n", "A2"),
        ],
    );
    converse(
        "--column 1",
        &[(b"known\n", ""), (b"known,1\nknown,2\nA2,3\n", "A2")],
    );
}

#[test]
#[cfg(target_os = "linux")]
fn one_ctrl_d_ends_input_from_a_terminal() {
    for (program, line) in [
        (TOOL, "build - -o built"),
        (TOOL, "query filter --keys - --column 2"),
        (MINIKV, "load db -"),
    ] {
        for typed in ["\x04", "a\t1\n\x04"] {
            let sandbox = Sandbox::with_filter("a\n", "");
            let (mut keyboard, terminal) = crate::linux::open_terminal();
            let mut child = sandbox
                .command_of(program, line)
                .stdin(terminal)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap();
            keyboard.write_all(typed.as_bytes()).unwrap();
            let has_ended = (0..2000).any(|_| {
                std::thread::sleep(Duration::from_millis(10));
                child.try_wait().unwrap().is_some()
            });
            let _ = child.kill();
            let status = child.wait().unwrap();
            assert!(has_ended && status.code() != Some(2), "{line}: {typed:?}");
        }
    }
}
