//! `query --from`, `--to` and `--ranges`: which ranges may hold a key.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use sstfilter::RangeReader;

use crate::common::exit::warn;
use crate::common::input::{Bounds, InputFlags, RangeFile};
use crate::common::key_format::KeyFormat;
use crate::selection::Selection;

/// The arguments of `query` that ask about keys.
const KEY_ARGUMENTS: [&str; 3] = ["arguments", "keys", "prefix"];

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Ranges, for a filter built with --kind range")]
pub struct RangeFlags {
    /// Ask about the range that starts with this key [default: no lower bound]
    #[arg(long, value_name = "LOW", allow_hyphen_values = true, conflicts_with_all = KEY_ARGUMENTS)]
    from: Option<OsString>,

    /// Ask about the range that ends just before this key [default: no upper bound]
    #[arg(long, value_name = "HIGH", allow_hyphen_values = true, conflicts_with_all = KEY_ARGUMENTS)]
    to: Option<OsString>,

    /// Ask about each LOW<TAB>HIGH line of this file, or - for standard input; an empty bound is an open end
    #[arg(long, value_name = "FILE", conflicts_with_all = KEY_ARGUMENTS, conflicts_with_all = ["from", "to"])]
    pub ranges: Option<PathBuf>,
}

impl RangeFlags {
    pub fn are_given(&self) -> bool {
        self.from.is_some() || self.to.is_some() || self.ranges.is_some()
    }

    pub fn search(
        &self,
        filter: &RangeReader<&[u8]>,
        format: KeyFormat,
        input: &InputFlags,
        selection: &mut Selection,
    ) -> Result<()> {
        let Some(path) = &self.ranges else {
            let low = bound("--from", self.from.as_deref(), format)?;
            let high = bound("--to", self.to.as_deref(), format)?;
            let bounds = Bounds {
                low: &low,
                high: &high,
            };
            if bounds.are_backwards() && !input.quiet {
                warn(Bounds::BACKWARDS);
            }
            if self.to.is_some() && high.is_empty() && !input.quiet {
                warn(
                    "an empty --to is an open end here, though `minikv scan` finds nothing before it; \
                     for an open end in both, leave --to out",
                );
            }
            return Ok(answer(filter, bounds, selection)?);
        };
        let mut ranges = RangeFile::open(path, format, input)?;
        if selection.fills_terminal() {
            ranges.hide_progress();
        }
        while let Some(bounds) = ranges.next_range_or(&mut || Ok(selection.flush()?))? {
            answer(filter, bounds, selection)?;
        }
        Ok(())
    }
}

fn answer(
    filter: &RangeReader<&[u8]>,
    bounds: Bounds,
    selection: &mut Selection,
) -> io::Result<()> {
    let may_hold_a_key = filter.may_contain_range(bounds.range());
    selection.offer(may_hold_a_key, |output| {
        output.key(bounds.low)?;
        output.write_all(b"\t")?;
        output.key_line(bounds.high)
    })
}

/// The bytes of the bound that `flag` gives, which are none if it is left out.
fn bound(flag: &'static str, argument: Option<&OsStr>, format: KeyFormat) -> Result<Vec<u8>> {
    let argument = argument.unwrap_or_default();
    format.key_argument(argument).context(flag)
}
