//! The questions that a filter answers.

use std::ffi::{c_int, c_void};
use std::ops::Bound;

use sstfilter::{KeyHash, probe_trusted};

use crate::arguments::{Key, array, batch, bytes, choice, null, store, with_keys};
use crate::reader::{Filter, Reader, filter_of};
use crate::status::{Status, probe};

/// How a range starts.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum LowEnd {
    /// Just after `low`.
    Excluded = 1,
    /// With `low`.
    Included = 2,
}

/// How a range ends.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum HighEnd {
    /// Just before `high`.
    Excluded = 1,
    /// With `high`.
    Included = 2,
    /// It does not, and `high` is not looked at.
    Unbounded = 3,
}

/// Stores the key's hash in `out`. It is XXH3, 64 bits, with seed 0, and serves every table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_hash(key: *const c_void, len: usize, out: *mut u64) -> Status {
    // SAFETY: the contract.
    unsafe { store(out, || Ok(KeyHash::of(bytes("key", key, len)?).to_u64())) }
}

/// Probes a key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain(
    reader: Option<&Reader>,
    key: *const c_void,
    len: usize,
) -> c_int {
    probe(|| {
        // SAFETY: the contract.
        let key = unsafe { bytes("key", key, len) }?;
        Ok(match filter_of(reader)? {
            Filter::Point(filter) => filter.may_contain(key),
            Filter::Range(filter) => filter.may_contain(key),
        })
    })
}

/// Probes a key by its sstfilter_hash(), to ask many tables for the price of hashing once. A range filter,
/// a partitioned filter, one of prefixes only and a reader with a secret need the key itself, and answer 1.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_reader_may_contain_hash(reader: Option<&Reader>, hash: u64) -> c_int {
    probe(|| {
        Ok(match filter_of(reader)? {
            Filter::Point(filter) => filter.may_contain_hash(KeyHash::from_u64(hash)),
            Filter::Range(_) => true,
        })
    })
}

/// Probes `count` keys, which is faster than one by one, and sets that many `answers`: false for each key
/// that is surely absent. If the call fails, they are all true.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain_keys(
    reader: Option<&Reader>,
    keys: *const Key,
    count: usize,
    answers: *mut bool,
) -> Status {
    let ask = |keys: &[Key], answers: &mut [bool]| {
        match filter_of(reader)? {
            Filter::Point(filter) => filter.may_contain_keys(keys, answers),
            Filter::Range(filter) => {
                let each = answers.iter_mut().zip(keys);
                each.for_each(|(answer, key)| *answer = filter.may_contain(key));
            }
        }
        Ok(())
    };
    // SAFETY: the contract.
    unsafe {
        batch(answers, count, |answers| {
            with_keys(keys, count, |keys| ask(keys, answers))
        })
    }
}

/// The same by hashes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain_hashes(
    reader: Option<&Reader>,
    hashes: *const u64,
    count: usize,
    answers: *mut bool,
) -> Status {
    let ask = |answers: &mut [bool]| {
        // SAFETY: the contract, and a `KeyHash` is a transparent `u64`.
        let hashes = unsafe { array("hashes", hashes.cast::<KeyHash>(), count) }?;
        if let Filter::Point(filter) = filter_of(reader)? {
            filter.may_contain_hashes(hashes, answers);
        }
        Ok(())
    };
    // SAFETY: the contract.
    unsafe { batch(answers, count, ask) }
}

/// Probes for any key that starts with `prefix`. The trie filter settles any prefix, and another filter
/// one that is at least as long as its rule's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain_prefix(
    reader: Option<&Reader>,
    prefix: *const c_void,
    len: usize,
) -> c_int {
    probe(|| {
        // SAFETY: the contract.
        let prefix = unsafe { bytes("prefix", prefix, len) }?;
        Ok(match filter_of(reader)? {
            Filter::Point(filter) => filter.may_contain_prefix(prefix),
            Filter::Range(filter) => filter.may_contain_prefix(prefix),
        })
    })
}

/// Probes either range filter for any key from `low`, which is included, up to `high`, in the order of
/// unsigned bytes. `high_end` is an sstfilter_high_end. An empty `low` comes before every other key.
/// A null `high` is an error even at length 0, since it may have been meant as no end. If `low` comes after
/// `high`, the range is empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain_range(
    reader: Option<&Reader>,
    low: *const c_void,
    low_len: usize,
    high: *const c_void,
    high_len: usize,
    high_end: c_int,
) -> c_int {
    let low_end = LowEnd::Included as c_int;
    // SAFETY: the contract.
    unsafe {
        sstfilter_reader_may_contain_between(
            reader, low, low_len, low_end, high, high_len, high_end,
        )
    }
}

/// The same for a range that may start just after `low`, as a scan that resumes does. `low_end` is an
/// sstfilter_low_end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain_between(
    reader: Option<&Reader>,
    low: *const c_void,
    low_len: usize,
    low_end: c_int,
    high: *const c_void,
    high_len: usize,
    high_end: c_int,
) -> c_int {
    use HighEnd::{Excluded, Included, Unbounded};
    probe(|| {
        // SAFETY: the contract.
        let low = unsafe { bytes("low", low, low_len) }?;
        let ends = [LowEnd::Excluded, LowEnd::Included];
        let low = match choice("low_end", low_end, &ends, |end| end as c_int)? {
            LowEnd::Excluded => Bound::Excluded(low),
            LowEnd::Included => Bound::Included(low),
        };
        let high = || {
            if high.is_null() {
                return Err(null("high"));
            }
            // SAFETY: the contract.
            unsafe { bytes("high", high, high_len) }
        };
        let ends = [Excluded, Included, Unbounded];
        let high = match choice("high_end", high_end, &ends, |end| end as c_int)? {
            Excluded => Bound::Excluded(high()?),
            Included => Bound::Included(high()?),
            Unbounded => Bound::Unbounded,
        };
        Ok(match filter_of(reader)? {
            Filter::Point(_) => true,
            Filter::Range(filter) => filter.may_contain_range((low, high)),
        })
    })
}

/// Probes a key in the bytes of a Bloom, Ribbon or Tile filter, with no reader and no allocation. It is for an
/// engine that verifies its blocks' checksums and hands the bytes over anew for each probe. It verifies nothing:
/// it is memory-safe on any bytes, but corrupt bits can cause a false negative. A compressed, partitioned, keyed
/// or range filter gives SSTFILTER_STATUS_UNSUPPORTED, and one of prefixes only answers 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_trusted_may_contain(
    data: *const c_void,
    data_len: usize,
    key: *const c_void,
    key_len: usize,
) -> c_int {
    probe(|| {
        // SAFETY: the contract.
        let (block, key) = unsafe { (bytes("data", data, data_len)?, bytes("key", key, key_len)?) };
        Ok(probe_trusted(block, KeyHash::of(key))?)
    })
}

/// The same by the key's sstfilter_hash().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_trusted_may_contain_hash(
    data: *const c_void,
    data_len: usize,
    hash: u64,
) -> c_int {
    probe(|| {
        // SAFETY: the contract.
        let block = unsafe { bytes("data", data, data_len) }?;
        Ok(probe_trusted(block, KeyHash::from_u64(hash))?)
    })
}
