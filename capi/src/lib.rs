//! The C library. Its doc comments become `include/sstfilter.h`.
//!
//! Every exported function has the same safety contract, which the `SAFETY` comments call "the contract".
//! Each pointer is either null or valid for its type and length, for as long as the header says. Threads
//! share handles only as the header allows.
#![allow(clippy::missing_safety_doc, reason = "the contract is stated once")]

mod arguments;
mod block;
mod compact;
mod heap;
mod options;
mod probes;
mod read_options;
mod reader;
mod status;
mod writer;

use std::ffi::c_char;

use sstfilter::{HugePages, set_huge_pages};

/// The version of this header's ABI. Later releases may add functions and values under the same number, but
/// never change or remove one.
pub const SSTFILTER_ABI_VERSION: u32 = 1;

/// Returns the SSTFILTER_ABI_VERSION of the library that is loaded.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_abi_version() -> u32 {
    SSTFILTER_ABI_VERSION
}

/// Returns the release of the library that is loaded, as "major.minor.patch". The string is valid for as long
/// as the library stays loaded.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Sets whether the library calls madvise() for transparent huge pages when it allocates several megabytes on
/// Linux. It does by default, because huge pages make large filters faster to build. The setting applies to
/// the whole process.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_set_huge_pages(advise: bool) {
    set_huge_pages(match advise {
        true => HugePages::Advise,
        false => HugePages::LeaveToSystem,
    });
}
