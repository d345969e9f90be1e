//! Spelling any bytes as one harmless line: for people to read, or for `--escape` to read back.

use std::borrow::Cow;

/// How much of a key a message quotes: enough to recognise it, on one line.
const EXCERPT_BYTES: usize = 60;

/// The controls, the marks that break a line or turn its direction, and the byte-order mark.
fn is_hidden(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// `bytes` as text, where `spell` may replace a character. Bytes that are not UTF-8 become `\xNN`.
fn spelled(bytes: &[u8], spell: impl Fn(char) -> Option<String>) -> String {
    let mut line = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match spell(character) {
                Some(escape) => line.push_str(&escape),
                None => line.push(character),
            }
        }
        line.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    line
}

fn as_bytes(character: char) -> String {
    character
        .encode_utf8(&mut [0; 4])
        .as_bytes()
        .escape_ascii()
        .to_string()
}

/// `bytes` for a person: control characters and bytes that are not UTF-8 become escapes.
pub fn escaped(bytes: &[u8]) -> String {
    spelled(bytes, |character| match character {
        _ if !is_hidden(character) => None,
        '\0'..='\x7f' => Some(as_bytes(character)),
        _ => Some(character.escape_unicode().to_string()),
    })
}

/// The start of `bytes`, escaped and in quotes, for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    let starts_a_character = |&at: &usize| bytes.get(at).is_none_or(|byte| byte & 0xc0 != 0x80);
    let cut = (EXCERPT_BYTES..EXCERPT_BYTES + 4).find(starts_a_character);
    match bytes.split_at_checked(cut.unwrap_or(EXCERPT_BYTES)) {
        Some((start, [_, ..])) => format!("\"{}...\"", escaped(start)),
        _ => format!("\"{}\"", escaped(bytes)),
    }
}

/// The most bytes that [`reversible`] makes of one.
pub const MOST_GROWTH: usize = 4;

/// `bytes` as UTF-8 with the escapes `\\`, `\t`, `\n`, `\r` and `\xNN`, which [`unescape`] undoes.
pub fn reversible(bytes: &[u8]) -> Cow<'_, [u8]> {
    if bytes
        .iter()
        .all(|byte| matches!(byte, b' '..=b'[' | b']'..=b'~'))
    {
        return bytes.into();
    }
    let spell =
        |character| (character == '\\' || is_hidden(character)).then(|| as_bytes(character));
    spelled(bytes, spell).into_bytes().into()
}

/// The bytes that `text` spells: `text` itself, or a copy in `bytes`. An error holds the text from the
/// first escape that means nothing.
pub fn unescape<'a>(text: &'a [u8], bytes: &'a mut Vec<u8>) -> Result<&'a [u8], &'a [u8]> {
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
        bytes.push(byte.ok_or(&rest[at..])?);
        rest = &rest[at + len..];
    }
    if bytes.is_empty() {
        return Ok(text);
    }
    bytes.extend_from_slice(rest);
    Ok(bytes)
}

/// The byte that two hexadecimal digits of either case spell.
#[inline]
pub fn hex_byte(digits: [u8; 2]) -> Option<u8> {
    let [high, low] = digits.map(|digit| char::from(digit).to_digit(16));
    Some((high? << 4 | low?) as u8)
}
