//! Splitting a row into cells.
//!
//! A cell is a slice of the line where possible. Only a quoted cell that contains a quote or a line end
//! goes through the `csv-core` parser. The `csv` crate cannot split the rows itself: it supports neither
//! runs of blanks as a delimiter, nor a comment after a cell, nor a limit on a row's length, and it
//! discards the row's original text.

use std::fmt;
use std::ops::Range;

use anyhow::Result;
use csv_core::ReadFieldResult;
use memchr::{memchr, memchr2, memmem};

use super::lines::{BeforeWait, Lines};

pub const QUOTE: u8 = b'"';

/// What separates the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Char(char),
    /// That character and one space, as in `a, b`.
    Spaced(char),
    /// Any run of spaces and tabs. Those at either end of a line are ignored.
    Blanks,
}

impl Delimiter {
    pub const TAB: Self = Self::Char('\t');
    pub const COMMA: Self = Self::Char(',');
    pub const SEMICOLON: Self = Self::Char(';');
    pub const BAR: Self = Self::Char('|');

    /// The delimiters that tables are usually saved with.
    pub const USUAL: [Self; 4] = [Self::TAB, Self::COMMA, Self::SEMICOLON, Self::BAR];

    /// The first usual delimiter in `text`, other than `own`.
    pub fn usual_in(text: &[u8], own: Option<Self>) -> Option<Self> {
        let own = own.and_then(Self::character).map(Self::Char);
        let mut characters = text.iter().map(|&byte| Self::Char(byte.into()));
        characters.find(|found| Self::USUAL.contains(found) && Some(*found) != own)
    }

    pub fn character(self) -> Option<char> {
        match self {
            Self::Char(character) | Self::Spaced(character) => Some(character),
            Self::Blanks => None,
        }
    }

    pub fn is_blank(self) -> bool {
        matches!(self.character(), None | Some(' ' | '\t'))
    }

    /// Whether this is a delimiter of CSV, in which quotes always enclose cells.
    pub fn is_csv(self) -> bool {
        matches!(self.character(), Some(',' | ';'))
    }

    /// The delimiter's name in a message.
    pub fn noun(self) -> String {
        match self {
            Self::Blanks => "blank".to_owned(),
            Self::TAB => "tab".to_owned(),
            Self::Char(character) => format!("'{character}'"),
            Self::Spaced(_) => self.to_string(),
        }
    }
}

/// Prints the delimiter as the value of `--delimiter`, quoted for a shell.
impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Blanks => f.write_str("space"),
            Self::TAB => f.write_str("tab"),
            Self::Char(plain @ (',' | ':')) => write!(f, "{plain}"),
            Self::Char(other) => write!(f, "'{other}'"),
            Self::Spaced('\t') => f.write_str("'tab '"),
            Self::Spaced(other) => write!(f, "'{other} '"),
        }
    }
}

/// Where a quote opens a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quotes {
    Nowhere,
    AtStart,
    /// At the cell's start, or after blanks that `--trim` drops.
    AfterBlanks,
}

/// The syntax of a file's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    /// `None` if a line is one cell.
    pub delimiter: Option<Delimiter>,
    pub comment: Option<char>,
    pub quotes: Quotes,
}

impl Dialect {
    /// Each line is one exact cell.
    pub const PLAIN: Self = Self::whole_lines(None);

    /// Each line is one cell, up to any comment.
    pub const fn whole_lines(comment: Option<char>) -> Self {
        Self {
            delimiter: None,
            comment,
            quotes: Quotes::Nowhere,
        }
    }

    pub fn with_delimiter(mut self, delimiter: Delimiter) -> Self {
        self.delimiter = Some(delimiter);
        self
    }
}

struct RowCell {
    /// Where the cell starts in the row, including any opening quote.
    start: usize,
    text: CellText,
}

enum CellText {
    Bare(Range<usize>),
    /// Between quotes in the row.
    Quoted(Range<usize>),
    /// In [`Row::parsed`].
    Parsed(Range<usize>),
}

/// The cells of the current line. Its methods take that line as `row`.
pub struct Row {
    dialect: Dialect,
    /// The delimiter and the comment character as UTF-8, or empty.
    delimiter: Vec<u8>,
    comment: Vec<u8>,
    /// How many cells are kept.
    wanted: usize,
    cells: Vec<RowCell>,
    /// Where the first cell that is not kept starts.
    more: Option<usize>,
    /// Where the row ends, before any comment.
    end: usize,
    parser: csv_core::Reader,
    parsed: Vec<u8>,
}

pub fn is_blank(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

impl Row {
    /// Makes a splitter that keeps only the first `wanted` cells of each row.
    pub fn new(dialect: Dialect, wanted: usize) -> Self {
        let delimiter = match dialect.delimiter {
            Some(Delimiter::Char(character)) => character.to_string(),
            Some(Delimiter::Spaced(character)) => format!("{character} "),
            Some(Delimiter::Blanks) | None => String::new(),
        };
        Self {
            dialect,
            delimiter: delimiter.into_bytes(),
            comment: String::from_iter(dialect.comment).into_bytes(),
            wanted,
            cells: Vec::new(),
            more: None,
            end: 0,
            parser: csv_core::Reader::new(),
            parsed: Vec::new(),
        }
    }

    /// Splits the current line. If a quoted cell continues on later lines, this joins them to the current
    /// one.
    #[inline]
    pub fn split(&mut self, lines: &mut Lines, before_wait: BeforeWait) -> Result<()> {
        self.cells.clear();
        self.parsed.clear();
        self.end = self.end_from(lines.current(), 0);
        let mut at = self.first_cell(lines.current());
        while self.cells.len() < self.wanted {
            let Some(start) = at else { break };
            let (text, stop) = match self.quoted_cell(lines, start, before_wait)? {
                Some(quoted) => quoted,
                None => {
                    let stop = self.next_delimiter(lines.current(), start);
                    (CellText::Bare(start..stop), stop)
                }
            };
            self.cells.push(RowCell { start, text });
            at = self.cell_after(lines.current(), stop);
        }
        self.more = at;
        // Of the other cells, only a quoted one can matter: it may hold a line end or the comment character.
        while let Some(from) = at.filter(|_| self.dialect.quotes != Quotes::Nowhere) {
            let row = lines.current();
            let Some(quote) = find(&[QUOTE], &row[from..self.end]).map(|offset| from + offset)
            else {
                break;
            };
            let quoted = if self.opens_cell(row, quote) {
                self.quoted(lines, quote, before_wait)?
            } else {
                None
            };
            at = Some(quoted.map_or(quote + 1, |(_, stop)| stop));
        }
        Ok(())
    }

    /// The text of the cell at `index`, from 0.
    #[inline]
    pub fn cell<'a>(&'a self, row: &'a [u8], index: usize) -> Option<&'a [u8]> {
        Some(match &self.cells.get(index)?.text {
            CellText::Bare(range) | CellText::Quoted(range) => &row[range.clone()],
            CellText::Parsed(range) => &self.parsed[range.clone()],
        })
    }

    /// The row from the cell at `index` to its end, as it is written in the file. `index` may be that of
    /// the first cell that is not kept.
    pub fn tail<'a>(&self, row: &'a [u8], index: usize) -> Option<&'a [u8]> {
        let start = self.cells.get(index).map(|cell| cell.start).or(self.more)?;
        Some(row.get(start..self.end).unwrap_or_default())
    }

    /// Where the row ends, before any comment and the blanks that lead up to it.
    pub fn end(&self) -> usize {
        self.end
    }

    pub fn is_one_cell(&self) -> bool {
        self.cells.len() == 1 && self.more.is_none()
    }

    pub fn is_quoted(&self, index: usize) -> bool {
        self.cells
            .get(index)
            .is_some_and(|cell| !matches!(cell.text, CellText::Bare(_)))
    }

    /// Whether the row is only blanks, or only delimiters, as a spreadsheet saves an empty row.
    #[inline]
    pub fn is_empty(&self, row: &[u8]) -> bool {
        self.is_empty_text(row.get(..self.end).unwrap_or_default())
    }

    /// Whether a part of a row is only blanks, or only delimiters.
    #[inline]
    pub fn is_empty_text(&self, text: &[u8]) -> bool {
        let is_delimiter = |part| part == self.delimiter;
        text.iter().all(is_blank)
            || (!self.delimiter.is_empty() && text.chunks(self.delimiter.len()).all(is_delimiter))
    }

    /// Counts the blanks that `bytes` start with, other than a blank that is the delimiter.
    #[inline]
    fn count_padding<'a>(&self, bytes: impl Iterator<Item = &'a u8>) -> usize {
        let is_padding = |byte: &&u8| is_blank(byte) && self.delimiter.first() != Some(byte);
        bytes.take_while(is_padding).count()
    }

    /// Where the row ends: at the first comment from `from` on, less the blanks before that.
    #[inline]
    fn end_from(&self, row: &[u8], from: usize) -> usize {
        let end = match find(&self.comment, &row[from..]) {
            Some(offset) => from + offset,
            None if self.dialect.delimiter == Some(Delimiter::Blanks) => row.len(),
            None => return row.len(),
        };
        end - self.count_padding(row[from..end].iter().rev())
    }

    #[inline]
    fn first_cell(&self, row: &[u8]) -> Option<usize> {
        match self.dialect.delimiter {
            Some(Delimiter::Blanks) => self.cell_after(row, 0),
            _ => Some(0),
        }
    }

    /// Where the next cell starts, if one follows the delimiter at `stop`.
    #[inline]
    fn cell_after(&self, row: &[u8], stop: usize) -> Option<usize> {
        (stop < self.end).then(|| match self.dialect.delimiter {
            Some(Delimiter::Blanks) => self.past_padding(row, stop),
            _ => stop + self.delimiter.len(),
        })
    }

    #[inline]
    fn next_delimiter(&self, row: &[u8], from: usize) -> usize {
        let rest = &row[from..self.end];
        let offset = match self.dialect.delimiter {
            Some(Delimiter::Blanks) => memchr2(b' ', b'\t', rest),
            _ => find(&self.delimiter, rest),
        };
        offset.map_or(self.end, |offset| from + offset)
    }

    fn past_padding(&self, row: &[u8], from: usize) -> usize {
        from + self.count_padding(row[from..].iter())
    }

    /// Whether the quote at `quote`, which is not in the first cell, stands at the start of one.
    fn opens_cell(&self, row: &[u8], quote: usize) -> bool {
        let padding = self.count_padding(row[..quote].iter().rev());
        match (self.dialect.delimiter, self.dialect.quotes) {
            (Some(Delimiter::Blanks), _) => padding > 0,
            (_, Quotes::AfterBlanks) => row[..quote - padding].ends_with(&self.delimiter),
            (_, Quotes::AtStart | Quotes::Nowhere) => row[..quote].ends_with(&self.delimiter),
        }
    }

    /// If the cell at `start` is quoted, returns its text and its end.
    #[inline]
    fn quoted_cell(
        &mut self,
        lines: &mut Lines,
        start: usize,
        before_wait: BeforeWait,
    ) -> Result<Option<(CellText, usize)>> {
        let open = match self.dialect.quotes {
            Quotes::Nowhere => return Ok(None),
            Quotes::AtStart => start,
            Quotes::AfterBlanks => self.past_padding(lines.current(), start),
        };
        if open < self.end && lines.current()[open] == QUOTE {
            return self.quoted(lines, open, before_wait);
        }
        Ok(None)
    }

    /// Returns the text and the end of the cell whose quote opens at `open`. If text follows the closing
    /// quote, as in `"Weird" Al`, the cell does not count as quoted.
    fn quoted(
        &mut self,
        lines: &mut Lines,
        open: usize,
        before_wait: BeforeWait,
    ) -> Result<Option<(CellText, usize)>> {
        let (row, len) = (lines.current(), lines.current().len());
        let close = find(&[QUOTE], &row[open + 1..]).map(|offset| open + 1 + offset);
        let (text, after) = match close {
            Some(close) if row.get(close + 1) != Some(&QUOTE) => {
                (CellText::Quoted(open + 1..close), close + 1)
            }
            _ => self.parse(lines, open, before_wait)?,
        };
        let row = lines.current();
        let next = self.past_padding(row, after);
        let follows = |mark: &[u8]| !mark.is_empty() && row[next..].starts_with(mark);
        let stop = match self.dialect.delimiter {
            _ if next == row.len() || follows(&self.comment) => {
                self.end = after;
                return Ok(Some((text, after)));
            }
            Some(Delimiter::Blanks) if next > after => after,
            _ if follows(&self.delimiter) => next,
            _ if row.len() == len => return Ok(None),
            _ => {
                let line = lines.numbers().1;
                return Err(lines.error(format_args!(
                    "a quote opens here, and closes in the middle of a cell on line {line}; {ADVICE}"
                )));
            }
        };
        if stop >= self.end {
            self.end = self.end_from(row, stop);
        }
        Ok(Some((text, stop)))
    }

    /// Runs the CSV parser from the quote at `open` to the closing quote. Returns the text, and the
    /// position after that quote.
    #[cold]
    fn parse(
        &mut self,
        lines: &mut Lines,
        open: usize,
        before_wait: BeforeWait,
    ) -> Result<(CellText, usize)> {
        let (start, mut at) = (self.parsed.len(), open + 1);
        self.feed(&[QUOTE]);
        loop {
            let rest = &lines.current()[at..];
            let text = memchr(QUOTE, rest).unwrap_or(rest.len());
            let len = text
                + rest[text..]
                    .iter()
                    .take_while(|&&byte| byte == QUOTE)
                    .count();
            if len > 0 {
                self.feed(&rest[..len]);
                at += len;
                // A comma tests whether the quotes have closed: it ends the field if they have, and is
                // text if not.
                if self.feed(b",") != ReadFieldResult::InputEmpty {
                    return Ok((CellText::Parsed(start..self.parsed.len()), at));
                }
                self.parsed.pop();
            } else if !lines.join_next(before_wait)? {
                return Err(lines.error(format_args!(
                    "a quote opens here and is never closed; {ADVICE}"
                )));
            }
        }
    }

    fn feed(&mut self, input: &[u8]) -> ReadFieldResult {
        let start = self.parsed.len();
        self.parsed.resize(start + input.len() + 1, 0);
        let (result, _, written) = self.parser.read_field(input, &mut self.parsed[start..]);
        self.parsed.truncate(start + written);
        result
    }
}

const ADVICE: &str = "fix the row, or use --no-quotes to treat quotes as ordinary text";

/// The first position of `mark` in `text`. An empty mark never matches.
#[inline]
fn find(mark: &[u8], text: &[u8]) -> Option<usize> {
    match *mark {
        [] => None,
        [byte] => memchr(byte, text),
        _ => memmem::find(text, mark),
    }
}
