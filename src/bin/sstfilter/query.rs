//! `sstfilter query`: which keys may be in a filter.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::mem;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use sstfilter::{BlockKind, FilterReader, PartitionedReader};

use crate::common::exit::{Status, warn};
use crate::common::files::is_standard_stream;
use crate::common::input::{InputFlags, KeyFile, Pace};
use crate::common::key_format::KeyFormat;
use crate::common::output::Output;
use crate::filter_file::{FilterFile, ReadFlags};

/// Keys are probed this many at a time, so that their cache misses overlap.
const BATCH_KEYS: usize = 1024;

/// A longer key is answered alone and not copied, which keeps a batch within 1 MiB.
const LONGEST_BATCHED_KEY: usize = 1024;

/// Print the keys that may be present in a filter
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sstfilter query keys.ssf apple pear
  sstfilter query keys.ssf --keys candidates.txt --absent     keys that were certainly not added
  sstfilter query keys.ssf --keys orders.csv --column sku --count
  tail -f log | sstfilter query keys.ssf --absent
  sstfilter query users.ssf --prefix user:42:
  sstfilter query keys.ssf -- -starts-with-a-dash

The exit status is 0 if any key was selected, 1 if none was, and 2 on an error.")]
pub struct Query {
    /// The filter file
    filter: PathBuf,

    /// Keys to look for [default: the lines piped to standard input]
    #[arg(value_name = "KEY")]
    arguments: Vec<OsString>,

    /// Look for the keys in this file too, one a line
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,

    /// Select the keys that are certainly absent instead
    #[arg(long)]
    absent: bool,

    /// Print only how many keys were selected
    #[arg(long)]
    count: bool,

    /// Take the keys as prefixes: may any key in the filter start with them?
    #[arg(long)]
    prefix: bool,

    #[command(flatten)]
    format: KeyFormat,

    #[command(flatten)]
    read: ReadFlags,

    #[command(flatten)]
    input: InputFlags,
}

impl Query {
    pub fn run(self) -> Result<Status> {
        let key_path = self.key_path()?;
        let file = FilterFile::open(&self.filter, &self.read)?;
        let filter = Filter::open(&file)?;
        if self.prefix
            && let Some(why) = filter.why_prefixes_are_unknown()
        {
            warn(format_args!(
                "{}: no prefix can be ruled out: {why}",
                file.name
            ));
        }
        let key_file = key_path
            .map(|path| KeyFile::open(path, self.format, &self.input, Pace::Prompt))
            .transpose()?;
        let mut search = Search {
            query: &self,
            filter: &filter,
            output: Output::new(self.format),
            pending: Vec::new(),
            ends: Vec::new(),
            selected: 0,
        };
        for argument in &self.arguments {
            search.push(&self.format.key_argument(argument)?);
        }
        let read = key_file.map_or(Ok(()), |keys| search.read(keys));
        // The keys before a bad line still get their answers.
        search.answer_pending()?;
        read?;
        if self.count {
            writeln!(search.output, "{}", search.selected)?;
        }
        search.output.flush()?;
        // Only a warning: the answers hold, and a script could take a failure for "absent".
        if let Filter::Partitioned(reader) = &filter
            && let Some(damage) = file.damaged_partitions(reader)
        {
            warn(damage);
        }
        Ok(Status::found(search.selected > 0))
    }

    /// The file of keys to read after the arguments, if any.
    fn key_path(&self) -> Result<Option<&Path>> {
        if self.arguments == ["-"] {
            warn("this looks for the key \"-\"; to read keys from standard input, use --keys -");
        }
        let path = match &self.keys {
            Some(path) => path,
            None if !self.arguments.is_empty() => return Ok(None),
            None if io::stdin().is_terminal() => {
                bail!("no keys to look for; give them as arguments, with --keys FILE, or in a pipe")
            }
            None => Path::new("-"),
        };
        if is_standard_stream(path) && is_standard_stream(&self.filter) {
            bail!("standard input cannot hold both the filter and the keys; name a file for one");
        }
        Ok(Some(path))
    }
}

enum Filter<'a> {
    Block(FilterReader<&'a [u8]>),
    Partitioned(PartitionedReader<&'a [u8]>),
}

impl<'a> Filter<'a> {
    fn open(file: &'a FilterFile) -> Result<Self> {
        let explain = |error| file.explain(error);
        match file.kind {
            BlockKind::Bloom | BlockKind::Ribbon => {
                let reader =
                    FilterReader::with_options(file.bytes(), &file.options).map_err(explain)?;
                if let Some(excess) = file.excess(reader.block_len()) {
                    warn(excess);
                }
                Ok(Self::Block(reader))
            }
            BlockKind::Partitioned => PartitionedReader::with_options(file.bytes(), &file.options)
                .map(Self::Partitioned)
                .map_err(explain),
            BlockKind::PartitionIndex => bail!(
                "{}: this is only the index of a partitioned filter; query the whole filter",
                file.name
            ),
            kind => bail!(
                "{}: this is a saved in-memory filter ({kind}), which hashes items as the program \
                 that saved it does; query it there, or use `sstfilter inspect` or `verify`",
                file.name
            ),
        }
    }

    fn why_prefixes_are_unknown(&self) -> Option<&'static str> {
        let info = match self {
            Self::Block(reader) => reader.info(),
            // All partitions have the same rule, and one is far less to read.
            Self::Partitioned(reader) => {
                let first = reader.index().partitions().next()?;
                let range = first.range();
                let bytes = reader
                    .get_ref()
                    .get(range.start as usize..range.end as usize)?;
                first.open(bytes).ok()?.info()
            }
        };
        match info.prefix_rule {
            None => Some(
                "the filter holds no prefixes; build it with --prefix-len or --prefix-separator",
            ),
            Some(rule) if rule.starts_with("custom:") => {
                Some("only the program that wrote the filter has its rule; query it there")
            }
            Some(_) => None,
        }
    }

    fn may_contain_keys(&self, keys: &[&[u8]]) -> Vec<bool> {
        match self {
            Self::Block(reader) => {
                let mut answers = vec![true; keys.len()];
                reader.may_contain_keys(keys, &mut answers);
                answers
            }
            Self::Partitioned(reader) => keys.iter().map(|key| reader.may_contain(key)).collect(),
        }
    }

    fn may_contain_prefix(&self, prefix: &[u8]) -> bool {
        match self {
            Self::Block(reader) => reader.may_contain_prefix(prefix),
            Self::Partitioned(reader) => reader.may_contain_prefix(prefix),
        }
    }
}

/// A query under way: it gathers keys, and answers them a batch at a time in their order.
struct Search<'a> {
    query: &'a Query,
    filter: &'a Filter<'a>,
    output: Output,
    /// The keys that await an answer, back to back, and where each ends.
    pending: Vec<u8>,
    ends: Vec<usize>,
    selected: u64,
}

impl Search<'_> {
    fn push(&mut self, key: &[u8]) {
        self.pending.extend_from_slice(key);
        self.ends.push(self.pending.len());
    }

    fn read(&mut self, mut keys: KeyFile) -> Result<()> {
        if self.output.is_terminal() && !self.query.count {
            keys.hide_progress();
        }
        // Whoever feeds a stream line by line gets each answer before the next line.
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
        Ok(self.output.flush()?)
    }

    fn answer_pending(&mut self) -> io::Result<()> {
        let (pending, mut start) = (mem::take(&mut self.pending), 0);
        let key_ending_at = |end| &pending[mem::replace(&mut start, end)..end];
        let keys: Vec<&[u8]> = self.ends.drain(..).map(key_ending_at).collect();
        self.answer(&keys)
    }

    fn answer(&mut self, keys: &[&[u8]]) -> io::Result<()> {
        let answers = if self.query.prefix {
            keys.iter()
                .map(|prefix| self.filter.may_contain_prefix(prefix))
                .collect()
        } else {
            self.filter.may_contain_keys(keys)
        };
        for (key, present) in keys.iter().zip(answers) {
            if present != self.query.absent {
                self.selected += 1;
                if !self.query.count {
                    self.output.key_line(key)?;
                }
            }
        }
        Ok(())
    }
}
