//! No acknowledged write is lost: not to a failed call, a kill, a power cut or a torn log.

use sstfilter::Kind;

use super::memory::{Data, Fault, Memory, Names};

use super::store::error::Result;
use super::store::folder::Folder;
use super::store::log::HEADER_BYTES;
use super::store::{Batch, Error, Settings, Span, Store, Tree};
use super::support::{Pairs, contents, create, put_all, ranged, replaced, small};

const CUTS: [(Data, Names); 5] = [
    (Data::Lost, Names::OnlyRemovals),
    (Data::Lost, Names::Kept),
    (Data::Half, Names::OnlyRemovals),
    (Data::HalfThenZeros, Names::OnlyReplacements),
    (Data::Kept, Names::Lost),
];

/// What the store may hold: each write that failed is there whole or not at all.
#[derive(Clone)]
struct Expected(Vec<Pairs>);

impl Expected {
    fn nothing() -> Self {
        Self(vec![Pairs::new()])
    }

    /// Writes the entries, of which `None` deletes.
    fn write(&mut self, store: &mut Store, entries: &[(String, Option<Vec<u8>>)]) -> Result<()> {
        let (mut batch, mut after) = (Batch::default(), self.0.clone());
        for (key, value) in entries {
            let key = key.as_bytes();
            if let Some(value) = value {
                batch.put(key, value)?;
                after
                    .iter_mut()
                    .for_each(|pairs| _ = pairs.insert(key.to_vec(), value.clone()));
            } else {
                batch.delete(key)?;
                after.iter_mut().for_each(|pairs| _ = pairs.remove(key));
            }
        }
        let result = store.write(&batch);
        if result.is_ok() {
            self.0.clear();
        }
        self.0.extend(after);
        result
    }

    /// Opens the store for one write, as `minikv put` does.
    fn put(&mut self, folder: &Memory, key: &str) -> Result<()> {
        let mut store = Store::open_or_create(folder.clone(), small())?;
        self.write(&mut store, &[(key.to_owned(), Some(vec![1]))])
    }

    fn assert_held_by(&self, folder: &Memory, case: &str) {
        let found = match Tree::open(folder) {
            Err(Error::NoStore(_)) => Pairs::new(),
            tree => scan_in_pieces(&tree.expect(case)).expect(case),
        };
        assert!(self.0.contains(&found), "{case}");
    }
}

/// Every pair, through scans that are short enough for filters to skip tables.
fn scan_in_pieces(tree: &Tree) -> Result<Pairs> {
    let (mut pairs, mut low) = (Pairs::new(), Vec::new());
    let cuts = ["key:2", "key:25", "key:3", "key:7", "key:71"].map(|cut| Some(cut.into()));
    for high in cuts.into_iter().chain([None]) {
        let span = Span::new(low, high);
        pairs.append(&mut tree.scan(&span).collect::<Result<_>>()?);
        low = span.high.unwrap_or_default();
    }
    Ok(pairs)
}

/// Makes a store and takes it through flushes, compactions over three levels, reopenings, and the
/// change of format each way that comes with range filters.
fn work(folder: &Memory, expected: &mut Expected) -> Result<()> {
    let mut store = Store::open_or_create(folder.clone(), small())?;
    for round in 0..32 {
        let put = |number| {
            (
                format!("key:{}", number * 37 % 90),
                Some(vec![round as u8; 500]),
            )
        };
        let deleted = (format!("key:{}", round * 5), None);
        let entries: Vec<_> = (round * 3..round * 3 + 3)
            .map(put)
            .chain([deleted])
            .collect();
        expected.write(&mut store, &entries)?;
        match round {
            6 => store.configure(Settings {
                kind: Some(Kind::Ribbon),
                partition_keys: 1,
                ..ranged()
            })?,
            24 => store.configure(small())?,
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

/// Checks that the next command clears up, and that its write and all before survive a power cut.
fn assert_recovers(folder: &Memory, expected: &Expected, case: &str) {
    let (folder, mut expected) = (folder.for_next_process(), expected.clone());
    expected.assert_held_by(&folder, case);
    expected.put(&folder, "after").expect(case);
    let live = Tree::open(&folder).expect(case).manifest.files().count();
    assert_eq!(
        folder.list().unwrap().len(),
        live + 1,
        "stray files: {case}"
    );
    expected.assert_held_by(
        &folder.after_power_cut(Data::Lost, Names::OnlyRemovals),
        case,
    );
}

/// Runs `command` once for each of its calls, with that call going wrong, and checks what it leaves.
/// Returns the number of calls.
fn at_each_fault(
    start: &Memory,
    expected: &Expected,
    fault: Fault,
    command: impl Fn(&Memory, &mut Expected) -> Result<()>,
    check: impl Fn(&Memory, &Expected, String),
) -> usize {
    let faultless = start.for_next_process();
    command(&faultless, &mut expected.clone()).unwrap();
    for call in 0..faultless.calls() {
        let (folder, mut expected) = (start.for_next_process(), expected.clone());
        folder.fail(call, fault);
        // Only the removal of a dead file may fail unreported, and then all the work gets done.
        if let Err(error) = command(&folder, &mut expected) {
            let named = error.to_string().starts_with("memory");
            assert!(
                matches!(error, Error::Io(..)) && named,
                "call {call}: {error}"
            );
        }
        check(&folder, &expected, format!("{fault:?} at call {call}"));
    }
    faultless.calls()
}

fn assert_work_survives(fault: Fault) {
    let check = |folder: &Memory, expected: &Expected, case: String| {
        assert_recovers(folder, expected, &case);
        for (data, names) in CUTS {
            let case = format!("{case}, {data:?}, {names:?}");
            assert_recovers(&folder.after_power_cut(data, names), expected, &case);
        }
    };
    let calls = at_each_fault(&Memory::default(), &Expected::nothing(), fault, work, check);
    println!("{calls} fault points, {} power cuts at each", CUTS.len());
}

/// Each failure is a full disk, so this covers one that fills in the middle of a flush.
#[test]
fn a_failure_of_any_call_and_a_power_cut_after_it_lose_no_acknowledged_write() {
    assert_work_survives(Fault::Full);
}

#[test]
fn a_kill_at_any_call_and_a_power_cut_after_it_lose_no_acknowledged_write() {
    assert_work_survives(Fault::Kill);
}

/// The second command finds a log, a manifest or a file name that is only in the page cache.
#[test]
fn faults_in_two_commands_in_a_row_lose_no_acknowledged_write() {
    // The first makes a store, flushes and compacts. It leaves a log to copy, or one too long for that.
    for last_value_bytes in [10, 300 << 10] {
        let first = |folder: &Memory, expected: &mut Expected| {
            let mut store = Store::open_or_create(folder.clone(), small())?;
            expected.write(&mut store, &[("first".to_owned(), Some(vec![1]))])?;
            store.compact()?;
            expected.write(
                &mut store,
                &[("last".to_owned(), Some(vec![1; last_value_bytes]))],
            )
        };
        for fault in [Fault::FullThenKill, Fault::Kill] {
            let then_second = |folder: &Memory, expected: &Expected, first_case: String| {
                let second =
                    |folder: &Memory, expected: &mut Expected| expected.put(folder, "second");
                let check = |folder: &Memory, expected: &Expected, case: String| {
                    let case = format!("{first_case}, then {case}");
                    assert_recovers(folder, expected, &case);
                    for (data, names) in CUTS {
                        expected.assert_held_by(&folder.after_power_cut(data, names), &case);
                    }
                };
                at_each_fault(folder, expected, Fault::FullThenKill, second, check);
            };
            let (folder, expected) = (Memory::default(), Expected::nothing());
            at_each_fault(&folder, &expected, fault, first, then_second);
        }
    }
}

#[test]
fn after_a_failed_write_the_store_refuses_changes_and_still_reads() {
    let (folder, mut store) = create(small());
    put_all(&mut store, ["kept"]);
    folder.fail(folder.calls(), Fault::Full);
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
        let expected = Expected(vec![whole.clone()]);
        for zeros in [0, log.len() - len, 4096] {
            let torn = [&log[..len], &vec![0; zeros]].concat();
            let folder = replaced(&folder.files(), "000001.log", torn);
            assert_recovers(&folder, &expected, &format!("{len} + {zeros}"));
        }
    }
}
