//! `sstfilter plan`: what each kind of filter would cost, with nothing built.

use std::io::Write;

use anyhow::{Context, Result};
use sstfilter::Kind;

use crate::common::exit::Status;
use crate::common::output::{Colour, Output};
use crate::common::units::{bytes, parse_count, percent};
use crate::sizing::SizeFlags;

/// Show each kind's size and rate for a number of keys, without building anything
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sstfilter plan --keys 100M --fpr 0.1%
  sstfilter plan --keys 1000000 --bits-per-key 10 --json")]
pub struct Planner {
    /// How many distinct keys, such as 2500000 or 2.5M
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keys: u64,

    #[command(flatten)]
    sizing: SizeFlags,

    /// Print a JSON array with one object for each kind
    #[arg(long)]
    json: bool,
}

impl Planner {
    pub fn run(self) -> Result<Status> {
        let plans = Kind::ALL
            .iter()
            .map(|&kind| self.sizing.options(kind)?.plan(self.keys).context("--keys"))
            .collect::<Result<Vec<_>>>()?;
        let mut output = Output::plain();
        if self.json {
            output.json(&plans)?;
            return Ok(Status::Done);
        }
        let row = |[kind, size, bits, k, rate]: [&str; 5]| {
            format!("{kind:<8}{size:>12}{bits:>10}{k:>4}{rate:>15}")
        };
        let heading = row(["kind", "size", "bits/key", "k", "expected rate"]);
        writeln!(output, "{}", output.palette().paint(Colour::Bold, heading))?;
        for plan in plans {
            let line = row([
                &plan.kind.to_string(),
                &bytes(plan.bytes),
                &format!("{:.2}", plan.bits_per_key),
                &plan.k.to_string(),
                &percent(plan.expected_rate),
            ]);
            writeln!(output, "{line}")?;
        }
        output.flush()?;
        Ok(Status::Done)
    }
}
