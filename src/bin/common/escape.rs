//! Showing arbitrary bytes as one line of text that is safe to print on a terminal.

/// How much of a key a message quotes: enough to recognise it, on one line.
const EXCERPT_BYTES: usize = 60;

/// Control characters, the characters that break a line or change its direction, and the byte-order mark.
pub fn is_hidden(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// Converts `bytes` to text, in which `replace` may replace any character. Bytes that are not UTF-8 become
/// `\xNN`.
pub fn escape_with(bytes: &[u8], replace: impl Fn(char) -> Option<String>) -> String {
    let mut line = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match replace(character) {
                Some(escape) => line.push_str(&escape),
                None => line.push(character),
            }
        }
        line.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    line
}

pub fn as_bytes(character: char) -> String {
    character
        .encode_utf8(&mut [0; 4])
        .as_bytes()
        .escape_ascii()
        .to_string()
}

/// Formats `bytes` for display: control characters and bytes that are not UTF-8 become escapes.
pub fn escaped(bytes: &[u8]) -> String {
    escape_with(bytes, |character| match character {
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

/// Decodes two hexadecimal digits of either letter case.
#[inline]
pub fn hex_byte(digits: [u8; 2]) -> Option<u8> {
    let [high, low] = digits.map(|digit| char::from(digit).to_digit(16));
    Some((high? << 4 | low?) as u8)
}
