//! Checking every row of a file for signs that it is being misread.
//!
//! A cheap test of one byte or a counter guards each check, so an ordinary row costs almost nothing.

use std::fmt::Arguments;
use std::mem;
use std::net::IpAddr;

use super::cells::{Delimiter, Dialect, Quotes, Row, is_blank};
use super::layout::{FileLayout, Keys, Request};
use super::lines::Lines;
use super::sample::{self, SampleRow};
use super::warnings::Warning;

/// What starts a comment in some kind of list, if a blank follows it.
const COMMENT_MARKS: [&str; 5] = ["#", ";", "!", "//", "--"];

/// What spreadsheets call a row of totals.
const TOTALS: [&[u8]; 4] = [b"Total", b"TOTAL", b"Grand Total", b"Sum"];

/// In a longer list, one quoted or padded key is taken for an odd key and gives no warning.
const SHORT_FILE_ROWS: usize = 4;

/// This many consecutive keys that contain a delimiter look like a table.
const TABLE_ROWS: u32 = 8;
/// Only one key in this many is searched for the start of such a run.
const SEARCH_STEP: u32 = 16;

const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

/// The bytes that a blank, a quote, a comment's mark or a no-break space starts or ends with.
static IS_ODD_END: [bool; 256] = {
    let (mut table, mut bytes) = ([false; 256], b" \t\"#;!/-\xc2\xa0".as_slice());
    while let [byte, rest @ ..] = bytes {
        (table[*byte as usize], bytes) = (true, rest);
    }
    table
};

/// Where and how a key appears in its row.
#[derive(Clone, Copy, Default)]
pub struct KeyCell {
    pub index: usize,
    pub is_quoted: bool,
    /// Whether the row has no other cell.
    pub is_alone: bool,
}

/// The state of the checks, and what they expect from the file's first rows.
pub struct RowChecker {
    dialect: Dialect,
    keys: Keys,
    key: usize,
    /// The fewest cells that a table's first rows have, or 1 if the file is no table.
    width: usize,
    header: Option<Vec<u8>>,
    may_be_hosts: bool,
    /// Whether the first rows had no delimiters in their keys, so that such keys later suggest a wrong
    /// delimiter.
    may_turn_into_table: bool,
    /// How many keys have been seen, and how many of the last ones held a delimiter.
    seen: u32,
    run: u32,
    /// Whether the next such key gives a warning.
    warns_of_quotes: bool,
    warns_of_padding: bool,
}

impl RowChecker {
    /// Call this before the first line of `lines` is consumed.
    pub fn new(request: &Request, layout: &FileLayout, lines: &Lines) -> Self {
        let (dialect, flags) = (layout.dialect, request.flags);
        let rows = sample::rows(lines, dialect, layout.skipped);
        let widths = rows.iter().map(|row| row.cells.len());
        let is_table = !sample::mostly(&rows, |row| row.cells.len() == 1);
        let width = widths
            .filter(|&width| is_table && width > 1)
            .min()
            .unwrap_or(1);
        if flags.no_quotes {
            lines.warnings.silence([Warning::Quoted]);
        }
        // In other files an empty key is deliberate, is skipped, or is a range's open end.
        if !(request.is_for_pairs && request.asks_for_columns()) {
            lines.warnings.silence([Warning::EmptyKey]);
        }
        let is_guess = flags.delimiter.is_none()
            && (dialect.delimiter == Some(Delimiter::COMMA)
                || (width == 1 && layout.header.is_none()));
        let has_delimiter =
            |row: &SampleRow| other_delimiter(row.cell(layout.key), dialect).is_some();
        let is_blank_delimited = dialect.delimiter.is_some_and(Delimiter::is_blank);
        Self {
            dialect,
            keys: layout.keys,
            key: layout.key,
            width,
            header: layout.header.as_ref().map(|header| header.text.clone()),
            may_be_hosts: (layout.key, layout.keys) == (1, Keys::One)
                && is_blank_delimited
                && layout.header.is_none(),
            may_turn_into_table: is_guess && !sample::mostly(&rows, has_delimiter),
            seen: 0,
            run: 0,
            warns_of_quotes: rows.len() <= SHORT_FILE_ROWS,
            warns_of_padding: rows.len() <= SHORT_FILE_ROWS || width > 1,
        }
    }

    /// Checks how the current row was split, even if it holds no key.
    #[inline]
    pub fn row(&self, lines: &Lines, row: &Row) {
        let (line, (first, last)) = (lines.current(), lines.numbers());
        if row.end() < line.len()
            && let Some(mark) = self.dialect.comment
            && is_cut_in_text(line, row.end(), mark)
        {
            let what = format_args!(
                "is cut at its '{mark}', which may be part of the data; \
                 to skip only the lines that start with it, use --comment-lines '{mark}'"
            );
            lines.warn_once_of_row(Warning::CommentInData, what);
        }
        if first != last && self.holds_rows(line) {
            let what = format_args!(
                "is one row up to line {last} because of a quote, though each line looks like a row; \
                 if that is wrong, use --no-quotes"
            );
            lines.warn_once_of_row(Warning::SwallowedRows, what);
        }
        self.line(lines);
    }

    /// Runs the checks of [`row`](Self::row) that do not need the cells.
    #[inline(always)]
    pub fn line(&self, lines: &Lines) {
        let line = lines.current();
        if self.header.as_deref() == Some(line) {
            let what = "repeats the header, but counts as data; if files were joined, remove it";
            lines.warn_once_of_row(Warning::RepeatedHeader, what);
        }
        if self.header.is_some() && self.starts_with_total(line) {
            let what =
                "looks like a row of totals, but counts as data; if that is wrong, remove it";
            lines.warn_once_of_row(Warning::Total, what);
        }
        if self.may_be_hosts && has_second_host_name(line) {
            let what = "looks like a line of a hosts file, but only its first name is a key; \
                        if that is wrong, use --column 2-";
            lines.warn_once_of_row(Warning::SecondHostName, what);
        }
    }

    #[inline(always)]
    fn starts_with_total(&self, line: &[u8]) -> bool {
        let delimiter = self.dialect.delimiter.and_then(Delimiter::character);
        let ends_cell = |&byte: &u8| byte == b'"' || Some(byte.into()) == delimiter;
        let cell = line.strip_prefix(b"\"").unwrap_or(line);
        TOTALS.iter().any(|total| {
            cell.strip_prefix(*total)
                .and_then(<[u8]>::first)
                .is_some_and(ends_cell)
        })
    }

    /// Checks a key or bound of the current row.
    #[inline(always)]
    pub fn key(&mut self, lines: &Lines, key: &[u8], cell: KeyCell) {
        let is_odd = |byte: Option<&u8>| byte.is_none_or(|&byte| IS_ODD_END[usize::from(byte)]);
        // Many tables quote every row's first cell, which says nothing about the key.
        let line_start = lines.current().first().filter(|&&byte| byte != b'"');
        if is_odd(key.first()) || is_odd(key.last()) || is_odd(line_start.or(key.first())) {
            self.check_ends(lines, cell.index, key);
        }
        self.seen = self.seen.wrapping_add(1);
        let is_unsplit = self.width > 1 && cell.is_alone;
        if is_unsplit || self.run > 0 || self.seen.is_multiple_of(SEARCH_STEP) {
            self.check_delimiters(lines, is_unsplit, key, cell.is_quoted);
        }
    }

    #[inline(never)]
    fn check_ends(&mut self, lines: &Lines, index: usize, key: &[u8]) {
        let suggest = |warning, what: &str, flag: Arguments| {
            lines.warn_once_of_row(
                warning,
                format_args!("{what}; if that is wrong, use {flag}"),
            );
        };
        let is_padded = [key.first(), key.last()]
            .into_iter()
            .flatten()
            .any(is_blank)
            || key.starts_with(NO_BREAK_SPACE)
            || key.ends_with(NO_BREAK_SPACE);
        if let Some(mark) = comment_mark(lines.current(), self.dialect) {
            let what = "looks like a comment, but counts as data";
            suggest(
                Warning::Comment,
                what,
                format_args!("--comment-lines '{mark}'"),
            );
            lines.warnings.silence([Warning::Note]);
        } else if self.keys == Keys::Onward
            && index > self.key
            && key.starts_with(b"#")
            && self.dialect.delimiter.is_some_and(Delimiter::is_blank)
        {
            let what = "seems to end in a comment, whose words count as keys";
            suggest(Warning::Comment, what, format_args!("--comment '#'"));
        } else if key.is_empty() {
            let what =
                "has an empty key, under which its value is stored; if that is wrong, remove it";
            lines.warn_once_of_row(Warning::EmptyKey, what);
        } else if let [b'"', .., b'"'] = key.trim_ascii()
            && self.dialect.quotes == Quotes::Nowhere
        {
            if mem::replace(&mut self.warns_of_quotes, true) {
                let what = "has a quoted key, and the quotes count as part of it";
                suggest(
                    Warning::Quoted,
                    what,
                    format_args!("--column {}", self.key + 1),
                );
            }
        } else if is_padded
            && (mem::replace(&mut self.warns_of_padding, true) || key.iter().all(is_blank))
        {
            let what = "has blanks around its key, and they count as part of it";
            suggest(Warning::Padded, what, format_args!("--trim"));
        }
    }

    /// Looks for rows with another delimiter than the first rows had, as in files that were joined.
    #[inline(never)]
    fn check_delimiters(&mut self, lines: &Lines, is_unsplit: bool, key: &[u8], is_quoted: bool) {
        let may_be_row = !is_quoted && (is_unsplit || self.may_turn_into_table);
        let other = may_be_row
            .then(|| other_delimiter(key, self.dialect))
            .flatten();
        self.run = other.map_or(0, |_| self.run.saturating_add(1));
        match other {
            Some(other) if is_unsplit || self.run >= TABLE_ROWS => {
                let what = format_args!(
                    "looks like columns, but is not split there; if the file has parts that are laid out \
                     differently, read each by itself, and this one with --delimiter {other}"
                );
                lines.warn_once_of_row(Warning::Columns, what);
            }
            None if is_unsplit && self.keys == Keys::One => {
                let what = "has no columns, unlike the other rows, but counts as a key; \
                            if it is a title or a note, remove it or skip it with --comment-lines";
                lines.warn_once_of_row(Warning::Note, what);
            }
            _ => {}
        }
    }

    /// Whether the first line of a row, and most of its others, have enough delimiters to be rows.
    fn holds_rows(&self, text: &[u8]) -> bool {
        let is_row = |line: &&str| {
            let cells = match self.dialect.delimiter {
                // In prose, a blank or a line end follows a comma.
                Some(Delimiter::Char(mark @ (',' | ';'))) => {
                    let is_cell = |rest: &&str| !rest.starts_with(' ');
                    1 + line.split_terminator(mark).skip(1).filter(is_cell).count()
                }
                Some(Delimiter::Char(mark) | Delimiter::Spaced(mark)) => line.split(mark).count(),
                Some(Delimiter::Blanks) | None => line.split_whitespace().count(),
            };
            cells >= self.width
        };
        let text = String::from_utf8_lossy(text);
        let mut lines = text.split(['\r', '\n']).filter(|line| !line.is_empty());
        lines.next().as_ref().is_some_and(is_row)
            && 2 * lines.clone().filter(is_row).count() > lines.count()
    }
}

/// Whether the comment `mark` that ends the row at `end` seems to be part of the data. After a tab, the
/// mark could be the start of a cell, unless a blank follows it.
fn is_cut_in_text(line: &[u8], end: usize, mark: char) -> bool {
    let (text, comment) = line.split_at(line.len() - line[end..].trim_ascii_start().len());
    match (
        text.last(),
        comment.strip_prefix(mark.encode_utf8(&mut [0; 4]).as_bytes()),
    ) {
        _ if text.iter().all(is_blank) => false,
        (_, None) | (Some(b' '), _) => false,
        (Some(b'\t'), Some(after)) => !after.first().is_none_or(is_blank),
        _ => true,
    }
}

/// The marker that makes `line` look like a comment, unless `dialect` already gives that character a
/// meaning.
pub fn comment_mark(line: &[u8], dialect: Dialect) -> Option<&'static str> {
    let taken = [
        dialect.comment,
        dialect.delimiter.and_then(Delimiter::character),
    ];
    COMMENT_MARKS.into_iter().find(|mark| {
        let rest = line.trim_ascii_start().strip_prefix(mark.as_bytes());
        rest.is_some_and(|rest| rest.starts_with(b" ")) && !taken.contains(&mark.chars().next())
    })
}

pub fn is_address(word: &[u8]) -> bool {
    // Most words fail the first test, which is far quicker.
    memchr::memchr2(b'.', b':', word).is_some()
        && str::from_utf8(word).is_ok_and(|word| word.parse::<IpAddr>().is_ok())
}

/// Whether `line` starts with an IP address and two host names.
pub fn has_second_host_name(line: &[u8]) -> bool {
    let is_name = |word: &[u8]| {
        word.iter().any(u8::is_ascii_alphabetic)
            && (word.iter()).all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(byte))
    };
    let mut words = line.split(is_blank).filter(|word| !word.is_empty());
    words.next().is_some_and(is_address) && words.take(2).filter(|word| is_name(word)).count() == 2
}

/// Finds a usual delimiter inside `key`. URLs are exempt, since they may contain any of them.
fn other_delimiter(key: &[u8], dialect: Dialect) -> Option<Delimiter> {
    Delimiter::usual_in(key.trim_ascii(), dialect.delimiter).filter(|_| !sample::is_url(key))
}
