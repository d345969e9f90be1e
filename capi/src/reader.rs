//! Opens a table's filter, of any kind.

use std::ffi::{c_char, c_int, c_void};
use std::fs::File;

use sstfilter::{AlignedBytes, AnyReader, BlockKind, Mapping, RangeReader, identify};

use crate::arguments::{self, bytes, free, make, null, store};
use crate::heap::measured;
use crate::options::Kind;
use crate::read_options::ReadOptions;
use crate::status::{Result, Status};

/// An open Bloom, Ribbon, Tile or range filter, which may be one block or partitioned. A probe takes no lock
/// and allocates nothing. A probe that the filter's kind does not support returns 1.
pub struct Reader {
    pub(crate) filter: Filter,
    kind: Kind,
    heap_bytes: usize,
    _owner: Owner,
}

#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost each probe a load"
)]
pub(crate) enum Filter {
    Point(AnyReader<Bytes>),
    Range(RangeReader<Bytes>),
}

/// The owner of a filter's bytes. The bytes stay at their address when the owner moves.
enum Owner {
    Caller(Bytes),
    Copy(AlignedBytes),
    File(Mapping),
}

/// A pointer rather than a reference, since the caller's bytes may be gone when the reader is freed.
#[derive(Clone, Copy)]
pub(crate) struct Bytes(*const [u8]);

impl AsRef<[u8]> for Bytes {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        // SAFETY: only opening and probing call this. During both, the reader owns the bytes or the contract
        // keeps them valid.
        unsafe { &*self.0 }
    }
}

impl Owner {
    fn bytes(&self) -> Bytes {
        match self {
            Self::Caller(bytes) => *bytes,
            Self::Copy(copy) => Bytes(&copy[..]),
            Self::File(mapping) => Bytes(&mapping[..]),
        }
    }
}

impl Filter {
    fn open(bytes: Bytes, options: &sstfilter::ReadOptions) -> sstfilter::Result<(Self, Kind)> {
        let range = |kind| {
            Ok((
                Self::Range(RangeReader::with_options(bytes, options)?),
                kind,
            ))
        };
        match identify(bytes.as_ref())? {
            BlockKind::Range => range(Kind::Range),
            BlockKind::PrefixRange => range(Kind::PrefixRange),
            _ => {
                let filter = AnyReader::with_options(bytes, options)?;
                let kind = Kind::of(filter.kind());
                Ok((Self::Point(filter), kind))
            }
        }
    }
}

impl Reader {
    fn open(
        options: Option<&ReadOptions>,
        owner: impl FnOnce() -> sstfilter::Result<Owner>,
    ) -> sstfilter::Result<Self> {
        let defaults = sstfilter::ReadOptions::new();
        let options = options.map_or(&defaults, |options| &options.0);
        let (opened, heap_bytes) = measured(|| {
            let owner = owner()?;
            Filter::open(owner.bytes(), options).map(|filter| (filter, owner))
        });
        opened.map(|((filter, kind), _owner)| Self {
            filter,
            kind,
            heap_bytes: heap_bytes + size_of::<Self>(),
            _owner,
        })
    }
}

#[inline(always)]
fn given(reader: Option<&Reader>) -> Result<&Reader> {
    reader.ok_or_else(|| null("reader"))
}

#[inline(always)]
pub(crate) fn filter_of(reader: Option<&Reader>) -> Result<&Filter> {
    Ok(&given(reader)?.filter)
}

/// Verifies the checksums of the filter in `data`, and opens it zero-copy at any alignment. The reader
/// borrows the bytes, so they must be valid and unchanged whenever it is probed. Freeing the reader does not
/// access them. Each partition of a partitioned filter is verified at its first probe, and probes of a
/// corrupt partition return 1. A compressed block is decompressed to the heap, up to a limit of 1 GiB. This
/// function does not open compact blocks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_open(
    data: *const c_void,
    len: usize,
    out: *mut *mut Reader,
) -> Status {
    // SAFETY: the contract.
    unsafe { sstfilter_reader_open_with(None, data, len, out) }
}

/// Like sstfilter_reader_open(), but with `options`. In every function that opens a reader, null options mean
/// the defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_open_with(
    options: Option<&ReadOptions>,
    data: *const c_void,
    len: usize,
    out: *mut *mut Reader,
) -> Status {
    // SAFETY: the contract.
    unsafe {
        make(out, || {
            let owner = Owner::Caller(Bytes(bytes("data", data, len)?));
            Ok(Reader::open(options, || Ok(owner))?)
        })
    }
}

/// Like sstfilter_reader_open_with(), but the reader keeps its own copy of the bytes, aligned to 64 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_open_copy(
    options: Option<&ReadOptions>,
    data: *const c_void,
    len: usize,
    out: *mut *mut Reader,
) -> Status {
    // SAFETY: the contract.
    unsafe {
        make(out, || {
            let data = bytes("data", data, len)?;
            Ok(Reader::open(options, || {
                AlignedBytes::copy_of(data).map(Owner::Copy)
            })?)
        })
    }
}

/// Memory-maps the file at `path`, and verifies and opens its filter. Nothing may write to the file or
/// truncate it until the reader is freed. It is safe to delete the file, or to rename another over it. If the
/// device fails to read a page, the process gets SIGBUS. Where that is a risk, read the file into memory and
/// open those bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_open_file(
    path: *const c_char,
    out: *mut *mut Reader,
) -> Status {
    // SAFETY: the contract.
    unsafe { sstfilter_reader_open_file_with(None, path, out) }
}

/// Like sstfilter_reader_open_file(), but with `options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_open_file_with(
    options: Option<&ReadOptions>,
    path: *const c_char,
    out: *mut *mut Reader,
) -> Status {
    // SAFETY: by the contract, the file does not change.
    let map = |path| Ok(Owner::File(unsafe { Mapping::file(&File::open(path)?) }?));
    // SAFETY: the contract.
    unsafe {
        make(out, || {
            let path = arguments::path(path)?;
            Reader::open(options, || map(path)).map_err(|error| Status::of_file(error, path))
        })
    }
}

/// Stores the filter's sstfilter_kind in `out`. A partitioned filter has the kind of its partitions.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_kind(reader: Option<&Reader>, out: *mut c_int) -> Status {
    // SAFETY: the contract.
    unsafe { store(out, || Ok(given(reader)?.kind as c_int)) }
}

/// Stores in `out` how many keys the filter holds. With a prefix rule, a Bloom, Ribbon or Tile filter counts
/// its prefixes too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_keys(reader: Option<&Reader>, out: *mut u64) -> Status {
    let keys = || match filter_of(reader)? {
        Filter::Point(filter) => Ok(filter.keys()),
        Filter::Range(filter) => Ok(filter.keys()),
    };
    // SAFETY: the contract.
    unsafe { store(out, keys) }
}

/// Stores in `out` the bytes of heap memory that the reader holds, a number that never changes. It counts the
/// reader itself, its decoding tables, and any copied or decompressed bytes. It does not count borrowed or
/// memory-mapped bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_heap_bytes(
    reader: Option<&Reader>,
    out: *mut usize,
) -> Status {
    // SAFETY: the contract.
    unsafe { store(out, || Ok(given(reader)?.heap_bytes)) }
}

/// Frees the reader, and unmaps its file if it has one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_reader_free(reader: *mut Reader) {
    // SAFETY: the contract.
    unsafe { free(reader) }
}
