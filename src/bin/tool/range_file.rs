//! Files of ranges, read as a stream: a low bound and a high one in each row.

use std::mem;
use std::ops::Bound;
use std::path::Path;

use anyhow::{Result, bail};

use crate::common::escape::excerpt;
use crate::common::input::cells::Delimiter;
use crate::common::input::flags::{Column, HEADING, parse_column, parse_column_delimiter};
use crate::common::input::layout::Value;
use crate::common::input::lines::BeforeWait;
use crate::common::input::sample::bound_columns;
use crate::common::input::source::Pace;
use crate::common::input::{InputFlags, KeyFile, Request};
use crate::common::key_format::KeyFormat;

/// The flags for the columns of a file of ranges, for a command that also reads a key file.
#[derive(clap::Args, Clone, Debug)]
pub struct RangeFileFlags {
    /// As --column, for the low bounds in the --ranges file
    #[arg(long, value_name = "NAME|N", value_parser = parse_column, help_heading = HEADING)]
    ranges_column: Option<Column>,

    /// As --header, for the --ranges file
    #[arg(long, help_heading = HEADING)]
    ranges_header: bool,

    /// As --delimiter, for the --ranges file
    #[arg(long, value_name = "C", value_parser = parse_column_delimiter, help_heading = HEADING)]
    ranges_delimiter: Option<Delimiter>,
}

impl RangeFileFlags {
    /// The flags for the file of ranges. It shares the others with the key file.
    pub fn with(&self, of_keys: &InputFlags) -> InputFlags {
        InputFlags {
            column: self.ranges_column.clone(),
            header: self.ranges_header,
            delimiter: self.ranges_delimiter,
            remark_on_flags: " (for this file, write --ranges-column, --ranges-header and --ranges-delimiter \
                              in place of --column, --header and --delimiter)",
            ..of_keys.clone()
        }
    }
}

/// A range as users write it, from `low`, inclusive, to `high`, exclusive.
///
/// An empty bound is an open end. No range is lost by that, since no key sorts before the empty key: a
/// range from it has no lower limit, and a range up to it would hold no key.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    pub low: &'a [u8],
    pub high: &'a [u8],
}

impl<'a> Bounds<'a> {
    /// The warning for bounds that [are backwards](Self::are_backwards).
    pub const BACKWARDS: &'static str = "the range holds no key, since it ends where it starts or before; \
         the high bound is exclusive, and keys sort by their bytes, so 10 comes before 9";

    pub fn range(self) -> (Bound<&'a [u8]>, Bound<&'a [u8]>) {
        let high = match self.high {
            [] => Bound::Unbounded,
            high => Bound::Excluded(high),
        };
        (Bound::Included(self.low), high)
    }

    /// Whether the high bound is not after the low one, so that the range holds no key.
    pub fn are_backwards(self) -> bool {
        !self.high.is_empty() && self.high <= self.low
    }
}

/// A file of ranges.
pub struct RangeFile {
    pub keys: KeyFile,
    extra_cells: ExtraCells,
    /// The columns of the low bound and the high one.
    indexes: [usize; 2],
    decoded: [Vec<u8>; 2],
    /// Whether the next such range gives a warning. Each warning is given only once.
    warns_of_backwards: bool,
    warns_of_no_bounds: bool,
}

/// What a row may have besides its two bounds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ExtraCells {
    /// Nothing: it is `low<TAB>high`, so even a lone tab is a range.
    Forbidden,
    /// The empty cells and rows that a spreadsheet saves.
    OnlyEmpty,
    /// Any other cells, since `--column` or the header says where the bounds are.
    Ignored,
}

impl RangeFile {
    /// Opens `path`, or standard input for `-`, and warns if it does not seem to match the flags.
    pub fn open(path: &Path, format: KeyFormat, flags: &InputFlags) -> Result<Self> {
        let request = Request {
            pace: Pace::Interactive,
            is_for_ranges: true,
            ..Request::keys(path, format, flags)
        };
        if let Some(Column::From(_)) = flags.column {
            bail!("--column N- gives several keys, and a range has one low bound; give --column N");
        }
        let keys = KeyFile::open(&request)?;
        let is_tabbed = keys.layout.dialect.delimiter == Some(Delimiter::TAB);
        let extra_cells = match keys.layout.header.as_ref().and_then(bound_columns) {
            _ if flags.column.is_some() => ExtraCells::Ignored,
            Some(_) => ExtraCells::Ignored,
            // Tabs may stand before a comment.
            None if request.asks_for_columns() || !is_tabbed || flags.comment.is_some() => {
                ExtraCells::OnlyEmpty
            }
            None => ExtraCells::Forbidden,
        };
        Ok(Self {
            indexes: [keys.layout.key, keys.layout.value.map_or(1, Value::index)],
            keys,
            extra_cells,
            decoded: Default::default(),
            warns_of_backwards: !flags.quiet,
            warns_of_no_bounds: !flags.quiet,
        })
    }

    /// The next range, or `None` at the end. It calls `before_wait` before each read that may have to wait.
    pub fn next_range_or(&mut self, before_wait: BeforeWait) -> Result<Option<Bounds<'_>>> {
        if !self.advance(before_wait)? {
            return Ok(None);
        }
        let (keys, [low, high]) = (&mut self.keys, &mut self.decoded);
        let (lines, row, decoder) = (&keys.lines, &keys.row, &keys.decoder);
        let texts = (self.indexes).map(|index| decoder.text(&mut keys.checker, lines, row, index));
        let bounds = Bounds {
            low: decoder.key(texts[0], low, lines)?,
            high: decoder.key(texts[1], high, lines)?,
        };
        if bounds.are_backwards() && mem::take(&mut self.warns_of_backwards) {
            lines.warn_at(lines.numbers().0, Bounds::BACKWARDS);
        } else if bounds.low.is_empty()
            && bounds.high.is_empty()
            && mem::take(&mut self.warns_of_no_bounds)
        {
            let cause = "both bounds are empty, so this counts as the range of all keys";
            lines.warn_at(lines.numbers().0, cause);
        }
        Ok(Some(bounds))
    }

    /// Moves to the next row that holds a range. Returns false at the end of the file.
    fn advance(&mut self, before_wait: BeforeWait) -> Result<bool> {
        let keys = &mut self.keys;
        while keys.advance(before_wait)? {
            let (row, line) = (&keys.row, keys.lines.current());
            let index = self.indexes[0].max(self.indexes[1]);
            let extra = row.tail(line, index + 1);
            let has_too_few = row.cell(line, index).is_none();
            let has_too_many = match self.extra_cells {
                ExtraCells::Forbidden => extra.is_some(),
                ExtraCells::OnlyEmpty => extra.is_some_and(|text| !row.is_empty_text(text)),
                ExtraCells::Ignored => false,
            };
            if row.is_empty(line)
                && (self.extra_cells != ExtraCells::Forbidden || has_too_few || has_too_many)
            {
                continue;
            }
            if has_too_few {
                let error = keys.missing_column(index, "--column");
                bail!("{error} (a range needs both cells, even if one is empty)");
            }
            if has_too_many {
                let delimiter = keys.layout.dialect.delimiter.unwrap_or(Delimiter::TAB);
                return Err(keys.lines.error(format_args!(
                    "{} has more than one {}, and a range is only a low and a high bound; fix the row, \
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
