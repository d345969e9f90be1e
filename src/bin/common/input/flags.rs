//! The flags that say how a file's rows and columns are laid out.

use super::cells::Delimiter;
use crate::common::key_format::parse_delimiter;

pub const HEADING: &str = "Rows and columns of the file";

/// The flags of every command that reads a file of keys or pairs. Use with `#[command(flatten)]`.
#[derive(clap::Args, Clone, Debug)]
pub struct InputFlags {
    /// The key's column: its number from 1, or its name in the header in any letter case. With N-, column
    /// N and every later column holds a key
    #[arg(long, value_name = "NAME|N|N-", value_parser = parse_column, help_heading = HEADING)]
    pub column: Option<Column>,

    /// The first row holds column names, not data
    #[arg(long, help_heading = HEADING)]
    pub header: bool,

    /// The column delimiter: one character, a character and a space such as ', ', `tab`, or `space` for
    /// any run of blanks [default: tab; with --column, --header or a .csv file, detect tab, comma or semicolon]
    #[arg(long, value_name = "C", value_parser = parse_column_delimiter, help_heading = HEADING)]
    pub delimiter: Option<Delimiter>,

    /// Ignore the rest of each line from this character on
    #[arg(long, value_name = "C", value_parser = parse_delimiter, help_heading = HEADING)]
    pub comment: Option<char>,

    /// Skip the lines that start with this text, after any blanks. The flag may be repeated
    #[arg(long, value_name = "STR", value_parser = parse_line_start, allow_hyphen_values = true, help_heading = HEADING)]
    pub comment_lines: Vec<String>,

    /// Drop the white space around each key
    #[arg(long, help_heading = HEADING)]
    pub trim: bool,

    /// Treat quotes as ordinary characters that do not enclose a cell
    #[arg(long, help_heading = HEADING)]
    pub no_quotes: bool,

    /// Do not warn when the file does not seem to match the flags
    #[arg(short, long, help_heading = HEADING)]
    pub quiet: bool,

    /// Bytes that the command knows to be part of the keys, so that they do not suggest columns.
    #[arg(skip)]
    pub known_key_bytes: Vec<u8>,

    /// A remark for each message that suggests `--column`, `--header` or `--delimiter`, if the command
    /// has other names for those flags for this file.
    #[arg(skip)]
    pub remark_on_flags: &'static str,
}

/// A column as the user names it.
#[derive(Clone, Debug)]
pub enum Column {
    /// The column's index, from 0.
    Index(usize),
    /// The column with this index, and all after it.
    From(usize),
    Name(String),
}

pub fn parse_column(text: &str) -> Result<Column, &'static str> {
    let text = text.trim();
    let (digits, column): (_, fn(usize) -> Column) = match text.strip_suffix('-') {
        Some(digits) if !digits.is_empty() => (digits, Column::From),
        _ => (text, Column::Index),
    };
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(Column::Name(text.to_owned()));
    }
    let index = digits
        .parse::<u16>()
        .ok()
        .and_then(|number| number.checked_sub(1));
    let index = index.ok_or("give a column's name, or its number from 1 to 65535")?;
    Ok(column(index.into()))
}

fn parse_line_start(text: &str) -> Result<String, &'static str> {
    match text.trim_ascii_start() {
        start if start.is_empty() || start.contains(['\r', '\n']) => {
            Err("give the text that starts a comment, such as '#' or //")
        }
        start => Ok(start.to_owned()),
    }
}

pub fn parse_column_delimiter(text: &str) -> Result<Delimiter, &'static str> {
    if text.eq_ignore_ascii_case("space") {
        return Ok(Delimiter::Blanks);
    }
    if let Some(Ok(character)) = text.strip_suffix(' ').map(parse_delimiter)
        && !matches!(character, ' ' | '"')
    {
        return Ok(Delimiter::Spaced(character));
    }
    let character = parse_delimiter(text).or(Err(
        "give one character other than a line end, a character and a space, `tab` or `space`",
    ))?;
    Ok(Delimiter::Char(character))
}
