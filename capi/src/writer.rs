//! One writer for point and range filters.

use std::ffi::{c_char, c_void};
use std::mem;

use sstfilter::{Error, FilterWriter, KeyHash, RangeWriter};

use crate::arguments::{self, array, bytes, free, make, null};
use crate::block::Block;
use crate::options::Options;
use crate::status::{Result, Status, call, guarded, invalid};

/// Builds one table's filter. Once a call to add has failed, the writer makes no filter, since that would
/// lack a key.
pub enum Writer {
    /// It takes keys.
    Open(Builder),
    /// It lacks a key.
    Failed,
    /// Its keys are gone.
    Finished,
}

/// cbindgen:ignore
pub enum Builder {
    Point(FilterWriter),
    Range(RangeWriter),
}

impl Writer {
    fn refusal(&self) -> Status {
        match self {
            Self::Finished => invalid("the writer is finished: make a new one for each table"),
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

fn take(writer: Option<&mut Writer>) -> Result<Builder> {
    match mem::replace(writer.ok_or_else(|| null("writer"))?, Writer::Finished) {
        Writer::Open(builder) => Ok(builder),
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
/// SSTFILTER_CONTENTS_PREFIXES_ONLY every key.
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

/// Builds the block, which is not compressed and starts on a 64-byte boundary. Whether that succeeds or
/// not, all that is left to do with the writer is to free it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_finish(
    writer: Option<&mut Writer>,
    out: *mut *mut Block,
) -> Status {
    let block = || match take(writer)? {
        Builder::Point(mut writer) => Ok(writer.finish()?),
        Builder::Range(writer) => Ok(writer.finish()?),
    };
    // SAFETY: the contract.
    unsafe { make(out, || block().map(Block::Aligned)) }
}

/// The same, but makes the block the file at `path`. A file that is there is replaced in one step, so a
/// reader that has it open keeps its answers, and a crash leaves the old file or the new one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_finish_file(
    writer: Option<&mut Writer>,
    path: *const c_char,
) -> Status {
    call(|| {
        // SAFETY: the contract.
        let path = unsafe { arguments::path(path) }?;
        let written = match take(writer)? {
            Builder::Point(mut writer) => writer.write_file(path),
            Builder::Range(writer) => writer.write_file(path),
        };
        (written.map(drop)).map_err(|error| Status::of_file(error, path))
    })
}

/// Frees the writer, finished or not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_writer_free(writer: *mut Writer) {
    // SAFETY: the contract.
    unsafe { free(writer) }
}
