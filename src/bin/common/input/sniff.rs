//! Detecting a file's encoding from its first bytes, or that the file is not text.
//!
//! A wrong guess would silently change every key, so a file that could be read two ways is refused.

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::common::key_format::Charset;

/// How many bytes are looked at: hundreds of ordinary lines.
pub const SAMPLE_BYTES: usize = 8 << 10;

const FILTER: &str =
    "this is a filter file, not a text file of keys; check the order of the arguments";
const COMPRESSED_TWICE: &str =
    "this file is compressed twice; unpack it once and pipe the result to `-`";
const BZIP2: &str = "this is a bzip2 file, not text; pipe the output of `bzip2 -dc` to `-`";
const XZ: &str = "this is an xz file, not text; pipe the output of `xz -dc` to `-`";
const LZ4: &str = "this is an lz4 file, not text; pipe the output of `lz4 -dc` to `-`";
const SEVEN_ZIP: &str = "this is a 7z archive, not text; pipe the output of `7z e -so` to `-`";
const ZIP: &str = "this is a zip archive, not text; pipe the output of `unzip -p` to `-`";
const TAR: &str = "this is a tar archive, not text; pipe the output of `tar -xOf` to `-`";
const SPREADSHEET: &str = "this is a spreadsheet or another office file, not text; save it as CSV";
const UTF_32: &str = "this is UTF-32 text; save it as UTF-8 or UTF-16";
const UNCLEAR: &str = "the text has NUL bytes but is not clearly UTF-16; if UTF-16 was appended to other text, \
                       split the file here and convert each part to UTF-8, \
                       and otherwise choose with --encoding utf-8, utf-16le or utf-16be";
const OTHER_ORDER: &str = "the text is UTF-16 in the other byte order; leave out --encoding";

/// The formats that get mistaken for text: the offset and bytes of each one's magic number, and the
/// message for it.
const SIGNATURES: [(usize, &[u8], &str); 12] = [
    (0, b"\x89SSF", FILTER),
    (4, b"1AY&SY", BZIP2),
    (4, b"\x17rE8P\x90", BZIP2),
    (0, b"\xfd7zXZ\0", XZ),
    (0, b"\x04\x22\x4d\x18", LZ4),
    (0, b"7z\xbc\xaf\x27\x1c", SEVEN_ZIP),
    (0, b"PK\x03\x04", ZIP),
    (0, b"PK\x05\x06", ZIP),
    (257, b"ustar", TAR),
    (0, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", SPREADSHEET),
    (0, b"\xff\xfe\0\0", UTF_32),
    (0, b"\0\0\xfe\xff", UTF_32),
];

/// The names of members that make a zip archive an Office Open XML or OpenDocument file.
const OFFICE_MEMBERS: [&[u8]; 4] = [
    b"[Content_Types].xml",
    b"_rels/",
    b"xl/worksheets/",
    b"mimetypeapplication/vnd.oasis",
];

/// A compression format that the programs read directly.
#[derive(Clone, Copy, Debug)]
pub enum Compression {
    Gzip,
    Zstd,
}

pub fn compression(start: &[u8]) -> Option<Compression> {
    match start {
        [0x1f, 0x8b, 0x08, ..] => Some(Compression::Gzip),
        // The second is a skippable frame, which `pzstd` writes first.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Some(Compression::Zstd)
        }
        _ => None,
    }
}

/// Returns the error message if these first bytes show that the file is not text.
fn other_format(start: &[u8]) -> Option<&'static str> {
    if compression(start).is_some() {
        return Some(COMPRESSED_TWICE);
    }
    let has = |at: usize, magic| start.get(at..).is_some_and(|rest| rest.starts_with(magic));
    // Two of the magic numbers are plain letters, which a key could contain. Real files of those formats
    // also have control bytes.
    let is_binary = |bytes: &[u8]| {
        bytes
            .iter()
            .any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
    };
    let is_real = |advice| match advice {
        BZIP2 => start.starts_with(b"BZh") && is_binary(start),
        TAR => start[..257].contains(&0),
        _ => true,
    };
    let &(.., advice) = SIGNATURES
        .iter()
        .find(|&&(at, magic, advice)| has(at, magic) && is_real(advice))?;
    let is_office = OFFICE_MEMBERS
        .iter()
        .any(|name| memchr::memmem::find(start, name).is_some());
    Some(if advice == ZIP && is_office {
        SPREADSHEET
    } else {
        advice
    })
}

/// The encoding of a file with this start, or `None` to take its bytes as they are. A byte-order mark
/// overrules a stated encoding.
pub fn encoding(start: &[u8], stated: Option<Charset>) -> Result<Option<&'static Encoding>> {
    if let Some(advice) = other_format(start) {
        bail!(advice);
    }
    let stated = match stated {
        Some(Charset::Bytes) => return Ok(None),
        Some(Charset::Ascii) => Some(WINDOWS_1252),
        Some(Charset::Text(stated)) => Some(stated),
        None => None,
    };
    let sample = &start[..start.len().min(SAMPLE_BYTES)];
    if let Some((marked, _)) = Encoding::for_bom(sample) {
        return Ok(Some(marked));
    }
    match (stated, encoding_without_mark(sample)) {
        (None, None) => {
            let ends = lines_before_nul(sample);
            let line = 1 + ends.iter().filter(|byte| is_line_end(byte)).count()
                - memchr::memmem::find_iter(ends, b"\r\n").count();
            bail!("line {line}: {UNCLEAR}")
        }
        (Some(stated), Some(found)) if stated != found && is_utf16(stated) && is_utf16(found) => {
            bail!(OTHER_ORDER)
        }
        (stated, found) => Ok(stated.or(found)),
    }
}

pub fn is_utf16(encoding: &'static Encoding) -> bool {
    encoding == UTF_16LE || encoding == UTF_16BE
}

/// The whole lines before the one that has the first NUL byte.
fn lines_before_nul(sample: &[u8]) -> &[u8] {
    let before = &sample[..memchr::memchr(0, sample).unwrap_or(0)];
    // In UTF-16 that byte may belong to the line end itself.
    whole_lines(before.strip_suffix(b"\r").unwrap_or(before))
}

/// The text up to and including its last line end.
pub fn whole_lines(text: &[u8]) -> &[u8] {
    &text[..text.iter().rposition(is_line_end).map_or(0, |end| end + 1)]
}

/// Whether lines of UTF-8 come before the text that looks like `utf16`. The low byte of a character such
/// as U+4E0A also looks like a line end, so a short start that ends in a low byte does not count.
fn starts_as_utf8(sample: &[u8], utf16: &'static Encoding) -> bool {
    const SURE_BYTES: usize = 8;
    let mut lines = lines_before_nul(sample);
    if utf16 == UTF_16LE && !lines.len().is_multiple_of(2) && sample[lines.len()] == 0 {
        // The last line end is a complete UTF-16 code unit, so its line is not UTF-8.
        lines = whole_lines(&lines[..lines.len() - 1]);
    }
    let ends_in_high_byte = lines.len().is_multiple_of(2) == (utf16 == UTF_16LE);
    let is_text = |text: &str| {
        !text.trim().is_empty() && text.chars().all(|c| !c.is_control() || c.is_whitespace())
    };
    (ends_in_high_byte || lines.len() >= SURE_BYTES) && str::from_utf8(lines).is_ok_and(is_text)
}

pub fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Every line end of UTF-16 has a NUL byte, so a text without one is taken as UTF-8.
fn encoding_without_mark(sample: &[u8]) -> Option<&'static Encoding> {
    if !sample.contains(&0) {
        return Some(UTF_8);
    }
    match (
        utf16_fit(sample, u16::from_le_bytes),
        utf16_fit(sample, u16::from_be_bytes),
    ) {
        (Utf16Fit::Clear, Utf16Fit::Not) if !starts_as_utf8(sample, UTF_16LE) => Some(UTF_16LE),
        (Utf16Fit::Not, Utf16Fit::Clear) if !starts_as_utf8(sample, UTF_16BE) => Some(UTF_16BE),
        (Utf16Fit::Not, Utf16Fit::Not) if sample.iter().any(is_line_end) => Some(UTF_8),
        _ => None,
    }
}

/// How plausible some bytes are as UTF-16 in one byte order.
enum Utf16Fit {
    Not,
    Possible,
    Clear,
}

fn utf16_fit(sample: &[u8], unit: fn([u8; 2]) -> u16) -> Utf16Fit {
    let (pairs, odd_byte) = sample.as_chunks::<2>();
    let (line_ends, others): (Vec<_>, Vec<_>) = pairs
        .iter()
        .copied()
        .partition(|&pair| u8::try_from(unit(pair)).is_ok_and(|byte| is_line_end(&byte)));
    // UTF-8 with NULs in its keys has line ends at any offset, and most of them do not form UTF-16 line
    // ends.
    let stray_line_ends = others.as_flattened().iter().any(is_line_end);
    if line_ends.is_empty() {
        let latin = others.iter().filter(|&&pair| unit(pair) < 0x100).count();
        if stray_line_ends || 2 * latin <= others.len() {
            return Utf16Fit::Not;
        }
    }
    let well_formed = odd_byte.is_empty() && !others.contains(&[0, 0]);
    let is_utf8 = str::from_utf8(sample).map_or_else(|error| error.error_len().is_none(), |_| true);
    // The high bytes of the Latin, Greek, Cyrillic, Hebrew and Arabic alphabets.
    let alphabetic = others.iter().any(|&pair| unit(pair) < 0x900);
    if well_formed && (!is_utf8 || (alphabetic && !stray_line_ends)) {
        Utf16Fit::Clear
    } else {
        Utf16Fit::Possible
    }
}
