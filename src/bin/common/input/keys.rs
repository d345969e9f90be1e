//! Reading a file of keys as a stream. The readers of pairs and of ranges build on [`KeyFile`].

use anyhow::{Result, anyhow};

use super::cells::{Delimiter, Dialect, Quotes, Row};
use super::warnings::Warning;

use super::hints::Hint;
use super::layout::{FileLayout, Keys, Request, Value};
use super::lines::{BeforeWait, Lines};
use super::row_checks::{KeyCell, RowChecker};
use super::simd_column::SimdColumn;
use super::source::Source;
use crate::common::escape::excerpt;
use crate::common::key_format::{Charset, KeyFormat};

/// A file of keys.
pub struct KeyFile {
    pub lines: Lines,
    pub row: Row,
    simd_column: Option<SimdColumn>,
    pub checker: RowChecker,
    /// Under `--column N-`, where the current row may have its next key.
    next_index: Option<usize>,
    pub layout: FileLayout,
    /// Whether each line is exactly one key, so that nothing needs splitting or decoding.
    is_plain: bool,
    pub decoder: KeyDecoder,
    pub decoded: Vec<u8>,
}

/// Turns the text of a cell into a key, by trimming it and decoding `--hex`.
pub struct KeyDecoder {
    format: KeyFormat,
    trim: bool,
    /// If a wrong layout will cause an error, as it does under `--hex`, the hint is kept for that error's
    /// message.
    hint: Option<Hint>,
}

impl KeyFile {
    /// Opens the file, and warns if its first rows do not seem to match the flags.
    pub fn open(request: &Request) -> Result<Self> {
        let format = request.format;
        let source = Source::open(request.path, format.encoding, request.pace)?;
        let mut lines = Lines::new(source, request.flags, request.max_line_bytes)?;
        let layout = FileLayout::detect(request, &mut lines)?;
        let last_index = layout.value.map_or(0, Value::index).max(layout.key);
        if format.hex || request.is_escaped {
            lines.warnings.silence(Warning::OF_KEYS);
        }
        let mut hint = Hint::find(request, &layout, &lines);
        let will_fail = |hint: &Hint| format.hex || (hint.has_wrong_delimiter && last_index > 0);
        if let Some(hint) = hint.take_if(|hint| !will_fail(hint)) {
            lines.warn_once_at(hint.line, Warning::Layout, hint);
        }
        let checker = RowChecker::new(request, &layout, &lines);
        lines.skip_to(layout.skipped)?;
        let wanted = match layout.keys {
            Keys::One => last_index + 1,
            Keys::Onward => usize::MAX,
        };
        let trim = request.flags.trim;
        Ok(Self {
            lines,
            row: Row::new(layout.dialect, wanted),
            simd_column: SimdColumn::new(layout.dialect, layout.key)
                .filter(|_| layout.keys == Keys::One),
            checker,
            next_index: None,
            is_plain: layout.dialect == Dialect::PLAIN && !trim && !format.hex,
            layout,
            decoder: KeyDecoder { format, trim, hint },
            decoded: Vec::new(),
        })
    }

    /// The next key, or `None` at the end.
    #[inline(always)]
    pub fn next_key(&mut self) -> Result<Option<&[u8]>> {
        self.next_key_or(&mut || Ok(()))
    }

    /// As [`next_key`](Self::next_key), but calls `before_wait` before each read that may block.
    #[inline(always)]
    pub fn next_key_or(&mut self, before_wait: BeforeWait) -> Result<Option<&[u8]>> {
        if self.is_plain {
            if !self.lines.advance(before_wait)? {
                return Ok(None);
            }
            self.checker
                .key(&self.lines, self.lines.current(), KeyCell::default());
            return Ok(Some(self.lines.current()));
        }
        let (decoder, simd_column) = (&self.decoder, self.simd_column);
        let needs_decoding = decoder.trim || decoder.format.hex;
        let find = |text: &[u8]| {
            let (cell, len) = simd_column?.find(text)?;
            let is_empty = needs_decoding && decoder.trim(&text[cell.clone()]).is_empty();
            (!is_empty).then_some((cell, len))
        };
        let Some(range) = self.lines.advance_by(find) else {
            return self.next_cell(before_wait);
        };
        let line = self.lines.current();
        let is_quoted = line.get(range.end) == Some(&b'"');
        let cell = KeyCell {
            index: self.layout.key,
            is_quoted,
            is_alone: range.len() + 2 * usize::from(is_quoted) == line.len(),
        };
        let text = decoder.trimmed(&line[range]);
        self.checker.line(&self.lines);
        self.checker.key(&self.lines, text, cell);
        if !needs_decoding {
            return Ok(Some(text));
        }
        decoder.key(text, &mut self.decoded, &self.lines).map(Some)
    }

    /// The slow path, which finds the next key in a row of any form.
    #[inline(never)]
    fn next_cell(&mut self, before_wait: BeforeWait) -> Result<Option<&[u8]>> {
        let Some(index) = self.advance_to_key(before_wait)? else {
            return Ok(None);
        };
        let text = self
            .decoder
            .text(&mut self.checker, &self.lines, &self.row, index);
        self.decoder
            .key(text, &mut self.decoded, &self.lines)
            .map(Some)
    }

    /// Moves to the next row and splits it. Returns false at the end of the file.
    #[inline(always)]
    pub fn advance(&mut self, before_wait: BeforeWait) -> Result<bool> {
        if !self.lines.advance(before_wait)? {
            return Ok(false);
        }
        self.row.split(&mut self.lines, before_wait)?;
        self.checker.row(&self.lines, &self.row);
        Ok(true)
    }

    /// Moves to the next cell that holds a key, and returns its column.
    pub fn advance_to_key(&mut self, before_wait: BeforeWait) -> Result<Option<usize>> {
        loop {
            let index = match self.next_index.take() {
                Some(index) => index,
                None if self.advance(before_wait)? => self.layout.key,
                None => return Ok(None),
            };
            let line = self.lines.current();
            let cell = match self.row.cell(line, index) {
                // Without columns, a line of blanks is a key like any other.
                _ if self.layout.dialect.delimiter.is_some() && self.row.is_empty(line) => continue,
                Some(cell) => self.decoder.trimmed(cell),
                None if index > self.layout.key => continue,
                None => return Err(self.missing_column(index, "--column")),
            };
            self.next_index = (self.layout.keys == Keys::Onward).then_some(index + 1);
            // An empty cell is skipped, as an empty line is. A quoted empty cell is the empty key.
            if !cell.is_empty() || self.row.is_quoted(index) {
                return Ok(Some(index));
            }
        }
    }

    /// The error for a row without the column at `index`, which `flag` chooses.
    #[cold]
    pub fn missing_column(&self, index: usize, flag: &str) -> anyhow::Error {
        let (line, delimiter) = (
            self.lines.current(),
            self.layout.dialect.delimiter.unwrap_or(Delimiter::TAB),
        );
        let hint = self
            .decoder
            .hint
            .as_ref()
            .filter(|hint| hint.has_wrong_delimiter);
        let other = Delimiter::usual_in(line, Some(delimiter));
        let advice = match (self.row.cell(line, 1), other) {
            _ if line.starts_with(b"#") => "if it is a comment, use --comment-lines '#'".to_owned(),
            _ if line.ends_with(b"\"") && self.layout.dialect.quotes == Quotes::Nowhere => {
                "if it ends a quoted cell, use --column 1, so that quotes count".to_owned()
            }
            (Some(_), _) => format!("fix the row, or choose another column with {flag}"),
            (None, Some(other)) => format!("fix the row, or use --delimiter {other}"),
            (None, None) => "fix the row, name another delimiter with --delimiter, or skip a title with --header".to_owned(),
        };
        let advice = hint.map_or(advice, |hint| format!("use {}", hint.flags.join(" ")));
        self.lines.error(format_args!(
            "{} has no column {} when it is split at each {}; {advice}",
            excerpt(line),
            index + 1,
            delimiter.noun()
        ))
    }
}

impl KeyDecoder {
    /// Returns the trimmed text of the key or bound in column `index`, after passing it to `checker`.
    #[inline(always)]
    pub fn text<'a>(
        &self,
        checker: &mut RowChecker,
        lines: &'a Lines,
        row: &'a Row,
        index: usize,
    ) -> &'a [u8] {
        let text = self.trimmed(row.cell(lines.current(), index).unwrap_or_default());
        let cell = KeyCell {
            index,
            is_quoted: row.is_quoted(index),
            is_alone: row.is_one_cell(),
        };
        checker.key(lines, text, cell);
        text
    }

    /// Blanks around hexadecimal digits never matter, so `--hex` implies `--trim`.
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
    pub fn key<'a>(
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
