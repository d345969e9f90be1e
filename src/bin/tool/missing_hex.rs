//! Detecting a query that needs `--hex` but lacks it.
//!
//! A filter does not record whether it was built with `--hex`. Hexadecimal digits that are probed as text
//! are different keys from the bytes that they encode, so every answer would be "absent".

use crate::common::key_format::decode_hex;

/// How many keys are probed both as text and as bytes, unless all of them miss as text.
const COMPARED_KEYS: u64 = 10_000;

/// Shorter strings of hexadecimal digits are too often words, such as `decade`.
const LIKELY_HEX_DIGITS: usize = 8;

/// Decimal digits alone are a number, unless they are as long as an MD5 hash.
const HASH_DIGITS: usize = 32;

/// False positives cannot explain it if the bytes get twice as many hits as the text, plus this many.
const CLEAR_LEAD: u64 = 10;

/// The answers to a query's keys, for as long as all of them are hexadecimal digits.
#[derive(Default)]
pub struct HexTally {
    keys: u64,
    text_hits: u64,
    byte_hits: u64,
    has_likely_hex_key: bool,
    has_other_key: bool,
    bytes: Vec<u8>,
}

impl HexTally {
    /// Records whether `key` was a hit as text. `probe` tests the bytes that it encodes.
    #[inline]
    pub fn add(&mut self, key: &[u8], is_hit: bool, probe: impl FnOnce(&[u8]) -> bool) {
        if self.has_other_key || (self.keys >= COMPARED_KEYS && self.text_hits > 0) {
            return;
        }
        self.bytes.clear();
        if key.is_empty() || decode_hex(key, &mut self.bytes).is_none() {
            self.has_other_key = true;
            return;
        }
        self.has_likely_hex_key |= key.len() >= HASH_DIGITS
            || (key.len() >= LIKELY_HEX_DIGITS && key.iter().any(u8::is_ascii_alphabetic));
        self.keys += 1;
        self.text_hits += u64::from(is_hit);
        self.byte_hits += u64::from(self.keys <= COMPARED_KEYS && probe(&self.bytes));
    }

    /// What to tell the user, if the keys seem to be meant as hexadecimal.
    pub fn warning(&self) -> Option<String> {
        let outcome = match self.text_hits {
            _ if self.has_other_key => return None,
            0 if self.has_likely_hex_key || self.byte_hits > 0 => "none was found",
            hits if self.byte_hits >= 2 * hits + CLEAR_LEAD => "far fewer were found than as bytes",
            _ => return None,
        };
        Some(format!(
            "the keys look like hexadecimal digits but were probed as text, and {outcome}; \
             if the filter was built with --hex, query it with --hex too; --quiet hides this warning"
        ))
    }
}
