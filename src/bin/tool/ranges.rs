//! `query --from`, `--to` and `--ranges`: which ranges may hold a key.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use sstfilter::RangeReader;

use crate::common::exit::warn;
use crate::common::input::InputFlags;
use crate::common::key_format::KeyFormat;
use crate::tool::range_file::{Bounds, RangeFile};
use crate::tool::selection::Selection;

/// The arguments of `query` that query keys, and so conflict with these flags.
const KEY_ARGUMENTS: [&str; 3] = ["arguments", "keys", "prefix"];

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Ranges, for a filter built with --kind range")]
pub struct RangeFlags {
    /// Query the range that starts at this key, inclusive [default: no lower bound]
    #[arg(long, value_name = "LOW", allow_hyphen_values = true, conflicts_with_all = KEY_ARGUMENTS)]
    from: Option<OsString>,

    /// Query the range that ends at this key, exclusive [default: no upper bound]
    #[arg(long, value_name = "HIGH", allow_hyphen_values = true, conflicts_with_all = KEY_ARGUMENTS)]
    to: Option<OsString>,

    /// Query each LOW<TAB>HIGH line of this file, or - for standard input. An empty bound is an open end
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
            let [low, high] =
                [&self.from, &self.to].map(|bound| bound.as_deref().unwrap_or_default());
            let low = format.key_argument(low).context("--from")?;
            let high = format.key_argument(high).context("--to")?;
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
            ranges.keys.lines.hide_progress();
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
        output.key(bounds.high)
    })
}
