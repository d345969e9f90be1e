//! Settling how a file is read, from the flags, its name and its first rows.
//!
//! With none of the flags that ask for columns, a line of keys is one exact key, and a line of pairs
//! with a tab is cut there. Guessing starts only where the user has asked for it, or where that rule
//! would refuse the file.

use std::path::Path;

use anyhow::{Result, anyhow, bail};

use super::cells::{Delimiter, Dialect, Quotes};
use super::flags::{Column, InputFlags, PairFlags};
use super::lines::Lines;
use super::sample::{self, SAMPLE_ROWS, SampleRow};
use crate::common::escape::excerpt;

/// The most title rows that are passed over without a column's name to go by.
const MOST_TITLES: usize = 5;

/// How a file is read.
pub struct Scheme {
    pub dialect: Dialect,
    /// The last line before the data: of the header, or the `sep=` line.
    pub skipped: u64,
    /// The key's column, from 0.
    pub key: usize,
    pub keys: Keys,
    /// `None` in a file of keys.
    pub value: Option<Value>,
    pub header: Option<SampleRow>,
    /// Another delimiter that suits the file as well as the one that was guessed.
    pub rival: Option<Delimiter>,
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
    /// Nowhere, since every cell is a key.
    Empty,
}

impl Value {
    pub fn place(self) -> usize {
        match self {
            Self::Cell(place) | Self::Rest(place) => place,
            Self::Empty => 0,
        }
    }
}

/// What each row of a file holds.
#[derive(Clone, Copy)]
pub enum Holds<'a> {
    Key,
    /// A key for a range filter to answer, so the user may have meant a range.
    KeyForRangeFilter,
    Pair(&'a PairFlags),
    /// The low bound in the key's place, and the high one in the value's.
    Range,
}

/// What the user has said of a file.
pub struct Request<'a> {
    pub path: &'a Path,
    pub flags: &'a InputFlags,
    pub holds: Holds<'a>,
}

impl Request<'_> {
    pub fn is_escaped(&self) -> bool {
        matches!(self.holds, Holds::Pair(pairs) if pairs.escape)
    }

    pub fn is_for_keys(&self) -> bool {
        matches!(self.holds, Holds::Key | Holds::KeyForRangeFilter)
    }

    pub fn value_column(&self) -> Option<&Column> {
        match self.holds {
            Holds::Pair(pairs) => pairs.value_column.as_ref(),
            Holds::Key | Holds::KeyForRangeFilter | Holds::Range => None,
        }
    }

    /// The delimiter that the file's name promises, under any ending of a compression.
    pub fn named_delimiter(&self) -> Option<Delimiter> {
        let name = self.path.file_name()?.to_string_lossy().to_lowercase();
        match name
            .trim_end_matches(".gz")
            .trim_end_matches(".zst")
            .rsplit_once('.')?
            .1
        {
            "csv" => Some(Delimiter::COMMA),
            "tsv" => Some(Delimiter::TAB),
            _ => None,
        }
    }

    fn columns(&self) -> impl Iterator<Item = &Column> {
        self.flags.column.iter().chain(self.value_column())
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns().filter_map(|column| match column {
            Column::Name(name) => Some(name.as_str()),
            Column::Place(_) | Column::From(_) => None,
        })
    }

    fn has_header(&self) -> bool {
        self.flags.header || self.names().next().is_some()
    }

    /// A file of pairs or ranges always has a delimiter, so naming it asks for nothing more.
    pub fn asks_for_columns(&self) -> bool {
        self.has_header()
            || self.columns().next().is_some()
            || (self.is_for_keys() && self.flags.delimiter.is_some())
    }

    fn dialect(&self, delimiter: Delimiter) -> Dialect {
        let counts = self.asks_for_columns() || delimiter.is_csv();
        let refused =
            self.flags.no_quotes || self.is_escaped() || delimiter == Delimiter::Char('"');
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
                    .all(|name| rows[at].places_of(name).next().is_some())
            };
            let mut found = (0..rows.len()).filter(has_names);
            // A title may be the very word that names a column.
            let under_titles = found
                .clone()
                .find(|&at| at <= MOST_TITLES && titles(rows) == at);
            return under_titles.or(found.next());
        }
        let (first, titles) = (rows.first()?, titles(rows));
        if titles == 0 {
            return Some(0);
        }
        // A header with one name looks like a title, and the row below it is then data. Losing that
        // would be the worse mistake, so it takes more to go on.
        let last_place = self.columns().filter_map(|column| match column {
            Column::Place(place) | Column::From(place) => Some(*place),
            Column::Name(_) => None,
        });
        let too_narrow = first.cells.len()
            <= last_place
                .max()
                .unwrap_or(0)
                .max(usize::from(!self.is_for_keys()));
        let gap_before = |at: usize| rows[at].first_line > rows[at - 1].last_line + 1;
        let set_apart = gap_before(titles) && !gap_before(titles + 1);
        let is_sure = too_narrow || set_apart || sample::starts_with_header(&rows[titles..]);
        Some(if is_sure { titles } else { 0 })
    }

    /// Whether only a row of several cells can show the delimiter.
    fn must_guess_by_cells(&self) -> bool {
        self.asks_for_columns() && self.flags.delimiter.is_none() && self.names().next().is_none()
    }

    /// The delimiter that suits the first rows best, and one that suits them as well.
    fn guess_delimiter(&self, lines: &Lines) -> (Delimiter, Option<Delimiter>) {
        let named = self.named_delimiter();
        if named == Some(Delimiter::TAB) {
            return (Delimiter::TAB, None);
        }
        let mut readings = sample::readings(lines, self.dialect(Delimiter::COMMA), 0);
        readings.retain(|reading| {
            if self.has_header() {
                self.find_header(&reading.rows)
                    .is_some_and(|at| reading.rows[at].cells.len() > 1)
            } else {
                reading.is_likely
            }
        });
        // Keys such as `auth0|17` hold a bar too often for it to be assumed.
        let Some(best) = readings
            .iter()
            .find(|reading| reading.delimiter != Delimiter::BAR)
        else {
            return (named.unwrap_or(Delimiter::TAB), None);
        };
        let rival = readings
            .iter()
            .find(|other| best.delimiter.is_csv() && other.rivals(best));
        (best.delimiter, rival.map(|rival| rival.delimiter))
    }
}

impl Scheme {
    /// Looks at the start of `lines`, and takes none of them.
    pub fn settle(request: &Request, lines: &mut Lines) -> Result<Self> {
        loop {
            let (mut scheme, rows) = Self::without_columns(request, lines)?;
            let header = request.has_header().then(|| request.find_header(&rows));
            // Long rows and slow streams: the first row or the header may be yet to come, or so far
            // there are only titles, which would give a wrong delimiter.
            let is_waiting = match header {
                _ if scheme.dialect.delimiter.is_none() => false,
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
                scheme.choose_columns(request, lines, rows, header)?;
            }
            return Ok(scheme);
        }
    }

    /// Settles the dialect, and gives the first rows in it.
    fn without_columns(request: &Request, lines: &Lines) -> Result<(Self, Vec<SampleRow>)> {
        let flags = request.flags;
        let whole_lines = Dialect {
            comment: flags.comment,
            ..Dialect::PLAIN
        };
        let mut scheme = Self {
            dialect: whole_lines,
            skipped: 0,
            key: 0,
            keys: match flags.column {
                Some(Column::From(_)) => Keys::Onward,
                _ => Keys::One,
            },
            value: (!request.is_for_keys()).then_some(Value::Rest(1)),
            header: None,
            rival: None,
        };
        if request.is_for_keys() && !request.asks_for_columns() {
            return Ok((scheme, Vec::new()));
        }

        let first = sample::rows(lines, whole_lines, 0).into_iter().next();
        let is_tabbed =
            request.is_escaped() || first.as_ref().is_some_and(|row| row.text.contains(&b'\t'));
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
                let (best, rival) = request.guess_delimiter(lines);
                scheme.rival = rival;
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
        scheme.dialect = request.dialect(delimiter);
        scheme.skipped = stated.map_or(0, |(_, line)| line);
        let rows = sample::rows(lines, scheme.dialect, scheme.skipped);
        Ok((scheme, rows))
    }

    /// `header` is the outcome of the search for one, if the file has one.
    fn choose_columns(
        &mut self,
        request: &Request,
        lines: &Lines,
        mut rows: Vec<SampleRow>,
        header: Option<Option<usize>>,
    ) -> Result<()> {
        // If no row has the names, the likeliest header is the one to show in the error.
        let header = header.map(|found| rows.remove(found.unwrap_or(titles(&rows))));
        let place = |column: &Column| match (column, &header) {
            (Column::Name(name), Some(header)) => {
                place_of(name, header).map_err(|cause| lines.error_at(header.first_line, cause))
            }
            (Column::Name(_), None) => Err(anyhow!("{}: there is no header", lines.name())),
            (Column::Place(place) | Column::From(place), _) => Ok(*place),
        };
        self.key = request.flags.column.as_ref().map_or(Ok(0), place)?;
        let width = header
            .as_ref()
            .or(rows.first())
            .map_or(0, |row| row.cells.len());
        let is_padded_after = |place: usize| {
            let after = header
                .as_ref()
                .and_then(|header| header.cells.get(place + 1..));
            after.is_some_and(|after| !after.is_empty() && after.iter().all(Vec::is_empty))
        };
        self.value = match request.value_column().map(place).transpose()? {
            _ if request.is_for_keys() => None,
            _ if matches!(request.holds, Holds::Range) => {
                let is_chosen =
                    |&[low, _]: &[usize; 2]| request.flags.column.is_none() || low == self.key;
                let named = header
                    .as_ref()
                    .and_then(sample::bound_places)
                    .filter(is_chosen);
                let [low, high] = named.unwrap_or([self.key, self.key + 1]);
                self.key = low;
                Some(Value::Cell(high))
            }
            Some(place) if matches!(request.value_column(), Some(Column::From(_))) => {
                Some(Value::Rest(place))
            }
            None if self.keys == Keys::Onward && self.key == 0 => Some(Value::Empty),
            None if self.keys == Keys::Onward => Some(Value::Cell(0)),
            // A cell that the header has no name for is the rest of an unquoted value.
            Some(place) if header.is_some() && place + 1 == width => Some(Value::Rest(place)),
            Some(place) => Some(Value::Cell(place)),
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

/// How many rows of one cell stand above a table of several columns.
pub fn titles(rows: &[SampleRow]) -> usize {
    let count = rows.iter().take_while(|row| row.is_like_a_title()).count();
    let [top, below @ ..] = &rows[count..] else {
        return 0;
    };
    let as_wide = below
        .iter()
        .filter(|row| row.cells.len() >= top.cells.len())
        .count();
    if count <= MOST_TITLES && 2 * as_wide > below.len() {
        count
    } else {
        0
    }
}

fn place_of(name: &str, header: &SampleRow) -> Result<usize, String> {
    match header.places_of(name).collect::<Vec<_>>()[..] {
        [place] => Ok(place),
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
