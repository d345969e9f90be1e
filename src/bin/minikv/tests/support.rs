//! Small stores for the engine's tests.

use std::collections::BTreeMap;

use sstfilter::Kind;

use super::memory::{Files, Memory};
use super::store::error::Result;
use super::store::span::ALL;
use super::store::{Batch, RangeSizing, Settings, Store, Tree};

/// What a store should hold.
pub type Pairs = BTreeMap<Vec<u8>, Vec<u8>>;

/// The default settings with the smallest memtable, so that a few writes make a deep tree.
pub fn small() -> Settings {
    Settings {
        memtable_bytes: 1 << 10,
        ..Settings::default()
    }
}

/// [`small`], with range filters.
pub fn ranged() -> Settings {
    Settings {
        range: Some(RangeSizing::Trie(13.0)),
        ..small()
    }
}

pub fn range_filters_only() -> Settings {
    Settings {
        kind: None,
        ..ranged()
    }
}

/// [`small`], with this kind of point filter or none.
pub fn with_kind(kind: Option<Kind>) -> Settings {
    Settings { kind, ..small() }
}

pub fn create(settings: Settings) -> (Memory, Store) {
    let folder = Memory::default();
    let store = Store::open_or_create(folder.clone(), settings).unwrap();
    (folder, store)
}

/// Stores the keys in one batch, each with itself as its value.
pub fn put_all(store: &mut Store, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) {
    let mut batch = Batch::default();
    for key in keys {
        batch.put(key.as_ref(), key.as_ref()).unwrap();
    }
    store.write(&batch).unwrap();
}

pub fn delete(store: &mut Store, key: &str) {
    let mut batch = Batch::default();
    batch.delete(key.as_bytes()).unwrap();
    store.write(&batch).unwrap();
}

/// A folder with these files, of which one has other bytes.
pub fn replaced(files: &Files, name: &str, bytes: Vec<u8>) -> Memory {
    let mut files = files.clone();
    files.insert(name.to_owned(), bytes);
    Memory::with_files(files)
}

/// Stores the keys as a new table in level 0.
pub fn put_table(store: &mut Store, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) {
    put_all(store, keys);
    store.flush().unwrap();
}

pub fn contents(tree: &Tree) -> Result<Pairs> {
    tree.scan(&ALL).collect()
}

pub fn reads_of(tree: &Tree, work: impl FnOnce()) -> u64 {
    let before = tree.block_reads.get();
    work();
    tree.block_reads.get() - before
}

/// The numbers below `count`, which must not be a multiple of the prime used, in a scattered order.
pub fn scattered(count: u64) -> impl Iterator<Item = u64> {
    (0..count).map(move |number| number * 7_919 % count)
}
