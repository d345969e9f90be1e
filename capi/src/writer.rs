//! One writer for point and range filters.

use std::ffi::{c_char, c_void};
use std::io::Write;
use std::mem;

use sstfilter::{AlignedBytes, Error, FilterWriter, KeyHash, RangeWriter, replace_file};

use crate::arguments::{self, array, bytes, free, make, null, store};
use crate::block::Block;
use crate::options::Options;
use crate::status::{Result, Status, call, guarded, invalid};

/// Builds one table's filter. Once a call to add has failed, the writer makes no filter, since that would
/// lack a key.
#[allow(clippy::large_enum_variant, reason = "a writer is on the heap already")]
pub enum Writer {
    /// It takes keys.
    Open(Builder),
    /// Its block did not fit the caller's buffer, and waits for another call.
    Built(AlignedBytes),
    /// It lacks a key.
    Failed,
    /// Its keys are gone.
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

/// Makes a writer with no keys.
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

/// Adds a key. Keys may repeat, and need be in order only for a range filter. Add tombstones' keys too.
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

/// Adds keys by their hashes, which must come from sstfilter_hash(). A range filter refuses them.
/// A hash does not tell its key's prefix, so a filter that was given one passes every prefix, and under
/// SSTFILTER_CONTENTS_PREFIXES_ONLY every key. So does a filter with a secret.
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

/// Stores in `out` how many keys the writer has taken. A key that repeats the one before it counts once. With
/// a prefix rule, a Bloom, Ribbon or Tile filter counts its prefixes too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_keys(writer: Option<&Writer>, out: *mut u64) -> Status {
    let keys = || match builder_of(writer)? {
        Builder::Point(writer) => Ok(writer.keys()),
        Builder::Range(writer) => Ok(writer.keys()),
    };
    // SAFETY: the contract.
    unsafe { store(out, keys) }
}

/// Stores in `out` about how many bytes the block would take if it were finished now, for an engine that cuts
/// tables by size. It is not a bound: sstfilter_writer_finish_into() gives the exact length.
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

/// Builds the block, which is not compressed and starts on a 64-byte boundary. Whether that succeeds or
/// not, all that is left to do with the writer is to free it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_finish(
    writer: Option<&mut Writer>,
    out: *mut *mut Block,
) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || finish(writer).map(Block::Aligned)) }
}

/// The same, but puts the block in `buffer`, which has room for `capacity` bytes, and its length in `len`.
/// If that is over `capacity`, the call gives SSTFILTER_STATUS_SHORT_BUFFER, and the writer keeps the block
/// for another call to finish. So a null `buffer` with no capacity asks for the exact length. After any other
/// failure, `len` is 0.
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

/// Builds the block and makes it the file at `path`. A file that is there is replaced in one step, so a
/// reader that has it open keeps its answers, and a crash leaves the old file or the new one.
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
