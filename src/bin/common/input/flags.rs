//! The flags that say how a file's rows and columns are laid out.

use super::cells::Delimiter;
use crate::common::key_format::parse_delimiter;

const HEADING: &str = "Rows and columns of the file";

/// The flags of every command that reads a file of keys or pairs. Use with `#[command(flatten)]`.
#[derive(clap::Args, Clone, Debug)]
pub struct InputFlags {
    /// The key's column: its number from 1, or its name in the header, in any letter case
    #[arg(long, value_name = "NAME|N", value_parser = parse_column, help_heading = HEADING)]
    pub column: Option<Column>,

    /// The first row holds names, not data
    #[arg(long, help_heading = HEADING)]
    pub header: bool,

    /// What stands between columns: a character, `tab`, or `space` for any run of blanks [default: tab, comma or semicolon, detected]
    #[arg(long, value_name = "C", value_parser = parse_column_delimiter, help_heading = HEADING)]
    pub delimiter: Option<Delimiter>,

    /// Ignore a line from this character on
    #[arg(long, value_name = "C", value_parser = parse_delimiter, help_heading = HEADING)]
    pub comment: Option<char>,

    /// Drop the blanks around each key
    #[arg(long, help_heading = HEADING)]
    pub trim: bool,

    /// Take quotes as ordinary characters, and not as the bounds of a cell
    #[arg(long, help_heading = HEADING)]
    pub no_quotes: bool,

    /// Do not warn when the file looks unlike what the flags say
    #[arg(short, long, help_heading = HEADING)]
    pub quiet: bool,
}

/// The further flags for a file of pairs.
#[derive(clap::Args, Clone, Debug)]
pub struct PairFlags {
    /// The value's column [default: all that follows the key]
    #[arg(long, value_name = "NAME|N", value_parser = parse_column, help_heading = HEADING)]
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
    Name(String),
}

fn parse_column(text: &str) -> Result<Column, &'static str> {
    let text = text.trim();
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(Column::Name(text.to_owned()));
    }
    let place = text
        .parse::<u16>()
        .ok()
        .and_then(|number| number.checked_sub(1));
    let place = place.ok_or("give a column's name, or its number from 1 to 65535")?;
    Ok(Column::Place(place.into()))
}

fn parse_column_delimiter(text: &str) -> Result<Delimiter, &'static str> {
    if text.eq_ignore_ascii_case("space") {
        return Ok(Delimiter::Blanks);
    }
    let character = parse_delimiter(text).or(Err(
        "give one character that is no line end, `tab` or `space`",
    ))?;
    Ok(Delimiter::Char(character))
}
