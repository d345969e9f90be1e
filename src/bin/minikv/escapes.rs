//! The escapes that `scan --escape` writes and `load --escape` reads.

use std::borrow::Cow;

use anyhow::{Result, anyhow};

use crate::common::escape::{as_bytes, escape_with, excerpt, hex_byte, is_hidden};

/// The most bytes that [`escape`] writes for one byte.
pub const MAX_GROWTH: usize = 4;

/// `bytes` as UTF-8 with the escapes `\\`, `\t`, `\n`, `\r` and `\xNN`, which [`unescape`] undoes.
pub fn escape(bytes: &[u8]) -> Cow<'_, [u8]> {
    let is_plain = |byte: &u8| matches!(byte, b' '..=b'[' | b']'..=b'~');
    if bytes.iter().all(is_plain) {
        return bytes.into();
    }
    let replace =
        |character| (character == '\\' || is_hidden(character)).then(|| as_bytes(character));
    escape_with(bytes, replace).into_bytes().into()
}

/// Decodes the escapes in `text`. The result is `text` itself if it has none, and otherwise lies in `bytes`.
pub fn unescape<'a>(text: &'a [u8], bytes: &'a mut Vec<u8>) -> Result<&'a [u8]> {
    bytes.clear();
    let mut rest = text;
    while let Some(at) = memchr::memchr(b'\\', rest) {
        let (byte, len) = match rest[at + 1..] {
            [b'\\', ..] => (Some(b'\\'), 2),
            [b't', ..] => (Some(b'\t'), 2),
            [b'n', ..] => (Some(b'\n'), 2),
            [b'r', ..] => (Some(b'\r'), 2),
            [b'x', high, low, ..] => (hex_byte([high, low]), 4),
            _ => (None, 0),
        };
        bytes.extend_from_slice(&rest[..at]);
        bytes.push(byte.ok_or_else(|| {
            anyhow!(
                "{} starts with an unknown escape; write a backslash as \\\\, or leave out --escape",
                excerpt(&rest[at..])
            )
        })?);
        rest = &rest[at + len..];
    }
    if bytes.is_empty() {
        return Ok(text);
    }
    bytes.extend_from_slice(rest);
    Ok(bytes)
}
