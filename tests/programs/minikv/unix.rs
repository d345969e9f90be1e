//! Limits on files and memory, permissions, and signals.

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::{Pid, Signal, geteuid, kill_process};

use crate::faulty_mount::{FAILURES, FaultyMount, REFUSALS};
use crate::linux::{assert_has_access_list, set_access_list};
use crate::sandbox::{MINIKV, Outcome, Sandbox};
use crate::support::{numbered, pairs_file};

/// A sandbox with this many sorted pairs in the file `pairs`, and that file's text.
fn sorted(count: u32) -> (Sandbox, String) {
    let sandbox = Sandbox::new(MINIKV);
    let pairs = pairs_file(numbered(0..count).lines());
    sandbox.write("pairs", &pairs);
    (sandbox, pairs)
}

#[test]
fn a_sorted_load_needs_few_open_files_and_leaves_few_tables() {
    let (mut sandbox, pairs) = sorted(300_000);
    sandbox.setup = Some("ulimit -n 64");
    sandbox.ok("load db pairs --memtable-bytes 16Ki");
    assert!(sandbox.ok("scan db") == pairs);
    assert!(sandbox.table_count() <= 50, "{}", sandbox.table_count());
}

#[test]
fn a_store_may_have_more_tables_than_the_process_has_files() {
    let (mut sandbox, pairs) = sorted(20_000);
    sandbox.setup = Some("ulimit -n 12");
    sandbox.ok("load db pairs --memtable-bytes 1Ki");
    assert!(sandbox.table_count() > 12);
    for line in [
        "verify db",
        "stats db",
        "configure db --fpr 2%",
        "compact db",
        "demo --size 20k",
    ] {
        sandbox.ok(line);
    }
    assert_eq!(sandbox.ok("get db key:0000007"), "value\n");
    assert!(sandbox.ok("scan db") == pairs);
}

#[test]
fn a_reader_keeps_the_tables_that_it_had_to_close() {
    let (mut sandbox, pairs) = sorted(50_000);
    sandbox.ok("load db pairs --memtable-bytes 4Ki");
    sandbox.setup = Some("ulimit -n 20");
    let mut scan = sandbox
        .command("scan db")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    // The scan has begun, and waits on a full pipe while its store is replaced by another.
    let mut output = BufReader::new(scan.stdout.take().unwrap());
    output.fill_buf().unwrap();
    fs::remove_dir_all(sandbox.path("db")).unwrap();
    sandbox.load(pairs.replace("value", "other"), "--memtable-bytes 4Ki");
    assert!(std::io::read_to_string(output).unwrap() == pairs);
    assert!(scan.wait().unwrap().success());
}

#[test]
fn too_little_memory_is_an_error_that_leaves_things_tidy() {
    let (mut sandbox, pairs) = sorted(1_000_000);
    sandbox.setup = Some("ulimit -v 60000");
    for line in [
        "demo --size 5M --temp-dir .",
        "demo --keys pairs --column 1 --temp-dir .",
    ] {
        sandbox.fails(line, &["out of memory", "--size"]);
        assert_eq!(sandbox.file_count(), 1);
    }
    sandbox.fails(
        "load db pairs --memtable-bytes 1Gi",
        &["out of memory", "--memtable-bytes", "pairs were stored"],
    );
    sandbox.setup = None;
    let stored = sandbox.ok("scan db");
    assert!(!stored.is_empty() && pairs.starts_with(&stored));
}

#[test]
fn an_interrupted_demo_removes_its_store() {
    let sandbox = Sandbox::new(MINIKV);
    let mut demo = sandbox.command("demo --temp-dir .").spawn().unwrap();
    let stores = || fs::read_dir(sandbox.path(".")).unwrap().flatten();
    while !stores().any(|store| store.path().join("MANIFEST").exists()) {
        assert!(demo.try_wait().unwrap().is_none());
        std::thread::yield_now();
    }
    kill_process(Pid::from_child(&demo), Signal::TERM).unwrap();
    assert_eq!(
        (demo.wait().unwrap().signal(), stores().count()),
        (Some(libc::SIGTERM), 0)
    );
}

#[test]
fn new_files_are_no_more_readable_than_any_old_one() {
    for (changed, mode) in [
        ("", 0o640),
        ("", 0o664),
        ("MANIFEST", 0o600),
        (".sst", 0o600),
        (".log", 0o640),
    ] {
        let (mut sandbox, _) = sorted(10);
        sandbox.setup = Some("umask 022");
        sandbox.ok("load db pairs");
        for file in sandbox.files("db") {
            if file.to_str().unwrap().ends_with(changed) {
                fs::set_permissions(file, Permissions::from_mode(mode)).unwrap();
            }
        }
        for line in [
            "compact db",
            "put db k v",
            "load db pairs",
            "configure db --fpr 2%",
        ] {
            sandbox.ok(line);
            for file in sandbox.files("db") {
                let found = file.metadata().unwrap().mode() & 0o777;
                assert!(found == mode || file.ends_with("LOCK"), "{line}: {file:?}");
            }
        }
    }
}

#[test]
fn new_files_keep_the_stores_owner_and_group() {
    if !geteuid().is_root() {
        return println!("skipped: only root can give files away");
    }
    let (sandbox, _) = sorted(10);
    sandbox.ok("load db pairs");
    fs::remove_file(sandbox.path("db/LOCK")).unwrap();
    for file in sandbox.files("db") {
        chown(file, Some(1234), Some(5678)).unwrap();
    }
    sandbox.ok("compact db");
    for file in sandbox
        .files("db")
        .iter()
        .map(|file| file.metadata().unwrap())
    {
        assert_eq!((file.uid(), file.gid()), (1234, 5678));
    }
}

#[test]
fn new_files_keep_the_stores_access_list() {
    let (sandbox, _) = sorted(10);
    sandbox.ok("load db pairs");
    if !sandbox.files("db").iter().all(|file| set_access_list(file)) {
        return println!("skipped: the file system has no access lists");
    }
    sandbox.ok("compact db");
    for file in sandbox.files("db") {
        assert_has_access_list(&file);
    }
}

/// On a real file system, an appended record would share a page with one whose sync failed.
#[test]
fn a_writer_appends_to_no_file_that_an_earlier_one_wrote() {
    let sandbox = Sandbox::new(MINIKV);
    sandbox.ok("put db a 1");
    let earlier =
        ["db/000001.log", "db/MANIFEST"].map(|name| File::open(sandbox.path(name)).unwrap());
    sandbox.ok("put db b 2");
    assert_eq!(earlier.map(|file| file.metadata().unwrap().nlink()), [0, 0]);
    assert_eq!(sandbox.ok("scan db"), "a\t1\nb\t2\n");
}

#[test]
fn a_file_system_may_refuse_a_folder_sync_or_a_mode_but_not_fail() {
    let mount = FaultyMount::new();
    let run = |sandbox: &Sandbox, line, fault| {
        Outcome::of(sandbox.command(line).envs(mount.with(fault))).status
    };
    for fault in REFUSALS {
        let (sandbox, pairs) = sorted(500);
        for line in [
            "load db pairs --memtable-bytes 4Ki",
            "put db last value",
            "compact db",
        ] {
            assert_eq!(run(&sandbox, line, fault), Some(0), "{line}, {fault:?}");
        }
        assert!(sandbox.ok("scan db") == pairs + "last\tvalue\n");
    }
    for fault in FAILURES {
        let sandbox = Sandbox::new(MINIKV);
        sandbox.ok("put db first value");
        assert_eq!(run(&sandbox, "put db a b", fault), Some(2), "{fault:?}");
        assert_eq!(sandbox.ok("get db first"), "value\n");
    }
}
