//! Files of keys, one a line, and files of `key<TAB>value` pairs.

use std::fmt::Display;
use std::path::Path;

use anyhow::Result;
use memchr::memmem::Finder;

use super::key_format::KeyFormat;
use super::lines::Lines;
use super::output::excerpt;

/// A file of keys, read as a stream.
pub struct KeyFile {
    /// The lines under the keys, for the file's name and the current line's number.
    pub lines: Lines,
    format: KeyFormat,
    decoded: Vec<u8>,
}

impl KeyFile {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path, format: KeyFormat) -> Result<Self> {
        Ok(Self {
            lines: Lines::open(path, format.encoding)?,
            format,
            decoded: Vec::new(),
        })
    }

    /// The next key, or `None` at the end.
    #[inline]
    pub fn next_key(&mut self) -> Result<Option<&[u8]>> {
        loop {
            if !self.lines.advance()? {
                return Ok(None);
            }
            // A line of spaces is a key in text, but spells nothing in hexadecimal.
            if !self.format.hex || !self.lines.current().trim_ascii().is_empty() {
                break;
            }
        }
        let key = self.format.key(self.lines.current(), &mut self.decoded);
        key.map(Some).map_err(|cause| self.lines.error(cause))
    }

    /// An error about the last key read: `FILE: line N: cause`.
    pub fn error(&self, cause: impl Display) -> anyhow::Error {
        self.lines.error(cause)
    }
}

/// A file of pairs, read as a stream. A line splits at its first delimiter, and quotes mean nothing.
/// `--hex` applies to the keys; values are text.
pub struct PairFile {
    keys: KeyFile,
    delimiter: Finder<'static>,
}

impl PairFile {
    /// Opens `path`, or standard input for `-`. Parse `--delimiter` with `parse_delimiter`.
    pub fn open(path: &Path, format: KeyFormat, delimiter: char) -> Result<Self> {
        Ok(Self {
            keys: KeyFile::open(path, format)?,
            delimiter: Finder::new(&delimiter.to_string()).into_owned(),
        })
    }

    /// The next key and value, or `None` at the end.
    pub fn next_pair(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let KeyFile {
            lines,
            format,
            decoded,
        } = &mut self.keys;
        let delimiter = self.delimiter.needle();
        loop {
            if !lines.advance()? {
                return Ok(None);
            }
            // A spreadsheet saves an empty row as nothing but delimiters.
            if !lines
                .current()
                .chunks(delimiter.len())
                .all(|part| part == delimiter)
            {
                break;
            }
        }
        let line = lines.current();
        let Some(at) = self.delimiter.find(line) else {
            return Err(lines.error(format_args!(
                "{} has no {} between key and value; add one, or name another with --delimiter",
                excerpt(line),
                if delimiter == b"\t" {
                    "tab".to_owned()
                } else {
                    excerpt(delimiter)
                },
            )));
        };
        let key = format
            .key(&line[..at], decoded)
            .map_err(|cause| lines.error(cause))?;
        Ok(Some((key, &line[at + delimiter.len()..])))
    }

    /// An error about the last pair read: `FILE: line N: cause`.
    pub fn error(&self, cause: impl Display) -> anyhow::Error {
        self.keys.error(cause)
    }

    /// The number of the last line read, from 1.
    pub fn line_number(&self) -> u64 {
        self.keys.lines.number()
    }
}
