//! Filters that change in memory.

use crate::error::{Error, Result};
use crate::format::{Density, Frame};

pub(crate) fn describe(frame: &Frame, _: &[u8], _: u64) -> Result<Density> {
    Err(Error::WrongKind {
        found: frame.fields.kind,
        expected: "a table's filter",
    })
}
