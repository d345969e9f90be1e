//! Detecting a file's layout from the flags, the file's name and its first rows.
//!
//! Unless a flag asks for columns, a line of a key file is one exact key, and a line of pairs is split at
//! its first tab. The program guesses only if the user asks for columns, or if that rule would reject the
//! file.

use std::path::Path;

use anyhow::{Result, anyhow, bail};

use super::cells::{Delimiter, Dialect, Quotes};
use super::flags::{Column, InputFlags};
use super::lines::{Lines, MAX_LINE_BYTES};
use super::sample::{self, SAMPLE_ROWS, SampleRow};
use super::source::Pace;
use crate::common::escape::excerpt;
use crate::common::key_format::KeyFormat;

/// The most title rows that are skipped when no column name identifies the header.
const MAX_TITLES: usize = 5;

/// How a file is read.
pub struct FileLayout {
    pub dialect: Dialect,
    /// The number of the last line before the data, which is that of the header or of a `sep=` line.
    pub skipped: u64,
    /// The key's column, from 0.
    pub key: usize,
    pub keys: Keys,
    /// `None` in a file of keys.
    pub value: Option<Value>,
    pub header: Option<SampleRow>,
    /// Another delimiter that suits the file as well as the one that was guessed.
    pub runner_up: Option<Delimiter>,
}

/// How many keys a row has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keys {
    One,
    /// One in the key's column, and one in each column after it.
    Onward,
}

/// Where a row has its value, by column from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Cell(usize),
    /// From this column to the row's end, with any further delimiters.
    Rest(usize),
    /// The value is empty, because every cell is a key.
    Empty,
}

impl Value {
    pub fn index(self) -> usize {
        match self {
            Self::Cell(index) | Self::Rest(index) => index,
            Self::Empty => 0,
        }
    }
}

/// A file to read: what the user's flags say of it, and what the command expects in its rows.
pub struct Request<'a> {
    pub path: &'a Path,
    pub format: KeyFormat,
    pub flags: &'a InputFlags,
    pub pace: Pace,
    pub max_line_bytes: usize,
    /// Whether each row holds a key and a value.
    pub is_for_pairs: bool,
    pub value_column: Option<&'a Column>,
    /// Whether the keys and values are written with backslash escapes.
    pub is_escaped: bool,
    /// Whether each row holds a low bound in the key's column, and a high bound in the value's.
    pub is_for_ranges: bool,
    /// Whether the keys will probe a range filter, so that the user may have meant them as ranges.
    pub may_be_ranges: bool,
}

impl<'a> Request<'a> {
    /// The request for a file of keys. Those for other files start from this one.
    pub fn keys(path: &'a Path, format: KeyFormat, flags: &'a InputFlags) -> Self {
        Self {
            path,
            format,
            flags,
            pace: Pace::Batch,
            max_line_bytes: MAX_LINE_BYTES,
            is_for_pairs: false,
            value_column: None,
            is_escaped: false,
            is_for_ranges: false,
            may_be_ranges: false,
        }
    }

    fn is_for_keys(&self) -> bool {
        !self.is_for_pairs && !self.is_for_ranges
    }

    /// The delimiter that the file's extension implies, ignoring a final `.gz` or `.zst`.
    pub fn named_delimiter(&self) -> Option<Delimiter> {
        let name = self.path.file_name()?.to_string_lossy().to_lowercase();
        let name = name.trim_end_matches(".gz").trim_end_matches(".zst");
        match name.rsplit_once('.')?.1 {
            "csv" => Some(Delimiter::COMMA),
            "tsv" => Some(Delimiter::TAB),
            _ => None,
        }
    }

    fn columns(&self) -> impl Iterator<Item = &Column> {
        self.flags.column.iter().chain(self.value_column)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns().filter_map(|column| match column {
            Column::Name(name) => Some(name.as_str()),
            Column::Index(_) | Column::From(_) => None,
        })
    }

    fn has_header(&self) -> bool {
        self.flags.header || self.names().next().is_some()
    }

    /// Whether the flags ask for columns. A file of pairs or ranges always has a delimiter, so there
    /// `--delimiter` alone does not.
    pub fn asks_for_columns(&self) -> bool {
        self.has_header()
            || self.columns().next().is_some()
            || (self.is_for_keys() && self.flags.delimiter.is_some())
    }

    fn dialect(&self, delimiter: Delimiter) -> Dialect {
        let counts = self.asks_for_columns() || delimiter.is_csv();
        let refused = self.flags.no_quotes || self.is_escaped || delimiter == Delimiter::Char('"');
        Dialect {
            delimiter: Some(delimiter),
            comment: self.flags.comment,
            quotes: match (counts && !refused, self.flags.trim) {
                (false, _) => Quotes::Nowhere,
                (true, false) => Quotes::AtStart,
                (true, true) => Quotes::AfterBlanks,
            },
        }
    }

    /// Which of the rows is the header.
    fn find_header(&self, rows: &[SampleRow]) -> Option<usize> {
        if self.names().next().is_some() {
            let has_names = |&at: &usize| {
                self.names()
                    .all(|name| rows[at].indexes_of(name).next().is_some())
            };
            let mut found = (0..rows.len()).filter(has_names);
            // A title may be the very word that names a column.
            let under_titles = found
                .clone()
                .find(|&at| at <= MAX_TITLES && titles(rows) == at);
            return under_titles.or(found.next());
        }
        let (first, titles) = (rows.first()?, titles(rows));
        if titles == 0 {
            return Some(0);
        }
        // A header with a single name looks like a title. Skipping it would turn the first row of data
        // into the header and lose it, so that needs further evidence.
        let numbers = self.columns().filter_map(|column| match column {
            Column::Index(index) | Column::From(index) => Some(*index),
            Column::Name(_) => None,
        });
        let last_index = numbers.fold(usize::from(!self.is_for_keys()), usize::max);
        let too_narrow = first.cells.len() <= last_index;
        let gap_before = |at: usize| rows[at].first_line > rows[at - 1].last_line + 1;
        let set_apart = gap_before(titles) && !gap_before(titles + 1);
        let is_sure = too_narrow || set_apart || sample::starts_with_header(&rows[titles..]);
        Some(if is_sure { titles } else { 0 })
    }

    /// Whether only a row of several cells can show the delimiter.
    fn must_guess_by_cells(&self) -> bool {
        self.asks_for_columns() && self.flags.delimiter.is_none() && self.names().next().is_none()
    }

    /// Returns the delimiter that fits the first rows best, and any other that fits them equally well.
    fn guess_delimiter(&self, lines: &Lines) -> (Delimiter, Option<Delimiter>) {
        let named = self.named_delimiter();
        if named == Some(Delimiter::TAB) {
            return (Delimiter::TAB, None);
        }
        let mut candidates = sample::candidates(lines, self.dialect(Delimiter::COMMA));
        candidates.retain(|candidate| {
            if self.has_header() {
                self.find_header(&candidate.rows)
                    .is_some_and(|at| candidate.rows[at].cells.len() > 1)
            } else {
                candidate.is_likely
            }
        });
        // A vertical bar is never assumed, because keys such as `auth0|17` often contain one.
        let Some(best) = candidates
            .iter()
            .find(|candidate| candidate.delimiter != Delimiter::BAR)
        else {
            return (named.unwrap_or(Delimiter::TAB), None);
        };
        let runner_up = candidates
            .iter()
            .find(|other| best.delimiter.is_csv() && other.fits_as_well_as(best));
        (
            best.delimiter,
            runner_up.map(|runner_up| runner_up.delimiter),
        )
    }
}

impl FileLayout {
    /// Detects the layout from the start of `lines`, without consuming any of them.
    pub fn detect(request: &Request, lines: &mut Lines) -> Result<Self> {
        loop {
            let (mut layout, rows) = Self::without_columns(request, lines)?;
            let header = request.has_header().then(|| request.find_header(&rows));
            // With long rows or a slow stream, the first row or the header may not have arrived yet. Or
            // only titles have, and they would suggest a wrong delimiter.
            let is_waiting = match header {
                _ if layout.dialect.delimiter.is_none() => false,
                Some(None) => true,
                Some(Some(at)) if at + 1 == rows.len() => true,
                _ => rows
                    .iter()
                    .all(|row| row.cells.len() < 2 && request.must_guess_by_cells()),
            };
            if is_waiting && rows.len() < SAMPLE_ROWS && lines.lengthen_preview()? {
                continue;
            }
            if !rows.is_empty() {
                layout.choose_columns(request, lines, rows, header)?;
            }
            return Ok(layout);
        }
    }

    /// Detects the dialect, and returns the first rows as it splits them.
    fn without_columns(request: &Request, lines: &Lines) -> Result<(Self, Vec<SampleRow>)> {
        let flags = request.flags;
        let whole_lines = Dialect::whole_lines(flags.comment);
        let mut layout = Self {
            dialect: whole_lines,
            skipped: 0,
            key: 0,
            keys: match flags.column {
                Some(Column::From(_)) => Keys::Onward,
                _ => Keys::One,
            },
            value: (!request.is_for_keys()).then_some(Value::Rest(1)),
            header: None,
            runner_up: None,
        };
        if request.is_for_keys() && !request.asks_for_columns() {
            return Ok((layout, Vec::new()));
        }

        let first = sample::rows(lines, whole_lines, 0).into_iter().next();
        let is_tabbed =
            request.is_escaped || first.as_ref().is_some_and(|row| row.text.contains(&b'\t'));
        let is_sheet =
            request.asks_for_columns() || flags.delimiter.map_or(!is_tabbed, Delimiter::is_csv);
        let stated = first
            .filter(|_| is_sheet)
            .and_then(|row| Some((stated_delimiter(&row.text)?, row.last_line)));
        let may_guess =
            request.asks_for_columns() || (is_sheet && request.named_delimiter().is_some());
        let delimiter = match flags.delimiter.or(stated.map(|(delimiter, _)| delimiter)) {
            Some(delimiter) => delimiter,
            None if may_guess => {
                let (best, runner_up) = request.guess_delimiter(lines);
                layout.runner_up = runner_up;
                best
            }
            None => Delimiter::TAB,
        };
        if flags.comment.is_some() && flags.comment == delimiter.character() {
            bail!(
                "--comment: {delimiter} is the delimiter of {}; choose another character",
                lines.name()
            );
        }
        layout.dialect = request.dialect(delimiter);
        layout.skipped = stated.map_or(0, |(_, line)| line);
        let rows = sample::rows(lines, layout.dialect, layout.skipped);
        Ok((layout, rows))
    }

    /// `header` is `None` if the flags expect no header, and otherwise the index of the row in which it
    /// was found.
    fn choose_columns(
        &mut self,
        request: &Request,
        lines: &Lines,
        mut rows: Vec<SampleRow>,
        header: Option<Option<usize>>,
    ) -> Result<()> {
        // If no row has the names, the likeliest header is the one to show in the error.
        let header = header.map(|found| rows.remove(found.unwrap_or(titles(&rows))));
        let index = |column: &Column| match (column, &header) {
            (Column::Name(name), Some(header)) => {
                index_of(name, header).map_err(|cause| lines.error_at(header.first_line, cause))
            }
            (Column::Name(_), None) => Err(anyhow!("{}: there is no header", lines.name())),
            (Column::Index(index) | Column::From(index), _) => Ok(*index),
        };
        self.key = request.flags.column.as_ref().map_or(Ok(0), index)?;
        let width = header
            .as_ref()
            .or(rows.first())
            .map_or(0, |row| row.cells.len());
        let is_padded_after = |index: usize| {
            let after = header
                .as_ref()
                .and_then(|header| header.cells.get(index + 1..));
            after.is_some_and(|after| !after.is_empty() && after.iter().all(Vec::is_empty))
        };
        self.value = match request.value_column.map(index).transpose()? {
            _ if request.is_for_keys() => None,
            _ if request.is_for_ranges => {
                let is_chosen =
                    |&[low, _]: &[usize; 2]| request.flags.column.is_none() || low == self.key;
                let named = header
                    .as_ref()
                    .and_then(sample::bound_columns)
                    .filter(is_chosen);
                let [low, high] = named.unwrap_or([self.key, self.key + 1]);
                self.key = low;
                Some(Value::Cell(high))
            }
            Some(index) if matches!(request.value_column, Some(Column::From(_))) => {
                Some(Value::Rest(index))
            }
            None if self.keys == Keys::Onward && self.key == 0 => Some(Value::Empty),
            None if self.keys == Keys::Onward => Some(Value::Cell(0)),
            // Cells beyond the header's last column are the rest of an unquoted value that contains the
            // delimiter.
            Some(index) if header.is_some() && index + 1 == width => Some(Value::Rest(index)),
            Some(index) => Some(Value::Cell(index)),
            None if (self.key, width) == (1, 2) => Some(Value::Cell(0)),
            None if is_padded_after(self.key + 1) => Some(Value::Cell(self.key + 1)),
            None => Some(Value::Rest(self.key + 1)),
        };
        self.skipped = header
            .as_ref()
            .map_or(self.skipped, |header| header.last_line);
        self.header = header;
        Ok(())
    }
}

/// The delimiter of a line such as `sep=;`, which Excel reads.
fn stated_delimiter(line: &[u8]) -> Option<Delimiter> {
    let (word, rest) = str::from_utf8(line)
        .ok()?
        .trim_matches('"')
        .split_at_checked(4)?;
    let character = rest
        .parse::<char>()
        .ok()
        .filter(|character| !character.is_alphanumeric())?;
    word.eq_ignore_ascii_case("sep=")
        .then_some(Delimiter::Char(character))
}

/// Counts the titles, which are rows of one cell above a table of several columns.
pub fn titles(rows: &[SampleRow]) -> usize {
    let count = rows.iter().take_while(|row| row.is_like_a_title()).count();
    let [top, below @ ..] = &rows[count..] else {
        return 0;
    };
    let as_wide = below
        .iter()
        .filter(|row| row.cells.len() >= top.cells.len())
        .count();
    if count <= MAX_TITLES && 2 * as_wide > below.len() {
        count
    } else {
        0
    }
}

fn index_of(name: &str, header: &SampleRow) -> Result<usize, String> {
    match header.indexes_of(name).collect::<Vec<_>>()[..] {
        [index] => Ok(index),
        [] => Err(format!(
            "no column is named \"{name}\" in {}, nor in any of the first {SAMPLE_ROWS} rows; \
             check the name and --delimiter, or give the column's number",
            excerpt(&header.text)
        )),
        [first, second, ..] => Err(format!(
            "columns {} and {} are both named \"{name}\"; give the number of one, and --header",
            first + 1,
            second + 1
        )),
    }
}
