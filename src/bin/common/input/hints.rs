//! Noticing that a file's first rows are laid out unlike what the flags say, and which flags would suit them.
//!
//! These are the signs that take several rows to see. Those of a single row are in [`watch`], which
//! sees every row.

use std::fmt;

use super::cells::{Delimiter, Dialect, Quotes};
use super::doubts::Doubt;
use super::lines::Lines;
use super::sample::{self, SampleRow, mostly};
use super::scheme::{Holds, Request, Scheme, Value, titles};
use super::watch;
use crate::common::escape::excerpt;
use crate::common::key_format::KeyFormat;

/// The digits of an MD5 hash, the shortest that lists are made of.
const HASH_DIGITS: usize = 32;

/// How much of a title a flag quotes to skip it.
const TITLE_CHARACTERS: usize = 40;

/// All that was assumed of the first rows, and the flags for the other reading.
#[derive(Default)]
pub struct Hint {
    /// The line of the first finding, and of the last.
    pub line: u64,
    last_line: u64,
    findings: String,
    pub flags: Vec<String>,
    /// Whether most rows are left in one piece, though they seem to have columns.
    pub is_of_delimiter: bool,
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags = self.flags.join(" ");
        write!(f, "{}; if that is not meant, use {flags}", self.findings)
    }
}

impl Hint {
    /// The hint for a file, if it needs one. What it covers is not doubted again of each row.
    pub fn find(
        request: &Request,
        format: KeyFormat,
        scheme: &Scheme,
        lines: &Lines,
    ) -> Option<Self> {
        if request.is_escaped() {
            return None;
        }
        let (mut hint, mut dialect) = (Self::default(), scheme.dialect);
        let whole_lines = sample::rows(lines, Dialect::PLAIN, scheme.skipped);
        let comment = comment(&whole_lines, dialect);
        dialect.comment = dialect
            .comment
            .or(comment.and_then(|(_, mark)| mark.chars().next()));
        let mut rows = sample::rows(lines, dialect, scheme.skipped);

        if mostly(&rows, |row| row.cells.len() == 1)
            && let Some(table) = Table::find(request, lines, dialect)
            && (scheme.header.as_ref()).is_none_or(|header| table.cuts(header))
            && !(request.flags.known_in_keys.iter())
                .any(|&byte| table.delimiter == Delimiter::Char(byte.into()))
        {
            (dialect.delimiter, dialect.quotes) = (Some(table.delimiter), Quotes::AtStart);
            rows = sample::rows(lines, dialect, scheme.skipped);
            hint.add_table(request, format, &table, rows.get(titles(&rows))?);
            lines.doubts.close(Doubt::OF_KEYS);
        }
        if let Some((row, mark)) = comment {
            let ends_in_one = |row: &SampleRow| {
                let mut words = row.text.trim_ascii().split(u8::is_ascii_whitespace);
                words.next() != Some(b"#") && words.any(|word| word == b"#")
            };
            let is_inline = mark == "#"
                && request.flags.comment.is_none()
                && whole_lines.iter().any(ends_in_one);
            let flag = if is_inline {
                "--comment"
            } else {
                "--comment-lines"
            };
            hint.add(
                row,
                "looks like a comment, but counts as data",
                format!("{flag} '{mark}'"),
            );
            lines.doubts.close([Doubt::Comment]);
        }
        if let (Some(delimiter), Some(rival), Some(first)) =
            (dialect.delimiter, scheme.rival, rows.first())
        {
            let what = format!(
                "is cut at each {}, but {} suits the file as well",
                delimiter.noun(),
                rival.noun()
            );
            hint.add(first, &what, format!("--delimiter {rival}"));
        } else if !hint.is_of_delimiter && hint.add_blanks(request, scheme, lines) {
            lines.doubts.close([Doubt::Padded]);
        }
        hint.add_header(request, scheme, &rows);
        let shows_title = scheme.header.is_none() && titles(&rows) > 0 && !hint.flags.is_empty();
        if shows_title || comment.is_some() {
            lines.doubts.close([Doubt::Note]);
        }
        hint.add_value(request, scheme, &rows);
        (!hint.flags.is_empty()).then_some(hint)
    }

    fn add(&mut self, row: &SampleRow, what: &str, flags: impl Into<String>) {
        let (line, text) = (row.first_line, excerpt(&row.text));
        self.findings += &if self.flags.is_empty() {
            self.line = line;
            format!("{text} {what}")
        } else if line == self.last_line {
            format!("; it also {what}")
        } else {
            format!("; line {line}: {text} {what}")
        };
        self.last_line = line;
        self.flags.push(flags.into());
    }

    fn add_table(&mut self, request: &Request, format: KeyFormat, table: &Table, row: &SampleRow) {
        self.is_of_delimiter = true;
        let mut flags = format!("--delimiter {}", table.delimiter);
        if matches!(request.holds, Holds::KeyForRangeFilter)
            && table.form == Form::Other
            && row.cells.len() == 2
            && !request.asks_for_columns()
        {
            let what = "looks like a range, but the whole line counts as one key";
            self.add(row, what, format!("--ranges {}", request.path.display()));
            self.flags
                .extend((table.delimiter != Delimiter::TAB).then_some(flags));
            return;
        }
        if request.flags.column.is_none() {
            flags += if table.form == Form::Hosts {
                " --column 2-"
            } else {
                " --column 1"
            };
        }
        if table.form == Form::Hashes && !format.hex {
            flags += " --hex";
        }
        self.add(
            row,
            "looks like columns, but the whole line counts as the key",
            flags,
        );
    }

    /// Says whether a blank follows every delimiter, and is kept.
    fn add_blanks(&mut self, request: &Request, scheme: &Scheme, lines: &Lines) -> bool {
        let mut dialect = scheme.dialect;
        let Some(Delimiter::Char(character)) = dialect.delimiter else {
            return false;
        };
        if dialect.quotes == Quotes::AfterBlanks {
            dialect.quotes = Quotes::AtStart;
        }
        let rows = &sample::rows(lines, dialect, scheme.skipped);
        let is_spaced = |row: &SampleRow| {
            let mut filled = row.cells[1..]
                .iter()
                .filter(|cell| !cell.is_empty())
                .peekable();
            filled.peek().is_some() && filled.all(|cell| cell.starts_with(b" "))
        };
        let (what, flag) = match request.holds {
            Holds::Pair(_) => (
                "has a blank after each delimiter, which stays in the value even under --trim",
                format!("--delimiter {}", Delimiter::Spaced(character)),
            ),
            _ if request.flags.trim => return false,
            _ => (
                "has a blank after each delimiter, which counts as part of the next cell",
                "--trim".to_owned(),
            ),
        };
        let row = rows
            .iter()
            .find(|row| mostly(rows, is_spaced) && is_spaced(row));
        row.inspect(|row| self.add(row, what, flag)).is_some()
    }

    fn add_header(&mut self, request: &Request, scheme: &Scheme, rows: &[SampleRow]) {
        let (Some(first), top) = (rows.first(), &rows[titles(rows)..]) else {
            return;
        };
        let is_named = request.names().next().is_some();
        let names_bounds =
            matches!(request.holds, Holds::Range) && sample::bound_places(&top[0]).is_some();
        match &scheme.header {
            None if sample::starts_with_header(top) || names_bounds => {
                self.add(
                    &top[0],
                    "looks like a header, but counts as data",
                    "--header",
                );
            }
            None if top.len() < rows.len()
                && top.len() > 2
                && !top.iter().any(SampleRow::is_like_a_title) =>
            {
                let start = String::from_utf8_lossy(&first.text);
                let start = start
                    .trim()
                    .split(['\'', '\t', '\n', '\r'])
                    .next()
                    .unwrap_or_default();
                let start: String = start.chars().take(TITLE_CHARACTERS).collect();
                self.add(
                    first,
                    "looks like a title, but counts as data",
                    format!("--comment-lines '{start}'"),
                );
            }
            // It was cut with the wrong delimiter.
            Some(_) if self.is_of_delimiter => {}
            Some(header) if header.is_like_a_title() && !first.is_like_a_title() => {
                if is_named {
                    self.add(first, "has more cells than the header", "--delimiter tab");
                } else {
                    self.add(
                        header,
                        "counts as the header, but looks like a title",
                        "--column NAME",
                    );
                }
            }
            Some(_) if !is_named && sample::starts_with_header(rows) => {
                let what = "looks like a second row of the header, but counts as data";
                self.add(first, what, "--column NAME");
            }
            _ => {}
        }
    }

    fn add_value(&mut self, request: &Request, scheme: &Scheme, rows: &[SampleRow]) {
        let (Some(Value::Rest(place)), None, Some(first)) =
            (scheme.value, request.value_column(), rows.first())
        else {
            return;
        };
        let fewest_rows = if scheme.dialect.quotes == Quotes::Nowhere {
            3
        } else {
            2
        };
        let width = scheme.header.as_ref().unwrap_or(first).cells.len();
        let is_table = scheme.header.is_some()
            || (rows.len() >= fewest_rows && rows.iter().all(|row| row.cells.len() == width));
        if is_table
            && width > place + 1
            && !(scheme.key == 1 && watch::has_second_host_name(&first.text))
        {
            let what = "has several columns after the key, and they count as one value";
            self.add(first, what, format!("--value-column {}", place + 1));
        }
    }
}

/// A line that looks like a comment, and its mark. Lists of colours or hashtags have none.
fn comment(lines: &[SampleRow], dialect: Dialect) -> Option<(&SampleRow, &'static str)> {
    let is_marked = |row: &SampleRow| row.text.starts_with(b"#");
    let is_free = dialect.comment.is_none() && dialect.delimiter != Some(Delimiter::Char('#'));
    let heading =
        (lines.first()).filter(|first| is_free && is_marked(first) && !mostly(lines, is_marked));
    let mut marked = lines
        .iter()
        .filter_map(|row| Some((row, watch::comment_mark(&row.text, dialect)?)));
    heading.map(|row| (row, "#")).or_else(|| marked.next())
}

/// The columns that lines seem to have, though each counts as one cell.
struct Table {
    delimiter: Delimiter,
    form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// A hash in hexadecimal, and then a count or a file's name.
    Hashes,
    /// An IP address, and then its names.
    Hosts,
    Other,
}

impl Table {
    fn find(request: &Request, lines: &Lines, dialect: Dialect) -> Option<Self> {
        let has_form = |&(delimiter, form): &(Delimiter, Form)| {
            let dialect = Dialect {
                delimiter: Some(delimiter),
                ..dialect
            };
            mostly(&sample::rows(lines, dialect, 0), |row| {
                match (form, &row.cells[..]) {
                    (Form::Hosts, [first, _, ..]) => watch::is_address(first),
                    (_, [first, _, ..]) => {
                        first.len() >= HASH_DIGITS && first.iter().all(u8::is_ascii_hexdigit)
                    }
                    _ => false,
                }
            })
        };
        let known = [
            (Delimiter::Char(':'), Form::Hashes),
            (Delimiter::Blanks, Form::Hashes),
            (Delimiter::COMMA, Form::Hashes),
            (Delimiter::Blanks, Form::Hosts),
        ];
        if let Some((delimiter, form)) = known.into_iter().find(has_form) {
            return Some(Self { delimiter, form });
        }

        let quoted = Dialect {
            quotes: Quotes::AtStart,
            ..dialect
        };
        let best = sample::readings(lines, quoted, 0).into_iter().next()?;
        let is_tab = best.delimiter == Delimiter::TAB;
        // A URL may hold any punctuation, and a line that only ends in a tab is padded.
        let is_no_row =
            |row: &SampleRow| (!is_tab && sample::is_url(row.cell(0))) || row.is_like_a_title();
        let is_table = (best.fit.cut_lines > 1 && !best.rows.iter().all(is_no_row))
            || (is_tab && matches!(request.holds, Holds::KeyForRangeFilter))
            || request.named_delimiter().is_some();
        (best.is_likely && is_table && dialect.delimiter != Some(best.delimiter)).then_some(Self {
            delimiter: best.delimiter,
            form: Form::Other,
        })
    }

    fn cuts(&self, row: &SampleRow) -> bool {
        let character = self.delimiter.character().unwrap_or(' ');
        String::from_utf8_lossy(&row.text).contains(character)
    }
}
