//! What the two programs share: reading keys as users save them, printing them, and ending well.
//!
//! ```text
//! fn main() -> ExitCode {
//!     exit::run(|cli: Cli| {                               // cli.format is a flattened `KeyFormat`
//!         let mut keys = KeyFile::open(&cli.file, cli.format)?;
//!         let mut output = Output::new(cli.format);
//!         while let Some(key) = keys.next_key()? {
//!             output.key_line(key)?;
//!         }
//!         output.flush()?;
//!         Ok(Status::Done)
//!     })
//! }
//! ```

#![allow(dead_code, reason = "each program uses its own part of this module")]

pub mod exit;
pub mod files;
pub mod key_format;
pub mod keys;
pub mod lines;
pub mod memory;
pub mod output;
pub mod progress;
pub mod scratch;
mod sniff;
pub mod units;
