//! Noticing that a file looks unlike what the flags say, and which flags would suit it.
//!
//! A hint never changes how the file is read. It goes by most of the first rows, so that one odd key in
//! a clean list gives none.

use std::iter;
use std::net::IpAddr;

use super::cells::{Delimiter, Dialect, Quotes, is_blank};
use super::lines::Lines;
use super::sample::{self, SampleRow};
use super::scheme::{Holds, Request, Scheme, Value, titles};
use crate::common::escape::excerpt;

/// The digits of an MD5 hash, the shortest that lists are made of.
const HASH_DIGITS: usize = 32;

type RowTest = fn(&SampleRow) -> bool;

/// What has been noticed so far.
#[derive(Default)]
struct Findings {
    /// The first finding: its line, and what it says.
    first: Option<(u64, String)>,
    flags: Vec<String>,
}

impl Findings {
    fn add(
        &mut self,
        row: &SampleRow,
        say: impl FnOnce(String) -> String,
        flags: impl Into<String>,
    ) {
        self.first
            .get_or_insert_with(|| (row.first_line, say(excerpt(&row.text))));
        self.flags.push(flags.into());
    }
}

/// One line that shows a row and names the flags, if the file seems to need any.
pub fn hint(request: &Request, scheme: &Scheme, lines: &Lines) -> Option<String> {
    if request.is_escaped() {
        return None;
    }
    let (flags, mut found) = (request.flags, Findings::default());
    let (mut dialect, mut key) = (scheme.dialect, scheme.key);
    let sample = |dialect| sample::rows(lines, dialect, scheme.skipped);

    let whole_lines = sample(Dialect::PLAIN);
    let comment = comment(&whole_lines).filter(|&(_, mark)| {
        flags.comment.is_none() && dialect.delimiter != Some(Delimiter::Char(mark))
    });
    dialect.comment = comment.map(|(_, mark)| mark).or(dialect.comment);
    if matches!(request.holds, Holds::KeyForRangeFilter)
        && dialect.delimiter.is_none()
        && let Some(row) = whole_lines.iter().find(|row| row.text.contains(&b'\t'))
    {
        let say = |row| format!("{row} looks like a range, but the whole line counts as one key");
        found.add(row, say, format!("--ranges {}", request.path.display()));
    } else if dialect.delimiter.is_none()
        && let Some((delimiter, place)) = columns(request, lines, dialect)
    {
        dialect = Dialect {
            delimiter: Some(delimiter),
            quotes: Quotes::AtStart,
            ..dialect
        };
        key = place;
        let rows = sample(dialect);
        let hex = if rows.iter().all(has_hash) {
            " --hex"
        } else {
            ""
        };
        let say = |row| format!("{row} looks like columns, but the whole line counts as the key");
        found.add(
            rows.get(titles(&rows))?,
            say,
            format!("--delimiter {delimiter} --column {}{hex}", key + 1),
        );
    }
    if let Some((row, mark)) = comment {
        found.add(
            row,
            |row| format!("{row} looks like a comment, but counts as data"),
            format!("--comment '{mark}'"),
        );
    }

    let rows = sample(dialect);
    let first = rows.first()?;
    if let Some(rival) = scheme.rival {
        let (taken, other) = (dialect.delimiter?.noun(), rival.noun());
        found.add(
            first,
            |row| format!("{row} is cut at each {taken}, but {other} suits the file as well"),
            format!("--delimiter {rival}"),
        );
    }
    let top = &rows[titles(&rows)..];
    let is_range = matches!(request.holds, Holds::Range);
    match &scheme.header {
        None if sample::starts_with_header(top)
            || (is_range && sample::bound_places(&top[0]).is_some()) =>
        {
            found.add(
                &top[0],
                |row| format!("{row} looks like a header, but counts as data"),
                "--header",
            );
        }
        Some(header)
            if header.is_like_a_title()
                && !first.is_like_a_title()
                && request.names().next().is_some() =>
        {
            found.add(
                first,
                |row| format!("{row} has more cells than the header"),
                "--delimiter tab",
            );
        }
        Some(header) if header.is_like_a_title() && !first.is_like_a_title() => {
            found.add(
                header,
                |row| format!("{row} counts as the header, but looks like a title"),
                "--column NAME",
            );
        }
        Some(_) if request.names().next().is_none() && sample::starts_with_header(&rows) => {
            found.add(
                first,
                |row| format!("{row} looks like a second row of the header, but counts as data"),
                "--column NAME",
            );
        }
        _ => {}
    }
    let high = scheme.value.filter(|_| is_range).map(Value::place);
    let key_cells = |row| {
        iter::once(key)
            .chain(high)
            .map(move |place| SampleRow::cell(row, place))
    };
    let is_quoted = |row| key_cells(row).any(|cell| matches!(cell.trim_ascii(), [b'"', .., b'"']));
    if let Some(row) =
        often(&rows, is_quoted).filter(|_| dialect.quotes == Quotes::Nowhere && !flags.no_quotes)
    {
        found.add(
            row,
            |row| format!("the quotes in {row} count as part of the key"),
            format!("--column {}", key + 1),
        );
    }
    let is_padded = |row| {
        key_cells(row)
            .flat_map(|cell| [cell.first(), cell.last()])
            .flatten()
            .any(is_blank)
    };
    if let Some(row) = often(&rows, is_padded).filter(|_| !flags.trim) {
        found.add(
            row,
            |row| format!("the blanks around the key in {row} count as part of it"),
            "--trim",
        );
    }
    if let (Some(Value::Rest(place)), None) = (scheme.value, request.value_column()) {
        let is_table = scheme.header.is_some()
            || rows.len()
                > if dialect.quotes == Quotes::Nowhere {
                    2
                } else {
                    1
                };
        let widest = scheme.header.as_ref().unwrap_or(first).cells.len();
        let is_even = scheme.header.is_some() || rows.iter().all(|row| row.cells.len() == widest);
        if is_table && is_even && widest > place + 1 {
            found.add(
                first,
                |row| format!("all the columns after the key in {row} count as one value"),
                format!("--value-column {}", place + 1),
            );
        }
    }

    let (line, what) = found.first?;
    Some(
        lines
            .error_at(
                line,
                format_args!(
                    "{what}; if that is not meant, use {}",
                    found.flags.join(" ")
                ),
            )
            .to_string(),
    )
}

/// The first row of which something is true, if that is more than one odd row among many.
fn often<'a>(
    rows: &'a [SampleRow],
    is_so: impl Fn(&'a SampleRow) -> bool,
) -> Option<&'a SampleRow> {
    let mut such = rows.iter().filter(|row| is_so(row));
    let first = such.next()?;
    (such.next().is_some() || rows.len() <= 4).then_some(first)
}

/// A line that looks like a comment, and its mark. Lists of colours or hashtags have none.
fn comment(lines: &[SampleRow]) -> Option<(&SampleRow, char)> {
    let marked = lines
        .iter()
        .filter(|row| row.text.starts_with(b"#"))
        .count();
    lines
        .iter()
        .enumerate()
        .find_map(|(at, row)| match row.text[..] {
            [mark @ (b'#' | b';' | b'!'), b' ', ..] => Some((row, mark.into())),
            [b'#', ..] if at == 0 && 2 * marked <= lines.len() => Some((row, '#')),
            _ => None,
        })
}

fn has_hash(row: &SampleRow) -> bool {
    row.cell(0).len() >= HASH_DIGITS && row.cell(0).iter().all(u8::is_ascii_hexdigit)
}

/// The delimiter and the key's column, if lines that count as whole keys look like rows.
fn columns(request: &Request, lines: &Lines, dialect: Dialect) -> Option<(Delimiter, usize)> {
    let mostly = |delimiter, is_so: RowTest| {
        let rows = sample::rows(
            lines,
            Dialect {
                delimiter: Some(delimiter),
                ..dialect
            },
            0,
        );
        2 * rows
            .iter()
            .filter(|row| row.cells.len() > 1 && is_so(row))
            .count()
            > rows.len()
    };
    let has_address = |row: &SampleRow| {
        str::from_utf8(row.cell(0)).is_ok_and(|cell| cell.parse::<IpAddr>().is_ok())
    };
    let known: [(_, RowTest, _); 3] = [
        (Delimiter::Char(':'), has_hash, 0),
        (Delimiter::Blanks, has_hash, 0),
        (Delimiter::Blanks, has_address, 1),
    ];
    if let Some(&(delimiter, _, place)) = known
        .iter()
        .find(|&&(delimiter, is_so, _)| mostly(delimiter, is_so))
    {
        return Some((delimiter, place));
    }

    let best = sample::readings(
        lines,
        Dialect {
            quotes: Quotes::AtStart,
            ..dialect
        },
        0,
    )
    .into_iter()
    .next()?;
    // A URL may hold commas and semicolons, and a line that only ends in a tab is padded.
    let is_url = |row: &SampleRow| {
        best.delimiter != Delimiter::TAB && memchr::memmem::find(row.cell(0), b"://").is_some()
    };
    let is_table = best.fit.even_lines > 1
        && !best
            .rows
            .iter()
            .all(|row| is_url(row) || row.is_like_a_title());
    (best.is_likely && (is_table || request.named_delimiter().is_some()))
        .then_some((best.delimiter, 0))
}
