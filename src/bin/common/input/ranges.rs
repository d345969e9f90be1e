//! Files of ranges, read as a stream: a low bound and a high one in each row.

use std::ops::Bound;
use std::path::Path;

use anyhow::{Result, anyhow, bail};

use super::cells::Delimiter;
use super::doubts::Doubt;
use super::flags::{Column, InputFlags};
use super::keys::KeyFile;
use super::lines::{BeforeWait, MAX_LINE_BYTES};
use super::sample::bound_places;
use super::scheme::{Holds, Request, Value};
use super::source::Pace;
use crate::common::escape::excerpt;
use crate::common::key_format::KeyFormat;

/// A range as users write it: from `low` up to but without `high`.
///
/// An empty bound is an open end. That loses nothing, since no key sorts before the empty one: a
/// range from it has no lower limit, and one up to it could hold no key.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub low: &'a [u8],
    pub high: &'a [u8],
}

impl<'a> Bounds<'a> {
    /// What to say of bounds that [are backwards](Self::are_backwards).
    pub const BACKWARDS: &'static str = "the range holds no key, since it ends where it starts or before; \
         the high bound is exclusive, and keys sort by their bytes, so 10 comes before 9";

    pub fn range(self) -> (Bound<&'a [u8]>, Bound<&'a [u8]>) {
        let high = match self.high {
            [] => Bound::Unbounded,
            high => Bound::Excluded(high),
        };
        (Bound::Included(self.low), high)
    }

    /// Whether there is no room for a key between them.
    pub fn are_backwards(self) -> bool {
        !self.high.is_empty() && self.high <= self.low
    }
}

/// A file of ranges.
pub struct RangeFile {
    keys: KeyFile,
    layout: Layout,
    /// The columns of the low bound and the high one.
    places: [usize; 2],
    decoded: [Vec<u8>; 2],
}

/// What a row may have besides its two bounds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    /// Nothing: it is `low<TAB>high`, so even a lone tab is a range.
    Exact,
    /// The empty cells and rows that a spreadsheet saves.
    Padded,
    /// Those and any other cells, since --column or the header says where the bounds are.
    Wide,
}

impl RangeFile {
    /// Opens `path`, or standard input for `-`, and warns if it looks unlike what the flags say.
    pub fn open(path: &Path, format: KeyFormat, flags: &InputFlags) -> Result<Self> {
        let holds = Holds::Range;
        let request = Request { path, flags, holds };
        if let Some(Column::From(_)) = flags.column {
            bail!("--column N- gives several keys, and a range has one low bound; give --column N");
        }
        let keys = KeyFile::new(&request, format, Pace::Prompt, MAX_LINE_BYTES)?;
        let is_tabbed = keys.scheme.dialect.delimiter == Some(Delimiter::TAB);
        let layout = match keys.scheme.header.as_ref().and_then(bound_places) {
            _ if flags.column.is_some() => Layout::Wide,
            Some(_) => Layout::Wide,
            // Tabs may stand before a comment.
            None if request.asks_for_columns() || !is_tabbed || flags.comment.is_some() => {
                Layout::Padded
            }
            None => Layout::Exact,
        };
        Ok(Self {
            places: [keys.scheme.key, keys.scheme.value.map_or(1, Value::place)],
            keys,
            layout,
            decoded: Default::default(),
        })
    }

    /// The next range, or `None` at the end. It calls `before_wait` before each read that may have to wait.
    pub fn next_range_or(&mut self, before_wait: BeforeWait) -> Result<Option<Bounds<'_>>> {
        if !self.advance(before_wait)? {
            return Ok(None);
        }
        let (keys, [low, high]) = (&mut self.keys, &mut self.decoded);
        let (lines, row, spelling) = (&keys.lines, &keys.row, &keys.spelling);
        let texts = (self.places).map(|place| spelling.text(&mut keys.watch, lines, row, place));
        let bounds = Bounds {
            low: spelling.key(texts[0], low, lines)?,
            high: spelling.key(texts[1], high, lines)?,
        };
        if bounds.are_backwards() {
            lines.doubt(Doubt::Backwards, Bounds::BACKWARDS);
        } else if bounds.low.is_empty() && bounds.high.is_empty() {
            lines.doubt(
                Doubt::NoBounds,
                "both bounds are empty, so this counts as the range of all keys",
            );
        }
        Ok(Some(bounds))
    }

    /// Stops showing progress, for when results go to the same terminal.
    pub fn hide_progress(&mut self) {
        self.keys.hide_progress();
    }

    /// Moves to the next row that holds a range; false at the end.
    fn advance(&mut self, before_wait: BeforeWait) -> Result<bool> {
        let keys = &mut self.keys;
        while keys.advance(before_wait)? {
            let (row, line, place) = (
                &keys.row,
                keys.lines.current(),
                self.places[0].max(self.places[1]),
            );
            let has_too_few = row.cell(line, place).is_none();
            let has_too_many = match self.layout {
                Layout::Exact => row.has_more(),
                Layout::Padded => row.has_more_text(line),
                Layout::Wide => false,
            };
            if row.is_empty(line) && (self.layout != Layout::Exact || has_too_few || has_too_many) {
                continue;
            }
            if has_too_few {
                let lack = keys.lacks(place, "--column");
                return Err(anyhow!(
                    "{lack} (a range needs both cells, even if one is empty)"
                ));
            }
            if has_too_many {
                let delimiter = keys.scheme.dialect.delimiter.unwrap_or(Delimiter::TAB);
                return Err(keys.error(format_args!(
                    "{} has more than one {}, and a range is only a low and a high bound; mend the row, \
                     or choose the low bound's column with --column",
                    excerpt(line),
                    delimiter.noun()
                )));
            }
            return Ok(true);
        }
        Ok(false)
    }
}
