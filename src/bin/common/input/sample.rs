//! Sampling a file's first rows under a given dialect, and scoring how well each delimiter fits them.

use std::cmp::Reverse;

use super::cells::{Delimiter, Dialect, Row};
use super::lines::Lines;

/// How many rows are looked at. A header must be among them.
pub const SAMPLE_ROWS: usize = 100;
/// The most cells of a row that are looked at: four times as many as a spreadsheet has.
const SAMPLE_CELLS: usize = 1 << 16;

/// The words that columns' names usually end in.
const USUAL_NAMES: [&str; 24] = [
    "address",
    "code",
    "count",
    "date",
    "description",
    "domain",
    "email",
    "hash",
    "host",
    "id",
    "ip",
    "key",
    "name",
    "number",
    "password",
    "price",
    "sku",
    "title",
    "url",
    "user",
    "username",
    "uuid",
    "value",
    "word",
];

/// The usual names of a range's two columns.
const BOUND_NAMES: [[&str; 2]; 6] = [
    ["low", "high"],
    ["lower", "upper"],
    ["from", "to"],
    ["start", "end"],
    ["begin", "end"],
    ["min", "max"],
];

/// A row that is not empty.
pub struct SampleRow {
    pub first_line: u64,
    pub last_line: u64,
    /// The row as it is written in the file.
    pub text: Vec<u8>,
    /// A row has at least one cell.
    pub cells: Vec<Vec<u8>>,
}

impl SampleRow {
    pub fn cell(&self, index: usize) -> &[u8] {
        self.cells.get(index).map_or(&[], Vec::as_slice)
    }

    /// Which cells hold `name`, in any letter case.
    pub fn indexes_of(&self, name: &str) -> impl Iterator<Item = usize> {
        let name = name.to_lowercase();
        (0..self.cells.len()).filter(move |&index| {
            String::from_utf8_lossy(self.cell(index))
                .trim()
                .to_lowercase()
                == name
        })
    }

    /// Whether nothing but its first cell is filled.
    pub fn is_like_a_title(&self) -> bool {
        self.cells[1..]
            .iter()
            .all(|cell| cell.trim_ascii().is_empty())
    }
}

/// Returns the first rows after line `skipped`. The sample stops before a malformed row, whose error is
/// reported when the real read reaches it.
pub fn rows(lines: &Lines, dialect: Dialect, skipped: u64) -> Vec<SampleRow> {
    let (mut lines, mut row, mut rows) =
        (lines.preview(), Row::new(dialect, SAMPLE_CELLS), Vec::new());
    let no_wait = &mut || Ok(());
    while rows.len() < SAMPLE_ROWS && matches!(lines.advance(no_wait), Ok(true)) {
        if lines.numbers().0 <= skipped {
            continue;
        }
        if row.split(&mut lines, no_wait).is_err() {
            break;
        }
        let (text, (first_line, last_line)) = (lines.current(), lines.numbers());
        if !row.is_empty(text) {
            let cells = (0..)
                .map_while(|index| row.cell(text, index))
                .map(<[u8]>::to_vec)
                .collect();
            rows.push(SampleRow {
                first_line,
                last_line,
                text: text.to_vec(),
                cells,
            });
        }
    }
    rows
}

/// Whether something is true of more than half of the rows.
pub fn mostly(rows: &[SampleRow], is_so: impl Fn(&SampleRow) -> bool) -> bool {
    2 * rows.iter().filter(|row| is_so(row)).count() > rows.len()
}

pub fn is_url(text: &[u8]) -> bool {
    memchr::memmem::find(text, b"://").is_some()
}

/// How well a delimiter suits a file. The fields are compared in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fit {
    /// The number of lines that it splits into cells. This counts lines and not rows, because a wrong
    /// delimiter mistakes one row of many lines for many rows.
    pub split_lines: u64,
    /// The lines of the rows with the commonest number of cells.
    pub even_lines: u64,
    /// The cells that it leaves with a quote at one end.
    stray_quotes: Reverse<usize>,
}

impl Fit {
    /// Scores the rows that start on or before line `last`.
    pub fn of(rows: &[SampleRow], last: u64) -> Self {
        let cut = rows
            .iter()
            .filter(|row| row.cells.len() > 1 && row.first_line <= last);
        let lines = |row: &SampleRow| row.last_line.min(last) - row.first_line + 1;
        let like = |row: &SampleRow| {
            cut.clone()
                .filter(|other| other.cells.len() == row.cells.len())
                .map(lines)
                .sum()
        };
        let is_stray = |cell: &&Vec<u8>| cell.starts_with(b"\"") != cell.ends_with(b"\"");
        Self {
            split_lines: cut.clone().map(lines).sum(),
            even_lines: cut.clone().map(like).max().unwrap_or(0),
            stray_quotes: Reverse(
                cut.clone()
                    .flat_map(|row| &row.cells)
                    .filter(is_stray)
                    .count(),
            ),
        }
    }
}

/// A candidate delimiter, and the first rows as it splits them.
pub struct Candidate {
    pub delimiter: Delimiter,
    pub rows: Vec<SampleRow>,
    pub fit: Fit,
    /// Whether the delimiter cuts most of the lines.
    pub is_likely: bool,
}

impl Candidate {
    /// Whether this candidate fits the file so well that `best` is only a guess.
    pub fn fits_as_well_as(&self, best: &Self) -> bool {
        let is_earlier = |row: &SampleRow| {
            Delimiter::usual_in(row.cell(0), Some(best.delimiter)) == Some(self.delimiter)
        };
        self.delimiter != best.delimiter
            && self.fit.stray_quotes >= best.fit.stray_quotes
            && (self.fit.split_lines >= best.fit.split_lines || mostly(&best.rows, is_earlier))
    }

    /// Whether the delimiter seems to be punctuation within another delimiter's cells, as the comma is in
    /// `Köln;1,5` and `17;Doe, J`.
    fn splits_punctuation(&self) -> bool {
        mostly(&self.rows, |row| {
            let (first, second) = (row.cell(0).trim_ascii(), row.cell(1));
            let is_number =
                [first.last(), second.first()].map(|end| end.is_some_and(u8::is_ascii_digit));
            let is_punctuation = is_number == [true; 2] || second.starts_with(b" ");
            let follows_semicolon = self.delimiter == Delimiter::COMMA && first.contains(&b';');
            !row.text.starts_with(b"\"")
                && (first.contains(&b'\t') || (follows_semicolon && is_punctuation))
        })
    }
}

/// Tries each usual delimiter on the file's start, and returns them with the best fit first. Ties go to a
/// tab, since text seldom contains one, and then to the delimiter that ends the first cell soonest.
pub fn candidates(lines: &Lines, dialect: Dialect) -> Vec<Candidate> {
    let whole = rows(lines, Dialect::whole_lines(dialect.comment), 0);
    let last = whole.last().map_or(0, |row| row.last_line);
    let read = |delimiter| {
        let rows = rows(lines, dialect.with_delimiter(delimiter), 0);
        let fit = Fit::of(&rows, last);
        Candidate {
            delimiter,
            is_likely: 2 * fit.split_lines > whole.len() as u64,
            rows,
            fit,
        }
    };
    let mut candidates = Vec::from(Delimiter::USUAL.map(read));
    candidates.sort_by_key(|candidate| {
        let first_cells: usize = candidate.rows.iter().map(|row| row.cell(0).len()).sum();
        (
            candidate.splits_punctuation(),
            Reverse(candidate.fit),
            candidate.delimiter != Delimiter::TAB,
            first_cells,
        )
    });
    candidates
}

/// The columns of a range's low and high bound, if `header` names just one such pair.
pub fn bound_columns(header: &SampleRow) -> Option<[usize; 2]> {
    let mut pairs = BOUND_NAMES.iter().flat_map(|[low, high]| {
        let pair_with = move |low| header.indexes_of(high).map(move |high| [low, high]);
        header.indexes_of(low).flat_map(pair_with)
    });
    pairs.next().filter(|_| pairs.next().is_none())
}

/// Whether the first of these rows looks like a header. It must have only words. Either those are usual
/// column names, or some column has only data such as numbers or addresses below its word.
pub fn starts_with_header(rows: &[SampleRow]) -> bool {
    let is_data = |cell: &[u8]| {
        cell.iter()
            .any(|byte| byte.is_ascii_digit() || b"@./".contains(byte))
    };
    let is_usual = |cell: &&Vec<u8>| {
        let last_word = cell
            .rsplit(|byte| !byte.is_ascii_alphabetic())
            .find(|word| !word.is_empty());
        last_word.is_some_and(|word| {
            USUAL_NAMES
                .iter()
                .any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
        })
    };
    let [first, others @ ..] = rows else {
        return false;
    };
    if others.is_empty() || first.cells.iter().any(|cell| is_data(cell)) {
        return false;
    }
    let (width, usual) = (
        first.cells.len(),
        first.cells.iter().filter(is_usual).count(),
    );
    let is_named_data =
        |index| !first.cell(index).is_empty() && others.iter().all(|row| is_data(row.cell(index)));
    // With few rows, one column could look like data by chance.
    let enough = usual > 0 || others.len() + width.min(2) > 3;
    let repeats = others.iter().any(|row| row.cells == first.cells);
    !repeats && (usual > 1 || (enough && (0..width).any(is_named_data)))
}
