//! The flags that choose a filter's kind and size, shared by `build` and `plan`.

use anyhow::{Context, Result, bail};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sstfilter::{BlockKind, Kind, Options, PrefixRule, RangeOptions};

use crate::common::units::parse_rate;

/// About the false-positive rate of a Bloom filter with 10 bits per key, which is the default in storage
/// engines.
pub const DEFAULT_RATE: f64 = 0.01;

/// Enough to rule out all but a few in a thousand short empty ranges, if the keys are evenly spread.
pub const DEFAULT_RANGE_BITS: f64 = 13.0;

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
    /// The highest false-positive rate for absent keys or prefixes, such as 0.001 or 0.1% [default: 1%]
    #[arg(long, value_name = "P", value_parser = parse_rate, allow_negative_numbers = true)]
    fpr: Option<f64>,

    /// Set the size in bits per key instead of the false-positive rate. Fractions are allowed [default
    /// for a trie range filter: 13]
    #[arg(
        long,
        value_name = "B",
        conflicts_with = "fpr",
        allow_negative_numbers = true
    )]
    bits_per_key: Option<f64>,

    /// For a prefix range filter: the most bits for each prefix's least and greatest suffix, from 0 to 64 [default: 32; with --prefix-nth all, 0]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    bound_bits: Option<u32>,
}

impl SizeFlags {
    pub fn options(&self, kind: Kind) -> Result<Options> {
        self.refuse_bound_bits()?;
        match self.bits_per_key {
            Some(bits) => Options::bits_per_key(kind, bits).context("--bits-per-key"),
            None => Options::false_positive_rate(kind, self.fpr.unwrap_or(DEFAULT_RATE))
                .context("--fpr"),
        }
    }

    /// The options of a prefix range filter if there is a rule, and else those of a trie range filter.
    pub fn range_options(&self, rule: Option<PrefixRule>) -> Result<RangeOptions> {
        let Some(rule) = rule else {
            self.refuse_bound_bits()?;
            if self.fpr.is_some() {
                bail!(
                    "--fpr: a range filter with no prefix rule guarantees no false-positive rate, since that depends on \
                      the ranges queried; size it with --bits-per-key, which is {DEFAULT_RANGE_BITS} by default, \
                     or give --prefix-len or --prefix-separator"
                );
            }
            return RangeOptions::bits_per_key(self.range_bits()).context("--bits-per-key");
        };
        if self.bits_per_key.is_some() {
            bail!(
                "--bits-per-key: a prefix range filter takes bits per prefix, and none per key; \
                 size it with --fpr and --bound-bits, or leave out the prefix rule"
            );
        }
        let options =
            RangeOptions::per_prefix(rule, self.fpr.unwrap_or(DEFAULT_RATE)).context("--fpr")?;
        match self.bound_bits {
            Some(bits) => options.with_bound_bits(bits).context("--bound-bits"),
            None => Ok(options),
        }
    }

    fn refuse_bound_bits(&self) -> Result<()> {
        if self.bound_bits.is_some() {
            bail!(
                "--bound-bits: only a prefix range filter has bounds; \
                 give --kind range with --prefix-len or --prefix-separator"
            );
        }
        Ok(())
    }

    pub fn range_bits(&self) -> f64 {
        self.bits_per_key.unwrap_or(DEFAULT_RANGE_BITS)
    }
}
