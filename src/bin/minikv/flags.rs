//! The arguments that several commands take: the store's folder, and its settings.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sstfilter::Kind;

use crate::common::key_format::KeyFormat;
use crate::common::units::{bytes, count, parse_count, parse_rate, percent};
use crate::store::disk::Mode;
use crate::store::settings::kinds;
use crate::store::{Disk, Prefix, Settings, Sizing};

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

    /// Which occurrence of the separator ends the prefix
    #[arg(
        long,
        visible_alias = "prefix-fields",
        value_name = "N",
        requires = "prefix_separator",
        default_value = "1"
    )]
    prefix_nth: u32,

    /// Put no prefixes in the filters
    #[arg(long, group = "prefix")]
    no_prefix: bool,

    /// Also give every table a range filter of these bits per key, such as 13, for scans to skip it by
    #[arg(long, value_name = "B", group = "range")]
    range_bits: Option<f64>,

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
            .or(separator.map(|byte| Prefix::Separator {
                byte,
                nth: self.prefix_nth,
            }))
            .or(old.prefix.filter(|_| !self.no_prefix));
        let settings = Settings {
            kind: self.filter.map_or(old.kind, |choice| choice.0),
            sizing: sizing.unwrap_or(old.sizing),
            prefix,
            range_bits: self
                .range_bits
                .or(old.range_bits.filter(|_| !self.no_range)),
            partition_keys: self.partition_keys.unwrap_or(old.partition_keys),
            memtable_bytes: self.memtable_bytes.unwrap_or(old.memtable_bytes),
        };
        settings.check().context("bad setting")?;
        Ok(settings)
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
    };
    let range = match settings.range_bits {
        None => "none".to_owned(),
        Some(bits) => format!("{bits} bits per key"),
    };
    format!(
        "filter     {}{sizing}\nprefix     {prefix}\npartition  {} keys\nmemtable   {}\nrange      {range}",
        kind_name(settings.kind),
        count(settings.partition_keys),
        bytes(settings.memtable_bytes),
    )
}
