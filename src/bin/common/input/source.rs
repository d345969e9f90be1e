//! A file's text a chunk at a time: unpacked if it is compressed, and as UTF-8 whatever its encoding.

use std::cell::Cell;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use encoding_rs::{Decoder, DecoderResult, Encoding};

use super::gzip::Members;
use super::mixed::Decoding;
use super::sniff::{self, Packing, is_line_end};
use crate::common::files::{Input, file_error, input_name};
use crate::common::key_format::Charset;
use crate::common::memory;
use crate::common::progress::Progress;

/// What one read asks for: a full Linux pipe, and small enough to stay in the cache. The first chunk
/// also settles how the file is laid out.
const CHUNK_BYTES: usize = 64 << 10;

/// How far from a malformed byte a NUL byte may be, for the text there to count as UTF-16.
const NEAR_BYTES: usize = 256;

/// How long a stream may pause before its start is judged by what has come.
const PATIENCE: Duration = Duration::from_millis(50);

pub const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Whether anybody waits for the first lines of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// No: wait for hundreds of lines to judge it by.
    Steady,
    /// Yes: start once a line has come and the stream pauses.
    Prompt,
}

/// What follows the text given so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rest {
    Unread,
    Nothing,
    Malformed(&'static Encoding),
    /// Malformed, since it is UTF-16 and the text so far was not.
    Utf16,
    /// More text than there is memory for.
    TooMuch,
}

/// An open file. Shows its progress on a terminal.
pub struct Source {
    name: String,
    raw: Raw,
    packing: Option<Packing>,
    /// `raw`, unpacked.
    reader: Box<dyn Read>,
    ended: bool,
    /// Bytes that are read and not yet decoded.
    chunk: Vec<u8>,
    /// `None` under `--encoding bytes`.
    decoder: Option<Decoder>,
    stated: Option<Charset>,
    may_doubt: bool,
    progress: Progress,
    is_stream: bool,
}

/// The input, and how many of its bytes the progress bar has yet to count. A decompressor has a clone.
#[derive(Clone)]
struct Raw(Rc<(Input, Cell<u64>)>);

impl Read for Raw {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (input, uncounted) = &*self.0;
        let len = (&*input).read(buffer)?;
        uncounted.set(uncounted.get() + len as u64);
        Ok(len)
    }
}

impl Source {
    /// Opens `path`, or standard input for `-`, and settles its compression and its encoding.
    pub fn open(path: &Path, stated: Option<Charset>, pace: Pace) -> Result<Self> {
        let (name, input) = (input_name(path), Input::open(path)?);
        let (size, typed) = (input.size(), input.is_terminal());
        let raw = Raw(Rc::new((input, Cell::new(0))));
        let mut source = Self {
            progress: if typed {
                Progress::hidden()
            } else {
                Progress::bytes(&name, size)
            },
            name,
            reader: Box::new(raw.clone()),
            raw,
            packing: None,
            ended: false,
            chunk: Vec::new(),
            decoder: None,
            stated,
            may_doubt: false,
            is_stream: size.is_none(),
        };
        let pace = if typed { Pace::Prompt } else { pace };
        source.read_start(pace)?;
        if let Some(packing) = sniff::packing(&source.chunk) {
            let packed = Cursor::new(std::mem::take(&mut source.chunk)).chain(source.raw.clone());
            source.reader = match packing {
                Packing::Gzip => {
                    Box::new(Members::new(BufReader::with_capacity(CHUNK_BYTES, packed)))
                }
                // It refuses a window of over 128 MiB, which bounds its memory.
                Packing::Zstd => Box::new(zstd::Decoder::new(packed)?),
            };
            (source.packing, source.ended) = (Some(packing), false);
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

    /// What messages call the file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether a read may have to wait for another program or a person.
    pub fn is_stream(&self) -> bool {
        self.is_stream
    }

    /// How the text is decoded, once there is cause to look at each line for another encoding.
    #[inline]
    pub fn doubtful_decoding(&self) -> Option<Decoding> {
        self.may_doubt.then(|| self.decoding())
    }

    fn decoding(&self) -> Decoding {
        Decoding {
            stated: self.stated,
            used: self.decoder.as_ref().map(Decoder::encoding),
        }
    }

    pub fn hide_progress(&mut self) {
        self.progress = Progress::hidden();
    }

    /// Appends the next chunk to `text`.
    pub fn fill(&mut self, text: &mut Vec<u8>) -> Result<Rest> {
        // A terminal ends only once for each Ctrl-D, so nothing is read after the end.
        if self.chunk.is_empty() && !self.ended {
            self.read()?;
        }
        self.may_doubt = self.may_doubt || self.decoding().may_doubt(&self.chunk);
        self.progress.advance(self.raw.0.1.take());
        let (start, len) = (text.len(), self.chunk.len());
        let room = self
            .decoder
            .as_ref()
            .and_then(|decoder| decoder.max_utf8_buffer_length_without_replacement(len))
            .unwrap_or(len);
        if memory::refusable(|| text.try_reserve(room)).is_err() {
            return Ok(Rest::TooMuch);
        }
        let mut rest = if self.ended {
            Rest::Nothing
        } else {
            Rest::Unread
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
                    Rest::Utf16
                } else {
                    Rest::Malformed(used)
                };
            }
        } else {
            text.extend_from_slice(&self.chunk);
        }
        self.chunk.clear();
        Ok(rest)
    }

    /// Whether a NUL byte is near the malformed one at `at` in the chunk, which this uses up.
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
        self.is_stream && self.raw.0.0.pauses_for(PATIENCE)
    }

    fn read_start(&mut self, pace: Pace) -> Result<()> {
        while !self.ended && self.chunk.len() < CHUNK_BYTES {
            let is_enough = match pace {
                Pace::Steady => self.chunk.len() >= sniff::SAMPLE_BYTES,
                Pace::Prompt => {
                    self.chunk.iter().any(is_line_end) || sniff::packing(&self.chunk).is_some()
                }
            };
            if is_enough && self.pauses() {
                break;
            }
            self.read()?;
        }
        Ok(())
    }

    /// Adds to the chunk what one read gives.
    fn read(&mut self) -> Result<()> {
        let start = self.chunk.len();
        self.chunk.resize(CHUNK_BYTES, 0);
        let len = loop {
            match self.reader.read(&mut self.chunk[start..]) {
                Ok(len) => break len,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(self.explain(&error)),
            }
        };
        self.chunk.truncate(start + len);
        self.ended = len == 0;
        Ok(())
    }

    fn explain(&self, error: &io::Error) -> anyhow::Error {
        let (format, other_cure) = match self.packing {
            Some(Packing::Gzip) if error.raw_os_error().is_none() => ("gzip", ""),
            Some(Packing::Zstd) if error.raw_os_error().is_none() => (
                "zstd",
                ", or if it needs more memory unpack it with `zstd -dc --long=31`, into a pipe read as `-`",
            ),
            _ => return file_error(&self.name, error),
        };
        anyhow!(
            "{}: cannot unpack this {format}-compressed file ({error}); if it is damaged or cut short get it again{other_cure}",
            self.name
        )
    }
}
