//! The loops of `probe.c` as a Rust program would write them, so that one process can time both.
#![allow(clippy::missing_safety_doc, reason = "only probe.c calls it")]

use std::hint::black_box;
use std::slice;

use sstfilter::{AnyReader, KeyHash};

/// The layout of `struct work` in `probe.c`.
#[repr(C)]
pub struct Work {
    block: *const u8,
    block_len: usize,
    keys: *const Key,
    hashes: *const KeyHash,
    count: usize,
    batch: usize,
}

/// The layout of `sstfilter_key`.
#[repr(C)]
pub struct Key(*const u8, usize);

/// The work in Rust's own types.
pub struct Native {
    filter: AnyReader<&'static [u8]>,
    keys: Vec<&'static [u8]>,
    hashes: &'static [KeyHash],
    answers: Vec<bool>,
}

/// Opens the block.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn native_open(work: &Work) -> Box<Native> {
    // SAFETY: `probe.c` keeps all of these until it has called `native_free`.
    unsafe {
        let keys = slice::from_raw_parts(work.keys, work.count).iter();
        let block = slice::from_raw_parts(work.block, work.block_len);
        Box::new(Native {
            filter: AnyReader::new(block).expect("a new block opens"),
            keys: (keys.map(|key| slice::from_raw_parts(key.0, key.1))).collect(),
            hashes: slice::from_raw_parts(work.hashes, work.count),
            answers: vec![false; work.batch],
        })
    }
}

/// Frees what `native_open` returned.
#[unsafe(no_mangle)]
pub extern "C" fn native_free(_: Box<Native>) {}

/// Counts the keys that match.
#[unsafe(no_mangle)]
pub extern "C" fn native_key(native: &mut Native) -> usize {
    let keys = native.keys.iter();
    keys.filter(|key| native.filter.may_contain(key)).count()
}

/// Counts the hashes that match.
#[unsafe(no_mangle)]
pub extern "C" fn native_hash(native: &mut Native) -> usize {
    let hashes = native.hashes.iter();
    (hashes.filter(|&&hash| native.filter.may_contain_hash(hash))).count()
}

/// Like `native_hash`, but as if each hash probed another table, so the reader cannot stay in registers.
#[unsafe(no_mangle)]
pub extern "C" fn native_hash_anew(native: &mut Native) -> usize {
    let hashes = native.hashes.iter();
    (hashes.filter(|&&hash| black_box(&native.filter).may_contain_hash(hash))).count()
}

/// Counts the batches of keys whose first element matches.
#[unsafe(no_mangle)]
pub extern "C" fn native_keys(native: &mut Native) -> usize {
    let batches = native.keys.chunks_exact(native.answers.len());
    let passing = batches.filter(|keys| {
        native.filter.may_contain_keys(keys, &mut native.answers);
        black_box(&native.answers)[0]
    });
    passing.count()
}

/// Counts the batches of hashes whose first element matches.
#[unsafe(no_mangle)]
pub extern "C" fn native_hashes(native: &mut Native) -> usize {
    let batches = native.hashes.chunks_exact(native.answers.len());
    let passing = batches.filter(|hashes| {
        (native.filter).may_contain_hashes(hashes, &mut native.answers);
        black_box(&native.answers)[0]
    });
    passing.count()
}
