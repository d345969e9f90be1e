//! The arguments that several commands take: the store's folder, and its settings.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sstfilter::Kind;

use crate::common::key_format::KeyFormat;
use crate::common::occurrence::Occurrence;
use crate::common::units::{bytes, count, parse_count, parse_rate, percent};
use crate::store::disk::Mode;
use crate::store::settings::kinds;
use crate::store::{Disk, Prefix, RangeSizing, Settings, Sizing};

/// The false-positive rate of a prefix range filter for an absent prefix, unless the user gives one.
pub const DEFAULT_RANGE_RATE: f64 = 0.01;

/// The folder of a store.
#[derive(clap::Args)]
pub struct Dir {
    /// The store's folder
    pub dir: PathBuf,
}

impl Dir {
    pub fn disk(&self) -> Disk {
        Disk::new(&self.dir, Mode::Durable)
    }
}

/// A kind, or none.
#[derive(Clone, Copy)]
struct FilterChoice(Option<Kind>);

fn filter_parser() -> impl TypedValueParser<Value = FilterChoice> {
    PossibleValuesParser::new(kinds().map(|kind| &*kind_name(kind).leak()))
        .map(|name| FilterChoice(name.to_lowercase().parse().ok()))
}

/// Changes to a store's settings. What is left out stays as it is.
#[derive(clap::Args)]
#[command(next_help_heading = "Settings, kept in the store")]
pub struct SettingFlags {
    /// The kind of point filter [new store: bloom]
    #[arg(long, visible_alias = "kind", ignore_case = true, value_name = "KIND", value_parser = filter_parser())]
    filter: Option<FilterChoice>,

    /// Give every table these bits per key [new store: 10]
    #[arg(long, value_name = "B", group = "sizing")]
    bits_per_key: Option<f64>,

    /// Give every table this false-positive rate, such as 0.01 or 1%
    #[arg(long, value_name = "P", group = "sizing", value_parser = parse_rate)]
    fpr: Option<f64>,

    /// Spend these bits per key on average, shared out between the levels to waste the fewest reads
    #[arg(long, value_name = "B", group = "sizing")]
    budget: Option<f64>,

    /// Let scans skip tables by the first N bytes of the keys
    #[arg(long, value_name = "N", group = "prefix")]
    prefix_len: Option<u32>,

    /// Let scans skip tables by the keys' start, up to and including this character (under --hex: this byte) [new store: ':']
    #[arg(long, value_name = "C", group = "prefix")]
    prefix_separator: Option<OsString>,

    /// Which occurrence of the separator ends the prefix, or `all` for a prefix at every one, as for paths
    #[arg(
        long,
        visible_alias = "prefix-fields",
        value_name = "N|all",
        requires = "prefix_separator",
        default_value = "1"
    )]
    prefix_nth: Occurrence,

    /// Put no prefixes in the filters
    #[arg(long, group = "prefix")]
    no_prefix: bool,

    /// Also give every table a trie range filter of these bits per key, such as 13, for scans to skip it by
    #[arg(long, value_name = "B", group = "range")]
    range_bits: Option<f64>,

    /// Also give every table a prefix range filter under the prefix rule, for scans within one prefix
    #[arg(long, group = "range")]
    prefix_range: bool,

    /// The prefix range filter's false-positive rate for an absent prefix; implies --prefix-range [default: 1%]
    #[arg(long, value_name = "P", conflicts_with_all = ["range_bits", "no_range"], value_parser = parse_rate)]
    range_fpr: Option<f64>,

    /// The most bits for each prefix's least and greatest suffix, from 0 to 64; implies --prefix-range [default: 32; with --prefix-nth all, 0]
    #[arg(long, value_name = "N", conflicts_with_all = ["range_bits", "no_range"])]
    bound_bits: Option<u8>,

    /// Give tables no range filter, as in a new store
    #[arg(long, group = "range")]
    no_range: bool,

    /// Partition the filter of a table with 4N keys or more, N keys a partition [new store: 64Ki]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    partition_keys: Option<u64>,

    /// Write a table each time the log has this many bytes [new store: 4Mi]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    memtable_bytes: Option<u64>,
}

impl SettingFlags {
    /// The function that makes these changes to a store's settings. `format` spells the separator.
    pub fn changes(&self, format: KeyFormat) -> Result<impl Fn(Settings) -> Result<Settings>> {
        let separator = self.prefix_separator.as_deref();
        let separator = separator.map(|text| format.separator(text)).transpose()?;
        Ok(move |old| self.apply(old, separator))
    }

    fn apply(&self, old: Settings, separator: Option<u8>) -> Result<Settings> {
        let sizing = (self.bits_per_key.map(Sizing::BitsPerKey))
            .or(self.fpr.map(Sizing::Rate))
            .or(self.budget.map(Sizing::Budget));
        let prefix = (self.prefix_len.map(Prefix::Fixed))
            .or(separator.map(|byte| match self.prefix_nth {
                Occurrence::Nth(nth) => Prefix::Separator { byte, nth },
                Occurrence::All => Prefix::EverySeparator(byte),
            }))
            .or(old.prefix.filter(|_| !self.no_prefix));
        let settings = Settings {
            kind: self.filter.map_or(old.kind, |choice| choice.0),
            sizing: sizing.unwrap_or(old.sizing),
            prefix,
            range: self.range(old.range),
            partition_keys: self.partition_keys.unwrap_or(old.partition_keys),
            memtable_bytes: self.memtable_bytes.unwrap_or(old.memtable_bytes),
        };
        settings.check().context("bad setting")?;
        Ok(settings)
    }

    fn range(&self, old: Option<RangeSizing>) -> Option<RangeSizing> {
        if !self.prefix_range && self.range_fpr.is_none() && self.bound_bits.is_none() {
            return (self.range_bits.map(RangeSizing::Trie)).or(old.filter(|_| !self.no_range));
        }
        let (rate, bound_bits) = match old {
            Some(RangeSizing::PerPrefix { rate, bound_bits }) => (rate, bound_bits),
            _ => (DEFAULT_RANGE_RATE, None),
        };
        Some(RangeSizing::PerPrefix {
            rate: self.range_fpr.unwrap_or(rate),
            bound_bits: self.bound_bits.or(bound_bits),
        })
    }
}

/// The name of a kind of filter, as `--filter` takes it.
pub fn kind_name(kind: Option<Kind>) -> String {
    kind.map_or("none".to_owned(), |kind| kind.to_string())
}

/// The settings, in lines for a person.
pub fn describe(settings: &Settings) -> String {
    let sizing = match settings.sizing {
        _ if settings.kind.is_none() => String::new(),
        Sizing::BitsPerKey(bits) => format!(", {bits} bits per key"),
        Sizing::Rate(rate) => format!(", false-positive rate {}", percent(rate)),
        Sizing::Budget(bits) => format!(", a shared budget of {bits} bits per key"),
    };
    let prefix = match settings.prefix {
        None => "none".to_owned(),
        Some(Prefix::Fixed(len)) => format!("the first {len} bytes"),
        Some(Prefix::Separator { byte, nth }) => {
            format!("up to occurrence {nth} of '{}'", byte.escape_ascii())
        }
        Some(Prefix::EverySeparator(byte)) => format!("up to every '{}'", byte.escape_ascii()),
    };
    let range = match settings.range {
        None => "none".to_owned(),
        Some(RangeSizing::Trie(bits)) => format!("{bits} bits per key"),
        Some(RangeSizing::PerPrefix { rate, bound_bits }) => {
            let bounds = bound_bits.map(|bits| format!(", bounds of up to {bits} bits"));
            format!(
                "per prefix, false-positive rate {}{}",
                percent(rate),
                bounds.unwrap_or_default()
            )
        }
    };
    format!(
        "filter     {}{sizing}\nprefix     {prefix}\npartition  {} keys\nmemtable   {}\nrange      {range}",
        kind_name(settings.kind),
        count(settings.partition_keys),
        bytes(settings.memtable_bytes),
    )
}
