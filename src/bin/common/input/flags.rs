//! The flags that say how a file's rows and columns are laid out.

use super::cells::Delimiter;
use crate::common::key_format::parse_delimiter;

const HEADING: &str = "Rows and columns of the file";

/// The flags of every command that reads a file of keys or pairs. Use with `#[command(flatten)]`.
#[derive(clap::Args, Clone, Debug)]
pub struct InputFlags {
    /// The key's column: its number from 1, or its name in the header, in any letter case; with N-, that column and each one after it is a key
    #[arg(long, value_name = "NAME|N|N-", value_parser = parse_column, help_heading = HEADING)]
    pub column: Option<Column>,

    /// The first row holds names, not data
    #[arg(long, help_heading = HEADING)]
    pub header: bool,

    /// What stands between columns: a character, one with a blank after it such as ', ', `tab`, or `space` for any run of blanks [default: tab, comma or semicolon, detected]
    #[arg(long, value_name = "C", value_parser = parse_column_delimiter, help_heading = HEADING)]
    pub delimiter: Option<Delimiter>,

    /// Ignore a line from this character on
    #[arg(long, value_name = "C", value_parser = parse_delimiter, help_heading = HEADING)]
    pub comment: Option<char>,

    /// Skip the lines that start with this text, after any blanks; may be given more than once
    #[arg(long, value_name = "STR", value_parser = parse_line_start, allow_hyphen_values = true, help_heading = HEADING)]
    pub comment_lines: Vec<String>,

    /// Drop the blanks around each key
    #[arg(long, help_heading = HEADING)]
    pub trim: bool,

    /// Take quotes as ordinary characters, and not as the bounds of a cell
    #[arg(long, help_heading = HEADING)]
    pub no_quotes: bool,

    /// Do not warn when the file looks unlike what the flags say
    #[arg(short, long, help_heading = HEADING)]
    pub quiet: bool,

    /// Bytes that the command knows to be part of the keys, so that they do not suggest columns.
    #[arg(skip)]
    pub known_in_keys: Vec<u8>,

    /// Ends each message that suggests `--column`, `--header` or `--delimiter`, where the command spells those differently for this file.
    #[arg(skip)]
    pub remark_on_flags: &'static str,
}

/// The layout of the file of ranges, for a command that reads a key file too.
#[derive(clap::Args, Clone, Debug)]
pub struct RangesLayout {
    /// As --column, for the low bounds in the --ranges file
    #[arg(long, value_name = "NAME|N", value_parser = parse_column, help_heading = HEADING)]
    ranges_column: Option<Column>,

    /// As --header, for the --ranges file
    #[arg(long, help_heading = HEADING)]
    ranges_header: bool,

    /// As --delimiter, for the --ranges file
    #[arg(long, value_name = "C", value_parser = parse_column_delimiter, help_heading = HEADING)]
    ranges_delimiter: Option<Delimiter>,
}

impl RangesLayout {
    /// The flags for the file of ranges. It shares the others with the key file.
    pub fn with(&self, of_keys: &InputFlags) -> InputFlags {
        InputFlags {
            column: self.ranges_column.clone(),
            header: self.ranges_header,
            delimiter: self.ranges_delimiter,
            remark_on_flags: " (for this file, write --ranges-column, --ranges-header and --ranges-delimiter \
                              in place of --column, --header and --delimiter)",
            ..of_keys.clone()
        }
    }
}

/// The further flags for a file of pairs.
#[derive(clap::Args, Clone, Debug)]
pub struct PairFlags {
    /// The value's column, or with N- all of the row from there on [default: all that follows the key]
    #[arg(long, value_name = "NAME|N|N-", value_parser = parse_column, help_heading = HEADING)]
    pub value_column: Option<Column>,

    /// Read the escapes that `scan --escape` writes: \\, \t, \n, \r and \xNN
    #[arg(long, help_heading = HEADING)]
    pub escape: bool,
}

/// A column as the user names it.
#[derive(Clone, Debug)]
pub enum Column {
    /// Counted from 0.
    Place(usize),
    /// That one and all after it.
    From(usize),
    Name(String),
}

fn parse_column(text: &str) -> Result<Column, &'static str> {
    let text = text.trim();
    let (digits, column): (_, fn(usize) -> Column) = match text.strip_suffix('-') {
        Some(digits) if !digits.is_empty() => (digits, Column::From),
        _ => (text, Column::Place),
    };
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(Column::Name(text.to_owned()));
    }
    let place = digits
        .parse::<u16>()
        .ok()
        .and_then(|number| number.checked_sub(1));
    let place = place.ok_or("give a column's name, or its number from 1 to 65535")?;
    Ok(column(place.into()))
}

fn parse_line_start(text: &str) -> Result<String, &'static str> {
    match text.trim_ascii_start() {
        start if start.is_empty() || start.contains(['\r', '\n']) => {
            Err("give the text that starts a comment, such as '#' or //")
        }
        start => Ok(start.to_owned()),
    }
}

fn parse_column_delimiter(text: &str) -> Result<Delimiter, &'static str> {
    if text.eq_ignore_ascii_case("space") {
        return Ok(Delimiter::Blanks);
    }
    if let Some(Ok(character)) = text.strip_suffix(' ').map(parse_delimiter)
        && !matches!(character, ' ' | '"')
    {
        return Ok(Delimiter::Spaced(character));
    }
    let character = parse_delimiter(text).or(Err(
        "give one character that is no line end, one with a blank after it, `tab` or `space`",
    ))?;
    Ok(Delimiter::Char(character))
}
