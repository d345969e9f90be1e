//! The commands that only read: `get`, `scan` and `verify`. They take no lock and change nothing.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::{self, Write};

use anyhow::{Context, Result};
use sstfilter::Outcome;

use crate::common::escape::excerpt;
use crate::common::exit::{Status, report, warn};
use crate::common::key_format::{KeyFormat, decode_hex};
use crate::common::output::Output;
use crate::common::progress::Progress;
use crate::common::units::count;
use crate::minikv::escapes::{escape, unescape};
use crate::minikv::flags::{Dir, KeyArguments};
use crate::minikv::pair_file::needs_escapes;
use crate::minikv::store::error::At;
use crate::minikv::store::folder::Folder;
use crate::minikv::store::manifest::{Manifest, log_name, table_name};
use crate::minikv::store::table::{ScanPlan, Table};
use crate::minikv::store::tree::read_log;
use crate::minikv::store::{Error, Span, Tree, log};

pub fn get(target: &KeyArguments, explain: bool) -> Result<Status> {
    let key = &target.key()?;
    let tree = Tree::open(&target.dir.disk())?;
    let mut steps = BTreeMap::new();
    let value = tree.get_traced(key, |table, step| {
        steps.insert(table.number, step);
    });
    warn_of_filters(&tree);
    let (value, mut output) = (value?, Output::plain());
    if explain {
        let in_memtable = match tree.memtable.get(key) {
            None => "not there",
            Some(None) => "found deleted",
            Some(Some(_)) => "found",
        };
        writeln!(output, "{:<21}{in_memtable}", "memtable")?;
        list_tables(&mut output, &tree, |table| match steps.get(&table.number) {
            Some(Outcome::Avoided) if table.filter.reader().is_none() => SKIPPED_BY_RANGE,
            Some(Outcome::Avoided) => SKIPPED,
            Some(Outcome::FalsePositive) => "read in vain",
            Some(_) if value.is_some() => "found",
            Some(_) => "found deleted",
            None if table.overlaps(key, key) => "not needed",
            None => OUT_OF_RANGE,
        })?;
    }
    if let Some(value) = &value {
        output.text(value)?;
        writeln!(output)?;
    }
    output.flush()?;
    let mut bytes = Vec::new();
    if value.is_none()
        && !target.format.hex
        && decode_hex(key, &mut bytes).is_some()
        && matches!(tree.get(&bytes), Ok(Some(_)))
    {
        warn(format_args!(
            "{} is not a key as text, but it is one as hexadecimal digits; to get that key, use --hex",
            excerpt(key)
        ));
    }
    Ok(Status::found(value.is_some()))
}

#[derive(clap::Args)]
pub struct ScanFlags {
    #[command(flatten)]
    dir: Dir,
    /// Print only the keys that start with this prefix
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    prefix: Option<OsString>,
    /// Start at this key (inclusive)
    #[arg(long, value_name = "LOW", allow_hyphen_values = true)]
    from: Option<OsString>,
    /// Stop before this key (exclusive)
    #[arg(long, value_name = "HIGH", allow_hyphen_values = true)]
    to: Option<OsString>,
    /// Also list each table, and whether it was skipped or read
    #[arg(long)]
    explain: bool,
    /// Print backslashes, tabs, line ends and other special bytes as escapes that `load --escape` reads,
    /// and accept those escapes in P, LOW and HIGH
    #[arg(long)]
    escape: bool,
    /// Do not warn about a pair that needs --escape, or about bounds that no key can meet
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    format: KeyFormat,
}

impl ScanFlags {
    /// The keys that meet all of `--prefix`, `--from` and `--to`.
    fn span(&self) -> Result<Span> {
        let key = |flag: &'static str, argument: &Option<OsString>| {
            let key = argument.as_deref().map(|argument| self.key(argument));
            key.transpose().context(flag)
        };
        let prefix = key("--prefix", &self.prefix)?.unwrap_or_default();
        let low = key("--from", &self.from)?.unwrap_or_default();
        let span = Span::new(low, key("--to", &self.to)?).and(Span::prefix(prefix));
        if span.is_empty() && !self.quiet {
            let reason = match span.high.as_deref() {
                Some([]) => {
                    "no key comes before an empty --to, though `sstfilter query` takes it as an open end; \
                     for an open end in both, leave --to out"
                }
                _ => {
                    "keys sort by their bytes, so \"10\" comes before \"9\", \
                     and the key given to --to is left out"
                }
            };
            warn(format_args!("no key can meet these bounds: {reason}"));
        }
        Ok(span)
    }

    /// Reads a key as the scan would print it, so that the next scan can start from a printed one.
    fn key(&self, argument: &OsStr) -> Result<Vec<u8>> {
        let key = self.format.key_argument(argument)?;
        if self.format.hex || !self.escape {
            return Ok(key);
        }
        Ok(unescape(&key, &mut Vec::new())?.to_vec())
    }
}

pub fn scan(flags: &ScanFlags) -> Result<Status> {
    let (format, span) = (flags.format, flags.span()?);
    let tree = Tree::open(&flags.dir.disk())?;
    let (mut output, mut any, mut may_warn) =
        (Output::new(format), false, !flags.escape && !flags.quiet);
    let print: fn(&mut Output, &[u8]) -> io::Result<()> = if flags.escape {
        |output, bytes| output.write_all(&escape(bytes))
    } else {
        Output::text
    };
    let print_key = if format.hex { Output::key } else { print };
    for pair in tree.scan(&span) {
        let (key, value) = pair?;
        let printed_key: &[u8] = if format.hex && !key.is_empty() {
            b"00"
        } else {
            &key
        };
        if may_warn && needs_escapes(printed_key, &value) {
            may_warn = false;
            warn(format_args!(
                "the pair with the key {} has a tab, a line end or other bytes that a plain line cannot hold \
             safely; use --escape here and with `load`",
                excerpt(&key)
            ));
        }
        print_key(&mut output, &key)?;
        output.write_all(b"\t")?;
        print(&mut output, &value)?;
        output.write_all(b"\n")?;
        any = true;
    }
    if flags.explain {
        list_tables(&mut output, &tree, |table| match table.plan_scan(&span) {
            ScanPlan::OutOfRange => OUT_OF_RANGE,
            ScanPlan::SkippedByPrefix => SKIPPED,
            ScanPlan::SkippedByRange => SKIPPED_BY_RANGE,
            ScanPlan::Read => "read",
        })?;
    }
    output.flush()?;
    warn_of_filters(&tree);
    Ok(Status::found(any))
}

const OUT_OF_RANGE: &str = "out of range";
const SKIPPED: &str = "skipped by its filter";
const SKIPPED_BY_RANGE: &str = "skipped by its range filter";

fn list_tables(
    output: &mut Output,
    tree: &Tree,
    what: impl Fn(&Table) -> &'static str,
) -> Result<()> {
    for (level, tables) in tree.levels.iter().enumerate() {
        for table in tables {
            let name = table_name(table.number);
            writeln!(output, "level {level}  {name:<12}{}", what(table))?;
        }
    }
    let blocks = plural(tree.block_reads.get(), "data block");
    Ok(writeln!(output, "{blocks} read")?)
}

pub fn verify(dir: &Dir) -> Result<Status> {
    let disk = dir.disk();
    let mut problems = Vec::new();
    let checked = Tree::with_manifest(&disk, |manifest| {
        problems = check_files(&disk, manifest);
        problems.pop().map_or(Ok(()), Err)
    });
    if let Err(last) = checked {
        problems
            .into_iter()
            .chain([last])
            .for_each(|problem| report(&problem.into()));
        return Ok(Status::Failed);
    }
    // Opening the store also checks that the tables of each level are in order.
    let tree = Tree::open(&disk)?;
    if tree.torn_bytes > 0 {
        warn(format_args!(
            "{}: ends in an unfinished write, from a crash or a running writer; it is not counted",
            dir.dir.join(log_name(tree.manifest.log)).display(),
        ));
    }
    let tables = plural(tree.tables().count() as u64, "table");
    print_line(&format!("ok: the manifest, the log and {tables} are sound"))
}

/// Checks each file separately, so that one corrupt file does not stop the others from being checked.
fn check_files(folder: &dyn Folder, manifest: &Manifest) -> Vec<Error> {
    let path = folder.path().join(log_name(manifest.log));
    let log = read_log(folder, manifest).and_then(|log| log::replay(&log, manifest.log).at(&path));
    // All tables are opened before any is read, so that a concurrent compaction cannot remove one first.
    let open = |&number: &u64| Table::open(folder, number, Default::default());
    let tables: Vec<_> = manifest.levels.iter().flatten().map(open).collect();
    let mut progress = Progress::steps("verifying tables", tables.len() as u64);
    let corrupt = tables.into_iter().filter_map(|table| {
        progress.advance(1);
        table.and_then(|table| table.verify()).err()
    });
    log.err().into_iter().chain(corrupt).collect()
}

/// Warns about each filter that was found to be corrupt, and so was not used.
pub fn warn_of_filters(tree: &Tree) {
    tree.tables().flat_map(Table::warnings).for_each(warn);
}

/// Prints the one result of a command that has succeeded.
pub fn print_line(line: &str) -> Result<Status> {
    let mut output = Output::plain();
    writeln!(output, "{line}")?;
    output.flush()?;
    Ok(Status::Done)
}

/// A count with its noun, such as `1 table` or `1,200 tables`.
pub fn plural(number: u64, noun: &str) -> String {
    let ending = if number == 1 { "" } else { "s" };
    format!("{} {noun}{ending}", count(number))
}
