//! How keys are written: the flags `--hex` and `--encoding`, and keys given as arguments.
//!
//! A text key is always its UTF-8 bytes, whatever the encoding it came in. That is why a key typed
//! as an argument matches the same key from a UTF-16 file.

use std::ffi::OsStr;

use anyhow::{Result, anyhow};
use encoding_rs::Encoding;

use super::escape::{excerpt, hex_byte};

/// The value of `--encoding`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charset {
    /// The bytes are used as they are.
    Bytes,
    /// The bytes are read as windows-1252, as on the web, with a warning if one is not ASCII.
    Ascii,
    Text(&'static Encoding),
}

/// The flags of every command that reads or prints keys. Use with `#[command(flatten)]`.
#[derive(clap::Args, Clone, Copy, Debug, Default)]
pub struct KeyFormat {
    /// Keys are binary, and are read and printed as hexadecimal digits
    #[arg(long)]
    pub hex: bool,

    /// The text's encoding, such as windows-1252, or `bytes` to leave it undecoded [default: detect UTF-8
    /// or UTF-16]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<Charset>,
}

impl KeyFormat {
    /// The bytes of a key or prefix given as an argument.
    pub fn key_argument(self, argument: &OsStr) -> Result<Vec<u8>> {
        let text = self.text_argument(argument)?;
        let mut decoded = Vec::new();
        Ok(self.key(&text, &mut decoded)?.to_vec())
    }

    /// The UTF-8 bytes of an argument that is text even under `--hex`, such as a value.
    pub fn text_argument(self, argument: &OsStr) -> Result<Vec<u8>> {
        let bytes = argument.as_encoded_bytes();
        let encoding = match self.encoding {
            Some(Charset::Bytes) => return Ok(bytes.to_vec()),
            _ if argument.to_str().is_some() => return Ok(bytes.to_vec()),
            Some(Charset::Text(encoding)) => Some(encoding),
            Some(Charset::Ascii) => Some(encoding_rs::WINDOWS_1252),
            None => None,
        };
        // The encoding may have been named for a file. An argument can only be in an encoding that
        // extends ASCII.
        encoding
            .filter(|encoding| encoding.is_ascii_compatible())
            .and_then(|encoding| {
                encoding.decode_without_bom_handling_and_without_replacement(bytes)
            })
            .map(|text| text.into_owned().into_bytes())
            .ok_or_else(|| {
                anyhow!(
                    "the argument {} is not UTF-8; name its encoding with --encoding, \
                     or give binary keys with --hex",
                    excerpt(bytes)
                )
            })
    }

    /// Returns `text` itself, or under `--hex` its decoded bytes, which are stored in `decoded`.
    #[inline]
    pub fn key<'a>(self, text: &'a [u8], decoded: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        if !self.hex {
            return Ok(text);
        }
        decoded.clear();
        decode_hex(text, decoded).ok_or_else(|| {
            anyhow!(
                "{} is not hexadecimal; write two digits per byte, or leave out --hex",
                excerpt(text)
            )
        })?;
        Ok(decoded)
    }
}

/// Appends the decoded digits to `bytes`. They may have either letter case, spaces around them, and `0x`
/// before them.
pub fn decode_hex(text: &[u8], bytes: &mut Vec<u8>) -> Option<()> {
    let digits = match text.trim_ascii() {
        [b'0', b'x' | b'X', digits @ ..] => digits,
        [] if !text.is_empty() => return None,
        digits => digits,
    };
    let (pairs, []) = digits.as_chunks::<2>() else {
        return None;
    };
    for &pair in pairs {
        bytes.push(hex_byte(pair)?);
    }
    Some(())
}

/// Accepts the labels of the WHATWG Encoding Standard, also with an extra `-` or `_`, as in `latin-1`.
fn parse_encoding(name: &str) -> Result<Charset, &'static str> {
    if name.eq_ignore_ascii_case("bytes") {
        return Ok(Charset::Bytes);
    }
    let letters = name.trim().replace(['-', '_'], "").to_lowercase();
    if ["ascii", "usascii", "ansix3.41968"].contains(&&*letters) {
        return Ok(Charset::Ascii);
    }
    [
        name.to_owned(),
        name.replace('_', "-"),
        name.replace(['-', '_'], ""),
    ]
    .iter()
    .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
    .map(Charset::Text)
    .ok_or("unknown encoding; try utf-8, utf-16le, utf-16be, windows-1252, shift_jis, gbk or bytes")
}

/// Parses a flag that names one character. A tab is hard to type, so `tab` and `\t` stand for it.
pub fn parse_delimiter(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "TAB" | "\\t" => Ok('\t'),
        "\n" | "\r" => Err("a line end cannot stand inside a line"),
        _ => text.parse().map_err(|_| "give one character, or `tab`"),
    }
}
