//! Telling from a file's first bytes which encoding its text is in, or that it is not text.
//!
//! A wrong guess would silently change every key, so a file that could be read two ways is refused.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// How many bytes are looked at: hundreds of ordinary lines.
pub const SAMPLE_BYTES: usize = 8 << 10;

const FILTER: &str =
    "this is a filter file, not a text file of keys; check the order of the arguments";
const PACKED: &str =
    "this is a compressed file, not text; unpack it first, or into a pipe read as `-`";
const ZIP: &str = "this is a zip archive or a spreadsheet, not text; save the keys as plain text";
const UTF_32: &str = "this is UTF-32 text; save it as UTF-8 or UTF-16";
const UNCLEAR: &str = "line 1: the text has NUL bytes but is not clearly UTF-16; \
                       choose with --encoding utf-8, utf-16le or utf-16be";
const OTHER_ORDER: &str = "the text is UTF-16 in the other byte order; leave out --encoding";

/// The first bytes of files that get mistaken for key files, and what to tell the user.
const SIGNATURES: [(&[u8], &str); 7] = [
    (b"\x89SSF", FILTER),
    (b"\x1f\x8b\x08", PACKED),
    (b"\x28\xb5\x2f\xfd", PACKED),
    (b"\xfd7zXZ\0", PACKED),
    (b"PK\x03\x04", ZIP),
    (b"\xff\xfe\0\0", UTF_32),
    (b"\0\0\xfe\xff", UTF_32),
];

/// The encoding of a text that starts with `sample`. A byte-order mark overrules `stated`.
pub fn encoding(
    sample: &[u8],
    stated: Option<&'static Encoding>,
) -> Result<&'static Encoding, &'static str> {
    if let Some((_, advice)) = SIGNATURES
        .iter()
        .find(|(start, _)| sample.starts_with(start))
    {
        return Err(advice);
    }
    if let Some((marked, _)) = Encoding::for_bom(sample) {
        return Ok(marked);
    }
    match (stated, unmarked(sample)) {
        (None, found) => found.ok_or(UNCLEAR),
        (Some(stated), Some(found)) if stated != found && is_utf16(stated) && is_utf16(found) => {
            Err(OTHER_ORDER)
        }
        (Some(stated), _) => Ok(stated),
    }
}

fn is_utf16(encoding: &'static Encoding) -> bool {
    encoding == UTF_16LE || encoding == UTF_16BE
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Every line end of UTF-16 has a NUL byte, so a text without one is taken as UTF-8.
fn unmarked(sample: &[u8]) -> Option<&'static Encoding> {
    if !sample.contains(&0) {
        return Some(UTF_8);
    }
    match (
        fit(sample, u16::from_le_bytes),
        fit(sample, u16::from_be_bytes),
    ) {
        (Fit::Clear, Fit::Not) => Some(UTF_16LE),
        (Fit::Not, Fit::Clear) => Some(UTF_16BE),
        (Fit::Not, Fit::Not) if sample.iter().any(is_line_end) => Some(UTF_8),
        _ => None,
    }
}

/// How well some bytes pass for UTF-16 in one byte order.
enum Fit {
    Not,
    Possible,
    Clear,
}

fn fit(sample: &[u8], unit: fn([u8; 2]) -> u16) -> Fit {
    let (pairs, odd_byte) = sample.as_chunks::<2>();
    let (line_ends, others): (Vec<_>, Vec<_>) = pairs
        .iter()
        .copied()
        .partition(|&pair| u8::try_from(unit(pair)).is_ok_and(|byte| is_line_end(&byte)));
    // UTF-8 with NULs in its keys has its line ends at any offset, so mostly outside those units.
    let stray_line_ends = others.as_flattened().iter().any(is_line_end);
    if line_ends.is_empty() {
        let latin = others.iter().filter(|&&pair| unit(pair) < 0x100).count();
        if stray_line_ends || 2 * latin <= others.len() {
            return Fit::Not;
        }
    }
    let well_formed = odd_byte.is_empty() && !others.contains(&[0, 0]);
    let is_utf8 = str::from_utf8(sample).map_or_else(|error| error.error_len().is_none(), |_| true);
    // The high bytes of the Latin, Greek, Cyrillic, Hebrew and Arabic alphabets.
    let alphabetic = others.iter().any(|&pair| unit(pair) < 0x900);
    if well_formed && (!is_utf8 || (alphabetic && !stray_line_ends)) {
        Fit::Clear
    } else {
        Fit::Possible
    }
}
