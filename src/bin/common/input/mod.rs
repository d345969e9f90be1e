//! Reading users' files of keys, pairs and ranges, as a stream.
//!
//! | step | module |
//! | --- | --- |
//! | unpack and decode the bytes | [`source`], [`sniff`] |
//! | cut the text into lines | [`lines`] |
//! | cut a row into cells | [`cells`], [`quick`] |
//! | settle the separator, the header and the columns from the first rows | [`flags`], [`sample`], [`scheme`] |
//! | warn if the file looks unlike what the flags say | [`hints`] |
//! | hand out keys, pairs and ranges | [`keys`], [`ranges`] |

mod cells;
mod flags;
mod hints;
mod keys;
mod lines;
mod quick;
mod ranges;
mod sample;
mod scheme;
mod sniff;
mod source;

#[allow(unused_imports, reason = "each program uses its own part")]
pub use self::{
    flags::{InputFlags, PairFlags},
    keys::{KeyFile, PairFile},
    ranges::{Bounds, RangeFile},
    source::Pace,
};
