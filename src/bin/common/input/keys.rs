//! Files of keys and files of pairs, read as a stream.

use std::fmt::Display;
use std::path::Path;

use anyhow::{Result, anyhow};

use super::cells::{Delimiter, Dialect, Quotes, Row, is_blank};
use super::flags::{InputFlags, PairFlags};
use super::hints::hint;
use super::lines::{BeforeWait, Lines, MAX_LINE_BYTES};
use super::quick::QuickColumn;
use super::scheme::{Holds, Request, Scheme, Value};
use super::source::{BYTE_ORDER_MARK, Pace, Source};
use crate::common::escape::{excerpt, unescape};
use crate::common::exit::warn;
use crate::common::key_format::{Charset, KeyFormat};

/// A file of keys.
pub struct KeyFile {
    pub(super) lines: Lines,
    pub(super) row: Row,
    quick: Option<QuickColumn>,
    pub(super) scheme: Scheme,
    /// Whether a line is its key, so that there is nothing to cut up.
    is_plain: bool,
    pub(super) spelling: Spelling,
    decoded: Vec<u8>,
}

/// What lies between a cell and its key.
pub(super) struct Spelling {
    format: KeyFormat,
    trim: bool,
    /// Under `--hex` a misread file gives an error, so the hint waits for that.
    hint: Option<String>,
}

impl KeyFile {
    /// Opens `path`, or standard input for `-`, and warns if it looks unlike what the flags say.
    pub fn open(path: &Path, format: KeyFormat, flags: &InputFlags, pace: Pace) -> Result<Self> {
        Self::holding(Holds::Key, path, format, flags, pace)
    }

    /// The same for the keys of a query, with a warning if they look like ranges.
    pub fn open_for_range_filter(
        path: &Path,
        format: KeyFormat,
        flags: &InputFlags,
    ) -> Result<Self> {
        Self::holding(Holds::KeyForRangeFilter, path, format, flags, Pace::Prompt)
    }

    pub(super) fn holding(
        holds: Holds,
        path: &Path,
        format: KeyFormat,
        flags: &InputFlags,
        pace: Pace,
    ) -> Result<Self> {
        let lines = Lines::new(Source::open(path, format.encoding, pace)?, MAX_LINE_BYTES)?;
        Self::new(&Request { path, flags, holds }, lines, format)
    }

    pub(super) fn new(request: &Request, mut lines: Lines, format: KeyFormat) -> Result<Self> {
        let scheme = Scheme::settle(request, &mut lines)?;
        let mut hint = hint(request, &scheme, &lines);
        if let Some(hint) = hint
            .take_if(|_| !format.hex)
            .filter(|_| !request.flags.quiet)
        {
            warn(format_args!("{hint}; --quiet hides this warning"));
        }
        while lines.numbers().1 < scheme.skipped && lines.advance(&mut || Ok(()))? {}
        let last_place = scheme.value.map_or(0, Value::place).max(scheme.key);
        let trim = request.flags.trim;
        Ok(Self {
            lines,
            row: Row::new(scheme.dialect, last_place + 1),
            quick: QuickColumn::new(scheme.dialect, scheme.key),
            is_plain: scheme.dialect == Dialect::PLAIN && !trim && !format.hex,
            scheme,
            spelling: Spelling { format, trim, hint },
            decoded: Vec::new(),
        })
    }

    /// The next key, or `None` at the end.
    #[inline(always)]
    pub fn next_key(&mut self) -> Result<Option<&[u8]>> {
        self.next_key_or(&mut || Ok(()))
    }

    /// The same, with something to do before each read that may have to wait.
    #[inline(always)]
    pub fn next_key_or(&mut self, before_wait: BeforeWait) -> Result<Option<&[u8]>> {
        if self.is_plain {
            return Ok(self
                .lines
                .advance(before_wait)?
                .then(|| self.lines.current()));
        }
        let (spelling, quick) = (&self.spelling, self.quick);
        let is_spelled = spelling.trim || spelling.format.hex;
        let find = |text: &[u8]| {
            let (cell, len) = quick?.find(text)?;
            let is_empty = is_spelled && spelling.trim(&text[cell.clone()]).is_empty();
            (!is_empty).then_some((cell, len))
        };
        let Some(cell) = self.lines.advance_by(find) else {
            return self.next_cell(before_wait);
        };
        let cell = &self.lines.current()[cell];
        if !is_spelled {
            return Ok(Some(cell));
        }
        spelling
            .key(spelling.trim(cell), &mut self.decoded, &self.lines)
            .map(Some)
    }

    #[inline(never)]
    fn next_cell(&mut self, before_wait: BeforeWait) -> Result<Option<&[u8]>> {
        let place = self.scheme.key;
        loop {
            if !self.lines.advance(before_wait)? {
                return Ok(None);
            }
            self.row.split(&mut self.lines, before_wait)?;
            let line = self.lines.current();
            let cell = match self.row.cell(line, place) {
                // Without columns, a line of blanks is a key like any other.
                _ if self.scheme.dialect.delimiter.is_some() && self.row.is_empty(line) => continue,
                Some(cell) => self.spelling.trimmed(cell),
                None => return Err(self.lacks(place, "--column")),
            };
            // An empty cell is no key, as an empty line is none. Quotes make one.
            if !cell.is_empty() || self.row.is_quoted(place) {
                break;
            }
        }
        let cell = self
            .row
            .cell(self.lines.current(), place)
            .unwrap_or_default();
        let key = self
            .spelling
            .key(self.spelling.trimmed(cell), &mut self.decoded, &self.lines);
        key.map(Some)
    }

    /// What messages call the file.
    pub fn name(&self) -> &str {
        self.lines.name()
    }

    /// Stops showing progress, for when results go to the same terminal.
    pub fn hide_progress(&mut self) {
        self.lines.hide_progress();
    }

    /// An error about the last key read: `FILE: line N: cause`.
    pub fn error(&self, cause: impl Display) -> anyhow::Error {
        self.lines.error(cause)
    }

    /// The error for a row without the column at `place`, which `flag` chooses.
    #[cold]
    pub(super) fn lacks(&self, place: usize, flag: &str) -> anyhow::Error {
        let (line, delimiter) = (
            self.lines.current(),
            self.scheme.dialect.delimiter.unwrap_or(Delimiter::TAB),
        );
        let other = [Delimiter::TAB, Delimiter::COMMA, Delimiter::SEMICOLON].into_iter().find(|&other| {
            other != delimiter && matches!(other, Delimiter::Char(character) if line.contains(&(character as u8)))
        });
        let cure = match (self.row.cell(line, 1), other) {
            _ if line.starts_with(b"#") => "if it is a comment, use --comment '#'".to_owned(),
            _ if line.ends_with(b"\"") && self.scheme.dialect.quotes == Quotes::Nowhere => {
                "if it ends a quoted cell, use --column 1, so that quotes count".to_owned()
            }
            (Some(_), _) => format!("mend the row, or choose another column with {flag}"),
            (None, Some(other)) => format!("mend the row, or use --delimiter {other}"),
            (None, None) => "mend the row, name another delimiter with --delimiter, or pass a title with --header".to_owned(),
        };
        self.error(format_args!(
            "{} has no column {} when it is cut at each {}; {cure}",
            excerpt(line),
            place + 1,
            delimiter.noun()
        ))
    }
}

impl Spelling {
    /// Hexadecimal digits never have blanks around them that count.
    #[inline(always)]
    pub(super) fn trimmed<'a>(&self, cell: &'a [u8]) -> &'a [u8] {
        if self.trim || self.format.hex {
            self.trim(cell)
        } else {
            cell
        }
    }

    fn trim<'a>(&self, cell: &'a [u8]) -> &'a [u8] {
        let cell = cell.trim_ascii();
        let ends_in_ascii =
            cell.first().is_none_or(u8::is_ascii) && cell.last().is_none_or(u8::is_ascii);
        if ends_in_ascii || self.format.encoding == Some(Charset::Bytes) {
            return cell;
        }
        // Text from web pages and spreadsheets is often padded with no-break spaces.
        str::from_utf8(cell).map_or(cell, |text| text.trim().as_bytes())
    }

    #[inline]
    pub(super) fn key<'a>(
        &self,
        text: &'a [u8],
        decoded: &'a mut Vec<u8>,
        lines: &Lines,
    ) -> Result<&'a [u8]> {
        self.format
            .key(text, decoded)
            .map_err(|cause| match &self.hint {
                Some(hint) => anyhow!("{}; {hint}", lines.error(cause)),
                None => lines.error(cause),
            })
    }
}

/// A file of pairs. `--hex` applies to the keys; values are text.
pub struct PairFile {
    keys: KeyFile,
    /// Under `--escape`, room for a key and a value.
    unescaped: Option<[Vec<u8>; 2]>,
}

impl PairFile {
    /// Opens `path`, or standard input for `-`, and warns if it looks unlike what the flags say. Under
    /// `--escape` a line may be as long as `escaped_bytes`.
    pub fn open(
        path: &Path,
        format: KeyFormat,
        flags: &InputFlags,
        pairs: &PairFlags,
        escaped_bytes: usize,
    ) -> Result<Self> {
        let request = Request {
            path,
            flags,
            holds: Holds::Pair(pairs),
        };
        let max_bytes = if pairs.escape {
            escaped_bytes
        } else {
            MAX_LINE_BYTES
        };
        let lines = Lines::new(
            Source::open(path, format.encoding, Pace::Steady)?,
            max_bytes,
        )?;
        Ok(Self {
            keys: KeyFile::new(&request, lines, format)?,
            unescaped: pairs.escape.then(Default::default),
        })
    }

    /// The next key and value, or `None` at the end.
    pub fn next_pair(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let (keys, no_wait) = (&mut self.keys, &mut || Ok(()));
        let (key_place, value) = (keys.scheme.key, keys.scheme.value.unwrap_or(Value::Rest(1)));
        loop {
            if !keys.lines.advance(no_wait)? {
                return Ok(None);
            }
            keys.row.split(&mut keys.lines, no_wait)?;
            let line = keys.lines.current();
            let [key, last] = [key_place, value.place()].map(|place| keys.row.cell(line, place));
            // `scan --escape` spells a pair of blanks or of nothing so.
            let is_spelled = self.unescaped.is_some() && last.is_some();
            if keys.row.is_empty(line) && !is_spelled {
                continue;
            }
            match (key, last) {
                (None, _) => return Err(keys.lacks(key_place, "--column")),
                (_, None) => return Err(keys.lacks(value.place(), "--value-column")),
                _ => break,
            }
        }
        let KeyFile {
            lines,
            row,
            spelling,
            decoded,
            ..
        } = keys;
        let mut key = spelling.trimmed(row.cell(lines.current(), key_place).unwrap_or_default());
        let mut value = match value {
            Value::Cell(place) => row.cell(lines.current(), place),
            Value::Rest(place) => row.rest(lines.current(), place),
        }
        .unwrap_or_default();
        if let Some([key_room, value_room]) = &mut self.unescaped {
            let explain = |bad| {
                lines.error(format_args!(
                    "{} starts with no escape; write a backslash as \\\\, or leave out --escape",
                    excerpt(bad)
                ))
            };
            key = unescape(key, key_room).map_err(explain)?;
            value = unescape(value, value_room).map_err(explain)?;
        }
        Ok(Some((spelling.key(key, decoded, lines)?, value)))
    }

    /// An error about the last pair read: `FILE: line N: cause`.
    pub fn error(&self, cause: impl Display) -> anyhow::Error {
        self.keys.error(cause)
    }

    /// The number of the last line read, from 1.
    pub fn line_number(&self) -> u64 {
        self.keys.lines.numbers().1
    }

    /// Whether the line `key<TAB>value` could be taken for anything but this pair, or be refused.
    pub fn is_unclear(key: &[u8], value: &[u8]) -> bool {
        let is_unclear = |text: &[u8]| {
            memchr::memchr3(b'\t', b'\n', b'\r', text).is_some() || str::from_utf8(text).is_err()
        };
        is_unclear(key)
            || is_unclear(value)
            || key.iter().chain(value).all(is_blank)
            || key.starts_with(BYTE_ORDER_MARK)
    }
}
