//! Stores of each format version. Every later release must read them, and write them the same.

use std::path::PathBuf;

use sstfilter::Kind;

use super::memory::{Files, Memory};
use super::store::disk::Mode;
use super::store::folder::Folder;
use super::store::{Disk, Prefix, RangeSizing, Settings, Sizing, Span, Store, Tree};
use super::support::{contents, create, delete, put_all, scattered};

const PER_PREFIX: RangeSizing = RangeSizing::PerPrefix {
    rate: 0.01,
    bound_bits: Some(8),
};

/// The folders under `tests/fixtures/minikv`, and the settings that made them.
fn fixtures() -> [(Disk, Settings); 6] {
    let folder = |name| {
        let fixtures = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/minikv");
        Disk::new(fixtures.join(name), Mode::Durable)
    };
    let bloom = Settings {
        kind: Some(Kind::Bloom),
        sizing: Sizing::BitsPerKey(10.0),
        prefix: Some(Prefix::Separator { byte: b':', nth: 1 }),
        range: None,
        partition_keys: 100,
        memtable_bytes: 1 << 20,
    };
    let ribbon = Settings {
        kind: Some(Kind::Ribbon),
        sizing: Sizing::Rate(0.01),
        prefix: Some(Prefix::Fixed(2)),
        ..bloom
    };
    let tile = Settings {
        kind: Some(Kind::Tile),
        ..ribbon
    };
    let range = Settings {
        range: Some(RangeSizing::Trie(13.0)),
        ..bloom
    };
    let prefix_range = Settings {
        range: Some(PER_PREFIX),
        ..bloom
    };
    let every_separator = Settings {
        prefix: Some(Prefix::EverySeparator(b'0')),
        ..bloom
    };
    [
        (folder("bloom"), bloom),
        (folder("ribbon"), ribbon),
        (folder("tile"), tile),
        (folder("range"), range),
        (folder("prefix-range"), prefix_range),
        (folder("every-separator"), every_separator),
    ]
}

fn key(number: u64) -> String {
    format!("{:02}:{number:03}", number / 20)
}

/// Leaves a partitioned table of two blocks, a small table with a tombstone, and a log.
fn write(settings: Settings) -> Memory {
    let (folder, mut store) = create(settings);
    put_all(&mut store, scattered(400).map(key));
    store.compact().unwrap();
    put_all(&mut store, (400..410).map(key));
    delete(&mut store, &key(7));
    store.flush().unwrap();
    put_all(&mut store, [key(410)]);
    delete(&mut store, &key(8));
    folder
}

fn files_of(folder: &Disk) -> Files {
    let names = folder.list().unwrap().into_iter();
    names
        .map(|name| (name.clone(), folder.read(&name).unwrap()))
        .collect()
}

#[test]
fn the_frozen_stores_open_with_all_their_pairs() {
    for (folder, settings) in fixtures() {
        let tree = Tree::open(&folder).unwrap();
        assert_eq!(tree.manifest.settings, settings);
        let live = (0..=410).filter(|number| ![7, 8].contains(number));
        let pairs = live
            .map(|number| (key(number).into_bytes(), key(number).into_bytes()))
            .collect();
        assert_eq!(contents(&tree).unwrap(), pairs);
        for key in (0..420).map(|number| key(number).into_bytes()) {
            assert_eq!(tree.get(&key).unwrap().as_ref(), pairs.get(&key));
            let span = Span::prefix(&key);
            assert_eq!(tree.scan(&span).count(), pairs.get(&key).iter().len());
        }
        tree.tables().for_each(|table| table.verify().unwrap());
    }
}

#[test]
fn the_writer_still_gives_the_frozen_bytes() {
    for (folder, settings) in fixtures() {
        let written = write(settings).files();
        // To freeze a new fixture: list it above, and run this test once with FREEZE_FIXTURES set.
        if std::env::var_os("FREEZE_FIXTURES").is_some() && !folder.path().exists() {
            folder.make().unwrap();
            for (name, bytes) in &written {
                folder.create(name, &[]).unwrap().write_all(bytes).unwrap();
            }
        }
        assert!(written == files_of(&folder), "{}", folder.path().display());
    }
}

/// An older release stops at a manifest of a newer version before it touches a file.
#[test]
fn a_frozen_store_has_the_oldest_version_that_can_hold_its_settings() {
    for (frozen, settings) in fixtures() {
        let folder = Memory::with_files(files_of(&frozen));
        let mut store = Store::open(folder.clone()).unwrap();
        let pairs = contents(store.tree()).unwrap();
        let is_nested = matches!(settings.prefix, Some(Prefix::EverySeparator(_)));
        for (range, expected) in [
            (Some(PER_PREFIX), 3),
            (Some(RangeSizing::Trie(9.5)), 2),
            (None, 1),
        ] {
            let expected = if is_nested { 3 } else { expected };
            store.configure(Settings { range, ..settings }).unwrap();
            assert_eq!(contents(&Tree::open(&folder).unwrap()).unwrap(), pairs);
            for (name, bytes) in folder.files() {
                let (signature, expected) = match name.rsplit('.').next() {
                    Some("sst") => (&bytes[bytes.len() - 44..], expected),
                    Some("log") => (&bytes[..], 1),
                    _ if settings.kind == Some(Kind::Tile) => (&bytes[..], expected.max(2)),
                    _ => (&bytes[..], expected),
                };
                assert_eq!(signature[4..8], [expected, 0, 0, 0], "{name}");
            }
        }
    }
}
