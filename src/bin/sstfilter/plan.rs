//! `sstfilter plan`: what each kind of filter would cost, with nothing built.

use std::io::Write;
use std::slice;

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde_json::json;
use sstfilter::{BlockKind, Kind, limits};

use crate::common::exit::Status;
use crate::common::output::{Colour, Output};
use crate::common::units::{bytes, count, parse_count, percent};
use crate::sizing::{KindFlag, SizeFlags};

/// Show each kind's size and rate for a number of keys, without building anything
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sstfilter plan --keys 100M --fpr 0.1%
  sstfilter plan --keys 1000000 --bits-per-key 10 --json
  sstfilter plan --keys 5M --kind range

A range filter has no rate to compare, so only --kind range shows it. Its size is the most that it
takes from 10,000 keys up.")]
pub struct Planner {
    /// How many distinct keys, such as 2500000 or 2.5M
    #[arg(long, value_name = "N", value_parser = parse_count)]
    keys: u64,

    /// Show only this kind [default: bloom, ribbon and tile]
    #[arg(long, visible_alias = "filter", ignore_case = true, value_parser = KindFlag::parser())]
    kind: Option<KindFlag>,

    #[command(flatten)]
    sizing: SizeFlags,

    /// Print a JSON array with one object for each kind
    #[arg(long)]
    json: bool,
}

impl Planner {
    pub fn run(self) -> Result<Status> {
        let kinds = match &self.kind {
            None => Kind::ALL,
            Some(KindFlag::Point(kind)) => slice::from_ref(kind),
            Some(KindFlag::Range) => return self.plan_range(),
        };
        let plans = kinds
            .iter()
            .map(|&kind| self.sizing.options(kind)?.plan(self.keys).context("--keys"))
            .collect::<Result<Vec<_>>>()?;
        let rows = plans.iter().map(|plan| {
            [
                plan.kind.to_string(),
                bytes(plan.bytes),
                format!("{:.2}", plan.bits_per_key),
                plan.k.to_string(),
                percent(plan.expected_rate),
            ]
        });
        self.print(&plans, rows)
    }

    /// Without the keys, only the size that the flags ask for is known.
    fn plan_range(&self) -> Result<Status> {
        self.sizing.range_options()?;
        if self.keys > limits::MAX_KEYS {
            bail!("--keys: a filter holds at most {}", count(limits::MAX_KEYS));
        }
        let bits = self.sizing.range_bits();
        let size = (bits * self.keys as f64 / 8.0) as u64;
        let plan = json!({
            "kind": BlockKind::Range, "keys": self.keys, "k": null, "m": null,
            "bytes": size, "bits_per_key": bits, "expected_rate": null,
        });
        let row = [
            BlockKind::Range.to_string(),
            bytes(size),
            format!("{bits:.2}"),
            "-".to_owned(),
            "-".to_owned(),
        ];
        self.print(&[plan], [row])
    }

    fn print(
        &self,
        plans: &impl Serialize,
        rows: impl IntoIterator<Item = [String; 5]>,
    ) -> Result<Status> {
        let mut output = Output::plain();
        if self.json {
            output.json(plans)?;
            return Ok(Status::Done);
        }
        let line = |[kind, size, bits, k, rate]: [String; 5]| {
            format!("{kind:<8}{size:>12}{bits:>10}{k:>4}{rate:>15}")
        };
        let heading = line(["kind", "size", "bits/key", "k", "expected rate"].map(String::from));
        writeln!(output, "{}", output.palette().paint(Colour::Bold, heading))?;
        for row in rows {
            writeln!(output, "{}", line(row))?;
        }
        output.flush()?;
        Ok(Status::Done)
    }
}
