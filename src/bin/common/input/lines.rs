//! Splitting text into lines, which may end in LF, CRLF or CR.
//!
//! Each line is a slice of one buffer of decoded text. So the longest line bounds the memory, and a line
//! needs no allocation.

use std::fmt::Display;
use std::ops::Range;

use anyhow::{Result, anyhow};

use super::flags::InputFlags;
use super::mixed_encodings::{Decoding, TURNS_UTF16};
use super::sniff::{is_line_end, whole_lines};
use super::source::{BYTE_ORDER_MARK, Remaining, Source};
use super::warnings::{PendingWarnings, Warning};
use crate::common::escape::excerpt;
use crate::common::exit::warn;
use crate::common::units::bytes;

/// The limit on a line or row, in UTF-8. It is far above any real key, but a file with no line ends
/// reaches it in milliseconds.
pub const MAX_LINE_BYTES: usize = 16 << 20;

/// A callback that runs before a read that may block, for example to answer the keys that have already
/// arrived.
pub type BeforeWait<'a> = &'a mut dyn FnMut() -> Result<()>;

/// The lines of a file that are neither empty nor comments.
pub struct Lines {
    /// `None` in a preview.
    source: Option<Source>,
    max_bytes: usize,
    text: Vec<u8>,
    rest: Remaining,
    /// The current line, with those that were joined to it, within `text`.
    line: Range<usize>,
    /// Where the next line starts, within `text`.
    next: usize,
    /// The numbers of the current line, and of the last one joined to it.
    first_number: u64,
    last_number: u64,
    after_carriage_return: bool,
    /// What `--comment-lines` gives.
    comment_starts: Vec<String>,
    pub warnings: PendingWarnings,
    remark_on_flags: &'static str,
}

impl Lines {
    /// The lines of `source`, of which none may have more than `max_bytes`.
    pub fn new(source: Source, flags: &InputFlags, max_bytes: usize) -> Result<Self> {
        let mut lines = Self {
            source: Some(source),
            max_bytes,
            rest: Remaining::Unread,
            warnings: PendingWarnings::new(flags.quiet),
            remark_on_flags: flags.remark_on_flags,
            ..Self::of_text(Vec::new(), flags.comment_lines.clone())
        };
        lines.read_chunk()?;
        Ok(lines)
    }

    fn of_text(text: Vec<u8>, comment_starts: Vec<String>) -> Self {
        Self {
            source: None,
            max_bytes: usize::MAX,
            text,
            rest: Remaining::Nothing,
            line: 0..0,
            next: 0,
            first_number: 0,
            last_number: 0,
            after_carriage_return: false,
            comment_starts,
            warnings: PendingWarnings::new(true),
            remark_on_flags: "",
        }
    }

    /// Copies the whole lines that have been buffered so far. Call it only before the first line is
    /// consumed.
    pub fn preview(&self) -> Self {
        let len = match self.rest {
            Remaining::Nothing => self.text.len(),
            _ => whole_lines(&self.text).len(),
        };
        Self::of_text(self.text[..len].to_vec(), self.comment_starts.clone())
    }

    /// Buffers input until the preview has another line, and returns whether it does. Call it only before
    /// the first line is consumed.
    pub fn lengthen_preview(&mut self) -> Result<bool> {
        let before = self.text.len();
        let mut searched = before;
        while self.rest == Remaining::Unread && searched <= self.max_bytes {
            self.read_chunk()?;
            if self.text[searched..].iter().any(is_line_end) {
                return Ok(true);
            }
            searched = self.text.len();
        }
        Ok(self.rest == Remaining::Nothing && searched > before)
    }

    /// The name that messages use for the file.
    pub fn name(&self) -> &str {
        self.source.as_ref().map_or("", Source::name)
    }

    /// Stops showing progress, for when results go to the same terminal.
    pub fn hide_progress(&mut self) {
        self.source.iter_mut().for_each(Source::hide_progress);
    }

    /// The current line, without its line end.
    #[inline]
    pub fn current(&self) -> &[u8] {
        &self.text[self.line.clone()]
    }

    /// The fast path to the next line. `find` gets the buffered text from that line on, and returns a
    /// result and the line's length. If this returns `None`, nothing has moved, and the caller must use
    /// [`advance`](Self::advance).
    #[inline(always)]
    pub fn advance_by<T>(&mut self, find: impl FnOnce(&[u8]) -> Option<(T, usize)>) -> Option<T> {
        if !self.comment_starts.is_empty() || self.decoding_to_check().is_some() {
            return None;
        }
        let ends_last_line = self.after_carriage_return && self.text.get(self.next) == Some(&b'\n');
        let start = self.next + usize::from(ends_last_line);
        let text = &self.text[start..];
        let (found, len) = find(text)
            .filter(|&(_, len)| len <= self.max_bytes && !text.starts_with(BYTE_ORDER_MARK))?;
        self.after_carriage_return = text[len] == b'\r';
        (self.line, self.next) = (start..start + len, start + len + 1);
        self.last_number += 1;
        self.first_number = self.last_number;
        Some(found)
    }

    /// The numbers of the current line and of the last one joined to it, from 1. Empty lines count.
    pub fn numbers(&self) -> (u64, u64) {
        (self.first_number, self.last_number)
    }

    /// An error about the current line: `FILE: line N: cause`.
    pub fn error(&self, cause: impl Display) -> anyhow::Error {
        self.error_at(self.first_number, cause)
    }

    pub fn error_at(&self, number: u64, cause: impl Display) -> anyhow::Error {
        let cause = cause.to_string();
        let suggests = |flag: &&str| cause.contains(flag);
        let layout_flag = ["--column", "--header", "--delimiter"]
            .into_iter()
            .find(suggests);
        let remark = layout_flag.map_or("", |_| self.remark_on_flags);
        anyhow!("{}: line {number}: {cause}{remark}", self.name())
    }

    /// Warns about line `number`, unless this warning has been given before.
    #[cold]
    pub fn warn_once_at(&self, number: u64, warning: Warning, cause: impl Display) {
        if self.warnings.contains(warning) {
            self.warnings.silence([warning]);
            self.warn_at(number, cause);
        }
    }

    /// Prints a warning about line `number`. The caller must respect `--quiet`.
    #[cold]
    pub fn warn_at(&self, number: u64, cause: impl Display) {
        warn(self.error_at(number, format_args!("{cause}; --quiet hides this warning")));
    }

    /// Warns once about the current line.
    pub fn warn_once(&self, warning: Warning, cause: impl Display) {
        self.warn_once_at(self.first_number, warning, cause);
    }

    /// Warns once about the current line, and quotes its start before `what`.
    #[cold]
    pub fn warn_once_of_row(&self, warning: Warning, what: impl Display) {
        if self.warnings.contains(warning) {
            self.warn_once(warning, format_args!("{} {what}", excerpt(self.current())));
        }
    }

    /// Moves to the next line, and returns false at the end of the file. Every good line before a bad one
    /// is delivered before the error.
    #[inline]
    pub fn advance(&mut self, before_wait: BeforeWait) -> Result<bool> {
        loop {
            self.line.start = self.next;
            self.first_number = self.last_number + 1;
            if !self.take_line(before_wait)? {
                self.hide_progress();
                return Ok(false);
            }
            if !self.line.is_empty() && !self.is_comment() {
                break;
            }
        }
        if self.current().starts_with(BYTE_ORDER_MARK) {
            let cause = "a byte-order mark inside the file counts as part of the key; \
                         if files were joined, remove their marks first";
            self.warn_once(Warning::ByteOrderMark, cause);
        }
        Ok(true)
    }

    #[inline]
    fn is_comment(&self) -> bool {
        let starts_with =
            |start: &String| (self.current().trim_ascii_start()).starts_with(start.as_bytes());
        self.comment_starts.iter().any(starts_with)
    }

    /// Skips the lines up to and including line `number`.
    pub fn skip_to(&mut self, number: u64) -> Result<()> {
        while self.last_number < number {
            self.line.start = self.next;
            if !self.take_line(&mut || Ok(()))? {
                break;
            }
        }
        Ok(())
    }

    /// Joins the line end and the next line to the current one, for a quoted cell. Returns false at the end.
    pub fn join_next(&mut self, before_wait: BeforeWait) -> Result<bool> {
        self.take_line(before_wait)
    }

    /// Extends the current line to the end of the next one, and returns false at the end of the file.
    #[inline(always)]
    fn take_line(&mut self, before_wait: BeforeWait) -> Result<bool> {
        // The bytes from `next` that are known to hold no line end, so that none is searched twice.
        let mut searched = 0;
        let end = loop {
            if self.after_carriage_return && self.next < self.text.len() {
                self.after_carriage_return = false;
                if self.text[self.next] == b'\n' {
                    self.line.start += usize::from(self.line.start == self.next);
                    self.next += 1;
                }
            }
            let from = self.next + searched;
            if let Some(offset) = memchr::memchr2(b'\n', b'\r', &self.text[from..]) {
                self.after_carriage_return = self.text[from + offset] == b'\r';
                break from + offset;
            }
            searched = self.text.len() - self.next;
            if !self.read_on(before_wait)? {
                if searched == 0 {
                    return Ok(false);
                }
                break self.text.len();
            }
        };
        if let Some(decoding) = self.decoding_to_check() {
            self.check_encoding(decoding, end)?;
        }
        self.line.end = end;
        self.next = self.text.len().min(end + 1);
        if self.line.len() > self.max_bytes {
            return Err(self.too_long());
        }
        self.last_number += 1;
        Ok(true)
    }

    #[inline(always)]
    fn decoding_to_check(&self) -> Option<Decoding> {
        self.source.as_ref().and_then(Source::decoding_to_check)
    }

    /// Looks for another encoding in the next line, which ends at `end`.
    #[cold]
    fn check_encoding(&self, decoding: Decoding, end: usize) -> Result<()> {
        let number = self.last_number + 1;
        match decoding.warning(&self.text[self.next..end], &self.text[end..]) {
            Some((Warning::Utf16, cause)) if decoding.stated.is_none() => {
                return Err(self.error_at(number, cause));
            }
            Some((warning, cause)) => self.warn_once_at(number, warning, cause),
            None => {}
        }
        Ok(())
    }

    /// Buffers more text for a line that has not ended. Returns false if there is none.
    #[cold]
    fn read_on(&mut self, before_wait: BeforeWait) -> Result<bool> {
        let cause = match self.rest {
            _ if self.text.len() - self.line.start > self.max_bytes => return Err(self.too_long()),
            Remaining::Nothing => return Ok(false),
            Remaining::Unread => {
                if self.source.as_ref().is_some_and(Source::is_stream) {
                    before_wait()?;
                }
                return self.read_chunk().map(|()| true);
            }
            Remaining::TooMuch => {
                "out of memory for such a long line; give the program more memory".to_owned()
            }
            Remaining::Utf16 => TURNS_UTF16.to_owned(),
            Remaining::Malformed(encoding) => format!(
                "the text is not valid {}; name its encoding with --encoding (such as windows-1252), \
                 or take each line as it is with --encoding bytes",
                encoding.name()
            ),
        };
        Err(self.error_at(self.last_number + 1, cause))
    }

    #[cold]
    fn too_long(&self) -> anyhow::Error {
        let limit = bytes(self.max_bytes as u64);
        self.error(if self.last_number < self.first_number {
            format!("the line is longer than the limit of {limit}; check that the file has one key per line")
        } else {
            format!("a quote is still open at the limit of {limit} for a row; close it, or use --no-quotes to treat quotes as ordinary text")
        })
    }

    fn read_chunk(&mut self) -> Result<()> {
        self.text.drain(..self.line.start);
        self.next -= self.line.start;
        self.line = 0..0;
        if let Some(source) = &mut self.source {
            self.rest = source.fill(&mut self.text)?;
        }
        Ok(())
    }
}
