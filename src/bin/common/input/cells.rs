//! Cutting a row into cells.
//!
//! Cells are lent out of the line where they can be. A quoted one with a quote or a line end in it goes
//! through the `csv` crate's parser. That crate's reader cannot cut the rows themselves: it knows no
//! runs of blanks, no comment after a cell and no limit on a row, and it forgets how a row was spelled.

use std::fmt;
use std::ops::Range;

use anyhow::Result;
use csv_core::ReadFieldResult;
use memchr::{memchr, memchr2, memmem};

use super::lines::{BeforeWait, Lines};

pub const QUOTE: u8 = b'"';

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Char(char),
    /// That character and one space, as in `a, b`.
    Spaced(char),
    /// Any run of spaces and tabs. Those at the ends of a line count for nothing.
    Blanks,
}

impl Delimiter {
    pub const TAB: Self = Self::Char('\t');
    pub const COMMA: Self = Self::Char(',');
    pub const SEMICOLON: Self = Self::Char(';');
    pub const BAR: Self = Self::Char('|');

    /// Those that tables are usually saved with.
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

    /// Whether it is one of CSV, where quotes always count.
    pub fn is_csv(self) -> bool {
        matches!(self.character(), Some(',' | ';'))
    }

    /// What a sentence calls it.
    pub fn noun(self) -> String {
        match self {
            Self::Blanks => "blank".to_owned(),
            Self::TAB => "tab".to_owned(),
            Self::Char(character) => format!("'{character}'"),
            Self::Spaced(_) => self.to_string(),
        }
    }
}

/// As `--delimiter` takes it in a shell.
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
    /// At its start or after blanks, which `--trim` drops.
    AfterBlanks,
}

/// How a file spells its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    /// `None` if a line is one cell.
    pub delimiter: Option<Delimiter>,
    pub comment: Option<char>,
    pub quotes: Quotes,
}

impl Dialect {
    /// Each line is one exact cell.
    pub const PLAIN: Self = Self {
        delimiter: None,
        comment: None,
        quotes: Quotes::Nowhere,
    };
}

struct Cell {
    /// Where it is spelled in the row, quotes included.
    start: usize,
    text: Text,
}

enum Text {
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
    cells: Vec<Cell>,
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
    /// For rows of which only the first `wanted` cells matter.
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

    /// Cuts up the current line, and joins to it those that a quoted cell runs on to.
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
                    (Text::Bare(start..stop), stop)
                }
            };
            self.cells.push(Cell { start, text });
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

    /// The text of the cell at `place`, from 0.
    #[inline]
    pub fn cell<'a>(&'a self, row: &'a [u8], place: usize) -> Option<&'a [u8]> {
        Some(match &self.cells.get(place)?.text {
            Text::Bare(range) | Text::Quoted(range) => &row[range.clone()],
            Text::Parsed(range) => &self.parsed[range.clone()],
        })
    }

    /// That cell if it is the last, and otherwise all of the row from there on, as it is spelled.
    pub fn rest<'a>(&'a self, row: &'a [u8], place: usize) -> Option<&'a [u8]> {
        if self.has_more() || place + 1 < self.cells.len() {
            return Some(&row[self.cells.get(place)?.start..self.end]);
        }
        self.cell(row, place)
    }

    /// Where the row ends, before any comment and the blanks that lead up to it.
    pub fn end(&self) -> usize {
        self.end
    }

    pub fn is_one_cell(&self) -> bool {
        self.cells.len() == 1 && !self.has_more()
    }

    /// Whether cells follow those that are kept.
    pub fn has_more(&self) -> bool {
        self.more.is_some()
    }

    /// Whether any of those has something in it.
    pub fn has_more_text(&self, row: &[u8]) -> bool {
        self.more
            .is_some_and(|start| !self.is_empty_from(row, start))
    }

    pub fn is_quoted(&self, place: usize) -> bool {
        self.cells
            .get(place)
            .is_some_and(|cell| !matches!(cell.text, Text::Bare(_)))
    }

    /// Whether the row is only blanks, or only delimiters, as a spreadsheet saves an empty row.
    #[inline]
    pub fn is_empty(&self, row: &[u8]) -> bool {
        self.is_empty_from(row, 0)
    }

    #[inline]
    fn is_empty_from(&self, row: &[u8], start: usize) -> bool {
        let row = row.get(start..self.end).unwrap_or_default();
        let is_delimiter = |part| part == self.delimiter;
        row.iter().all(is_blank)
            || (!self.delimiter.is_empty() && row.chunks(self.delimiter.len()).all(is_delimiter))
    }

    /// Whether `byte` is a blank that parts no cells.
    fn is_padding(&self, byte: &u8) -> bool {
        is_blank(byte) && self.delimiter.first() != Some(byte)
    }

    /// Where the row ends: at the first comment from `from` on, less the blanks before that.
    #[inline]
    fn end_from(&self, row: &[u8], from: usize) -> usize {
        let end = match find(&self.comment, &row[from..]) {
            Some(offset) => from + offset,
            None if self.dialect.delimiter == Some(Delimiter::Blanks) => row.len(),
            None => return row.len(),
        };
        end - row[from..end]
            .iter()
            .rev()
            .take_while(|byte| self.is_padding(byte))
            .count()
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
        from + row[from..]
            .iter()
            .take_while(|byte| self.is_padding(byte))
            .count()
    }

    /// Whether the quote at `quote`, which is not in the first cell, stands at the start of one.
    fn opens_cell(&self, row: &[u8], quote: usize) -> bool {
        let padding = row[..quote]
            .iter()
            .rev()
            .take_while(|byte| self.is_padding(byte))
            .count();
        match (self.dialect.delimiter, self.dialect.quotes) {
            (Some(Delimiter::Blanks), _) => padding > 0,
            (_, Quotes::AfterBlanks) => row[..quote - padding].ends_with(&self.delimiter),
            (_, Quotes::AtStart | Quotes::Nowhere) => row[..quote].ends_with(&self.delimiter),
        }
    }

    /// The cell at `start` and where it stops, if it is a quoted one.
    #[inline]
    fn quoted_cell(
        &mut self,
        lines: &mut Lines,
        start: usize,
        before_wait: BeforeWait,
    ) -> Result<Option<(Text, usize)>> {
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

    /// The cell whose quote opens at `open`, and where it stops. If text follows the closing quote,
    /// as in `"Weird" Al`, it is no quoted cell.
    fn quoted(
        &mut self,
        lines: &mut Lines,
        open: usize,
        before_wait: BeforeWait,
    ) -> Result<Option<(Text, usize)>> {
        let (row, len) = (lines.current(), lines.current().len());
        let close = find(&[QUOTE], &row[open + 1..]).map(|offset| open + 1 + offset);
        let (text, after) = match close {
            Some(close) if row.get(close + 1) != Some(&QUOTE) => {
                (Text::Quoted(open + 1..close), close + 1)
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
                    "a quote opens here, and closes in the middle of a cell on line {line}; {CURE}"
                )));
            }
        };
        if stop >= self.end {
            self.end = self.end_from(row, stop);
        }
        Ok(Some((text, stop)))
    }

    /// Has the parser read from the quote at `open` to the one that closes it, and says what follows that.
    #[cold]
    fn parse(
        &mut self,
        lines: &mut Lines,
        open: usize,
        before_wait: BeforeWait,
    ) -> Result<(Text, usize)> {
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
                // Its own delimiter ends the field if the quotes are closed, and is text if not.
                if self.feed(b",") != ReadFieldResult::InputEmpty {
                    return Ok((Text::Parsed(start..self.parsed.len()), at));
                }
                self.parsed.pop();
            } else if !lines.join_next(before_wait)? {
                return Err(lines.error(format_args!(
                    "a quote opens here and is never closed; {CURE}"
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

const CURE: &str = "mend the row, or take quotes as they are with --no-quotes";

/// Where `mark` first is in `text`. An empty mark is nowhere.
#[inline]
fn find(mark: &[u8], text: &[u8]) -> Option<usize> {
    match *mark {
        [] => None,
        [byte] => memchr(byte, text),
        _ => memmem::find(text, mark),
    }
}
