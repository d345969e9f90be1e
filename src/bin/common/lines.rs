//! Streaming the lines of a text file as UTF-8, whatever its encoding and line ends.
//!
//! Text is decoded a chunk at a time and lines are lent out of that buffer, so memory is bounded by
//! the longest line and nothing is allocated for each one.

use std::fmt::Display;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, anyhow};
use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::exit::warn;
use super::files::{Input, file_error, input_name};
use super::progress::Progress;
use super::units::bytes;
use super::{memory, sniff};

/// The longest line, as UTF-8: far above any real key, and reached in milliseconds by a file
/// that has no line ends.
pub const MAX_LINE_BYTES: usize = 16 << 20;

/// What one read asks for: a full Linux pipe, and small enough to stay in the cache.
const CHUNK_BYTES: usize = 64 << 10;

/// What to say of a line that is within the limit, but not within the memory allowed.
pub const LINE_OUT_OF_MEMORY: &str = "out of memory for so long a line; allow the program more";

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// What follows the text decoded so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Rest {
    Unread,
    Nothing,
    Malformed,
}

/// The lines of a file that are not empty. Shows its progress on a terminal.
pub struct Lines {
    input: Input,
    name: String,
    progress: Progress,
    decoder: Decoder,
    chunk: Vec<u8>,
    text: Vec<u8>,
    rest: Rest,
    /// The current line, within `text`.
    line: Range<usize>,
    /// Where the next line starts, within `text`.
    next: usize,
    number: u64,
    after_carriage_return: bool,
    warned_of_mark: bool,
}

impl Lines {
    /// Opens `path`, or standard input for `-`, and settles its encoding.
    pub fn open(path: &Path, stated: Option<&'static Encoding>) -> Result<Self> {
        let name = input_name(path);
        let mut input = Input::open(path)?;
        let mut sample = Vec::new();
        let mut progress = Progress::hidden();
        // Someone who types keys should not have to fill a sample before the first answer.
        if !input.is_terminal() {
            let mut start = input.by_ref().take(sniff::SAMPLE_BYTES as u64);
            let read = start.read_to_end(&mut sample);
            read.map_err(|error| file_error(&name, &error))?;
            progress = Progress::bytes(&name, input.size());
        }
        let encoding = sniff::encoding(&sample, stated).map_err(|why| anyhow!("{name}: {why}"))?;
        let mut lines = Self {
            input,
            name,
            progress,
            decoder: encoding.new_decoder_with_bom_removal(),
            chunk: sample,
            text: Vec::new(),
            rest: Rest::Unread,
            line: 0..0,
            next: 0,
            number: 0,
            after_carriage_return: false,
            warned_of_mark: false,
        };
        lines.decode_chunk()?;
        Ok(lines)
    }

    /// What messages call the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether someone is typing the lines, and waits for an answer to each.
    pub fn is_typed(&self) -> bool {
        self.input.is_terminal()
    }

    /// Stops showing progress, for when results go to the same terminal.
    pub fn hide_progress(&mut self) {
        self.progress = Progress::hidden();
    }

    /// The current line, without its line end.
    #[inline]
    pub fn current(&self) -> &[u8] {
        &self.text[self.line.clone()]
    }

    /// The number of the current line, from 1. Empty lines count.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// An error about the current line: `FILE: line N: cause`.
    pub fn error(&self, cause: impl Display) -> anyhow::Error {
        anyhow!("{}: line {}: {cause}", self.name, self.number)
    }

    /// Moves to the next line that is not empty; false at the end. Every good line before a bad one
    /// is delivered before the error.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while self.split_line()? {
            if self.line.is_empty() {
                continue;
            }
            if self.current().starts_with(BYTE_ORDER_MARK) && !self.warned_of_mark {
                self.warned_of_mark = true;
                warn(self.error(
                    "a byte-order mark inside the file counts as part of the key; \
                     if files were joined, remove their marks first",
                ));
            }
            return Ok(true);
        }
        self.hide_progress();
        Ok(false)
    }

    #[inline]
    fn split_line(&mut self) -> Result<bool> {
        // The bytes from `next` that are known to hold no line end, so that none is searched twice.
        let mut searched = 0;
        let end = loop {
            if self.after_carriage_return && self.next < self.text.len() {
                self.after_carriage_return = false;
                self.next += usize::from(self.text[self.next] == b'\n');
            }
            let from = self.next + searched;
            if let Some(offset) = memchr::memchr2(b'\n', b'\r', &self.text[from..]) {
                self.after_carriage_return = self.text[from + offset] == b'\r';
                break from + offset;
            }
            searched = self.text.len() - self.next;
            match self.rest {
                _ if searched > MAX_LINE_BYTES => break self.text.len(),
                Rest::Unread => self.read_chunk()?,
                Rest::Nothing if searched == 0 => return Ok(false),
                Rest::Nothing => break self.text.len(),
                Rest::Malformed => return Err(self.malformed()),
            }
        };
        self.number += 1;
        self.line = self.next..end;
        self.next = self.text.len().min(end + 1);
        if self.line.len() > MAX_LINE_BYTES {
            return Err(self.error(format_args!(
                "the line is longer than the limit of {}; check that the file has one key a line",
                bytes(MAX_LINE_BYTES as u64)
            )));
        }
        Ok(true)
    }

    fn malformed(&mut self) -> anyhow::Error {
        self.number += 1;
        self.error(format_args!(
            "the text is not valid {}; name its encoding with --encoding (such as windows-1252), \
             or write binary keys in hexadecimal and use --hex",
            self.decoder.encoding().name()
        ))
    }

    fn read_chunk(&mut self) -> Result<()> {
        self.text.drain(..self.next);
        self.next = 0;
        self.line = 0..0;
        self.chunk.resize(CHUNK_BYTES, 0);
        let len = loop {
            match self.input.read(&mut self.chunk) {
                Ok(len) => break len,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(file_error(&self.name, &error)),
            }
        };
        self.chunk.truncate(len);
        if len == 0 {
            self.rest = Rest::Nothing;
        }
        self.decode_chunk()
    }

    fn decode_chunk(&mut self) -> Result<()> {
        self.progress.advance(self.chunk.len() as u64);
        let start = self.text.len();
        let room = self
            .decoder
            .max_utf8_buffer_length_without_replacement(self.chunk.len())
            .expect("a chunk is far too short to overflow a length");
        if memory::refusable(|| self.text.try_reserve(room)).is_err() {
            self.number += 1;
            return Err(self.error(LINE_OUT_OF_MEMORY));
        }
        self.text.resize(start + room, 0);
        let (result, _, written) = self.decoder.decode_to_utf8_without_replacement(
            &self.chunk,
            &mut self.text[start..],
            self.rest == Rest::Nothing,
        );
        self.text.truncate(start + written);
        if result != DecoderResult::InputEmpty {
            self.rest = Rest::Malformed;
        }
        Ok(())
    }
}
