//! The options for opening a reader.

use std::ffi::c_void;

use crate::arguments::{free, keyed_hashing, make, null};
use crate::status::{Result, Status, call};

/// Options for opening filters. Create them once, and use them for every table.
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

/// Creates the default options, which sstfilter_reader_open() uses. They verify the checksums, decompress a
/// block to at most 1 GiB, and have no secret.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_read_options_new(out: *mut *mut ReadOptions) -> Status {
    // SAFETY: the contract.
    unsafe { make(out, || Ok(ReadOptions(sstfilter::ReadOptions::new()))) }
}

/// Skips the filter's checksums, for an engine that has already verified the bytes. Opening then does
/// not read the payload. It is memory-safe on any bytes, but corrupt bits can cause a false negative.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_read_options_set_trusted(options: Option<&mut ReadOptions>) -> Status {
    change(options, |options| Ok(options.trusted()))
}

/// Limits the decompressed size of a block to `bytes`. Opening a compressed block that exceeds the limit
/// fails with SSTFILTER_STATUS_UNSUPPORTED.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_read_options_set_inflate_limit(
    options: Option<&mut ReadOptions>,
    bytes: u64,
) -> Status {
    change(options, |options| Ok(options.with_inflate_limit(bytes)))
}

/// Sets the secret for keyed hashing. `len` must be 16. The options then open filters that were built with
/// this secret or with none, and fail with SSTFILTER_STATUS_UNSUPPORTED on a filter that was built with
/// another. Probe such a reader by key, because every probe by hash returns 1.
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

/// Frees the options. Readers that were opened with them remain valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_read_options_free(options: *mut ReadOptions) {
    // SAFETY: the contract.
    unsafe { free(options) }
}
