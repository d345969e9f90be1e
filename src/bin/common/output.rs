//! Printing users' bytes. They are exact in a pipe, and escaped on a terminal so that they cannot control
//! it.

use std::env;
use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use super::escape::escaped;
use super::exit::Status;
use super::key_format::KeyFormat;

pub const PROGRAM: &str = env!("CARGO_CRATE_NAME");

/// The capacity of a Linux pipe.
const BUFFER_BYTES: usize = 64 << 10;

/// Buffered standard output. Call `flush` at the end, or a failed last write goes unnoticed.
#[derive(Debug)]
pub struct Output {
    stream: BufWriter<StdoutLock<'static>>,
    format: KeyFormat,
    terminal: bool,
}

impl Output {
    /// Standard output, which prints keys in this `format`.
    pub fn new(format: KeyFormat) -> Self {
        let stdout = io::stdout();
        let terminal = stdout.is_terminal();
        // Standard output is already line-buffered, and a terminal should get no further buffering.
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

    /// `text` in `colour`, if this output may use colours.
    pub fn paint(&self, colour: Colour, text: impl Display) -> String {
        colour.paint(self.stream.get_ref(), text)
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

    /// Prints the heading line of a table, in bold on a terminal.
    pub fn heading(&mut self, line: &str) -> io::Result<()> {
        writeln!(self, "{}", self.paint(Colour::Bold, line))
    }
}

/// Prints a command's report: as JSON if `json` is set, and otherwise with `print`.
pub fn print_report(
    report: &impl serde::Serialize,
    json: bool,
    print: impl FnOnce(&mut Output) -> io::Result<()>,
) -> anyhow::Result<Status> {
    let mut output = Output::plain();
    if json {
        writeln!(output, "{}", serde_json::to_string_pretty(report)?)?;
    } else {
        print(&mut output)?;
    }
    output.flush()?;
    Ok(Status::Done)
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
    let label = colour.paint(&io::stderr(), label);
    format!("{PROGRAM}: {label}: {}\n", escaped(message.as_bytes()))
}

/// A text style, numbered by its ANSI code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colour {
    Bold = 1,

    Red = 31,
    Green = 32,
    Yellow = 33,
}

impl Colour {
    /// `text` in this colour, if `stream` is a terminal and `NO_COLOR` is unset or empty. Pad the text
    /// first: the escapes have no width on the screen.
    fn paint(self, stream: &impl IsTerminal, text: impl Display) -> String {
        let refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || env::var_os("TERM").is_some_and(|name| name == "dumb");
        if stream.is_terminal() && !refused {
            format!("\x1b[{}m{text}\x1b[0m", self as u8)
        } else {
            text.to_string()
        }
    }
}
