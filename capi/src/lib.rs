//! The C library. Its doc comments become `include/sstfilter.h`.
//!
//! Every exported function asks the same of its caller: a pointer is null, or valid for its type and
//! length for as long as the header says, and threads share handles as the header says. That is the
//! "contract" of the `SAFETY` comments.
#![allow(clippy::missing_safety_doc, reason = "the contract is stated once")]

mod arguments;
mod block;
mod compact;
mod options;
mod reader;
mod status;
mod writer;

/// The version of this header's interface. Functions and values may be added under the same number,
/// and none changes or goes.
pub const SSTFILTER_ABI_VERSION: u32 = 1;

/// The SSTFILTER_ABI_VERSION of the library that is loaded.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_abi_version() -> u32 {
    SSTFILTER_ABI_VERSION
}
