//! Reading a file's text a chunk at a time, decompressed and decoded to UTF-8.

use std::cell::Cell;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::gzip::Members;
use super::mixed_encodings::Decoding;
use super::sniff::{self, Compression, is_line_end};
use crate::common::files::{Input, file_error, input_name};
use crate::common::key_format::Charset;
use crate::common::memory;
use crate::common::progress::Progress;

/// The size of one read. It is a full Linux pipe buffer, and small enough to stay in the CPU's cache. The
/// file's layout is detected from the first chunk.
const CHUNK_BYTES: usize = 64 << 10;

/// How far from a malformed byte a NUL byte may be, for the text there to count as UTF-16.
const NEAR_BYTES: usize = 256;

/// How long to wait for more of a stream before detecting its format from what has arrived.
const PAUSE_TIMEOUT: Duration = Duration::from_millis(50);

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// How soon the first lines of a stream are needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// Wait for hundreds of lines, so that detection is reliable.
    Batch,
    /// Start once a line has arrived and the stream pauses, because someone is waiting for answers.
    Interactive,
}

/// What follows the text given so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remaining {
    Unread,
    Nothing,
    Malformed(&'static Encoding),
    /// The text is malformed because it switches to UTF-16.
    Utf16,
    /// More text than there is memory for.
    TooMuch,
}

/// An open file. Shows its progress on a terminal.
pub struct Source {
    name: String,
    raw: CountingInput,
    compression: Option<Compression>,
    /// The decompressed bytes of `raw`.
    reader: Box<dyn Read>,
    ended: bool,
    /// Bytes that are read and not yet decoded.
    chunk: Vec<u8>,
    /// `None` under `--encoding bytes`.
    decoder: Option<Decoder>,
    stated: Option<Charset>,
    needs_line_checks: bool,
    progress: Progress,
    is_stream: bool,
}

/// The input, and how many of its bytes the progress bar has yet to count. A decompressor has a clone.
#[derive(Clone)]
struct CountingInput(Rc<(Input, Cell<u64>)>);

impl Read for CountingInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (input, uncounted) = &*self.0;
        let len = (&*input).read(buffer)?;
        uncounted.set(uncounted.get() + len as u64);
        Ok(len)
    }
}

impl Source {
    /// Opens `path`, or standard input for `-`, and detects its compression and its encoding.
    pub fn open(path: &Path, stated: Option<Charset>, pace: Pace) -> Result<Self> {
        let (name, input) = (input_name(path), Input::open(path)?);
        let (size, typed) = (input.size(), input.is_terminal());
        let raw = CountingInput(Rc::new((input, Cell::new(0))));
        let mut source = Self {
            progress: if typed {
                Progress::default()
            } else {
                Progress::bytes(&name, size)
            },
            name,
            reader: Box::new(raw.clone()),
            raw,
            compression: None,
            ended: false,
            chunk: Vec::new(),
            decoder: None,
            stated,
            needs_line_checks: false,
            is_stream: size.is_none(),
        };
        let pace = if typed { Pace::Interactive } else { pace };
        source.read_start(pace)?;
        if let Some(compression) = sniff::compression(&source.chunk) {
            let compressed =
                Cursor::new(std::mem::take(&mut source.chunk)).chain(source.raw.clone());
            source.reader = match compression {
                Compression::Gzip => Box::new(Members::new(BufReader::with_capacity(
                    CHUNK_BYTES,
                    compressed,
                ))),
                // The decoder refuses a window of over 128 MiB, which bounds its memory.
                Compression::Zstd => Box::new(zstd::Decoder::new(compressed)?),
            };
            (source.compression, source.ended) = (Some(compression), false);
            source.read_start(pace)?;
        }
        match sniff::encoding(&source.chunk, stated)
            .map_err(|why| anyhow!("{}: {why}", source.name))?
        {
            Some(encoding) => source.decoder = Some(encoding.new_decoder_with_bom_removal()),
            // The mark belongs to the file, and not to its first line.
            None if source.chunk.starts_with(BYTE_ORDER_MARK) => {
                _ = source.chunk.drain(..BYTE_ORDER_MARK.len())
            }
            None => {}
        }
        Ok(source)
    }

    /// The name that messages use for the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a read may have to wait for another program or a person.
    pub fn is_stream(&self) -> bool {
        self.is_stream
    }

    /// Returns how the text is decoded, but only once some bytes suggest that each line should be checked
    /// for another encoding.
    #[inline]
    pub fn decoding_to_check(&self) -> Option<Decoding> {
        self.needs_line_checks.then(|| self.decoding())
    }

    fn decoding(&self) -> Decoding {
        Decoding {
            stated: self.stated,
            used: self.decoder.as_ref().map(Decoder::encoding),
        }
    }

    pub fn hide_progress(&mut self) {
        self.progress = Progress::default();
    }

    /// Appends the next chunk to `text`.
    pub fn fill(&mut self, text: &mut Vec<u8>) -> Result<Remaining> {
        // A terminal reports the end of input only once for each Ctrl-D, so a further read would block.
        if self.chunk.is_empty() && !self.ended {
            self.read()?;
        }
        self.needs_line_checks =
            self.needs_line_checks || self.decoding().needs_line_checks(&self.chunk);
        self.progress.advance(self.raw.0.1.take());
        let (start, len) = (text.len(), self.chunk.len());
        let room = self
            .decoder
            .as_ref()
            .and_then(|decoder| decoder.max_utf8_buffer_length_without_replacement(len))
            .unwrap_or(len);
        if memory::refusable(|| text.try_reserve(room)).is_err() {
            return Ok(Remaining::TooMuch);
        }
        let mut rest = if self.ended {
            Remaining::Nothing
        } else {
            Remaining::Unread
        };
        if let Some(decoder) = &mut self.decoder {
            text.resize(start + room, 0);
            let (result, read, written) = decoder.decode_to_utf8_without_replacement(
                &self.chunk,
                &mut text[start..],
                self.ended,
            );
            text.truncate(start + written);
            if result != DecoderResult::InputEmpty {
                let used = decoder.encoding();
                rest = if !sniff::is_utf16(used) && self.has_nul_near(read) {
                    Remaining::Utf16
                } else {
                    Remaining::Malformed(used)
                };
            }
        } else {
            text.extend_from_slice(&self.chunk);
        }
        self.chunk.clear();
        Ok(rest)
    }

    /// Whether a NUL byte is near the malformed byte at `at` in the chunk. This consumes the chunk.
    fn has_nul_near(&mut self, at: usize) -> bool {
        self.chunk.drain(..at.saturating_sub(NEAR_BYTES));
        let has_all = self.chunk.len() >= 2 * NEAR_BYTES || self.ended || self.pauses();
        (has_all || self.read().is_ok())
            && self
                .chunk
                .iter()
                .take(2 * NEAR_BYTES)
                .any(|&byte| byte == 0)
    }

    fn pauses(&self) -> bool {
        self.is_stream && self.raw.0.0.pauses_for(PAUSE_TIMEOUT)
    }

    fn read_start(&mut self, pace: Pace) -> Result<()> {
        while !self.ended && self.chunk.len() < CHUNK_BYTES {
            let is_enough = match pace {
                Pace::Batch => self.chunk.len() >= sniff::SAMPLE_BYTES,
                Pace::Interactive => {
                    self.chunk.iter().any(is_line_end) || sniff::compression(&self.chunk).is_some()
                }
            };
            if is_enough && self.pauses() {
                break;
            }
            self.read()?;
        }
        Ok(())
    }

    /// Appends the result of one read to the chunk.
    fn read(&mut self) -> Result<()> {
        let start = self.chunk.len();
        self.chunk.resize(CHUNK_BYTES, 0);
        let len = loop {
            match self.reader.read(&mut self.chunk[start..]) {
                Ok(len) => break len,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(self.read_error(&error)),
            }
        };
        self.chunk.truncate(start + len);
        self.ended = len == 0;
        Ok(())
    }

    fn read_error(&self, error: &io::Error) -> anyhow::Error {
        let (format, other_advice) = match self.compression {
            Some(Compression::Gzip) if error.raw_os_error().is_none() => ("gzip", ""),
            Some(Compression::Zstd) if error.raw_os_error().is_none() => (
                "zstd",
                ", or if it needs more memory unpack it with `zstd -dc --long=31` and pipe the result to `-`",
            ),
            _ => return file_error(&self.name, error),
        };
        anyhow!(
            "{}: cannot unpack this {format}-compressed file ({error}); if it is corrupt or truncated get a new copy{other_advice}",
            self.name
        )
    }
}
