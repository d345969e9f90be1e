//! What the two programs share: reading keys as users save them, printing them, and ending well.

#![allow(dead_code, reason = "each program uses its own part of this module")]

pub mod arguments;
pub mod escape;
pub mod exit;
pub mod files;
pub mod input;
pub mod key_format;
pub mod memory;
pub mod occurrence;
pub mod output;
pub mod progress;
pub mod scratch;
pub mod units;
