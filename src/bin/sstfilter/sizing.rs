//! The flags that size a filter, shared by `build` and `plan`.

use anyhow::{Context, Result};
use sstfilter::{Kind, Options};

use crate::common::units::parse_rate;

/// About the rate of the 10 bits a key that storage engines default to.
const DEFAULT_RATE: f64 = 0.01;

#[derive(Debug, clap::Args)]
pub struct SizeFlags {
    /// Highest share of absent keys to report as present, such as 0.001 or 0.1% [default: 1%]
    #[arg(long, value_name = "P", value_parser = parse_rate, allow_negative_numbers = true)]
    fpr: Option<f64>,

    /// Size by memory instead of by rate; fractions count
    #[arg(
        long,
        value_name = "B",
        conflicts_with = "fpr",
        allow_negative_numbers = true
    )]
    bits_per_key: Option<f64>,
}

impl SizeFlags {
    pub fn options(&self, kind: Kind) -> Result<Options> {
        match self.bits_per_key {
            Some(bits) => Options::bits_per_key(kind, bits).context("--bits-per-key"),
            None => Options::false_positive_rate(kind, self.fpr.unwrap_or(DEFAULT_RATE))
                .context("--fpr"),
        }
    }
}
