//! `sstfilter inspect`: what a filter file holds.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use sstfilter::{BlockKind, HashKind, Info};

use crate::common::exit::Status;
use crate::common::output::{Colour, print_report};
use crate::common::units::{bytes, count, percent};
use crate::tool::filter_file::{FilterFile, ReadFlags};

/// Verify a filter of any kind and describe it
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sstfilter inspect keys.ssf
  sstfilter inspect keys.ssf --json | jq .expected_rate")]
pub struct Inspect {
    /// The filter file
    filter: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    read: ReadFlags,
}

impl Inspect {
    pub fn run(self) -> Result<Status> {
        let file = FilterFile::open(&self.filter, &self.read)?;
        let info = file.inspect()?;
        file.check_trailing_bytes(info.bytes)?;
        print_report(&info, self.json, |output| {
            for (label, value) in rows(&info) {
                let label = output.paint(Colour::Bold, format!("{label:<15}"));
                write!(output, "{label}")?;
                // A prefix rule's name comes from the file.
                output.text(value.as_bytes())?;
                writeln!(output)?;
            }
            Ok(())
        })
    }
}

fn rows(info: &Info) -> Vec<(&'static str, String)> {
    let size = match info.bytes {
        ..1024 => count(info.bytes),
        _ => format!("{} ({})", count(info.bytes), bytes(info.bytes)),
    };
    let rate = match info.kind {
        BlockKind::Range if info.keys > 0 => "depends on the ranges queried".to_owned(),
        BlockKind::PrefixRange => format!("{} for an absent prefix", percent(info.expected_rate)),
        _ => percent(info.expected_rate),
    };
    let mut rows = vec![
        ("version", info.version.to_string()),
        ("kind", info.kind.to_string()),
        ("k", info.k.to_string()),
        ("m", count(info.m)),
        ("keys", count(info.keys)),
        ("bytes", size),
        ("bits/key", format!("{:.2}", info.bits_per_key)),
        ("fill", percent(info.fill)),
        ("expected rate", rate),
        ("checksum", format!("{:#010x}", info.checksum)),
        (
            "compression",
            if info.compressed { "zstd" } else { "none" }.to_owned(),
        ),
    ];
    if info.hash != HashKind::Xxh3 {
        rows.push(("hash", info.hash.to_string()));
    }
    if let Some(rule) = &info.prefix_rule {
        let holds = match info.prefixes.zip(info.bound_bits) {
            Some((prefixes, bits)) => {
                format!("{} prefixes with {bits}-bit bounds", count(prefixes))
            }
            None if info.kind == BlockKind::PrefixRange => "no prefixes".to_owned(),
            None if info.whole_keys => "keys and prefixes".to_owned(),
            None => "prefixes only".to_owned(),
        };
        rows.push(("prefix rule", rule.clone()));
        rows.push(("holds", holds));
    }
    rows.extend(
        info.partitions
            .map(|partitions| ("partitions", count(partitions))),
    );
    rows.extend(
        info.partition_kind
            .map(|kind| ("partition kind", kind.to_string())),
    );
    rows
}
