//! `sstfilter plan`: what each kind of filter would cost, with nothing built.

use std::io::Write;
use std::slice;

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde_json::json;
use sstfilter::{BlockKind, Kind, PrefixRule, limits};

use crate::common::exit::Status;
use crate::common::key_format::KeyFormat;
use crate::common::output::print_report;
use crate::common::units::{bytes, count, parse_count, percent};
use crate::tool::rule::{self, RuleFlags};
use crate::tool::sizing::{KindFlag, SizeFlags};

/// Show each kind's size and false-positive rate for a number of keys, without building anything
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sstfilter plan --keys 100M --fpr 0.1%
  sstfilter plan --keys 1000000 --bits-per-key 10 --json
  sstfilter plan --keys 5M --kind range
  sstfilter plan --keys 5M --kind range --prefix-len 8 --prefixes 200k --bound-bits 8

A range filter is shown only with --kind range. A trie range filter guarantees no false-positive rate,
and its size is an upper bound for 10,000 keys or more. A prefix range filter's false-positive rate is
for a prefix that no key has.")]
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

    #[command(flatten)]
    rule: RuleFlags,

    /// For --kind range with a prefix rule: how many distinct prefixes the keys have [default: one for each key]
    #[arg(long, value_name = "N", value_parser = parse_count, requires = "rule", help_heading = rule::HEADING)]
    prefixes: Option<u64>,
}

impl Planner {
    pub fn run(self) -> Result<Status> {
        let rule = self.rule.rule(KeyFormat::default())?;
        let kinds = match &self.kind {
            Some(KindFlag::Range) => return self.plan_range(rule),
            _ if rule.is_some() => bail!(
                "a prefix rule is planned only for --kind range; in a point filter each prefix takes \
                 as much room as a key, so add their number to --keys"
            ),
            None => Kind::ALL,
            Some(KindFlag::Point(kind)) => slice::from_ref(kind),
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
    fn plan_range(&self, rule: Option<PrefixRule>) -> Result<Status> {
        let prefixes = rule.as_ref().map(|_| self.prefixes.unwrap_or(self.keys));
        let options = self.sizing.range_options(rule)?;
        for (flag, number) in [("--keys", Some(self.keys)), ("--prefixes", prefixes)] {
            if number > Some(limits::MAX_KEYS) {
                bail!("{flag}: a filter holds at most {}", count(limits::MAX_KEYS));
            }
        }
        let (kind, size, bits) = match prefixes {
            Some(prefixes) => {
                let size = options.estimated_len(prefixes);
                let bits = 8.0 * size as f64 / self.keys.max(1) as f64;
                (BlockKind::PrefixRange, size, bits)
            }
            None => {
                let bits = self.sizing.range_bits();
                let size = (bits * self.keys as f64 / 8.0) as u64;
                (BlockKind::Range, size, bits)
            }
        };
        let rate = options.expected_rate();
        let plan = json!({
            "kind": kind, "keys": self.keys, "k": null, "m": null,
            "bytes": size, "bits_per_key": bits, "expected_rate": rate,
        });
        let row = [
            kind.to_string(),
            bytes(size),
            format!("{bits:.2}"),
            "-".to_owned(),
            rate.map_or("-".to_owned(), percent),
        ];
        self.print(&[plan], [row])
    }

    fn print(
        &self,
        plans: &impl Serialize,
        rows: impl IntoIterator<Item = [String; 5]>,
    ) -> Result<Status> {
        let line = |[kind, size, bits, k, rate]: [String; 5]| {
            let width = 20usize.saturating_sub(kind.len()).max(size.len() + 1);
            format!("{kind}{size:>width$}{bits:>10}{k:>4}{rate:>15}")
        };
        let heading = line(["kind", "size", "bits/key", "k", "expected rate"].map(String::from));
        print_report(plans, self.json, |output| {
            output.heading(&heading)?;
            let mut lines = rows.into_iter().map(line);
            lines.try_for_each(|line| writeln!(output, "{line}"))
        })
    }
}
