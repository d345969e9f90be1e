//! `sstfilter query`: which keys may be in a filter.

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::mem;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use sstfilter::AnyReader;

use crate::common::exit::{Status, warn};
use crate::common::files::is_standard_stream;
use crate::common::input::{InputFlags, KeyFile, Pace};
use crate::common::key_format::KeyFormat;
use crate::common::output::Output;
use crate::filter_file::{FilterFile, ReadFlags};
use crate::secret::SecretFlag;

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
    secret: SecretFlag,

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
        let filter = self.open(&file)?;
        if self.prefix && filter.prefix_rule().is_none() {
            warn(format_args!(
                "{}: no prefix can be ruled out: the filter holds no prefixes, or only its writer has \
                 their rule; build it with --prefix-len or --prefix-separator",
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
        if let Some(reader) = filter.as_partitioned()
            && let Some(damage) = file.damaged_partitions(reader)
        {
            warn(damage);
        }
        Ok(Status::found(search.selected > 0))
    }

    fn open<'a>(&self, file: &'a FilterFile) -> Result<AnyReader<&'a [u8]>> {
        let options = file.options.clone().with_hashing(self.secret.hashing()?);
        let filter =
            AnyReader::with_options(file.bytes(), &options).map_err(|error| file.explain(error))?;
        if let Some(excess) = file.excess(filter.stored_len()) {
            warn(excess);
        }
        Ok(filter)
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

/// A query under way: it gathers keys, and answers them a batch at a time in their order.
struct Search<'a> {
    query: &'a Query,
    filter: &'a AnyReader<&'a [u8]>,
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
            let mut answers = vec![true; keys.len()];
            self.filter.may_contain_keys(keys, &mut answers);
            answers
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
