//! The warnings about a file, each of which is given once.
//!
//! A doubt never changes how the file is read. It says what was assumed where a second reading is
//! plausible, and which flag asks for that reading.

use std::cell::Cell;

/// What may be wrong with the way that a file is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The flags may not suit the first rows: see [`hints`](super::hints).
    Layout,

    // Of a line's bytes: see `mixed`.
    ByteOrderMark,
    Nul,
    Utf16,
    Encoding,
    Decomposed,

    // Of a row: see `watch`.
    CutAtComment,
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

    // Of a range: see `ranges`.
    Backwards,
    NoBounds,
}

impl Doubt {
    /// Those that are about what a key looks like, and so depend on the choice of its column.
    pub const OF_KEYS: [Self; 5] = [
        Self::Note,
        Self::Comment,
        Self::Columns,
        Self::Quoted,
        Self::Padded,
    ];
}

/// The doubts that are yet to be raised, as a bit each.
pub struct OpenDoubts(Cell<u32>);

impl OpenDoubts {
    pub fn all() -> Self {
        Self(Cell::new(u32::MAX))
    }

    pub fn none() -> Self {
        Self(Cell::new(0))
    }

    #[inline]
    pub fn contains(&self, doubt: Doubt) -> bool {
        self.0.get() >> doubt as u32 & 1 == 1
    }

    pub fn close(&self, doubts: impl IntoIterator<Item = Doubt>) {
        for doubt in doubts {
            self.0.set(self.0.get() & !(1 << doubt as u32));
        }
    }
}
