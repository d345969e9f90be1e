//! `kill -9` at a random moment loses no acknowledged write.

use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crate::sandbox::{MINIKV, Sandbox};
use crate::support::{noise, pairs_file};

/// Whether `Child::kill` ended the process, and not an error, a panic or an abort.
fn was_killed(status: ExitStatus) -> bool {
    #[cfg(unix)]
    return std::os::unix::process::ExitStatusExt::signal(&status) == Some(libc::SIGKILL);
    #[cfg(not(unix))]
    return status.code() == Some(1);
}

/// Runs commands, each killed after a random part of its usual time, until `kills` of them died.
fn kill_at_random_moments(kills: usize) {
    const LOADED: u64 = 300;
    let sandbox = Sandbox::new(MINIKV);
    sandbox.ok("configure db --memtable-bytes 1024 --range-bits 13");
    let mut stored = String::new();
    let (mut usual, mut killed) = ([Duration::ZERO; 3], 0);
    for round in 0u64.. {
        let kind = (round % 3) as usize;
        // Each round's pairs sort after the last round's, so a scan lists them in the order written.
        let (line, pairs) = match kind {
            0 => (
                format!("put db {round:06} {round}"),
                format!("{round:06}\t{round}\n"),
            ),
            1 => (
                "load db pairs".to_owned(),
                pairs_file((0..LOADED).map(|n| format!("{round:06}:{n:03}"))),
            ),
            _ => ("compact db".to_owned(), String::new()),
        };
        sandbox.write("pairs", &pairs);
        let (began, mut command) = (Instant::now(), sandbox.command(&line));
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        let spared = round / 3 % 8 == 0;
        if !spared {
            let share = noise(round) as f64 / u64::MAX as f64;
            std::thread::sleep(usual[kind].mul_f64(share));
            child.kill().unwrap();
        }
        let status = child.wait().unwrap();
        if spared {
            usual[kind] = began.elapsed();
        }
        assert!(
            status.success() || (!spared && was_killed(status)),
            "{line}: {status}"
        );

        let found = sandbox.ok("scan db");
        let added = found
            .strip_prefix(&stored)
            .expect("an earlier write was lost");
        assert!(pairs.starts_with(added), "{line}");
        assert!(added == pairs || !status.success(), "{line}");
        stored = found;
        killed += usize::from(!status.success());
        if killed == kills {
            break;
        }
    }
    // This warns if the last kill tore the log.
    sandbox.exits("verify db", 0);
    sandbox.ok("compact db");
    // The other three files are the lock, the log and the manifest.
    assert_eq!(sandbox.files("db").len(), sandbox.table_count() + 3);
}

#[test]
fn kill_9_loses_no_acknowledged_write() {
    kill_at_random_moments(30);
}

#[test]
#[ignore = "takes a minute or more"]
fn kill_9_five_hundred_times_loses_no_acknowledged_write() {
    kill_at_random_moments(500);
}
