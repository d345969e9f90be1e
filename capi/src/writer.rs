//! One writer for point and range filters.

use std::ffi::{c_char, c_void};
use std::io::Write;
use std::mem;

use sstfilter::{AlignedBytes, Error, FilterWriter, KeyHash, RangeWriter, replace_file};

use crate::arguments::{self, array, bytes, free, make, null, store};
use crate::block::Block;
use crate::options::Options;
use crate::status::{Result, Status, call, guarded, invalid};

/// Builds one table's filter. After a call that adds keys has failed, the writer refuses to finish, because
/// its filter would have a false negative.
#[allow(clippy::large_enum_variant, reason = "a writer is on the heap already")]
pub enum Writer {
    /// The writer accepts keys.
    Open(Builder),
    /// The block did not fit the caller's buffer, and is kept for the next call.
    Built(AlignedBytes),
    /// A key could not be added.
    Failed,
    /// Finishing has consumed the keys.
    Finished,
}

/// cbindgen:ignore
#[allow(clippy::large_enum_variant, reason = "a writer is on the heap already")]
pub enum Builder {
    Point(FilterWriter),
    Range(RangeWriter),
}

impl Writer {
    fn refusal(&self) -> Status {
        match self {
            Self::Built(_) | Self::Finished => {
                invalid("the writer is finished: make a new one for each table")
            }
            _ => Error::KeysLost.into(),
        }
    }
}

#[inline(always)]
fn add(writer: Option<&mut Writer>, work: impl FnOnce(&mut Builder) -> Result) -> Status {
    call(|| {
        let writer = writer.ok_or_else(|| null("writer"))?;
        let Writer::Open(builder) = writer else {
            return Err(writer.refusal());
        };
        guarded(|| work(builder)).inspect_err(|_| *writer = Writer::Failed)
    })
}

fn builder_of(writer: Option<&Writer>) -> Result<&Builder> {
    match writer.ok_or_else(|| null("writer"))? {
        Writer::Open(builder) => Ok(builder),
        spent => Err(spent.refusal()),
    }
}

fn finish(writer: Option<&mut Writer>) -> Result<AlignedBytes> {
    match mem::replace(writer.ok_or_else(|| null("writer"))?, Writer::Finished) {
        Writer::Open(Builder::Point(mut writer)) => Ok(writer.finish()?),
        Writer::Open(Builder::Range(writer)) => Ok(writer.finish()?),
        Writer::Built(block) => Ok(block),
        spent => Err(spent.refusal()),
    }
}

/// Creates a writer with no keys.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_new(
    options: Option<&Options>,
    out: *mut *mut Writer,
) -> Status {
    let builder = || match options.ok_or_else(|| null("options"))? {
        Options::Point(options) => Ok(Builder::Point(FilterWriter::new(options.clone()))),
        Options::Range(options) => Ok(Builder::Range(RangeWriter::new(options.clone()))),
        Options::Compact(_) => Err(invalid(
            "a compact block has no writer: call sstfilter_compact_build",
        )),
    };
    // SAFETY: the contract.
    unsafe { make(out, || builder().map(Writer::Open)) }
}

/// Adds a key. Keys may repeat, and only a range filter needs them in byte order. Add the keys of tombstones
/// too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_add(
    writer: Option<&mut Writer>,
    key: *const c_void,
    len: usize,
) -> Status {
    add(writer, |builder| {
        // SAFETY: the contract.
        let key = unsafe { bytes("key", key, len) }?;
        match builder {
            Builder::Point(writer) => writer.add(key),
            Builder::Range(writer) => writer.add(key)?,
        }
        Ok(())
    })
}

/// Adds keys by their hashes, which must come from sstfilter_hash(). A range filter refuses hashes. A hash
/// does not reveal its key's prefix, so a filter that was given any hash matches every prefix. It also
/// matches every key if it has SSTFILTER_CONTENTS_PREFIXES_ONLY or a secret.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_add_hashes(
    writer: Option<&mut Writer>,
    hashes: *const u64,
    count: usize,
) -> Status {
    add(writer, |builder| {
        let Builder::Point(writer) = builder else {
            return Err(invalid("a range filter needs keys, not hashes"));
        };
        // SAFETY: the contract.
        let hashes = unsafe { array("hashes", hashes, count) }?;
        writer.add_hashes(hashes.iter().copied().map(KeyHash::from_u64));
        Ok(())
    })
}

/// Stores in `out` how many keys have been added. Adjacent equal keys count once. With a prefix rule, a
/// Bloom, Ribbon or Tile filter counts its prefixes too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_keys(writer: Option<&Writer>, out: *mut u64) -> Status {
    let keys = || match builder_of(writer)? {
        Builder::Point(writer) => Ok(writer.keys()),
        Builder::Range(writer) => Ok(writer.keys()),
    };
    // SAFETY: the contract.
    unsafe { store(out, keys) }
}

/// Stores in `out` the estimated length in bytes of the block for the keys so far, for an engine that ends
/// its tables by size. Except for the trie range filter, the estimate is not an upper bound.
/// sstfilter_writer_finish_into() gives the exact length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_estimated_len(
    writer: Option<&Writer>,
    out: *mut u64,
) -> Status {
    let len = || match builder_of(writer)? {
        Builder::Point(writer) => Ok(writer.estimated_len()),
        Builder::Range(writer) => Ok(writer.estimated_len()),
    };
    // SAFETY: the contract.
    unsafe { store(out, len) }
}

/// Builds the filter block, which is uncompressed and aligned to 64 bytes. After this call, whether
/// or not it succeeds, the only valid call on the writer is sstfilter_writer_free().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_finish(
    writer: Option<&mut Writer>,
    out: *mut *mut Block,
) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || finish(writer).map(Block::Aligned)) }
}

/// Like sstfilter_writer_finish(), but copies the block to `buffer`, which has room for `capacity` bytes, and
/// stores its length in `len`. If the length exceeds `capacity`, the call fails with
/// SSTFILTER_STATUS_SHORT_BUFFER, and the writer keeps the block so that you can call again. To get the exact
/// length, pass a null `buffer` and a `capacity` of 0. After any other failure, `len` is 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_finish_into(
    writer: Option<&mut Writer>,
    buffer: *mut c_void,
    capacity: usize,
    len: *mut usize,
) -> Status {
    call(|| {
        if len.is_null() {
            return Err(null("len"));
        }
        // SAFETY: the contract.
        unsafe { len.write(0) };
        let writer = writer.ok_or_else(|| null("writer"))?;
        if buffer.is_null() && capacity > 0 {
            return Err(null("buffer"));
        }
        let block = finish(Some(writer))?;
        let needed = block.len();
        // SAFETY: the contract.
        unsafe { len.write(needed) };
        if needed > capacity {
            *writer = Writer::Built(block);
            let why = format_args!("the block takes {needed} bytes, and the buffer has {capacity}");
            return Err(Status::ShortBuffer.because(why));
        }
        // SAFETY: by the contract there is room, and no block is empty, so `buffer` is not null.
        unsafe { (buffer.cast::<u8>()).copy_from_nonoverlapping(block.as_ptr(), needed) };
        Ok(())
    })
}

/// Builds the filter block and writes it to the file at `path`. An existing file is replaced atomically, so a
/// reader that has it open is not affected, and a crash leaves either the old file or the new one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_finish_file(
    writer: Option<&mut Writer>,
    path: *const c_char,
) -> Status {
    call(|| {
        // SAFETY: the contract.
        let path = unsafe { arguments::path(path) }?;
        let block = finish(writer)?;
        replace_file(path, |file| file.write_all(&block))
            .map_err(|error| Status::of_file(error, path))
    })
}

/// Frees the writer, finished or not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_free(writer: *mut Writer) {
    // SAFETY: the contract.
    unsafe { free(writer) }
}
