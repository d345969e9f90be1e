//! The commands that only read: `get`, `scan` and `verify`. They take no lock and change nothing.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::io::Write;

use anyhow::{Context, Result, anyhow};

use crate::common::escape::{excerpt, unescape};
use crate::common::exit::{Status, report, warn};
use crate::common::input::PairFile;
use crate::common::key_format::{KeyFormat, decode_hex};
use crate::common::output::Output;
use crate::common::progress::Progress;
use crate::common::units::count;
use crate::flags::Dir;
use crate::store::error::At;
use crate::store::folder::Folder;
use crate::store::manifest::{Manifest, log_name, table_name};
use crate::store::table::{Table, Visit};
use crate::store::tree::read_log;
use crate::store::{Error, Span, Step, Tree, log};

pub fn get(dir: &Dir, key: &[u8], format: KeyFormat, explain: bool) -> Result<Status> {
    let tree = Tree::open(&dir.disk())?;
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
            Some(Step::Skipped) if table.filter.reader().is_none() => SKIPPED_BY_RANGE,
            Some(Step::Skipped) => SKIPPED,
            Some(Step::ReadInVain) => "read in vain",
            Some(Step::Found) => "found",
            Some(Step::FoundTombstone) => "found deleted",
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
        && !format.hex
        && decode_hex(key, &mut bytes).is_some()
        && matches!(tree.get(&bytes), Ok(Some(_)))
    {
        warn(format_args!(
            "the store lacks the text {}, but has the bytes that it spells; to get those, use --hex",
            excerpt(key)
        ));
    }
    Ok(Status::found(value.is_some()))
}

#[derive(clap::Args)]
pub struct ScanFlags {
    #[command(flatten)]
    dir: Dir,
    /// Only the keys that start with this
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    prefix: Option<OsString>,
    /// Only this key and those after it
    #[arg(long, value_name = "LOW", allow_hyphen_values = true)]
    from: Option<OsString>,
    /// Only the keys before this one
    #[arg(long, value_name = "HIGH", allow_hyphen_values = true)]
    to: Option<OsString>,
    /// Also list each table and what happened there
    #[arg(long)]
    explain: bool,
    /// Write backslashes, tabs, line ends and other special bytes as escapes, for `load --escape`, and read escapes in P, LOW and HIGH
    #[arg(long)]
    escape: bool,
    /// Do not warn of a pair that needs --escape, or of bounds that no key can meet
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
        unescape(&key, &mut Vec::new())
            .map(<[u8]>::to_vec)
            .map_err(|bad| {
                anyhow!(
                    "{} starts with no escape; write a backslash as \\\\, or leave out --escape",
                    excerpt(bad)
                )
            })
    }
}

pub fn scan(flags: &ScanFlags) -> Result<Status> {
    let (format, span) = (flags.format, flags.span()?);
    let tree = Tree::open(&flags.dir.disk())?;
    let (mut output, mut any, mut may_warn) =
        (Output::new(format), false, !flags.escape && !flags.quiet);
    let print = if flags.escape {
        Output::exact
    } else {
        Output::text
    };
    let print_key = if format.hex { Output::key } else { print };
    for pair in tree.scan(&span) {
        let (key, value) = pair?;
        let spelled_key: &[u8] = if format.hex && !key.is_empty() {
            b"00"
        } else {
            &key
        };
        if may_warn && PairFile::is_unclear(spelled_key, &value) {
            may_warn = false;
            warn(format_args!(
                "the pair with the key {} has a tab, a line end or other bytes that a plain line cannot carry \
                 for certain; use --escape, and the same with `load`",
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
            Visit::OutOfRange => OUT_OF_RANGE,
            Visit::SkippedByPrefix => SKIPPED,
            Visit::SkippedByRange => SKIPPED_BY_RANGE,
            Visit::Read => "read",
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
            writeln!(
                output,
                "level {level}  {:<12}{}",
                table_name(table.number),
                what(table)
            )?;
        }
    }
    Ok(writeln!(
        output,
        "{} read",
        plural(tree.block_reads.get(), "data block")
    )?)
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
    // Opening checks what lies between the files: the order of the tables in each level.
    let tree = Tree::open(&disk)?;
    if tree.torn_bytes > 0 {
        warn(format_args!(
            "{}: ends in an unfinished write, from a crash or a running writer; it is not counted",
            dir.dir.join(log_name(tree.manifest.log)).display(),
        ));
    }
    let mut output = Output::plain();
    let tables = plural(tree.tables().count() as u64, "table");
    writeln!(output, "ok: the manifest, the log and {tables} are sound")?;
    output.flush()?;
    Ok(Status::Done)
}

/// Checks each file by itself, so that one damaged file does not hide the next.
fn check_files(folder: &dyn Folder, manifest: &Manifest) -> Vec<Error> {
    let path = folder.path().join(log_name(manifest.log));
    let log = read_log(folder, manifest).and_then(|log| log::replay(&log, manifest.log).at(&path));
    // All are opened before any is read, so that a writer's compaction cannot take one away.
    let open = |&number: &u64| Table::open(folder, number, Default::default());
    let tables: Vec<_> = manifest.levels.iter().flatten().map(open).collect();
    let mut progress = Progress::steps("verifying tables", tables.len() as u64);
    let damaged = tables.into_iter().filter_map(|table| {
        progress.advance(1);
        table.and_then(|table| table.verify()).err()
    });
    log.err().into_iter().chain(damaged).collect()
}

/// Warns of each filter that was found damaged, and so not used.
pub fn warn_of_filters(tree: &Tree) {
    tree.tables().flat_map(Table::warnings).for_each(warn);
}

/// `1 table`, `1,200 tables`.
pub fn plural(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        count(number),
        if number == 1 { "" } else { "s" }
    )
}
