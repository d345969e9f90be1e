//! `sstfilter build`: a filter file from a key file.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use clap::ValueEnum;
use sstfilter::{
    Compression, Contents, Error, FilterWriter, Kind, Options, PartitionedWriter, RangeOptions,
    RangeReader, RangeWriter, ReadOptions,
};

use crate::common::exit::{Status, warn};
use crate::common::input::{InputFlags, KeyFile, Request};
use crate::common::key_format::KeyFormat;
use crate::common::memory;
use crate::common::output::Output;
use crate::common::progress::Progress;
use crate::common::units::{bytes, count, parse_count, percent};
use crate::tool::destination::Destination;
use crate::tool::rule::{self, RuleFlags};
use crate::tool::secret::SecretFlag;
use crate::tool::sizing::{KindFlag, SizeFlags};
use crate::tool::sorter::Sorter;

const SMALLER: &str =
    "ask for a smaller filter, or sort the keys and build in parts with --partition-keys";

/// Build a filter from a file with one key per line
#[derive(Debug, clap::Args)]
#[command(mut_arg("quiet", |quiet| quiet.help("Print no summary, and do not warn when the file does not seem to match the flags")))]
#[command(after_help = "\
Examples:
  sstfilter build keys.txt -o keys.ssf
  sstfilter build customers.csv -o emails.ssf --column email --trim
  sstfilter build hosts.gz -o hosts.ssf --delimiter space --column 2- --comment '#'
  sstfilter build keys.txt -o keys.ssf --kind ribbon --fpr 0.1%
  sstfilter build keys.txt -o ranges.ssf --kind range --bits-per-key 16
  sstfilter build events.txt -o events.ssf --kind range --prefix-separator '|' --bound-bits 8
  sstfilter build users.txt -o users.ssf --prefix-separator : --prefix-fields 2
  LC_ALL=C sort huge.txt | sstfilter build - -o huge.ssf --partition-keys 64k

Keys are exact: letter case and spaces count. Empty lines are skipped.")]
pub struct Build {
    /// The key file, or - for standard input
    keys: PathBuf,

    /// The filter file to write, or - for standard output. An existing file is kept if the build fails
    #[arg(short, long, value_name = "FILTER")]
    output: PathBuf,

    /// The kind of filter. bloom is the fastest, ribbon is a third smaller at the same false-positive
    /// rate, and tile lies between them. range also answers range and prefix queries
    #[arg(long, visible_alias = "filter", ignore_case = true, value_parser = KindFlag::parser(), default_value = "bloom")]
    kind: KindFlag,

    #[command(flatten)]
    sizing: SizeFlags,

    /// Size a Bloom filter for at least this many keys. Ribbon and Tile ignore it
    #[arg(long, value_name = "N", value_parser = parse_count, conflicts_with = "partition_keys")]
    capacity: Option<u64>,

    /// When to compress the filter with zstd
    #[arg(long, value_name = "WHEN", value_enum, ignore_case = true, default_value_t = CompressionFlag::Auto)]
    compression: CompressionFlag,

    /// Write a partitioned filter with this many keys per partition, in bounded memory. The keys must be
    /// in byte order
    #[arg(long, value_name = "N", value_parser = parse_count)]
    partition_keys: Option<u64>,

    /// Probe every key against the finished filter before writing it, to catch faulty memory
    #[arg(long)]
    check: bool,

    #[command(flatten)]
    secret: SecretFlag,

    #[command(flatten)]
    format: KeyFormat,

    #[command(flatten)]
    input: InputFlags,

    #[command(flatten)]
    rule: RuleFlags,

    /// Add the prefixes instead of the keys, for a smaller point filter
    #[arg(long, requires = "rule", help_heading = rule::HEADING)]
    prefixes_only: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum CompressionFlag {
    /// Compress if that saves an eighth or more, as in a filter far below its capacity
    Auto,
    /// Compress even if that saves nothing
    Always,
    /// Never compress, so that probes are always zero-copy
    Never,
}

/// What the flags ask for, once they are checked.
enum Job {
    Block(Options),
    /// The number is that of the keys per partition.
    Partitions(Options, u64),
    Range(RangeOptions),
}

/// What a build read and wrote.
struct Built {
    keys_read: u64,
    summary: String,
}

impl Build {
    pub fn run(mut self) -> Result<Status> {
        self.input.known_key_bytes.extend(self.rule.separator());
        let job = match (self.kind, self.partition_keys) {
            (KindFlag::Point(kind), None) => Job::Block(self.options(kind)?),
            (KindFlag::Point(kind), Some(size)) => Job::Partitions(self.options(kind)?, size),
            (KindFlag::Range, _) => Job::Range(self.range_options()?),
        };
        let destination = Destination::new(&self.output, &self.keys, self.secret.path())?;
        let mut keys = KeyFile::open(&Request::keys(&self.keys, self.format, &self.input))?;
        memory::advise(format!(", {SMALLER}"));
        let built = match job {
            Job::Block(options) => build_block(&mut keys, options, &destination),
            Job::Partitions(options, size) => {
                destination.write(|sink| build_partitions(&mut keys, options, size, sink))
            }
            Job::Range(options) => self.build_range(&mut keys, options, &destination),
        }?;
        if built.keys_read == 0 {
            warn(format_args!(
                "{}: there are no keys, so the filter reports every key as absent",
                keys.lines.name()
            ));
        }
        if destination.is_file() && !self.input.quiet {
            let mut output = Output::plain();
            output.text(destination.name.as_bytes())?;
            writeln!(output, ": {}", built.summary)?;
            output.flush()?;
        }
        Ok(Status::Done)
    }

    fn options(&self, kind: Kind) -> Result<Options> {
        if self.partition_keys.is_some() && self.compression == CompressionFlag::Always {
            bail!(
                "--compression always: partitions are never compressed; leave out one of the two"
            );
        }
        let mut options = self
            .sizing
            .options(kind)?
            .with_hashing(self.secret.hashing()?)
            .with_compression(match self.compression {
                CompressionFlag::Auto => Compression::Auto,
                CompressionFlag::Always => Compression::Always,
                CompressionFlag::Never => Compression::Never,
            });
        if let Some(capacity) = self.capacity {
            options = options.with_capacity(capacity).context("--capacity")?;
        }
        if let Some(rule) = self.rule.rule(self.format)? {
            let contents = if self.prefixes_only {
                Contents::PrefixesOnly
            } else {
                Contents::KeysAndPrefixes
            };
            options = options.with_prefixes(rule, contents);
        }
        if self.check {
            options = options.with_build_check();
        }
        Ok(options)
    }

    fn range_options(&self) -> Result<RangeOptions> {
        let (flag, reason) = if self.capacity.is_some() {
            ("--capacity", "is always sized for the keys that it holds")
        } else if self.partition_keys.is_some() {
            ("--partition-keys", "is always one block")
        } else if self.compression == CompressionFlag::Always {
            ("--compression always", "is never compressed")
        } else if self.secret.path().is_some() {
            ("--secret-file", "reveals parts of its keys in any case")
        } else if self.prefixes_only {
            ("--prefixes-only", "already stores no whole keys")
        } else {
            return self.sizing.range_options(self.rule.rule(self.format)?);
        };
        bail!("{flag}: a range filter {reason}; leave this out, or choose another --kind")
    }

    fn build_range(
        &self,
        keys: &mut KeyFile,
        options: RangeOptions,
        destination: &Destination,
    ) -> Result<Built> {
        memory::advise(
            ", or split the keys among several filters: --kind range holds them all to sort them"
                .to_owned(),
        );
        let mut sorter = Sorter::read(keys)?;
        let _progress = Progress::spinner("building");
        let explain = |error| anyhow!("{}: {error}", keys.lines.name());
        sorter.sort();
        let (mut writer, keys_read) = (RangeWriter::new(options), sorter.keys().len() as u64);
        sorter
            .keys()
            .try_for_each(|key| writer.add(key))
            .map_err(explain)?;
        // Finishing needs memory too, so free the keys first unless `--check` needs them.
        let to_check = self.check.then_some(sorter);
        let filter = writer
            .finish()
            .and_then(RangeReader::new)
            .map_err(explain)?;
        if to_check.is_some_and(|sorter| !sorter.keys().all(|key| filter.may_contain(key))) {
            return Err(explain(Error::BuildCheckFailed));
        }
        destination.write(|sink| Ok(sink.write_all(filter.get_ref())?))?;
        let info = filter.info();
        let (distinct, size) = (count(info.keys), bytes(info.bytes));
        let counts = format!("{} keys read, {distinct} distinct", count(keys_read));
        let summary = match info.prefixes.zip(info.bound_bits) {
            Some((prefixes, bits)) => format!(
                "prefix range filter, {counts}, {} prefixes with {bits}-bit bounds, {size}",
                count(prefixes)
            ),
            None => format!("range filter, {counts}, {size}"),
        };
        if info.prefixes == Some(0) {
            warn(format_args!(
                "{}: no key has a prefix under this rule, so the filter rules out no range around a key; \
                 check --prefix-len, or --prefix-separator and --prefix-nth",
                keys.lines.name()
            ));
        }
        Ok(Built { keys_read, summary })
    }
}

fn build_block(keys: &mut KeyFile, options: Options, destination: &Destination) -> Result<Built> {
    let mut writer = FilterWriter::new(options);
    let mut keys_read = 0;
    while let Some(key) = keys.next_key()? {
        writer.add(key);
        keys_read += 1;
    }
    let _progress = Progress::spinner("building");
    let block = writer.finish().map_err(|error| explain(keys, error))?;
    drop(writer);
    let read_back = sstfilter::inspect(&block, &ReadOptions::new().with_inflate_limit(u64::MAX));
    let info = read_back.map_err(|error| explain(keys, error))?;
    destination.write(|sink| Ok(sink.write_all(&block)?))?;
    let summary = format!(
        "{} filter, {} keys read, {}, expected false-positive rate {}",
        info.kind,
        count(keys_read),
        bytes(info.bytes),
        percent(info.expected_rate)
    );
    Ok(Built { keys_read, summary })
}

fn build_partitions(
    keys: &mut KeyFile,
    options: Options,
    size: u64,
    sink: &mut dyn Write,
) -> Result<Built> {
    let kind = options.kind();
    let size = usize::try_from(size).unwrap_or(usize::MAX);
    let mut writer = PartitionedWriter::with_partition_keys(sink, options, size).map_err(
        |error| match error {
            Error::Io(error) => error.into(),
            _ => anyhow!("--partition-keys: {error}"),
        },
    )?;
    let mut keys_read = 0;
    while let Some(key) = keys.next_key()? {
        writer.add(key).map_err(|error| explain(keys, error))?;
        keys_read += 1;
    }
    let extent = writer.finish().map_err(|error| explain(keys, error))?;
    let summary = format!(
        "partitioned {kind} filter, {} keys read, {}",
        count(keys_read),
        bytes(extent.len)
    );
    Ok(Built { keys_read, summary })
}

/// Adds the key file's name, and advice, to a library error from building.
fn explain(keys: &KeyFile, error: Error) -> anyhow::Error {
    let advice = match error {
        Error::Io(error) => return error.into(),
        Error::KeysOutOfOrder { .. } => {
            return keys.lines.error(
                "the key is out of order, and --partition-keys needs keys sorted by their bytes; \
                 sort the file with `LC_ALL=C sort`",
            );
        }
        Error::OutOfMemory { .. } | Error::TooLarge { .. } => SMALLER,
        _ => return anyhow!("{}: {error}", keys.lines.name()),
    };
    anyhow!("{}: {error}; {advice}", keys.lines.name())
}
