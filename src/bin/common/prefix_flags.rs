//! The flags that give a prefix rule.

use std::ffi::{OsStr, OsString};
use std::str::FromStr;

use anyhow::{Result, bail};

use super::exit::warn;
use super::key_format::{KeyFormat, parse_delimiter};

/// A command can name the argument group `rule` to require or exclude these flags.
#[derive(Debug, clap::Args)]
pub struct PrefixFlags {
    /// A key's prefix is its first N bytes
    #[arg(long, value_name = "N", group = "rule")]
    prefix_len: Option<u32>,

    /// A key's prefix runs up to and including this character, or with --hex this byte
    #[arg(long, value_name = "C", group = "rule")]
    pub prefix_separator: Option<OsString>,

    /// End the prefix at the N-th separator. With `all`, every separator ends a prefix, which suits paths [default: 1]
    #[arg(
        long,
        visible_alias = "prefix-fields",
        value_name = "N|all",
        requires = "prefix_separator"
    )]
    prefix_nth: Option<Occurrence>,
}

impl PrefixFlags {
    /// The rule that the flags give, if any. `format` says how the separator is written.
    pub fn rule(&self, format: KeyFormat) -> Result<Option<Rule>> {
        let Some(text) = &self.prefix_separator else {
            // clap drops the `requires` when another flag of the group is given.
            if self.prefix_nth.is_some() {
                warn(format_args!(
                    "--prefix-nth has no effect without --prefix-separator"
                ));
            }
            return Ok(self.prefix_len.map(Rule::Fixed));
        };
        let occurrence = self.prefix_nth.unwrap_or(Occurrence::Nth(1));
        Ok(Some(Rule::Separator(separator(format, text)?, occurrence)))
    }
}

/// A prefix rule as the flags give it, before the library has checked its numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    Fixed(u32),
    Separator(u8, Occurrence),
}

/// Which occurrence of a separator ends a prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurrence {
    /// Counted from 1.
    Nth(u32),
    /// Each one ends a prefix.
    All,
}

impl FromStr for Occurrence {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("all") {
            return Ok(Self::All);
        }
        let nth = text.parse().map(Self::Nth);
        nth.or(Err("give a number from 1 up, or `all`"))
    }
}

/// Parses `--prefix-separator`, which is one character, or under `--hex` two digits.
fn separator(format: KeyFormat, argument: &OsStr) -> Result<u8> {
    let bytes = match argument.to_str().map(parse_delimiter) {
        Some(Ok(digit)) if format.hex && digit.is_ascii_hexdigit() => {
            warn(format_args!(
                "--prefix-separator takes '{digit}' as a character, which is the byte {:02x}; \
                     under --hex, write a byte as two digits",
                digit as u8
            ));
            vec![digit as u8]
        }
        Some(Ok(character)) => character.to_string().into_bytes(),
        _ => format.key_argument(argument).unwrap_or_default(),
    };
    let [byte] = bytes[..] else {
        bail!(
            "--prefix-separator: give one ASCII character, `tab`, or under --hex one byte as two digits"
        );
    };
    Ok(byte)
}
