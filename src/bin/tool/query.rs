//! `sstfilter query`: which keys may be in a filter. [`ranges`](super::ranges) answers queries for
//! ranges.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::{iter, mem};

use anyhow::{Result, bail};
use sstfilter::{AnyReader, BlockKind, RangeReader};

use crate::common::exit::{Status, warn};
use crate::common::files::is_standard_stream;
use crate::common::input::source::Pace;
use crate::common::input::{InputFlags, KeyFile, Request};
use crate::common::key_format::KeyFormat;
use crate::tool::filter_file::{FilterFile, ReadFlags, explain};
use crate::tool::missing_hex::HexTally;
use crate::tool::ranges::RangeFlags;
use crate::tool::secret::SecretFlag;
use crate::tool::selection::{SelectFlags, Selection};

/// Keys are probed this many at a time, so that their cache misses overlap.
const BATCH_KEYS: usize = 1024;

/// A longer key is answered alone and not copied, which keeps a batch within 1 MiB.
const LONGEST_BATCHED_KEY: usize = 1024;

/// Print the keys that may be present in a filter, or the ranges that may hold one
#[derive(Debug, clap::Args)]
#[command(mut_arg("column", |column| column.help("The key's column, or the low bound's: its number from 1, or its name in the header, in any letter case")))]
#[command(mut_arg("quiet", |quiet| quiet.help("Do not warn when the file does not seem to match the flags, the keys seem to need --hex, or a range is backwards")))]
#[command(after_help = "\
Examples:
  sstfilter query keys.ssf apple pear
  sstfilter query keys.ssf --keys candidates.txt --absent     keys that were certainly not added
  sstfilter query keys.ssf --keys orders.csv --column sku --count
  tail -f log | sstfilter query keys.ssf --absent
  sstfilter query users.ssf --prefix user:42:
  sstfilter query keys.ssf -- -starts-with-a-dash
  sstfilter query ranges.ssf --from 2024-03 --to 2024-04
  sstfilter query ranges.ssf --ranges scans.tsv --absent      ranges that are certainly empty

The exit status is 0 if any key or range was selected, 1 if none was, and 2 on an error.")]
pub struct Query {
    /// The filter file
    filter: PathBuf,

    /// Keys to look for [default: the lines piped to standard input]
    #[arg(value_name = "KEY")]
    arguments: Vec<OsString>,

    /// Look for the keys in this file too, one a line
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,

    #[command(flatten)]
    select: SelectFlags,

    /// Treat the keys as prefixes, and select those that some key in the filter may start with
    #[arg(long)]
    prefix: bool,

    #[command(flatten)]
    secret: SecretFlag,

    #[command(flatten)]
    format: KeyFormat,

    #[command(flatten)]
    read: ReadFlags,

    #[command(flatten)]
    input: InputFlags,

    #[command(flatten)]
    range: RangeFlags,
}

/// A filter that the tool can probe.
#[allow(clippy::large_enum_variant, reason = "there is only one")]
enum Filter<'a> {
    Point(AnyReader<&'a [u8]>),
    Range(RangeReader<&'a [u8]>),
}

impl Filter<'_> {
    /// Probes for a key, or for any key that starts with it if `as_prefix` is set.
    fn probe(&self, key: &[u8], as_prefix: bool) -> bool {
        match self {
            Self::Point(filter) if as_prefix => filter.may_contain_prefix(key),
            Self::Point(filter) => filter.may_contain(key),
            Self::Range(filter) if as_prefix => filter.may_contain_prefix(key),
            Self::Range(filter) => filter.may_contain(key),
        }
    }
}

impl Query {
    pub fn run(self) -> Result<Status> {
        let path = self.input_path()?;
        let file = FilterFile::open(&self.filter, &self.read)?;
        let filter = self.open(&file)?;
        let mut selection = Selection::new(self.select, self.format);
        match &filter {
            Filter::Range(filter) if self.range.are_given() => {
                self.range
                    .search(filter, self.format, &self.input, &mut selection)?;
            }
            Filter::Point(filter) if self.range.are_given() => bail!(
                "{}: this is a {} filter, which keeps no order of its keys and cannot answer for a \
                 range; build one with --kind range",
                file.name,
                filter.kind()
            ),
            _ => self.search(&filter, path, &mut selection)?,
        }
        let status = selection.finish()?;
        // This is only a warning, because the answers are still correct and a script could mistake a
        // failure for "absent".
        if let Filter::Point(filter) = &filter
            && let Some(reader) = filter.as_partitioned()
            && let Some(error) = file.corrupt_partitions(reader)
        {
            warn(error);
        }
        Ok(status)
    }

    fn open<'a>(&self, file: &'a FilterFile) -> Result<Filter<'a>> {
        let options = file.options.clone().with_hashing(self.secret.hashing()?);
        let filter = match file.kind {
            BlockKind::Range | BlockKind::PrefixRange => {
                RangeReader::with_options(file.bytes(), &options).map(Filter::Range)
            }
            _ => AnyReader::with_options(file.bytes(), &options).map(Filter::Point),
        }
        .map_err(|error| explain(&file.name, error))?;
        let len = match &filter {
            Filter::Point(filter) => filter.stored_len(),
            Filter::Range(filter) => filter.block_len(),
        };
        file.check_trailing_bytes(len)?;
        if self.prefix && matches!(&filter, Filter::Point(filter) if filter.prefix_rule().is_none())
        {
            warn(format_args!(
                "{}: no prefix can be ruled out: the filter holds no prefixes, or only its writer has \
                 their rule; build it with --prefix-len, --prefix-separator or --kind range",
                file.name
            ));
        }
        Ok(filter)
    }

    /// Answers the arguments, and then the keys in the file at `path`.
    fn search(
        &self,
        filter: &Filter,
        path: Option<&Path>,
        selection: &mut Selection,
    ) -> Result<()> {
        let open = |path| {
            KeyFile::open(&Request {
                pace: Pace::Interactive,
                may_be_ranges: matches!(filter, Filter::Range(_)),
                ..Request::keys(path, self.format, &self.input)
            })
        };
        let key_file = path.map(open).transpose()?;
        let mut search = Search {
            query: self,
            filter,
            selection,
            pending: Vec::new(),
            ends: Vec::new(),
            tally: (!self.format.hex && !self.input.quiet).then(HexTally::default),
        };
        for argument in &self.arguments {
            search.push(&self.format.key_argument(argument)?);
        }
        let read = key_file.map_or(Ok(()), |keys| search.read(keys));
        // The keys before a bad line still get their answers.
        search.answer_pending()?;
        read?;
        if let Some(warning) = search.tally.and_then(|tally| tally.warning()) {
            warn(warning);
        }
        Ok(())
    }

    /// The file of keys or ranges to read after the arguments, if any.
    fn input_path(&self) -> Result<Option<&Path>> {
        if self.arguments == ["-"] {
            warn("this looks for the key \"-\"; to read keys from standard input, use --keys -");
        }
        let (path, what) = match (&self.keys, &self.range.ranges) {
            (Some(path), _) => (&**path, "keys"),
            (_, Some(path)) => (&**path, "ranges"),
            _ if !self.arguments.is_empty() || self.range.are_given() => return Ok(None),
            _ if io::stdin().is_terminal() => {
                bail!("no keys to look for; give them as arguments, with --keys FILE, or in a pipe")
            }
            _ => (Path::new("-"), "keys"),
        };
        if is_standard_stream(path) && is_standard_stream(&self.filter) {
            bail!("standard input cannot hold both the filter and the {what}; name a file for one");
        }
        Ok(Some(path))
    }
}

/// A query under way: it gathers keys, and answers them a batch at a time in their order.
struct Search<'a> {
    query: &'a Query,
    filter: &'a Filter<'a>,
    selection: &'a mut Selection,
    /// The keys that await an answer, back to back, and where each ends.
    pending: Vec<u8>,
    ends: Vec<usize>,
    /// `None` under `--hex` or `--quiet`.
    tally: Option<HexTally>,
}

impl Search<'_> {
    fn push(&mut self, key: &[u8]) {
        self.pending.extend_from_slice(key);
        self.ends.push(self.pending.len());
    }

    fn read(&mut self, mut keys: KeyFile) -> Result<()> {
        if self.selection.fills_terminal() {
            keys.lines.hide_progress();
        }
        // A caller that writes one line at a time gets each answer before it sends the next line.
        while let Some(key) = keys.next_key_or(&mut || self.catch_up())? {
            if key.len() > LONGEST_BATCHED_KEY {
                self.answer_pending()?;
                self.answer(&[key])?;
                continue;
            }
            self.push(key);
            if self.ends.len() >= BATCH_KEYS {
                self.answer_pending()?;
            }
        }
        Ok(())
    }

    fn catch_up(&mut self) -> Result<()> {
        self.answer_pending()?;
        Ok(self.selection.flush()?)
    }

    fn answer_pending(&mut self) -> io::Result<()> {
        let (pending, mut start) = (mem::take(&mut self.pending), 0);
        let key_ending_at = |end| &pending[mem::replace(&mut start, end)..end];
        let keys: Vec<&[u8]> = self.ends.drain(..).map(key_ending_at).collect();
        self.answer(&keys)
    }

    fn answer(&mut self, keys: &[&[u8]]) -> io::Result<()> {
        let mut answers = vec![true; keys.len()];
        let probe = |key: &[u8]| self.filter.probe(key, self.query.prefix);
        match self.filter {
            Filter::Point(filter) if !self.query.prefix => {
                filter.may_contain_keys(keys, &mut answers);
            }
            _ => iter::zip(&mut answers, keys).for_each(|(answer, key)| *answer = probe(key)),
        }
        for (key, answer) in keys.iter().zip(answers) {
            if let Some(tally) = &mut self.tally {
                tally.add(key, answer, probe);
            }
            self.selection.offer(answer, |output| output.key(key))?;
        }
        Ok(())
    }
}
