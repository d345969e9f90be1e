//! Judging every row of a file as it is read, for signs that it is not read as it was meant.
//!
//! Each rule stands behind a test of a byte or a count, so that an ordinary row costs next to nothing.

use std::net::IpAddr;

use super::cells::{Delimiter, Dialect, Quotes, Row, is_blank};
use super::doubts::Doubt;
use super::lines::Lines;
use super::sample::{self, SampleRow};
use super::scheme::{Keys, Request, Scheme};
use crate::common::escape::excerpt;

/// What starts a comment in some kind of list, if a blank follows it.
const COMMENT_MARKS: [&str; 5] = ["#", ";", "!", "//", "--"];

/// In a longer file, one quoted or padded key is taken for an odd key and gives no warning.
const SHORT_FILE_ROWS: usize = 4;

/// This many keys in a row that hold a delimiter look like a table.
const TABLE_ROWS: u32 = 8;
/// Only one key in this many is searched for the start of such a run.
const SEARCH_STEP: u32 = 16;

const NO_BREAK_SPACE: &[u8] = "\u{a0}".as_bytes();

/// What the rows are held against.
pub struct Watch {
    dialect: Dialect,
    keys: Keys,
    key: usize,
    /// The fewest cells that a table's first rows have, or 1 if the file is no table.
    width: usize,
    header: Option<Vec<u8>>,
    may_be_hosts: bool,
    /// Whether keys that hold a delimiter are news, and would mean that the wrong one was assumed.
    may_turn_into_table: bool,
    /// How many keys have been seen, and how many of the last ones held a delimiter.
    seen: u32,
    run: u32,
    /// Whether the next such key gives a warning.
    warns_of_quotes: bool,
    warns_of_padding: bool,
}

impl Watch {
    /// Before the first line of `lines` is taken.
    pub fn new(request: &Request, scheme: &Scheme, lines: &Lines) -> Self {
        let (dialect, flags) = (scheme.dialect, request.flags);
        let rows = sample::rows(lines, dialect, scheme.skipped);
        let widths = rows.iter().map(|row| row.cells.len());
        let width = widths.filter(|&width| width > 1).min().unwrap_or(1);
        if dialect.quotes != Quotes::Nowhere || flags.no_quotes {
            lines.doubts.close([Doubt::Quoted]);
        }
        let is_guess = flags.delimiter.is_none()
            && (dialect.delimiter == Some(Delimiter::COMMA)
                || (width == 1 && scheme.header.is_none()));
        let has_delimiter =
            |row: &SampleRow| other_delimiter(row.cell(scheme.key), dialect).is_some();
        let is_blank_delimited = dialect.delimiter.is_some_and(Delimiter::is_blank);
        Self {
            dialect,
            keys: scheme.keys,
            key: scheme.key,
            width,
            header: scheme.header.as_ref().map(|header| header.text.clone()),
            may_be_hosts: (scheme.key, scheme.keys) == (1, Keys::One)
                && is_blank_delimited
                && scheme.header.is_none(),
            may_turn_into_table: is_guess && !sample::mostly(&rows, has_delimiter),
            seen: 0,
            run: 0,
            warns_of_quotes: rows.len() <= SHORT_FILE_ROWS,
            warns_of_padding: rows.len() <= SHORT_FILE_ROWS,
        }
    }

    /// Judges how the current row was cut up, even if it then gives no key.
    #[inline]
    pub fn row(&self, lines: &Lines, row: &Row) {
        let (line, (first, last)) = (lines.current(), lines.numbers());
        if row.end() < line.len() && self.is_cut_in_text(line, row.end()) {
            lines.doubt(Doubt::CutAtComment, || {
                let mark = self.dialect.comment.unwrap_or_default();
                format!(
                    "{} is cut at its '{mark}', which may be part of the data; \
                     to skip only the lines that start with it, use --comment-lines '{mark}'",
                    excerpt(line)
                )
            });
        }
        if first != last && self.holds_rows(line) {
            lines.doubt(Doubt::SwallowedRows, || {
                format!(
                    "a quote makes one row of {}, up to line {last}, though each line looks like a row; \
                     if that is not meant, use --no-quotes",
                    excerpt(line)
                )
            });
        }
        if self.header.as_deref() == Some(line) {
            lines.doubt(Doubt::RepeatedHeader, || {
                format!(
                    "{} repeats the header, but counts as data; if files were joined, remove it",
                    excerpt(line)
                )
            });
        }
        if self.may_be_hosts && has_second_host_name(line) {
            lines.doubt(Doubt::SecondHostName, || {
                format!(
                    "{} looks like a line of a hosts file, but only its first name is a key; \
                     if that is not meant, use --column 2-",
                    excerpt(line)
                )
            });
        }
    }

    /// Judges the key or bound that the current row has at `place`.
    #[inline(always)]
    pub fn key(&mut self, lines: &Lines, row: &Row, place: usize, key: &[u8]) {
        // Quotes, blanks, the marks of comments and the bytes of a no-break space are none of these.
        let is_usual = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_alphanumeric);
        if !(is_usual(key.first()) && is_usual(key.last()) && is_usual(lines.current().first())) {
            self.judge_ends(lines, place, key);
        }
        self.seen = self.seen.wrapping_add(1);
        let is_uncut = self.width > 1 && row.is_one_cell();
        if is_uncut || self.run > 0 || self.seen.is_multiple_of(SEARCH_STEP) {
            self.judge_delimiters(lines, is_uncut, key, row.is_quoted(place));
        }
    }

    #[inline(never)]
    fn judge_ends(&mut self, lines: &Lines, place: usize, key: &[u8]) {
        let line = lines.current();
        let suggest = |doubt, what: &str, flag: &str| {
            lines.doubt(doubt, || {
                format!("{} {what}; if that is not meant, use {flag}", excerpt(line))
            });
        };
        let is_padded = [key.first(), key.last()]
            .into_iter()
            .flatten()
            .any(is_blank)
            || key.starts_with(NO_BREAK_SPACE)
            || key.ends_with(NO_BREAK_SPACE);
        if let Some(mark) = comment_mark(line, self.dialect) {
            let flag = format!("--comment-lines '{mark}'");
            suggest(
                Doubt::Comment,
                "looks like a comment, but counts as data",
                &flag,
            );
        } else if self.keys == Keys::Onward
            && place > self.key
            && key.starts_with(b"#")
            && self.dialect.delimiter.is_some_and(Delimiter::is_blank)
        {
            let what = "seems to end in a comment, whose words count as keys";
            suggest(Doubt::Comment, what, "--comment '#'");
        } else if let [b'"', .., b'"'] = key.trim_ascii()
            && self.dialect.quotes == Quotes::Nowhere
        {
            if std::mem::replace(&mut self.warns_of_quotes, true) {
                let what = "has a quoted key, and the quotes count as part of it";
                suggest(Doubt::Quoted, what, &format!("--column {}", self.key + 1));
            }
        } else if is_padded && std::mem::replace(&mut self.warns_of_padding, true) {
            let what = "has blanks around its key, and they count as part of it";
            suggest(Doubt::Padded, what, "--trim");
        }
    }

    /// Looks for rows with another delimiter than the first rows had, as in files that were joined.
    #[inline(never)]
    fn judge_delimiters(&mut self, lines: &Lines, is_uncut: bool, key: &[u8], is_quoted: bool) {
        let may_be_row = !is_quoted && (is_uncut || self.may_turn_into_table);
        let Some(other) = may_be_row
            .then(|| other_delimiter(key, self.dialect))
            .flatten()
        else {
            self.run = 0;
            return;
        };
        self.run = self.run.saturating_add(1);
        if is_uncut || self.run >= TABLE_ROWS {
            lines.doubt(Doubt::Columns, || {
                format!(
                    "{} looks like columns, but is not cut at its {}; if the file has parts that are \
                     laid out differently, read each by itself, this one with --delimiter {other}",
                    excerpt(lines.current()),
                    other.noun()
                )
            });
        }
    }

    /// Whether the row ends at `end` for a comment's mark that stands within text. After a tab, the
    /// mark may as well start a cell, unless a blank follows it.
    fn is_cut_in_text(&self, line: &[u8], end: usize) -> bool {
        let (text, comment) = line.split_at(line.len() - line[end..].trim_ascii_start().len());
        let after_mark = (self.dialect.comment)
            .and_then(|mark| comment.strip_prefix(mark.encode_utf8(&mut [0; 4]).as_bytes()));
        match (text.last(), after_mark) {
            _ if text.iter().all(is_blank) => false,
            (_, None) | (Some(b' '), _) => false,
            (Some(b'\t'), Some(after)) => !after.first().is_none_or(is_blank),
            _ => true,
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

/// The mark that makes `line` look like a comment, unless `dialect` has a use for it.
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

/// A usual delimiter that stands within `key`. A URL may hold any of them.
fn other_delimiter(key: &[u8], dialect: Dialect) -> Option<Delimiter> {
    Delimiter::usual_in(key.trim_ascii(), dialect.delimiter).filter(|_| !sample::is_url(key))
}
