//! No acknowledged write is lost: not to a failed call, a power cut, a torn log or `kill -9`.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use sstfilter::{KeyHash, Kind};

use crate::memory::{Data, Memory, Names};
use crate::program::{Sandbox, pairs_file};
use crate::store::error::Result;
use crate::store::folder::Folder;
use crate::store::log::HEADER_BYTES;
use crate::store::{Batch, Error, Settings, Store, Tree};
use crate::support::{Pairs, contents, create, put_all, small};

/// What the store may hold after a failure: the failed batch is there whole or not at all.
#[derive(Default)]
struct Expected {
    acknowledged: Pairs,
    attempted: Pairs,
}

/// Makes a store and takes it through flushes, compactions over three levels, and reopenings.
fn work(folder: &Memory, expected: &mut Expected) -> Result<()> {
    let mut store = Store::open_or_create(folder.clone(), small())?;
    for round in 0..32 {
        let mut batch = Batch::default();
        for number in round * 3..round * 3 + 3 {
            let (key, value) = (format!("key:{}", number * 37 % 90), vec![round as u8; 500]);
            batch.put(key.as_bytes(), &value)?;
            expected.attempted.insert(key.into_bytes(), value);
        }
        let deleted = format!("key:{}", round * 5);
        batch.delete(deleted.as_bytes())?;
        expected.attempted.remove(deleted.as_bytes());
        store.write(&batch)?;
        expected.acknowledged = expected.attempted.clone();
        match round {
            6 => store.configure(Settings {
                kind: Some(Kind::Ribbon),
                partition_keys: 1,
                ..small()
            })?,
            12 => store.compact()?,
            17 => {
                drop(store);
                store = Store::open(folder.clone())?;
            }
            _ => {}
        }
    }
    assert!(store.tree().levels.len() >= 3);
    Ok(())
}

/// Checks that the store recovers, and that it then takes a write which survives a power cut.
fn assert_recovers(folder: &Memory, expected: &Expected, case: &str) {
    let mut store = Store::open_or_create(folder.clone(), small()).expect(case);
    let mut found = contents(store.tree()).expect(case);
    assert!(
        found == expected.acknowledged || found == expected.attempted,
        "{case}"
    );
    let live = store.tree().manifest.files().count();
    assert_eq!(
        folder.list().unwrap().len(),
        live + 1,
        "stray files: {case}"
    );

    put_all(&mut store, ["after"]);
    found.insert(b"after".to_vec(), b"after".to_vec());
    let tree = Tree::open(&folder.after_power_cut(Data::Lost, Names::OnlyRemovals)).expect(case);
    assert!(contents(&tree).expect(case) == found, "{case}");
}

/// Each failure is a full disk, so this covers one that fills in the middle of a flush.
#[test]
fn a_failure_of_any_call_and_a_power_cut_after_it_lose_no_acknowledged_write() {
    let cuts = [
        (Data::Lost, Names::Lost),
        (Data::Lost, Names::Kept),
        (Data::Half, Names::OnlyRemovals),
        (Data::HalfThenZeros, Names::OnlyReplacements),
        (Data::Kept, Names::Lost),
    ];
    let faultless = Memory::default();
    work(&faultless, &mut Expected::default()).unwrap();
    for call in 0..faultless.calls() {
        let (folder, mut expected) = (Memory::default(), Expected::default());
        folder.fail(call);
        // Only the removal of a dead file may fail unreported, and then all the work gets done.
        if let Err(error) = work(&folder, &mut expected) {
            assert!(matches!(error, Error::Io(..)), "call {call}: {error}");
            assert!(
                error.to_string().starts_with("memory"),
                "call {call}: {error}"
            );
        }
        for (data, names) in cuts {
            let case = format!("call {call}, {data:?}, {names:?}");
            assert_recovers(&folder.after_power_cut(data, names), &expected, &case);
        }
        assert_recovers(&folder, &expected, &format!("call {call}, no power cut"));
    }
    println!(
        "{} fault points, {} power cuts at each",
        faultless.calls(),
        cuts.len()
    );
}

#[test]
fn after_a_failed_write_the_store_refuses_changes_and_still_reads() {
    let (folder, mut store) = create(small());
    put_all(&mut store, ["kept"]);
    folder.fail(folder.calls());
    assert!(matches!(store.write(&Batch::default()), Err(Error::Io(..))));
    assert!(matches!(
        store.write(&Batch::default()),
        Err(Error::Poisoned(_))
    ));
    assert!(matches!(store.compact(), Err(Error::Poisoned(_))));
    assert!(store.tree().get(b"kept").unwrap().is_some());
}

#[test]
fn a_log_torn_at_any_byte_keeps_its_whole_records() {
    let (folder, mut store) = create(small());
    let mut states = vec![(HEADER_BYTES, Pairs::new())];
    for key in ["first", "second\0\0\0", "third"] {
        put_all(&mut store, [key]);
        states.push((
            store.tree().log_bytes as usize,
            contents(store.tree()).unwrap(),
        ));
    }
    let log = folder.read("000001.log").unwrap();
    for len in HEADER_BYTES..=log.len() {
        let (_, whole) = states.iter().rfind(|(end, _)| *end <= len).unwrap();
        let expected = Expected {
            acknowledged: whole.clone(),
            attempted: whole.clone(),
        };
        for zeros in [0, log.len() - len, 4096] {
            let mut files = folder.files();
            files.insert(
                "000001.log".to_owned(),
                [&log[..len], &vec![0; zeros]].concat(),
            );
            assert_recovers(
                &Memory::with_files(files),
                &expected,
                &format!("{len} + {zeros}"),
            );
        }
    }
}

/// Runs commands, each killed after a random part of its usual time, until `kills` of them died.
fn kill_at_random_moments(kills: usize) {
    const LOADED: u64 = 300;
    let sandbox = Sandbox::new();
    sandbox.ok("configure db --memtable-bytes 1024");
    let start = |line: &str| -> Child {
        sandbox
            .command(line)
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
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
        let (began, mut child) = (Instant::now(), start(&line));
        let spared = round / 3 % 8 == 0;
        if !spared {
            let share = KeyHash::of(round.to_le_bytes()).to_u64() as f64 / u64::MAX as f64;
            std::thread::sleep(usual[kind].mul_f64(share));
            child.kill().unwrap();
        }
        let status = child.wait().unwrap();
        if spared {
            usual[kind] = began.elapsed();
        }
        assert!(
            status.success() || (!spared && status.code() != Some(2)),
            "{line}: {status}"
        );

        let found = sandbox.ok("scan db");
        let added = found
            .strip_prefix(&stored)
            .expect("an earlier write was lost");
        assert!(
            if status.success() {
                added == pairs
            } else {
                pairs.starts_with(added)
            },
            "{line}"
        );
        stored = found;
        killed += usize::from(!status.success());
        if killed == kills {
            break;
        }
    }
    sandbox.ok("verify db");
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
