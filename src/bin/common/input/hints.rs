//! Detecting that a file's first rows do not match the flags, and suggesting flags that would match.
//!
//! The checks here need several rows. Those that need only one are in [`row_checks`], which sees every
//! row.

use std::fmt;

use super::cells::{Delimiter, Dialect, Quotes};
use super::layout::{FileLayout, Request, Value, titles};
use super::lines::Lines;
use super::row_checks;
use super::sample::{self, SampleRow, mostly};
use super::warnings::Warning;
use crate::common::escape::excerpt;

/// The length of an MD5 hash in hexadecimal, which is the shortest hash that lists commonly hold.
const HASH_DIGITS: usize = 32;

/// How much of a title the suggested `--comment-lines` flag quotes.
const TITLE_CHARACTERS: usize = 40;

/// What looks wrong in the first rows, and the flags that would fix it.
#[derive(Default)]
pub struct Hint {
    /// The line of the first finding, and of the last.
    pub line: u64,
    last_line: u64,
    findings: String,
    pub flags: Vec<String>,
    /// Whether most rows seem to have columns, but are not split.
    pub has_wrong_delimiter: bool,
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags = self.flags.join(" ");
        write!(f, "{}; if that is wrong, use {flags}", self.findings)
    }
}

impl Hint {
    /// Returns the hint for a file, if it needs one, and silences the per-row warnings that the hint
    /// covers.
    pub fn find(request: &Request, layout: &FileLayout, lines: &Lines) -> Option<Self> {
        if request.is_escaped {
            return None;
        }
        let (mut hint, mut dialect) = (Self::default(), layout.dialect);
        let whole_lines = sample::rows(lines, Dialect::PLAIN, layout.skipped);
        let comment = comment(&whole_lines, dialect);
        dialect.comment = dialect
            .comment
            .or(comment.and_then(|(_, mark)| mark.chars().next()));
        let mut rows = sample::rows(lines, dialect, layout.skipped);

        if mostly(&rows, |row| row.cells.len() == 1)
            && let Some(table) = GuessedColumns::find(request, lines, dialect)
            && (layout.header.as_ref())
                .is_none_or(|header| table.splits(header) || !table.is_punctuation(&rows))
            && !(request.flags.known_key_bytes.iter())
                .any(|&byte| table.delimiter == Delimiter::Char(byte.into()))
        {
            (dialect.delimiter, dialect.quotes) = (Some(table.delimiter), Quotes::AtStart);
            rows = sample::rows(lines, dialect, layout.skipped);
            hint.add_columns(request, &table, rows.get(titles(&rows))?);
            lines.warnings.silence(Warning::OF_KEYS);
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
            lines.warnings.silence([Warning::Comment]);
        }
        if let (Some(delimiter), Some(runner_up), Some(first)) =
            (dialect.delimiter, layout.runner_up, rows.first())
        {
            let what = format!(
                "is split at each {}, but {} suits the file as well",
                delimiter.noun(),
                runner_up.noun()
            );
            hint.add(first, &what, format!("--delimiter {runner_up}"));
        } else if !hint.has_wrong_delimiter && hint.add_blanks(request, layout, lines) {
            lines.warnings.silence([Warning::Padded]);
        }
        hint.add_header(request, layout, &rows);
        let shows_title = layout.header.is_none() && titles(&rows) > 0 && !hint.flags.is_empty();
        if shows_title || comment.is_some() {
            lines.warnings.silence([Warning::Note]);
        }
        hint.add_value(request, layout, &rows);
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

    fn add_columns(&mut self, request: &Request, table: &GuessedColumns, row: &SampleRow) {
        self.has_wrong_delimiter = true;
        let mut flags = format!("--delimiter {}", table.delimiter);
        if request.may_be_ranges
            && table.kind == ListKind::Other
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
            flags += if table.kind == ListKind::Hosts {
                " --column 2-"
            } else {
                " --column 1"
            };
        }
        if table.kind == ListKind::Hashes && !request.format.hex {
            flags += " --hex";
        }
        self.add(
            row,
            "looks like columns, but the whole line counts as the key",
            flags,
        );
    }

    /// Adds a finding if a blank follows every delimiter and stays in the next cell. Returns whether it
    /// did.
    fn add_blanks(&mut self, request: &Request, layout: &FileLayout, lines: &Lines) -> bool {
        let mut dialect = layout.dialect;
        let Some(Delimiter::Char(character)) = dialect.delimiter else {
            return false;
        };
        if dialect.quotes == Quotes::AfterBlanks {
            dialect.quotes = Quotes::AtStart;
        }
        let rows = &sample::rows(lines, dialect, layout.skipped);
        let is_spaced = |row: &SampleRow| {
            let mut filled = row.cells[1..]
                .iter()
                .filter(|cell| !cell.is_empty())
                .peekable();
            filled.peek().is_some() && filled.all(|cell| cell.starts_with(b" "))
        };
        let (what, flag) = match request.flags.trim {
            _ if request.is_for_pairs => (
                "has a blank after each delimiter, which stays in the value even under --trim",
                format!("--delimiter {}", Delimiter::Spaced(character)),
            ),
            true => return false,
            false => (
                "has a blank after each delimiter, which counts as part of the next cell",
                "--trim".to_owned(),
            ),
        };
        let row = rows
            .iter()
            .find(|row| mostly(rows, is_spaced) && is_spaced(row));
        row.inspect(|row| self.add(row, what, flag)).is_some()
    }

    fn add_header(&mut self, request: &Request, layout: &FileLayout, rows: &[SampleRow]) {
        let (Some(first), top) = (rows.first(), &rows[titles(rows)..]) else {
            return;
        };
        let is_named = request.names().next().is_some();
        let names_bounds = request.is_for_ranges && sample::bound_columns(&top[0]).is_some();
        match &layout.header {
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
            // The header was split at the wrong delimiter, so its cells say nothing.
            Some(_) if self.has_wrong_delimiter => {}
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

    fn add_value(&mut self, request: &Request, layout: &FileLayout, rows: &[SampleRow]) {
        let (Some(Value::Rest(index)), None, Some(first)) =
            (layout.value, request.value_column, rows.first())
        else {
            return;
        };
        let fewest_rows = if layout.dialect.quotes == Quotes::Nowhere {
            3
        } else {
            2
        };
        let width = layout.header.as_ref().unwrap_or(first).cells.len();
        let is_table = layout.header.is_some()
            || (rows.len() >= fewest_rows && rows.iter().all(|row| row.cells.len() == width));
        if is_table
            && width > index + 1
            && !(layout.key == 1 && row_checks::has_second_host_name(&first.text))
        {
            let what = "has several columns after the key, and they count as one value";
            self.add(first, what, format!("--value-column {}", index + 1));
        }
    }
}

/// Finds a line that looks like a comment, and its marker. A list in which most lines start with `#`,
/// such as one of colours or hashtags, is not taken for comments.
fn comment(lines: &[SampleRow], dialect: Dialect) -> Option<(&SampleRow, &'static str)> {
    let is_marked = |row: &SampleRow| row.text.starts_with(b"#");
    let is_free = dialect.comment.is_none() && dialect.delimiter != Some(Delimiter::Char('#'));
    let heading =
        (lines.first()).filter(|first| is_free && is_marked(first) && !mostly(lines, is_marked));
    let mut marked = lines
        .iter()
        .filter_map(|row| Some((row, row_checks::comment_mark(&row.text, dialect)?)));
    heading.map(|row| (row, "#")).or_else(|| marked.next())
}

/// The columns that the lines seem to have, although each line is read as one cell.
struct GuessedColumns {
    delimiter: Delimiter,
    kind: ListKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ListKind {
    /// A hash in hexadecimal, and then a count or a file's name.
    Hashes,
    /// An IP address, and then its names.
    Hosts,
    Other,
}

impl GuessedColumns {
    fn find(request: &Request, lines: &Lines, dialect: Dialect) -> Option<Self> {
        let has_kind = |&(delimiter, kind): &(Delimiter, ListKind)| {
            let dialect = dialect.with_delimiter(delimiter);
            mostly(&sample::rows(lines, dialect, 0), |row| {
                match (kind, &row.cells[..]) {
                    (ListKind::Hosts, [first, _, ..]) => row_checks::is_address(first),
                    (_, [first, _, ..]) => {
                        first.len() >= HASH_DIGITS && first.iter().all(u8::is_ascii_hexdigit)
                    }
                    _ => false,
                }
            })
        };
        let known = [
            (Delimiter::Char(':'), ListKind::Hashes),
            (Delimiter::Blanks, ListKind::Hashes),
            (Delimiter::COMMA, ListKind::Hashes),
            (Delimiter::Blanks, ListKind::Hosts),
        ];
        if let Some((delimiter, kind)) = known.into_iter().find(has_kind) {
            return Some(Self { delimiter, kind });
        }

        let quoted = Dialect {
            quotes: Quotes::AtStart,
            ..dialect
        };
        let best = sample::candidates(lines, quoted).into_iter().next()?;
        let is_tab = best.delimiter == Delimiter::TAB;
        // A URL may contain any punctuation, and a tab at the end of a line is only padding.
        let is_no_row =
            |row: &SampleRow| (!is_tab && sample::is_url(row.cell(0))) || row.is_like_a_title();
        let is_table = (best.fit.split_lines > 1 && !best.rows.iter().all(is_no_row))
            || (is_tab && request.may_be_ranges)
            || request.named_delimiter().is_some();
        (best.is_likely && is_table && dialect.delimiter != Some(best.delimiter)).then_some(Self {
            delimiter: best.delimiter,
            kind: ListKind::Other,
        })
    }

    /// Whether a blank follows the delimiter in most of these unsplit rows, as in `Smith, John`.
    fn is_punctuation(&self, rows: &[SampleRow]) -> bool {
        let spaced = self.delimiter.character().map(|mark| format!("{mark} "));
        spaced.is_some_and(|spaced| {
            mostly(rows, |row| {
                String::from_utf8_lossy(&row.text).contains(&spaced)
            })
        })
    }

    fn splits(&self, row: &SampleRow) -> bool {
        let character = self.delimiter.character().unwrap_or(' ');
        String::from_utf8_lossy(&row.text).contains(character)
    }
}
