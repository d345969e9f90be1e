//! The Rust bindings of `shim/rocksdb.cc`. A call crosses into C++ once per pass, never once per probe.
#![allow(unsafe_code)]

use std::ffi::c_void;

use crate::filter::{Hashes, LEVELS, Lookups, Passes, TablePasses};
use crate::workload::KEY_LEN;

/// With fewer keys, RocksDB may build a Bloom filter in place of a Ribbon filter, which the shim does not do.
pub const MIN_KEYS: usize = 1_000;

/// With more keys, RocksDB always builds a Bloom filter.
pub const MAX_KEYS: usize = 950_000_000;

type Handle = *mut c_void;
type Loop = unsafe extern "C" fn(Handle, *const u64, usize) -> usize;

/// One kind's entry points, laid out as `Calls` in the shim.
#[repr(C)]
struct Calls {
    build: unsafe extern "C" fn(*const u64, usize, f64) -> Handle,
    destroy: unsafe extern "C" fn(Handle),
    bytes: unsafe extern "C" fn(Handle) -> usize,
    independent: Loop,
    dependent: Loop,
    batched: Loop,
    from_keys: unsafe extern "C" fn(Handle, *const u8, usize, usize) -> usize,
    lookups:
        unsafe extern "C" fn(*const Handle, usize, *const u8, usize, *const u64, usize) -> usize,
}

// SAFETY: both return the address of a constant that lives as long as the program.
unsafe extern "C" {
    safe fn rocksdb_bloom_calls() -> &'static Calls;
    safe fn rocksdb_ribbon_calls() -> &'static Calls;
}

/// One of RocksDB's filters.
pub struct RocksDb {
    calls: &'static Calls,
    handle: Handle,
}

impl RocksDb {
    pub fn bloom(hashes: &[u64], bits_per_key: f64) -> Self {
        Self::build(rocksdb_bloom_calls(), hashes, bits_per_key)
    }

    pub fn ribbon(hashes: &[u64], rate: f64) -> Self {
        Self::build(rocksdb_ribbon_calls(), hashes, rate)
    }

    fn build(calls: &'static Calls, hashes: &[u64], size: f64) -> Self {
        assert!((1..=MAX_KEYS).contains(&hashes.len()));
        // SAFETY: the pointer and length are a slice's, and the count is one that RocksDB's filters hold.
        let handle = unsafe { (calls.build)(hashes.as_ptr(), hashes.len(), size) };
        Self { calls, handle }
    }

    fn run(&self, pass: Loop, hashes: &[u64]) -> usize {
        // SAFETY: the handle is live, `pass` is of its kind, and the pointer and length are a slice's.
        unsafe { pass(self.handle, hashes.as_ptr(), hashes.len()) }
    }
}

impl Drop for RocksDb {
    fn drop(&mut self) {
        // SAFETY: the handle came from this kind's `build` and is not used again.
        unsafe { (self.calls.destroy)(self.handle) }
    }
}

impl Passes for RocksDb {
    fn size(&self) -> usize {
        // SAFETY: the handle is live and of this kind.
        unsafe { (self.calls.bytes)(self.handle) }
    }

    fn independent(&self, hashes: &[u64]) -> usize {
        self.run(self.calls.independent, hashes)
    }

    fn dependent(&self, hashes: &[u64]) -> usize {
        self.run(self.calls.dependent, hashes)
    }

    fn keyed(&self, keys: &[u8]) -> usize {
        // SAFETY: the handle is live and of this kind, and that many whole keys lie inside the slice.
        unsafe { (self.calls.from_keys)(self.handle, keys.as_ptr(), keys.len() / KEY_LEN, KEY_LEN) }
    }

    fn batched(&self, hashes: Hashes<'_>) -> Option<usize> {
        Some(self.run(self.calls.batched, hashes.raw))
    }
}

/// Many filters of one kind, with their handles side by side for the shim.
pub struct RocksDbTables {
    filters: Vec<RocksDb>,
    handles: Vec<Handle>,
}

impl From<Vec<RocksDb>> for RocksDbTables {
    fn from(filters: Vec<RocksDb>) -> Self {
        assert!(filters.len() >= LEVELS);
        assert!(
            filters
                .iter()
                .all(|filter| std::ptr::eq(filter.calls, filters[0].calls))
        );
        let handles = filters.iter().map(|filter| filter.handle).collect();
        Self { filters, handles }
    }
}

impl TablePasses for RocksDbTables {
    fn size(&self) -> usize {
        self.filters.iter().map(RocksDb::size).sum()
    }

    fn plain_lookups(&self, Lookups { keys, choices }: &Lookups) -> usize {
        assert_eq!(keys.len(), choices.len() * KEY_LEN);
        let (run, tables) = (self.filters[0].calls.lookups, &self.handles);
        // SAFETY: `filters` keeps the handles live, all are of one kind, each level has at least one, and each choice
        // has a key.
        unsafe {
            run(
                tables.as_ptr(),
                tables.len(),
                keys.as_ptr(),
                KEY_LEN,
                choices.as_ptr(),
                choices.len(),
            )
        }
    }

    fn overlapped_lookups(&self, _lookups: &Lookups) -> Option<usize> {
        None
    }
}
