//! Reading users' input files as a stream. Each program adds its own reader of pairs or of ranges.
//!
//! | step | module |
//! | --- | --- |
//! | decompress and decode the bytes | [`source`], [`gzip`], [`sniff`] |
//! | split the text into lines | [`lines`] |
//! | split a row into cells | [`cells`], [`simd_column`] |
//! | detect the delimiter, the header and the columns from the first rows | [`flags`], [`sample`], [`layout`] |
//! | warn about the first rows, any single row, and any line's encoding | [`warnings`]: [`hints`], [`row_checks`], [`mixed_encodings`] |
//! | return the keys | [`keys`] |

pub mod cells;
pub mod flags;
mod gzip;
mod hints;
mod keys;
pub mod layout;
pub mod lines;
mod mixed_encodings;
mod row_checks;
pub mod sample;
mod simd_column;
mod sniff;
pub mod source;
mod warnings;

pub use self::{flags::InputFlags, keys::KeyFile, layout::Request};
