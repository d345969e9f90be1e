//! The arguments that several commands take: the store's folder, and its settings.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sstfilter::Kind;

use crate::common::key_format::KeyFormat;
use crate::common::prefix_flags::{Occurrence, PrefixFlags, Rule};
use crate::common::units::{bytes, count, parse_count, parse_rate, percent};
use crate::minikv::store::disk::Mode;
use crate::minikv::store::settings::kinds;
use crate::minikv::store::{Disk, Prefix, RangeSizing, Settings, Sizing};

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

/// The arguments that name one key of a store.
#[derive(clap::Args)]
pub struct KeyArguments {
    #[command(flatten)]
    pub dir: Dir,
    /// The key
    #[arg(allow_negative_numbers = true)]
    key: OsString,
    #[command(flatten)]
    pub format: KeyFormat,
}

impl KeyArguments {
    pub fn key(&self) -> Result<Vec<u8>> {
        self.format.key_argument(&self.key)
    }
}

/// The value of `--filter`, which is a kind of point filter or `none`.
#[derive(Clone, Copy)]
struct FilterChoice(Option<Kind>);

fn filter_parser() -> impl TypedValueParser<Value = FilterChoice> {
    PossibleValuesParser::new(kinds().map(|kind| &*kind_name(kind).leak()))
        .map(|name| FilterChoice(name.to_lowercase().parse().ok()))
}

/// Changes to a store's settings. A setting whose flag is left out stays as it is.
#[derive(clap::Args)]
#[command(next_help_heading = "Settings, kept in the store")]
pub struct SettingFlags {
    /// The kind of point filter [new store: bloom]
    #[arg(long, visible_alias = "kind", ignore_case = true, value_name = "KIND", value_parser = filter_parser())]
    filter: Option<FilterChoice>,

    /// Give every table's filter this many bits per key [new store: 10]
    #[arg(long, value_name = "B", group = "sizing")]
    bits_per_key: Option<f64>,

    /// Give every table's filter this false-positive rate, such as 0.01 or 1%
    #[arg(long, value_name = "P", group = "sizing", value_parser = parse_rate)]
    fpr: Option<f64>,

    /// Spend this many bits per key on average, divided between the levels to minimise false positives
    #[arg(long, value_name = "B", group = "sizing")]
    budget: Option<f64>,

    #[command(flatten)]
    pub prefix: PrefixFlags,

    /// Put no prefixes in the filters. Without any prefix flag, a new store uses the separator ':'
    #[arg(long, group = "rule")]
    no_prefix: bool,

    /// Also give every table a trie range filter with this many bits per key, such as 13, so that scans
    /// can skip tables
    #[arg(long, value_name = "B", group = "range")]
    range_bits: Option<f64>,

    /// Also give every table a prefix range filter that uses the prefix rule, for scans within one prefix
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

    /// Partition the filter of a table that has 4N keys or more, with N keys per partition [new store:
    /// 64Ki]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    partition_keys: Option<u64>,

    /// Flush the memtable to a table when the log reaches this many bytes [new store: 4Mi]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    memtable_bytes: Option<u64>,
}

impl SettingFlags {
    /// Returns `old` with the changes that the flags ask for. `rule` is that of the prefix flags.
    pub fn apply(&self, old: Settings, rule: Option<Rule>) -> Result<Settings> {
        let sizing = (self.bits_per_key.map(Sizing::BitsPerKey))
            .or(self.fpr.map(Sizing::Rate))
            .or(self.budget.map(Sizing::Budget));
        let prefix = match rule {
            None => old.prefix.filter(|_| !self.no_prefix),
            Some(Rule::Fixed(len)) => Some(Prefix::Fixed(len)),
            Some(Rule::Separator(byte, Occurrence::Nth(nth))) => {
                Some(Prefix::Separator { byte, nth })
            }
            Some(Rule::Separator(byte, Occurrence::All)) => Some(Prefix::EverySeparator(byte)),
        };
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

/// Formats the settings as lines of text.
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
