//! Files of keys and files of pairs, read as a stream.

use std::fmt::Display;
use std::path::Path;

use anyhow::{Result, anyhow};

use super::cells::{Delimiter, Dialect, Quotes, Row, is_blank};
use super::doubts::Doubt;
use super::flags::{InputFlags, PairFlags};
use super::hints::Hint;
use super::lines::{BeforeWait, Lines, MAX_LINE_BYTES};
use super::quick::QuickColumn;
use super::scheme::{Holds, Keys, Request, Scheme, Value};
use super::source::{BYTE_ORDER_MARK, Pace, Source};
use super::watch::{KeyCell, Watch};
use crate::common::escape::{excerpt, unescape};
use crate::common::key_format::{Charset, KeyFormat};

/// A file of keys.
pub struct KeyFile {
    pub(super) lines: Lines,
    pub(super) row: Row,
    quick: Option<QuickColumn>,
    pub(super) watch: Watch,
    /// Under `--column N-`, where the current row may have its next key.
    next_place: Option<usize>,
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
    /// The hint for a file that gives an error if it is misread, as under `--hex`. It waits for that.
    hint: Option<Hint>,
}

impl KeyFile {
    /// Opens `path`, or standard input for `-`, and warns if it looks unlike what the flags say.
    pub fn open(path: &Path, format: KeyFormat, flags: &InputFlags, pace: Pace) -> Result<Self> {
        let holds = Holds::Key;
        Self::new(
            &Request { path, flags, holds },
            format,
            pace,
            MAX_LINE_BYTES,
        )
    }

    /// The same for the keys of a query, with a warning if they look like ranges.
    pub fn open_for_range_filter(
        path: &Path,
        format: KeyFormat,
        flags: &InputFlags,
    ) -> Result<Self> {
        let holds = Holds::KeyForRangeFilter;
        Self::new(
            &Request { path, flags, holds },
            format,
            Pace::Prompt,
            MAX_LINE_BYTES,
        )
    }

    pub(super) fn new(
        request: &Request,
        format: KeyFormat,
        pace: Pace,
        max_bytes: usize,
    ) -> Result<Self> {
        let source = Source::open(request.path, format.encoding, pace)?;
        let mut lines = Lines::new(source, request.flags, max_bytes)?;
        let scheme = Scheme::settle(request, &mut lines)?;
        let last_place = scheme.value.map_or(0, Value::place).max(scheme.key);
        if format.hex || request.is_escaped() {
            lines.doubts.close(Doubt::OF_KEYS);
        }
        let mut hint = Hint::find(request, format, &scheme, &lines);
        let will_fail = |hint: &Hint| format.hex || (hint.is_of_delimiter && last_place > 0);
        if let Some(hint) = hint.take_if(|hint| !will_fail(hint)) {
            lines.doubt_at(hint.line, Doubt::Layout, hint);
        }
        let watch = Watch::new(request, &scheme, &lines);
        lines.skip_to(scheme.skipped)?;
        let wanted = match scheme.keys {
            Keys::One => last_place + 1,
            Keys::Onward => usize::MAX,
        };
        let trim = request.flags.trim;
        Ok(Self {
            lines,
            row: Row::new(scheme.dialect, wanted),
            quick: QuickColumn::new(scheme.dialect, scheme.key)
                .filter(|_| scheme.keys == Keys::One),
            watch,
            next_place: None,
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
            if !self.lines.advance(before_wait)? {
                return Ok(None);
            }
            self.watch
                .key(&self.lines, self.lines.current(), KeyCell::default());
            return Ok(Some(self.lines.current()));
        }
        let (spelling, quick) = (&self.spelling, self.quick);
        let is_spelled = spelling.trim || spelling.format.hex;
        let find = |text: &[u8]| {
            let (cell, len) = quick?.find(text)?;
            let is_empty = is_spelled && spelling.trim(&text[cell.clone()]).is_empty();
            (!is_empty).then_some((cell, len))
        };
        let Some(range) = self.lines.advance_by(find) else {
            return self.next_cell(before_wait);
        };
        let line = self.lines.current();
        let is_quoted = line.get(range.end) == Some(&b'"');
        let cell = KeyCell {
            place: self.scheme.key,
            is_quoted,
            is_alone: range.len() + 2 * usize::from(is_quoted) == line.len(),
        };
        let text = spelling.trimmed(&line[range]);
        self.watch.line(&self.lines);
        self.watch.key(&self.lines, text, cell);
        if !is_spelled {
            return Ok(Some(text));
        }
        spelling.key(text, &mut self.decoded, &self.lines).map(Some)
    }

    /// The next key, from a row of any kind.
    #[inline(never)]
    fn next_cell(&mut self, before_wait: BeforeWait) -> Result<Option<&[u8]>> {
        let Some(place) = self.advance_to_key(before_wait)? else {
            return Ok(None);
        };
        let text = self
            .spelling
            .text(&mut self.watch, &self.lines, &self.row, place);
        self.spelling
            .key(text, &mut self.decoded, &self.lines)
            .map(Some)
    }

    /// Moves to the next row and cuts it up; false at the end.
    #[inline(always)]
    pub(super) fn advance(&mut self, before_wait: BeforeWait) -> Result<bool> {
        if !self.lines.advance(before_wait)? {
            return Ok(false);
        }
        self.row.split(&mut self.lines, before_wait)?;
        self.watch.row(&self.lines, &self.row);
        Ok(true)
    }

    /// Moves to the next cell that holds a key, and gives its place in the current row.
    fn advance_to_key(&mut self, before_wait: BeforeWait) -> Result<Option<usize>> {
        loop {
            let place = match self.next_place.take() {
                Some(place) => place,
                None if self.advance(before_wait)? => self.scheme.key,
                None => return Ok(None),
            };
            let line = self.lines.current();
            let cell = match self.row.cell(line, place) {
                // Without columns, a line of blanks is a key like any other.
                _ if self.scheme.dialect.delimiter.is_some() && self.row.is_empty(line) => continue,
                Some(cell) => self.spelling.trimmed(cell),
                None if place > self.scheme.key => continue,
                None => return Err(self.lacks(place, "--column")),
            };
            self.next_place = (self.scheme.keys == Keys::Onward).then_some(place + 1);
            // An empty cell is no key, as an empty line is none. Quotes make one.
            if !cell.is_empty() || self.row.is_quoted(place) {
                return Ok(Some(place));
            }
        }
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
        let hint = self
            .spelling
            .hint
            .as_ref()
            .filter(|hint| hint.is_of_delimiter);
        let other = Delimiter::usual_in(line, Some(delimiter));
        let cure = match (self.row.cell(line, 1), other) {
            _ if line.starts_with(b"#") => "if it is a comment, use --comment-lines '#'".to_owned(),
            _ if line.ends_with(b"\"") && self.scheme.dialect.quotes == Quotes::Nowhere => {
                "if it ends a quoted cell, use --column 1, so that quotes count".to_owned()
            }
            (Some(_), _) => format!("mend the row, or choose another column with {flag}"),
            (None, Some(other)) => format!("mend the row, or use --delimiter {other}"),
            (None, None) => "mend the row, name another delimiter with --delimiter, or pass a title with --header".to_owned(),
        };
        let cure = hint.map_or(cure, |hint| format!("use {}", hint.flags.join(" ")));
        self.error(format_args!(
            "{} has no column {} when it is cut at each {}; {cure}",
            excerpt(line),
            place + 1,
            delimiter.noun()
        ))
    }
}

impl Spelling {
    /// The text of the key or bound that the current row has at `place`, which `watch` gets to see.
    #[inline(always)]
    pub(super) fn text<'a>(
        &self,
        watch: &mut Watch,
        lines: &'a Lines,
        row: &'a Row,
        place: usize,
    ) -> &'a [u8] {
        let text = self.trimmed(row.cell(lines.current(), place).unwrap_or_default());
        let (is_quoted, is_alone) = (row.is_quoted(place), row.is_one_cell());
        watch.key(
            lines,
            text,
            KeyCell {
                place,
                is_quoted,
                is_alone,
            },
        );
        text
    }

    /// Hexadecimal digits never have blanks around them that count.
    #[inline(always)]
    fn trimmed<'a>(&self, cell: &'a [u8]) -> &'a [u8] {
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
                Some(hint) => anyhow!("{}; line {}: {hint}", lines.error(cause), hint.line),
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
        Ok(Self {
            keys: KeyFile::new(&request, format, Pace::Steady, max_bytes)?,
            unescaped: pairs.escape.then(Default::default),
        })
    }

    /// The next key and value, or `None` at the end.
    pub fn next_pair(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let Some(place) = self.advance()? else {
            return Ok(None);
        };
        let KeyFile {
            lines,
            row,
            watch,
            scheme,
            spelling,
            decoded,
            ..
        } = &mut self.keys;
        let mut key = spelling.text(watch, lines, row, place);
        let mut value = match scheme.value {
            Some(Value::Cell(place)) => row.cell(lines.current(), place),
            Some(Value::Rest(place)) => row.rest(lines.current(), place),
            Some(Value::Empty) | None => None,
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

    /// Moves to the next key that has a value, and gives its place in the current row.
    fn advance(&mut self) -> Result<Option<usize>> {
        let (keys, no_wait) = (&mut self.keys, &mut || Ok(()));
        let value_place = keys.scheme.value.map_or(1, Value::place);
        loop {
            let found = match keys.scheme.keys {
                Keys::One => keys.advance(no_wait)?.then_some(keys.scheme.key),
                Keys::Onward => keys.advance_to_key(no_wait)?,
            };
            let Some(place) = found else { return Ok(None) };
            let line = keys.lines.current();
            let [key, value] = [place, value_place].map(|place| keys.row.cell(line, place));
            // `scan --escape` spells a pair of blanks or of nothing so.
            let is_spelled = self.unescaped.is_some() && value.is_some();
            match (key, value) {
                _ if keys.row.is_empty(line) && !is_spelled => {}
                (None, _) => return Err(keys.lacks(place, "--column")),
                (_, None) => return Err(keys.lacks(value_place, "--value-column")),
                _ => return Ok(found),
            }
        }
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
