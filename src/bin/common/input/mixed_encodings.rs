//! Detecting a line whose encoding differs from that of its file, or whose accents are decomposed (NFD).
//!
//! [`sniff`](super::sniff) detects the encoding from the file's start, but a tool may append text in
//! another one. For example, `>>` in Windows PowerShell writes UTF-16.

use encoding_rs::{Encoding, UTF_16LE, WINDOWS_1252};

use super::sniff::is_utf16;
use super::warnings::Warning;
use crate::common::key_format::Charset;

pub const TURNS_UTF16: &str = "the text seems to be UTF-16 from here on, as when Windows PowerShell appends to a file; \
     split the file here and convert each part to UTF-8";
const NUL: &str = "a NUL byte counts as part of the line; if the file is corrupt or partly UTF-16, fix it, \
     and otherwise name its encoding, as in --encoding utf-8";
const NOT_ASCII: &str = "the line is not ASCII, and is read as windows-1252; \
     name the real encoding, as in --encoding utf-8 or --encoding windows-1252";
const LIKE_UTF8: &str = "the line looks like UTF-8, but is read in the encoding that was named; \
     if that is wrong, use --encoding utf-8, or --encoding bytes for a file that mixes the two";
const TURNS_UTF8: &str = "the line is read as UTF-16, but looks like lines of UTF-8 that were appended; \
     split the file here and convert each part to UTF-8";
const DECOMPOSED: &str = "an accent is a separate combining character here, as macOS may save it, so the text does not match \
     the same text as it is usually typed; if that is wrong, convert the file to Unicode's form NFC";

/// The first byte of the usual combining accents, U+0300 to U+033F, in UTF-8.
const ACCENT_START: u8 = 0xcc;

/// How a file's bytes become its text.
#[derive(Clone, Copy)]
pub struct Decoding {
    /// What `--encoding` says.
    pub stated: Option<Charset>,
    /// `None` under `--encoding bytes`.
    pub used: Option<&'static Encoding>,
}

impl Decoding {
    /// Whether [`warning`](Self::warning) can find anything in the text of these bytes.
    pub fn needs_line_checks(self, bytes: &[u8]) -> bool {
        self.used.is_some_and(Encoding::is_single_byte)
            || memchr::memchr2(0, ACCENT_START, bytes).is_some()
    }

    /// Returns the warning that the decoded `line` needs, if any. `after` is the text from its line end
    /// on.
    pub fn warning(self, line: &[u8], after: &[u8]) -> Option<(Warning, &'static str)> {
        let text = || str::from_utf8(line).unwrap_or_default();
        match self.used {
            _ if !self.used.is_some_and(is_utf16) && is_like_utf16(line, after) => {
                Some((Warning::Utf16, TURNS_UTF16))
            }
            _ if self.stated.is_none() && line.contains(&0) => Some((Warning::Nul, NUL)),
            // UTF-8 bytes never form a UTF-16 line end, so appended UTF-8 all lands in the last line.
            Some(used) if used == UTF_16LE && after.is_empty() => {
                let bytes: Vec<_> = text().encode_utf16().flat_map(u16::to_le_bytes).collect();
                let is_utf8 = bytes.len() > 2 && str::from_utf8(&bytes).is_ok();
                (is_utf8 && bytes.ends_with(b"\n")).then_some((Warning::Encoding, TURNS_UTF8))
            }
            Some(used) if used.is_single_byte() && !line.is_ascii() => {
                if self.stated == Some(Charset::Ascii) && used == WINDOWS_1252 {
                    return Some((Warning::Encoding, NOT_ASCII));
                }
                let is_utf8 = str::from_utf8(&used.encode(text()).0).is_ok();
                is_utf8.then_some((Warning::Encoding, LIKE_UTF8))
            }
            Some(_) if has_separate_accent(line) => Some((Warning::Decomposed, DECOMPOSED)),
            _ => None,
        }
    }
}

fn has_separate_accent(line: &[u8]) -> bool {
    memchr::memchr_iter(ACCENT_START, line)
        .any(|at| line[..at].last().is_some_and(u8::is_ascii_alphabetic))
}

/// Whether the line's end has the NUL byte that it would have in UTF-16, and the line has further signs
/// of UTF-16.
fn is_like_utf16(line: &[u8], after: &[u8]) -> bool {
    // In the Latin, Greek, Cyrillic, Hebrew and Arabic alphabets, each high byte is under 9.
    let has_high_bytes_from = |first| {
        line.len() > 1
            && line.iter().skip(first).step_by(2).all(|&byte| byte < 9)
            && !line.windows(2).any(|pair| pair == [0, 0])
    };
    after.starts_with(b"\r\0\n")
        || (after.get(1) == Some(&0) && has_high_bytes_from(1))
        || (line.ends_with(&[0]) && has_high_bytes_from(0))
}
