//! One reader for every table's filter.

use std::ffi::{c_char, c_int, c_void};
use std::fs::File;
use std::ops::Bound;
use std::slice;

use sstfilter::{AnyReader, BlockKind, KeyHash, Mapping, RangeReader, identify};

use crate::arguments::{self, Key, array, batch, bytes, choice, free, make, null, with_keys};
use crate::status::{Status, call, probe};

/// A Bloom, Ribbon, Tile or range filter, whole or partitioned, open for probing. A probe takes no lock
/// and allocates nothing. A filter answers 1 to any question that its kind cannot settle.
pub struct Reader {
    filter: Filter,
    /// What `filter` borrows from, if it is a file's. Fields drop in order.
    _mapping: Option<Mapping>,
}

#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost each probe a load"
)]
enum Filter {
    Point(AnyReader<&'static [u8]>),
    Range(RangeReader<&'static [u8]>),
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

impl Reader {
    fn new(bytes: &'static [u8], mapping: Option<Mapping>) -> sstfilter::Result<Self> {
        let filter = match identify(bytes)? {
            BlockKind::Range => Filter::Range(RangeReader::new(bytes)?),
            _ => Filter::Point(AnyReader::new(bytes)?),
        };
        Ok(Self {
            filter,
            _mapping: mapping,
        })
    }
}

#[inline(always)]
fn filter_of(reader: Option<&Reader>) -> Result<&Filter, Status> {
    Ok(&reader.ok_or_else(|| null("reader"))?.filter)
}

/// Stores the key's hash in `out`. It is XXH3, 64 bits, with seed 0, and serves every table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_hash(key: *const c_void, len: usize, out: *mut u64) -> Status {
    call(|| {
        if out.is_null() {
            return Err(null("out"));
        }
        // SAFETY: the contract.
        unsafe { out.write(KeyHash::of(bytes("key", key, len)?).to_u64()) };
        Ok(())
    })
}

/// Verifies the filter in `data` and opens it in place, at any alignment. The reader borrows the bytes:
/// they must stay there, unchanged, until it is freed. A partition is verified when it is first asked,
/// and answers 1 if it is damaged. A compressed block is inflated to the heap, up to 1 GiB. This is not for
/// compact blocks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_open(
    data: *const c_void,
    len: usize,
    out: *mut *mut Reader,
) -> Status {
    // SAFETY: the contract, under which the bytes outlive the reader.
    unsafe { make(out, || Ok(Reader::new(bytes("data", data, len)?, None)?)) }
}

/// The same for the file at `path`, which it maps. Until the reader is freed, nothing may write to the
/// file or truncate it. Deleting it, or renaming another over it, is fine. If the device fails to read a
/// page, the process gets SIGBUS: where that is a risk, read the file and open its bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_open_file(
    path: *const c_char,
    out: *mut *mut Reader,
) -> Status {
    let open = |path| {
        // SAFETY: by the contract, the file does not change.
        let mapping = unsafe { Mapping::file(&File::open(path)?) }?;
        // SAFETY: the bytes do not move with the mapping, which the reader drops after its filter.
        let bytes = unsafe { slice::from_raw_parts(mapping.as_ptr(), mapping.len()) };
        Reader::new(bytes, Some(mapping))
    };
    // SAFETY: the contract.
    unsafe {
        make(out, || {
            let path = arguments::path(path)?;
            open(path).map_err(|error| Status::of_file(error, path))
        })
    }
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
/// a partitioned filter and one of prefixes only need the key itself, and answer 1.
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

/// Probes for any key that starts with `prefix`. A range filter settles any prefix, and another filter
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

/// Probes a range filter for any key from `low`, which is included, up to `high`, in the order of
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
    use HighEnd::{Excluded, Included, Unbounded};
    probe(|| {
        // SAFETY: the contract.
        let low = Bound::Included(unsafe { bytes("low", low, low_len) }?);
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

/// Frees the reader, and unmaps its file if it has one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_free(reader: *mut Reader) {
    // SAFETY: the contract.
    unsafe { free(reader) }
}
