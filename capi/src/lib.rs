//! The C library. Its doc comments become `include/sstfilter.h`.
//!
//! Every exported function asks the same of its caller: a pointer is null, or valid for its type and
//! length for as long as the header says, and threads share handles as the header says. That is the
//! "contract" of the `SAFETY` comments.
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

/// The version of this header's interface. Functions and values may be added under the same number,
/// and none changes or goes.
pub const SSTFILTER_ABI_VERSION: u32 = 1;

/// The SSTFILTER_ABI_VERSION of the library that is loaded.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_abi_version() -> u32 {
    SSTFILTER_ABI_VERSION
}

/// The release of the library that is loaded, as "major.minor.patch". The text lasts as long as the library.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Sets whether the library asks Linux for huge pages, with madvise(), when it allocates several megabytes.
/// It does by default, since large filters are then built faster. The setting holds for the whole process.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_set_huge_pages(advise: bool) {
    set_huge_pages(match advise {
        true => HugePages::Advise,
        false => HugePages::LeaveToSystem,
    });
}
