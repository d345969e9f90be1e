//! The flags that give a prefix rule, shared by `build` and `plan`.

use std::ffi::OsString;

use anyhow::{Context, Result};
use sstfilter::PrefixRule;

use crate::common::key_format::KeyFormat;
use crate::common::occurrence::Occurrence;

pub const HEADING: &str = "Prefixes: a point filter adds them for `query --prefix`, and --kind range builds a prefix range filter of them";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct RuleFlags {
    /// A key's prefix is its first N bytes
    #[arg(long, value_name = "N", group = "rule")]
    prefix_len: Option<u32>,

    /// A key's prefix runs up to and including this character (under --hex: this byte)
    #[arg(long, value_name = "C", group = "rule")]
    prefix_separator: Option<OsString>,

    /// End the prefix at the N-th separator, or with `all` end one at every separator, as for paths [default: 1]
    #[arg(
        long,
        visible_alias = "prefix-nth",
        value_name = "N|all",
        requires = "prefix_separator",
        conflicts_with = "prefix_len"
    )]
    prefix_fields: Option<Occurrence>,
}

impl RuleFlags {
    /// The separator as it was typed, if it is one byte.
    pub fn separator(&self) -> Option<u8> {
        let [byte] = *self.prefix_separator.as_ref()?.as_encoded_bytes() else {
            return None;
        };
        Some(byte)
    }

    pub fn rule(&self, format: KeyFormat) -> Result<Option<PrefixRule>> {
        if let Some(len) = self.prefix_len {
            return PrefixRule::fixed(len).map(Some).context("--prefix-len");
        }
        let Some(separator) = &self.prefix_separator else {
            return Ok(None);
        };
        let byte = format.separator(separator)?;
        Ok(Some(
            match self.prefix_fields.unwrap_or(Occurrence::Nth(1)) {
                Occurrence::Nth(nth) => {
                    PrefixRule::separator(byte, nth).context("--prefix-fields")?
                }
                Occurrence::All => PrefixRule::every_separator(byte),
            },
        ))
    }
}
