//! The file of pairs that `load` reads. `--hex` applies to the keys, and values are always text.

use anyhow::Result;

use super::escapes::{MAX_GROWTH, unescape};
use super::store::codec::{MAX_KEY_BYTES, MAX_VALUE_BYTES};
use crate::common::input::cells::is_blank;
use crate::common::input::flags::{Column, HEADING, parse_column};
use crate::common::input::layout::{Keys, Value};
use crate::common::input::source::BYTE_ORDER_MARK;
use crate::common::input::{KeyFile, Request};

/// The longest line that `scan --escape` can print.
const ESCAPED_LINE_BYTES: usize = MAX_GROWTH * (MAX_KEY_BYTES + MAX_VALUE_BYTES) + 1;

/// The extra flags for a file of pairs.
#[derive(clap::Args, Clone, Debug)]
pub struct PairFlags {
    /// The value's column. With N-, the value is the rest of the row from column N on [default: all that
    /// follows the key]
    #[arg(long, value_name = "NAME|N|N-", value_parser = parse_column, help_heading = HEADING)]
    pub value_column: Option<Column>,

    /// Read the escapes that `scan --escape` writes: \\, \t, \n, \r and \xNN
    #[arg(long, help_heading = HEADING)]
    pub escape: bool,
}

pub struct PairFile {
    pub keys: KeyFile,
    /// Under `--escape`, the buffers for a decoded key and value.
    unescaped: Option<[Vec<u8>; 2]>,
}

impl PairFile {
    /// Opens the file of `request` as a file of pairs.
    pub fn open<'a>(mut request: Request<'a>, flags: &'a PairFlags) -> Result<Self> {
        request.is_for_pairs = true;
        request.value_column = flags.value_column.as_ref();
        if flags.escape {
            request.is_escaped = true;
            request.max_line_bytes = ESCAPED_LINE_BYTES;
        }
        Ok(Self {
            keys: KeyFile::open(&request)?,
            unescaped: flags.escape.then(Default::default),
        })
    }

    /// The next key and value, or `None` at the end.
    pub fn next_pair(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let Some(index) = self.advance()? else {
            return Ok(None);
        };
        let keys = &mut self.keys;
        let (lines, row, line) = (&keys.lines, &keys.row, keys.lines.current());
        let mut key = keys.decoder.text(&mut keys.checker, lines, row, index);
        let mut value = match keys.layout.value {
            // Several cells keep their quotes and delimiters. A single cell loses its quotes.
            Some(Value::Rest(index)) if row.tail(line, index + 1).is_some() => {
                row.tail(line, index)
            }
            Some(Value::Cell(index) | Value::Rest(index)) => row.cell(line, index),
            Some(Value::Empty) | None => None,
        }
        .unwrap_or_default();
        if let Some([key_buffer, value_buffer]) = &mut self.unescaped {
            key = unescape(key, key_buffer).map_err(|error| lines.error(error))?;
            value = unescape(value, value_buffer).map_err(|error| lines.error(error))?;
        }
        let key = keys.decoder.key(key, &mut keys.decoded, lines)?;
        Ok(Some((key, value)))
    }

    /// Moves to the next key that has a value, and returns the key's column.
    fn advance(&mut self) -> Result<Option<usize>> {
        let (keys, no_wait) = (&mut self.keys, &mut || Ok(()));
        let value_index = keys.layout.value.map_or(1, Value::index);
        loop {
            let found = match keys.layout.keys {
                Keys::One => keys.advance(no_wait)?.then_some(keys.layout.key),
                Keys::Onward => keys.advance_to_key(no_wait)?,
            };
            let Some(index) = found else { return Ok(None) };
            let line = keys.lines.current();
            let [key, value] = [index, value_index].map(|index| keys.row.cell(line, index));
            // `scan --escape` prints a blank or empty pair as a row that looks empty.
            let is_escaped_pair = self.unescaped.is_some() && value.is_some();
            match (key, value) {
                _ if keys.row.is_empty(line) && !is_escaped_pair => {}
                (None, _) => return Err(keys.missing_column(index, "--column")),
                (_, None) => return Err(keys.missing_column(value_index, "--value-column")),
                _ => return Ok(found),
            }
        }
    }
}

/// Whether `load` could misread or refuse the plain line `key<TAB>value`.
pub fn needs_escapes(key: &[u8], value: &[u8]) -> bool {
    let is_unsafe = |text: &[u8]| {
        memchr::memchr3(b'\t', b'\n', b'\r', text).is_some() || str::from_utf8(text).is_err()
    };
    is_unsafe(key)
        || is_unsafe(value)
        || key.iter().chain(value).all(is_blank)
        || key.starts_with(BYTE_ORDER_MARK)
}
