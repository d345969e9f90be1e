//! The value of `--prefix-nth`.

use std::str::FromStr;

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
