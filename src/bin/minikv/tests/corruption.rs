//! Corruption of any file gives either an error that names the file, or a warning and the right answers.

use sstfilter::RangeOptions;

use super::memory::{Files, Memory};
use super::store::codec::with_checksum;
use super::store::error::Result;
use super::store::folder::Folder;
use super::store::range_filter::build_table_range_filter;
use super::store::{Error, Settings, Span, Store, Tree};
use super::support::{Pairs, contents, create, delete, put_all, ranged, replaced, small};

/// A store of each format version.
fn samples() -> [(Files, Pairs); 2] {
    [small(), ranged()].map(sample)
}

/// A store with a partitioned filter, a whole one that holds a tombstone, and a log of two records.
fn sample(settings: Settings) -> (Files, Pairs) {
    let (folder, mut store) = create(Settings {
        partition_keys: 2,
        ..settings
    });
    put_all(&mut store, (0..8).map(|number| format!("a:{number}")));
    store.compact().unwrap();
    delete(&mut store, "a:3");
    put_all(&mut store, ["b:1"]);
    store.flush().unwrap();
    put_all(&mut store, ["c:1"]);
    delete(&mut store, "a:5");
    (folder.files(), contents(store.tree()).unwrap())
}

/// Reads everything and asserts that no answer is wrong, then verifies.
fn read_and_verify(folder: &Memory, pairs: &Pairs) -> Result<()> {
    let tree = Tree::open(folder)?;
    for key in pairs.keys().map(Vec::as_slice).chain([&b"a:3"[..], b"a:5"]) {
        assert_eq!(tree.get(key)?.as_ref(), pairs.get(key));
        let found = tree.scan(&Span::prefix(key)).collect::<Result<Pairs>>()?;
        assert!(found.values().eq(pairs.get(key)));
    }
    assert_eq!(&contents(&tree)?, pairs);
    tree.tables().try_for_each(|table| table.verify())
}

fn assert_named(folder: &Memory, pairs: &Pairs, name: &str, case: impl std::fmt::Debug) {
    let result = read_and_verify(folder, pairs).map_err(|error| error.to_string());
    assert!(
        result.as_ref().is_err_and(|error| error.contains(name)),
        "{name} {case:?}: {result:?}"
    );
}

#[test]
fn every_flipped_bit_of_every_file_is_found_and_changes_no_answer() {
    for (files, pairs) in samples() {
        read_and_verify(&Memory::with_files(files.clone()), &pairs).unwrap();
        for (name, bytes) in &files {
            for bit in 0..8 * bytes.len() {
                let mut bytes = bytes.clone();
                bytes[bit / 8] ^= 1 << (bit % 8);
                assert_named(&replaced(&files, name, bytes), &pairs, name, bit);
            }
        }
    }
}

#[test]
fn a_table_or_manifest_of_any_other_length_is_named() {
    for (files, pairs) in samples() {
        for (name, bytes) in files.iter().filter(|(name, _)| !name.ends_with(".log")) {
            for len in (0..bytes.len() + 70).filter(|&len| len != bytes.len()) {
                let mut bytes = bytes.clone();
                bytes.resize(len, 0);
                assert_named(&replaced(&files, name, bytes), &pairs, name, len);
            }
        }
    }
}

#[test]
fn a_missing_empty_or_swapped_file_is_named_and_a_writer_removes_nothing() {
    for (files, pairs) in samples() {
        for name in files.keys() {
            let missing = Memory::with_files(files.clone());
            missing.remove(name).unwrap();
            let others = files.iter().filter(|(other, _)| *other != name);
            let swapped = others.map(|(_, bytes)| replaced(&files, name, bytes.clone()));
            for folder in swapped.chain([missing, replaced(&files, name, Vec::new())]) {
                assert_named(&folder, &pairs, name, "");
                let before = folder.files();
                assert!(Store::open_or_create(folder.clone(), small()).is_err());
                assert_eq!(folder.files(), before);
            }
        }
    }
}

#[test]
fn corruption_in_the_middle_of_the_log_is_an_error_whose_advice_works() {
    let (folder, mut store) = create(small());
    put_all(&mut store, ["first"]);
    let second = store.tree().log_bytes as usize;
    put_all(&mut store, ["second"]);
    let third = store.tree().log_bytes as usize;
    put_all(&mut store, ["third"]);
    let mut log = folder.read("000001.log").unwrap();
    log[second..third].fill(0);

    let open = |log: &[u8]| Tree::open(&replaced(&folder.files(), "000001.log", log.to_vec()));
    assert!(matches!(open(&log), Err(Error::CorruptRecord(_, offset)) if offset == second));
    let truncated = open(&log[..second]).unwrap();
    assert!(contents(&truncated).unwrap().keys().eq([b"first"]));
}

#[test]
fn a_corrupt_filter_gives_a_warning_until_compaction_rebuilds_it() {
    for (files, pairs) in samples() {
        for table in Tree::open(&Memory::with_files(files.clone()))
            .unwrap()
            .tables()
        {
            let name = table.path.file_name().unwrap().to_str().unwrap();
            let start = table.index.data_bytes.next_multiple_of(64);
            let middle = start + table.filter_bytes;
            for offset in start..middle + table.index.range_filter_bytes {
                let mut bytes = files[name].clone();
                bytes[offset as usize] ^= 0xff;
                let folder = replaced(&files, name, bytes);
                let result = read_and_verify(&folder, &pairs);
                let named = match result {
                    Err(Error::UnusableFilter(..)) => offset < middle,
                    Err(Error::UnusableRangeFilter(..)) => offset >= middle,
                    _ => false,
                };
                assert!(named, "{name} {offset}: {result:?}");
                Store::open(folder.clone()).unwrap().compact().unwrap();
                read_and_verify(&folder, &pairs).unwrap();
            }
        }
    }
}

#[test]
fn a_newer_format_is_told_apart_from_corruption() {
    let (files, _) = sample(ranged());
    let mut manifest = files["MANIFEST"].clone();
    manifest.truncate(manifest.len() - 4);
    manifest[4] = 4;
    let opened = Tree::open(&replaced(&files, "MANIFEST", with_checksum(manifest)));
    assert!(matches!(opened, Err(Error::Version(_, 4))));
}

/// Lets `change` edit the range filter and the index of the sample's newest table, repairs the index's
/// checksum, and verifies the store.
fn with_changed_table(change: impl FnOnce(&mut [u8], &mut [u8])) -> Result<()> {
    let (files, _) = sample(ranged());
    let tree = Tree::open(&Memory::with_files(files.clone())).unwrap();
    let table = tree.tables().next().unwrap();
    let name = table.path.file_name().unwrap().to_str().unwrap();
    let start = (table.index.data_bytes.next_multiple_of(64) + table.filter_bytes) as usize;
    let mut bytes = files[name].clone();
    let footer = bytes.len() - 44;
    let (filter, index) =
        bytes[start..footer].split_at_mut(table.index.range_filter_bytes as usize);
    let mut body = index[..index.len() - 4].to_vec();
    change(filter, &mut body);
    index.copy_from_slice(&with_checksum(body));
    let tree = Tree::open(&replaced(&files, name, bytes))?;
    tree.tables().try_for_each(|table| table.verify())
}

#[test]
fn verify_finds_a_valid_range_filter_of_other_keys() {
    with_changed_table(|_, _| {}).unwrap();
    let options = RangeOptions::bits_per_key(13.0).unwrap();
    let other = build_table_range_filter(options, [].into_iter()).unwrap();
    let result = with_changed_table(|filter, _| filter[..other.len()].copy_from_slice(&other));
    assert_corrupt(result, "its range filter lacks a key");
}

#[test]
fn a_range_filter_larger_than_its_place_is_corrupt_whatever_the_checksum() {
    let result = with_changed_table(|_, index| index[..2].copy_from_slice(&[0xff, 0x7f]));
    assert_corrupt(result, "its filter's layout is impossible");
}

#[track_caller]
fn assert_corrupt(result: Result<()>, cause: &str) {
    let has_cause = matches!(result, Err(Error::Corrupt(_, found)) if found == cause);
    assert!(has_cause, "{result:?}");
}
