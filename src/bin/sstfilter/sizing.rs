//! The flags that choose a filter's kind and size, shared by `build` and `plan`.

use anyhow::{Context, Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sstfilter::{BlockKind, Kind, Options, RangeOptions};

use crate::common::units::parse_rate;

/// About the rate of the 10 bits a key that storage engines default to.
const DEFAULT_RATE: f64 = 0.01;

/// Enough to rule out all but a few in a thousand short empty ranges, if the keys are evenly spread.
const DEFAULT_RANGE_BITS: f64 = 13.0;

/// What `--kind` names.
#[derive(Clone, Copy, Debug)]
pub enum KindFlag {
    /// A filter of the keys' hashes.
    Point(Kind),
    Range,
}

impl KindFlag {
    pub fn parser() -> impl TypedValueParser<Value = Self> {
        let kinds = Kind::ALL.iter().map(|&kind| kind.into());
        let names = kinds.chain([BlockKind::Range]);
        PossibleValuesParser::new(names.map(|kind| &*kind.to_string().leak())).map(|name| {
            let point = name.to_lowercase().parse();
            point.map_or(Self::Range, Self::Point)
        })
    }
}

#[derive(Debug, clap::Args)]
pub struct SizeFlags {
    /// Highest share of absent keys to report as present, such as 0.001 or 0.1% [default: 1%]
    #[arg(long, value_name = "P", value_parser = parse_rate, allow_negative_numbers = true)]
    fpr: Option<f64>,

    /// Size by memory instead of by rate; fractions count [default for --kind range: 13]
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

    pub fn range_options(&self) -> Result<RangeOptions> {
        if self.fpr.is_some() {
            bail!(
                "--fpr: a range filter can promise no rate, since that depends on the ranges asked; \
                 size it with --bits-per-key, which is {DEFAULT_RANGE_BITS} by default"
            );
        }
        RangeOptions::bits_per_key(self.range_bits()).context("--bits-per-key")
    }

    pub fn range_bits(&self) -> f64 {
        self.bits_per_key.unwrap_or(DEFAULT_RANGE_BITS)
    }
}
