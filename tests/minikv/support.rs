//! Small stores for the engine's tests.

use std::collections::BTreeMap;

use crate::memory::Memory;
use crate::store::error::Result;
use crate::store::span::ALL;
use crate::store::{Batch, RangeSizing, Settings, Store, Tree};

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

pub fn create(settings: Settings) -> (Memory, Store) {
    let folder = Memory::default();
    (
        folder.clone(),
        Store::open_or_create(folder, settings).unwrap(),
    )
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
