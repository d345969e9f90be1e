//! Cutting text into lines, whatever their ends.
//!
//! Lines are lent out of a buffer of decoded text, so memory is bounded by the longest line and nothing
//! is allocated for each one.

use std::fmt::Display;
use std::ops::Range;

use anyhow::{Result, anyhow};

use super::doubts::{Doubt, OpenDoubts};
use super::flags::InputFlags;
use super::mixed::{Decoding, TURNS_UTF16};
use super::sniff::is_line_end;
use super::source::{BYTE_ORDER_MARK, Rest, Source};
use crate::common::escape::excerpt;
use crate::common::exit::warn;
use crate::common::units::bytes;

/// The longest line or row, as UTF-8: far above any real key, and reached in milliseconds by a file
/// that has no line ends.
pub const MAX_LINE_BYTES: usize = 16 << 20;

/// What to do before a read that may have to wait, such as answering the keys that have come.
pub type BeforeWait<'a> = &'a mut dyn FnMut() -> Result<()>;

/// The lines of a file that are neither empty nor comments.
pub struct Lines {
    /// `None` in a preview.
    source: Option<Source>,
    max_bytes: usize,
    text: Vec<u8>,
    rest: Rest,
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
    pub doubts: OpenDoubts,
    remark_on_flags: &'static str,
}

impl Lines {
    /// The lines of `source`, of which none may have more than `max_bytes`.
    pub fn new(source: Source, flags: &InputFlags, max_bytes: usize) -> Result<Self> {
        let mut lines = Self {
            source: Some(source),
            max_bytes,
            rest: Rest::Unread,
            doubts: if flags.quiet {
                OpenDoubts::none()
            } else {
                OpenDoubts::all()
            },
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
            rest: Rest::Nothing,
            line: 0..0,
            next: 0,
            first_number: 0,
            last_number: 0,
            after_carriage_return: false,
            comment_starts,
            doubts: OpenDoubts::none(),
            remark_on_flags: "",
        }
    }

    /// Before the first line is taken: a copy of the whole lines that have been read so far.
    pub fn preview(&self) -> Self {
        let len = match self.rest {
            Rest::Nothing => self.text.len(),
            _ => self
                .text
                .iter()
                .rposition(is_line_end)
                .map_or(0, |end| end + 1),
        };
        Self::of_text(self.text[..len].to_vec(), self.comment_starts.clone())
    }

    /// Before the first line is taken: reads on until the preview has another line, if it can.
    pub fn lengthen_preview(&mut self) -> Result<bool> {
        let before = self.text.len();
        let mut searched = before;
        while self.rest == Rest::Unread && searched <= self.max_bytes {
            self.read_chunk()?;
            if self.text[searched..].iter().any(is_line_end) {
                return Ok(true);
            }
            searched = self.text.len();
        }
        Ok(self.rest == Rest::Nothing && searched > before)
    }

    /// What messages call the file.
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

    /// Moves to the next line if `find` gives its length, along with something else. It is shown what
    /// has been read from there on. [`advance`](Self::advance) takes any line that this does not.
    #[inline(always)]
    pub fn advance_by<T>(&mut self, find: impl FnOnce(&[u8]) -> Option<(T, usize)>) -> Option<T> {
        if !self.comment_starts.is_empty() || self.doubtful_decoding().is_some() {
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

    /// Warns of line `number`, unless that doubt was raised before.
    #[cold]
    pub fn doubt_at(&self, number: u64, doubt: Doubt, cause: impl Display) {
        if self.doubts.contains(doubt) {
            self.doubts.close([doubt]);
            warn(self.error_at(number, format_args!("{cause}; --quiet hides this warning")));
        }
    }

    /// The same for the current line.
    pub fn doubt(&self, doubt: Doubt, cause: impl Display) {
        self.doubt_at(self.first_number, doubt, cause);
    }

    /// The same, with the start of that line before `what` is said of it.
    #[cold]
    pub fn doubt_row(&self, doubt: Doubt, what: impl Display) {
        if self.doubts.contains(doubt) {
            self.doubt(doubt, format_args!("{} {what}", excerpt(self.current())));
        }
    }

    /// Moves to the next line; false at the end. Every good line before a bad one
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
            self.doubt(Doubt::ByteOrderMark, cause);
        }
        Ok(true)
    }

    #[inline]
    fn is_comment(&self) -> bool {
        let starts_with =
            |start: &String| (self.current().trim_ascii_start()).starts_with(start.as_bytes());
        self.comment_starts.iter().any(starts_with)
    }

    /// Passes over the lines up to and including line `number`.
    pub fn skip_to(&mut self, number: u64) -> Result<()> {
        while self.last_number < number {
            self.line.start = self.next;
            if !self.take_line(&mut || Ok(()))? {
                break;
            }
        }
        Ok(())
    }

    /// Joins the line end and the next line to the current one, for a quoted cell; false at the end.
    pub fn join_next(&mut self, before_wait: BeforeWait) -> Result<bool> {
        self.take_line(before_wait)
    }

    /// Makes `line` end where the next line does.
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
        if let Some(decoding) = self.doubtful_decoding() {
            self.judge_encoding(decoding, end)?;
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
    fn doubtful_decoding(&self) -> Option<Decoding> {
        self.source.as_ref().and_then(Source::doubtful_decoding)
    }

    /// Looks for another encoding in the next line, which ends at `end`.
    #[cold]
    fn judge_encoding(&self, decoding: Decoding, end: usize) -> Result<()> {
        let number = self.last_number + 1;
        match decoding.doubt(&self.text[self.next..end], &self.text[end..]) {
            Some((Doubt::Utf16, cause)) if decoding.stated.is_none() => {
                return Err(self.error_at(number, cause));
            }
            Some((doubt, cause)) => self.doubt_at(number, doubt, cause),
            None => {}
        }
        Ok(())
    }

    /// Gets more text for a line that has not ended; false if there is none.
    #[cold]
    fn read_on(&mut self, before_wait: BeforeWait) -> Result<bool> {
        let cause = match self.rest {
            _ if self.text.len() - self.line.start > self.max_bytes => return Err(self.too_long()),
            Rest::Nothing => return Ok(false),
            Rest::Unread => {
                if self.source.as_ref().is_some_and(Source::is_stream) {
                    before_wait()?;
                }
                return self.read_chunk().map(|()| true);
            }
            Rest::TooMuch => "out of memory for so long a line; allow the program more".to_owned(),
            Rest::Utf16 => TURNS_UTF16.to_owned(),
            Rest::Malformed(encoding) => format!(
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
            format!("the line is longer than the limit of {limit}; check that the file has one key a line")
        } else {
            format!("a quote is still open at the limit of {limit} for a row; close it, or take quotes as they are with --no-quotes")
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
