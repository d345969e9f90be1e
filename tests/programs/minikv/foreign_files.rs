//! Other people's files in the store's folder.

use std::fs;

use crate::sandbox::{MINIKV, Sandbox};
use crate::support::pairs_file;

#[test]
fn a_file_with_a_name_like_the_stores_is_never_touched() {
    let sandbox = Sandbox::new(MINIKV);
    sandbox.load("a\t1\n", "--memtable-bytes 1024");
    let (table, log) = (sandbox.read("db/000002.sst"), sandbox.read("db/000003.log"));
    // The store has had these numbers, needs them next, and reaches them later or never.
    let foreign: [(&str, &[u8]); 9] = [
        ("db/000001.log", b"mine"),
        ("db/000003.sst", b""),
        ("db/000004.sst", &[b'x'; 100]),
        ("db/000004.log", b""),
        ("db/000006.log", &log),
        ("db/000007.sst", &table),
        ("db/000123.log", b"12:00 started\n"),
        ("db/999999.sst", b"mine"),
        ("db/MANIFEST.tmp", b""),
    ];
    foreign
        .iter()
        .for_each(|(name, bytes)| sandbox.write(name, bytes));
    fs::create_dir(sandbox.path("db/000008.sst")).unwrap();

    let pairs = pairs_file((0..6000).map(|number| format!("n:{number:04}")));
    sandbox.write("pairs", &pairs);
    for line in [
        "put db b 2",
        "load db pairs",
        "delete db a",
        "configure db --fpr 2%",
        "compact db",
        "verify db",
    ] {
        sandbox.ok(line);
        for (name, bytes) in foreign {
            assert!(sandbox.read(name) == bytes, "{line}: {name}");
        }
    }
    assert!(sandbox.ok("scan db") == format!("b\t2\n{pairs}"));
}

#[test]
fn a_folder_with_only_a_foreign_file_is_no_store_and_gets_none() {
    for name in [
        "notes.txt",
        "000001.log",
        "000123.log",
        "MANIFEST.tmp",
        "minikv.draft",
    ] {
        let sandbox = Sandbox::new(MINIKV);
        sandbox.write(name, "mine");
        sandbox.fails("put . k v", &["holds other files"]);
        sandbox.fails("get . k", &["no store here"]);
        sandbox.fails(&format!("put {name} k v"), &[name]);
        assert_eq!(sandbox.files("."), [sandbox.path(name)]);
        assert_eq!(sandbox.read(name), b"mine");
    }
}

#[test]
fn the_stores_own_leftovers_go_with_the_next_write() {
    let sandbox = Sandbox::new(MINIKV);
    sandbox.load("a\t1\n", "");
    sandbox.ok("load later pairs");
    sandbox.ok("compact later");
    let copy = |from, to| fs::copy(sandbox.path(from), sandbox.path(to)).unwrap();
    let live = [sandbox.files("db"), sandbox.files("later")];
    // As crashes leave them: before a compaction's manifest is renamed, and after.
    copy("later/000004.sst", "db/000004.sst");
    copy("later/MANIFEST", "db/MANIFEST.tmp");
    sandbox.write("db/minikv.draft", "half a table");
    copy("db/000002.sst", "later/000002.sst");
    sandbox.ok("put db b 2");
    sandbox.ok("put later b 2");
    assert_eq!([sandbox.files("db"), sandbox.files("later")], live);
}
