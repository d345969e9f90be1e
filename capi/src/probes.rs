//! Probes for keys, hashes, prefixes and ranges.

use std::ffi::{c_int, c_void};
use std::ops::Bound;

use sstfilter::{HashedKey, Hashing, KeyHash, probe_tables, probe_trusted};

use crate::arguments::{Key, array, batch, bytes, choice, null, store, with_keys};
use crate::reader::{Filter, Reader, filter_of};
use crate::status::{Status, probe};

/// Whether a range includes its lower bound.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum LowEnd {
    /// The range starts just after `low`.
    Excluded = 1,
    /// The range includes `low`.
    Included = 2,
}

/// Whether a range has an upper bound, and whether it includes that bound.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum HighEnd {
    /// The range ends just before `high`.
    Excluded = 1,
    /// The range includes `high`.
    Included = 2,
    /// The range has no upper bound, and `high` is ignored.
    Unbounded = 3,
}

/// Stores the key's hash in `out`. It is the 64-bit XXH3 with seed 0, so one hash serves every table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_hash(key: *const c_void, len: usize, out: *mut u64) -> Status {
    // SAFETY: the contract.
    unsafe { store(out, || Ok(KeyHash::of(bytes("key", key, len)?).to_u64())) }
}

/// Probes the filter for a key.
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

/// Probes the filters of `count` tables for one key, and sets `count` elements of `answers`. An answer is
/// false if that table surely lacks the key. Use this for an engine's point lookup: it hashes the key once,
/// and overlaps the filters' cache misses. A null reader stands for a table with no filter, and its answer is
/// true. A filter that was built with a secret hashes the key again. If the call fails, all answers are true.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_probe_tables(
    readers: *const *const Reader,
    count: usize,
    key: *const c_void,
    len: usize,
    answers: *mut bool,
) -> Status {
    let run = |answers: &mut [bool]| {
        // SAFETY: the contract, and an `Option<&Reader>` is laid out as a pointer that may be null.
        let readers = unsafe { array("readers", readers.cast::<Option<&Reader>>(), count) }?;
        // SAFETY: the contract.
        let key = unsafe { bytes("key", key, len) }?;
        let filters = readers.iter().map(|&reader| Some(&reader?.filter));
        let point_filters = filters.clone().map(|filter| match filter? {
            Filter::Point(filter) => Some(filter),
            Filter::Range(_) => None,
        });
        let hashed = HashedKey::new(key, &Hashing::Xxh3);
        let probes = probe_tables(&hashed, point_filters).zip(filters);
        for (answer, (found, filter)) in answers.iter_mut().zip(probes) {
            *answer = match filter {
                Some(Filter::Range(filter)) => filter.may_contain(key),
                _ => found,
            };
        }
        Ok(())
    };
    // SAFETY: the contract.
    unsafe { batch(answers, count, run) }
}

/// Probes the filter for a key's sstfilter_hash(), so that one hash can serve many tables. It always returns
/// 1 if the filter needs the key itself. That is the case for a range filter, a partitioned filter, a filter
/// of prefixes only, and a reader with a secret.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_reader_may_contain_hash(reader: Option<&Reader>, hash: u64) -> c_int {
    probe(|| {
        Ok(match filter_of(reader)? {
            Filter::Point(filter) => filter.may_contain_hash(KeyHash::from_u64(hash)),
            Filter::Range(_) => true,
        })
    })
}

/// Probes the filter for `count` keys, which is faster than one call for each, and sets `count` elements of
/// `answers`. An answer is false if that key is surely absent. If the call fails, all answers are true.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain_keys(
    reader: Option<&Reader>,
    keys: *const Key,
    count: usize,
    answers: *mut bool,
) -> Status {
    let run = |keys: &[Key], answers: &mut [bool]| {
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
            with_keys(keys, count, |keys| run(keys, answers))
        })
    }
}

/// Like sstfilter_reader_may_contain_keys(), but takes the sstfilter_hash() of each key.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_may_contain_hashes(
    reader: Option<&Reader>,
    hashes: *const u64,
    count: usize,
    answers: *mut bool,
) -> Status {
    let run = |answers: &mut [bool]| {
        // SAFETY: the contract, and a `KeyHash` is a transparent `u64`.
        let hashes = unsafe { array("hashes", hashes.cast::<KeyHash>(), count) }?;
        if let Filter::Point(filter) = filter_of(reader)? {
            filter.may_contain_hashes(hashes, answers);
        }
        Ok(())
    };
    // SAFETY: the contract.
    unsafe { batch(answers, count, run) }
}

/// Probes the filter for any key that starts with `prefix`. The trie range filter can rule out a prefix of
/// any length. Other filters can rule out only a prefix that is at least as long as their prefix rule
/// requires.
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

/// Probes a range filter for any key from `low`, inclusive, up to `high`. Keys are compared as unsigned
/// bytes, so an empty `low` comes before every other key. `high_end` is an sstfilter_high_end. Unless the
/// range is unbounded, a null `high` is an error even at length 0, because the caller may have meant "no
/// upper bound". If `low` comes after `high`, the range is empty.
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

/// Like sstfilter_reader_may_contain_range(), but the range may exclude `low`, as when a scan resumes after a
/// key. `low_end` is an sstfilter_low_end.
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

/// Probes the Bloom, Ribbon or Tile filter in `data` for a key, with no reader and no allocation. It is for
/// an engine that verifies its own checksums and passes the filter's bytes on every probe. It verifies no
/// checksum: it is memory-safe on any bytes, but corrupt bits can cause a false negative. It fails with
/// SSTFILTER_STATUS_UNSUPPORTED on a compressed, partitioned, keyed or range filter, and always returns 1 for
/// a filter of prefixes only.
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

/// Like sstfilter_trusted_may_contain(), but takes the key's sstfilter_hash().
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
