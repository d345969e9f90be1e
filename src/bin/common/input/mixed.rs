//! Noticing a line that is in another encoding than its file is read in, or spells its accents unusually.
//!
//! [`sniff`](super::sniff) settles the encoding by the file's start, but tools append to a file in
//! their own: `>>` in Windows PowerShell writes UTF-16.

use encoding_rs::{Encoding, UTF_16LE, WINDOWS_1252};

use super::doubts::Doubt;
use super::sniff::is_utf16;
use crate::common::key_format::Charset;

pub const TURNS_UTF16: &str = "the text seems to be UTF-16 from here on, as when Windows PowerShell appends to a file; \
     split the file here and convert each part to UTF-8";
const NUL: &str = "a NUL byte counts as part of the line; if the file is corrupt or partly UTF-16, mend it, \
     and otherwise name its encoding, as in --encoding utf-8";
const NOT_ASCII: &str = "the line is not ASCII, and is read as windows-1252; \
     name the real encoding, as in --encoding utf-8 or --encoding windows-1252";
const LIKE_UTF8: &str = "the line looks like UTF-8, but is read in the encoding that was named; \
     if that is not meant, use --encoding utf-8, or --encoding bytes for a file that mixes the two";
const TURNS_UTF8: &str = "the line is read as UTF-16, but looks like lines of UTF-8 that were appended; \
     split the file here and convert each part to UTF-8";
const DECOMPOSED: &str = "an accent is a character of its own here, as macOS may save it, so the text does not match \
     the same text as it is usually typed; if that is not meant, convert the file to Unicode's form NFC";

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
    /// Whether [`doubt`](Self::doubt) can find anything in the text of these bytes.
    pub fn may_doubt(self, bytes: &[u8]) -> bool {
        self.used.is_some_and(Encoding::is_single_byte)
            || memchr::memchr2(0, ACCENT_START, bytes).is_some()
    }

    /// What is odd about the decoded `line`. `after` is the text from its line end on.
    pub fn doubt(self, line: &[u8], after: &[u8]) -> Option<(Doubt, &'static str)> {
        let text = || str::from_utf8(line).unwrap_or_default();
        match self.used {
            _ if !self.used.is_some_and(is_utf16) && is_like_utf16(line, after) => {
                Some((Doubt::Utf16, TURNS_UTF16))
            }
            _ if self.stated.is_none() && line.contains(&0) => Some((Doubt::Nul, NUL)),
            // Bytes of UTF-8 make no line end of UTF-16, so they are all in the last line.
            Some(used) if used == UTF_16LE && after.is_empty() => {
                let bytes: Vec<_> = text().encode_utf16().flat_map(u16::to_le_bytes).collect();
                let is_utf8 = bytes.len() > 2 && str::from_utf8(&bytes).is_ok();
                (is_utf8 && bytes.ends_with(b"\n")).then_some((Doubt::Encoding, TURNS_UTF8))
            }
            Some(used) if used.is_single_byte() && !line.is_ascii() => {
                if self.stated == Some(Charset::Ascii) && used == WINDOWS_1252 {
                    return Some((Doubt::Encoding, NOT_ASCII));
                }
                let is_utf8 = str::from_utf8(&used.encode(text()).0).is_ok();
                is_utf8.then_some((Doubt::Encoding, LIKE_UTF8))
            }
            Some(_) if has_separate_accent(line) => Some((Doubt::Decomposed, DECOMPOSED)),
            _ => None,
        }
    }
}

fn has_separate_accent(line: &[u8]) -> bool {
    memchr::memchr_iter(ACCENT_START, line)
        .any(|at| line[..at].last().is_some_and(u8::is_ascii_alphabetic))
}

/// Whether a line end has the NUL byte that it has in UTF-16, and more than that speaks for UTF-16.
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
