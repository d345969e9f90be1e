//! What the two programs share: reading input files, printing, and reporting errors.
//!
//! Each program compiles this module itself, so that none of it enters the library's API.

pub mod arguments;
pub mod escape;
pub mod exit;
pub mod files;
pub mod input;
pub mod key_format;
pub mod memory;

pub mod output;
pub mod prefix_flags;
pub mod progress;
pub mod scratch;
pub mod units;
