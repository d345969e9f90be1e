//! Reading users' files of keys, pairs and ranges, as a stream.
//!
//! | step | module |
//! | --- | --- |
//! | unpack and decode the bytes | [`source`], [`gzip`], [`sniff`] |
//! | cut the text into lines | [`lines`] |
//! | cut a row into cells | [`cells`], [`quick`] |
//! | settle the separator, the header and the columns from the first rows | [`flags`], [`sample`], [`scheme`] |
//! | warn once of each thing that may be misread: in the first rows, in any row, in any line's bytes | [`doubts`]: [`hints`], [`watch`], [`mixed`] |
//! | hand out keys, pairs and ranges | [`keys`], [`ranges`] |

mod cells;
mod doubts;
mod flags;
mod gzip;
mod hints;
mod keys;
mod lines;
mod mixed;
mod quick;
mod ranges;
mod sample;
mod scheme;
mod sniff;
mod source;
mod watch;

#[allow(unused_imports, reason = "each program uses its own part")]
pub use self::{
    flags::{InputFlags, PairFlags, RangesLayout},
    keys::{KeyFile, PairFile},
    ranges::{Bounds, RangeFile},
    source::Pace,
};
