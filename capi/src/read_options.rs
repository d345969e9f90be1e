//! How a reader is opened.

use std::ffi::c_void;

use crate::arguments::{free, keyed_hashing, make, null};
use crate::status::{Result, Status, call};

/// How filters are to be opened. Make them once, and use them for every table.
pub struct ReadOptions(pub(crate) sstfilter::ReadOptions);

fn change(
    options: Option<&mut ReadOptions>,
    changed: impl FnOnce(sstfilter::ReadOptions) -> Result<sstfilter::ReadOptions>,
) -> Status {
    call(|| {
        let ReadOptions(options) = options.ok_or_else(|| null("options"))?;
        *options = changed(options.clone())?;
        Ok(())
    })
}

/// Makes the options that sstfilter_reader_open() uses: verify the checksums, inflate up to 1 GiB, and
/// have no secret.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_read_options_new(out: *mut *mut ReadOptions) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || Ok(ReadOptions(sstfilter::ReadOptions::new()))) }
}

/// Skips the checksum of the filter's bits, for an engine that has verified the bytes itself. Opening then
/// does not read those bits. It is memory-safe on any bytes, but corrupt bits can cause a false negative.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_read_options_set_trusted(options: Option<&mut ReadOptions>) -> Status {
    change(options, |options| Ok(options.trusted()))
}

/// Refuses a compressed block that would inflate to more than `bytes`, with SSTFILTER_STATUS_UNSUPPORTED.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_read_options_set_inflate_limit(
    options: Option<&mut ReadOptions>,
    bytes: u64,
) -> Status {
    change(options, |options| Ok(options.with_inflate_limit(bytes)))
}

/// Opens filters that were built with this secret, whose `len` must be 16, and those that were built with
/// none. A filter of another secret gives SSTFILTER_STATUS_UNSUPPORTED. Probe the reader by key: it answers 1
/// to every hash.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_read_options_set_secret(
    options: Option<&mut ReadOptions>,
    secret: *const c_void,
    len: usize,
) -> Status {
    change(options, |options| {
        // SAFETY: the contract.
        Ok(options.with_hashing(unsafe { keyed_hashing(secret, len) }?))
    })
}

/// Frees the options. Readers that were opened with them go on working.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_read_options_free(options: *mut ReadOptions) {
    // SAFETY: the contract.
    unsafe { free(options) }
}
