//! Printing users' bytes: exact in a pipe, and unable to steer the screen on a terminal.

use std::env;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use super::escape::{escaped, reversible};
use super::key_format::KeyFormat;

pub const PROGRAM: &str = env!("CARGO_CRATE_NAME");

/// A full Linux pipe.
const BUFFER_BYTES: usize = 64 << 10;

/// Buffered standard output. Call `flush` at the end, or a failed last write goes unnoticed.
#[derive(Debug)]
pub struct Output {
    stream: BufWriter<StdoutLock<'static>>,
    format: KeyFormat,
    terminal: bool,
}

impl Output {
    /// Standard output, printing keys as `format` spells them.
    pub fn new(format: KeyFormat) -> Self {
        let stdout = io::stdout();
        let terminal = stdout.is_terminal();
        // Standard output buffers by lines itself, which is all that a terminal should get.
        let capacity = if terminal { 0 } else { BUFFER_BYTES };
        Self {
            stream: BufWriter::with_capacity(capacity, stdout.lock()),
            format,
            terminal,
        }
    }

    /// Standard output, for a command that prints no keys.
    pub fn plain() -> Self {
        Self::new(KeyFormat::default())
    }

    /// Whether a person is reading.
    pub fn is_terminal(&self) -> bool {
        self.terminal
    }

    /// The colours that this output may use.
    pub fn palette(&self) -> Palette {
        Palette::for_stream(self.stream.get_ref())
    }

    /// Prints a value, a file name or other text of the user's.
    pub fn text(&mut self, text: &[u8]) -> io::Result<()> {
        if self.terminal {
            self.write_all(escaped(text).as_bytes())
        } else {
            self.write_all(text)
        }
    }

    /// Prints a key: as text, or in hexadecimal under `--hex`.
    pub fn key(&mut self, key: &[u8]) -> io::Result<()> {
        if !self.format.hex {
            return self.text(key);
        }
        let digit = |value: u8| b"0123456789abcdef"[usize::from(value)];
        key.iter()
            .try_for_each(|byte| self.write_all(&[digit(byte >> 4), digit(byte & 0xf)]))
    }

    /// Prints any bytes so that `--escape` reads them back.
    pub fn exact(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(&reversible(bytes))
    }

    /// Prints a key and a line end.
    pub fn key_line(&mut self, key: &[u8]) -> io::Result<()> {
        self.key(key)?;
        self.write_all(b"\n")
    }

    /// Prints `value` as JSON and a line end, and flushes.
    pub fn json(&mut self, value: &impl serde::Serialize) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut *self, value)?;
        self.write_all(b"\n")?;
        self.flush()
    }
}

fn name_the_stream(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("standard output: {error}"))
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.write(bytes).map_err(name_the_stream)
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes).map_err(name_the_stream)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush().map_err(name_the_stream)
    }
}

/// An error or a warning, as one line for standard error.
pub fn message_line(label: &str, colour: Colour, message: &str) -> String {
    let label = Palette::for_stream(&io::stderr()).paint(colour, label);
    format!("{PROGRAM}: {label}: {}\n", escaped(message.as_bytes()))
}

/// A text style, numbered by its ANSI code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colour {
    Bold = 1,
    Dim = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
    Cyan = 36,
}

/// Colours for one stream: none unless it is a terminal and `NO_COLOR` is unset or empty.
#[derive(Clone, Copy, Debug)]
pub struct Palette {
    enabled: bool,
}

impl Palette {
    /// The palette for `stream`.
    pub fn for_stream(stream: &impl IsTerminal) -> Self {
        let refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || env::var_os("TERM").is_some_and(|name| name == "dumb");
        Self {
            enabled: stream.is_terminal() && !refused,
        }
    }

    /// `text` in `colour`. Pad the text first: the escapes have no width on the screen.
    pub fn paint(self, colour: Colour, text: impl Display) -> String {
        if self.enabled {
            format!("\x1b[{}m{text}\x1b[0m", colour as u8)
        } else {
            text.to_string()
        }
    }
}
