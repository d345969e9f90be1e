//! The warnings about a file, each of which is given once.
//!
//! A warning never changes how the file is read. It says what the program assumed where another
//! interpretation is plausible, and which flag selects that one.

use std::cell::Cell;

/// What may be wrong with the way that a file is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning {
    /// The flags may not suit the first rows: see [`hints`](super::hints).
    Layout,

    // These concern a line's bytes, and come from `mixed_encodings`.
    ByteOrderMark,
    Nul,
    Utf16,
    Encoding,
    Decomposed,

    // These concern one row, and come from `row_checks`.
    CommentInData,
    SwallowedRows,
    RepeatedHeader,
    Total,
    Note,
    EmptyKey,
    SecondHostName,
    Comment,
    Columns,
    Quoted,
    Padded,
}

impl Warning {
    /// The warnings about what a key looks like, which depend on the choice of its column.
    pub const OF_KEYS: [Self; 5] = [
        Self::Note,
        Self::Comment,
        Self::Columns,
        Self::Quoted,
        Self::Padded,
    ];
}

/// The warnings that have not been given yet, as one bit each.
pub struct PendingWarnings(Cell<u32>);

impl PendingWarnings {
    /// Every warning is pending at first, or none if `quiet` is set.
    pub fn new(quiet: bool) -> Self {
        Self(Cell::new(if quiet { 0 } else { u32::MAX }))
    }

    #[inline]
    pub fn contains(&self, warning: Warning) -> bool {
        self.0.get() >> warning as u32 & 1 == 1
    }

    pub fn silence(&self, warnings: impl IntoIterator<Item = Warning>) {
        for warning in warnings {
            self.0.set(self.0.get() & !(1 << warning as u32));
        }
    }
}
