//! The flags that give a prefix rule, shared by `build` and `plan`.

use anyhow::{Context, Result};
use sstfilter::PrefixRule;

use crate::common::key_format::KeyFormat;
use crate::common::prefix_flags::{Occurrence, PrefixFlags, Rule};

pub const HEADING: &str = "Prefix rule (with --kind range, it selects the prefix range filter)";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = HEADING)]
#[command(mut_arg("prefix_nth", |nth| nth.conflicts_with("prefix_len")))]
pub struct RuleFlags {
    #[command(flatten)]
    flags: PrefixFlags,
}

impl RuleFlags {
    /// The separator as it was typed, if it is one byte.
    pub fn separator(&self) -> Option<u8> {
        let [byte] = *self.flags.prefix_separator.as_ref()?.as_encoded_bytes() else {
            return None;
        };
        Some(byte)
    }

    pub fn rule(&self, format: KeyFormat) -> Result<Option<PrefixRule>> {
        self.flags.rule(format)?.map(library_rule).transpose()
    }
}

pub fn library_rule(rule: Rule) -> Result<PrefixRule> {
    match rule {
        Rule::Fixed(len) => PrefixRule::fixed(len).context("--prefix-len"),
        Rule::Separator(byte, Occurrence::Nth(nth)) => {
            PrefixRule::separator(byte, nth).context("--prefix-nth")
        }
        Rule::Separator(byte, Occurrence::All) => Ok(PrefixRule::every_separator(byte)),
    }
}
