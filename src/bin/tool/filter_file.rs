//! Opening a filter file, and explaining what is wrong with it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use sstfilter::{
    BlockKind, Error, HashKind, Info, Mapping, PartitionedReader, ReadOptions, limits,
};

use crate::common::exit::warn;
use crate::common::files::{Input, file_error, input_name};
use crate::common::units::{count, parse_count};

/// The longest header that any version of the format can have.
const HEADER_BYTES: u64 = 255;

/// How many corrupt partitions a message lists by number.
const LISTED_PARTITIONS: usize = 10;

const REBUILD: &str = "restore it from a copy, or build it again from its keys";

/// The flags of every command that reads a filter.
#[derive(Debug, clap::Args)]
pub struct ReadFlags {
    /// The most bytes that a compressed filter may decompress to, such as 64Mi or 4Gi
    #[arg(long, value_name = "BYTES", value_parser = parse_count)]
    #[arg(default_value_t = limits::DEFAULT_INFLATE_LIMIT)]
    inflate_limit: u64,
}

/// A file that starts with a filter's header. A regular file is memory-mapped, and a stream is read into
/// memory.
pub struct FilterFile {
    pub name: String,
    pub kind: BlockKind,
    pub options: ReadOptions,
    bytes: Box<dyn AsRef<[u8]>>,
}

impl FilterFile {
    pub fn open(path: &Path, flags: &ReadFlags) -> Result<Self> {
        let name = input_name(path);
        let input = Input::open(path)?;
        // The header comes first, so that a wrong file is refused however long it is.
        let mut read = Vec::new();
        let header = (&input).take(HEADER_BYTES).read_to_end(&mut read);
        header.map_err(|error| file_error(&name, &error))?;
        if read.is_empty() {
            bail!("{name}: the file is empty, so it is not a filter; {REBUILD}");
        }
        let kind = sstfilter::identify(&read).map_err(|error| explain(&name, error))?;
        let bytes: Box<dyn AsRef<[u8]>> = match &input {
            Input::File(file) if input.size().is_some() => {
                Box::new(map(file).map_err(|error| explain(&name, error))?)
            }
            _ => {
                let rest = (&input)
                    .take(limits::MAX_BLOCK_BYTES)
                    .read_to_end(&mut read);
                rest.map_err(|error| file_error(&name, &error))?;
                Box::new(read)
            }
        };
        let options = ReadOptions::new().with_inflate_limit(flags.inflate_limit);
        Ok(Self {
            name,
            kind,
            options,
            bytes,
        })
    }

    pub fn bytes(&self) -> &[u8] {
        (*self.bytes).as_ref()
    }

    /// Verifies every byte of the filter and describes it.
    pub fn inspect(&self) -> Result<Info> {
        sstfilter::inspect(self.bytes(), &self.options).map_err(|error| {
            let partitions = PartitionedReader::with_options(self.bytes(), &self.options).ok();
            partitions
                .filter(|reader| reader.verify().is_err())
                .and_then(|reader| self.corrupt_partitions(&reader))
                .unwrap_or_else(|| explain(&self.name, error))
        })
    }

    /// The error to report if `reader` has found corrupt partitions.
    pub fn corrupt_partitions(&self, reader: &PartitionedReader<&[u8]>) -> Option<anyhow::Error> {
        let mut corrupt = reader.damaged().map(|number| number.to_string());
        let listed: Vec<_> = corrupt.by_ref().take(LISTED_PARTITIONS).collect();
        let which = match (&listed[..], corrupt.count()) {
            ([], _) => return None,
            ([one], _) => format!("partition {one} is"),
            (all, 0) => format!("partitions {} are", all.join(", ")),
            (first, more) => format!("partitions {} and {more} more are", first.join(", ")),
        };
        Some(anyhow!(
            "{}: {which} corrupt, so every key there counts as present; {REBUILD}",
            self.name
        ))
    }

    /// Warns if the file has extra bytes after a filter of `len` bytes. After a partitioned filter they
    /// are an error, and scripts may rely on that exit status.
    pub fn check_trailing_bytes(&self, len: u64) -> Result<()> {
        match self.refuse_trailing_bytes(len) {
            Err(error) if self.kind != BlockKind::Partitioned => warn(error),
            result => result?,
        }
        Ok(())
    }

    /// Fails if the file has extra bytes after a filter of `len` bytes.
    pub fn refuse_trailing_bytes(&self, len: u64) -> Result<()> {
        let total = self.bytes().len() as u64;
        ensure!(
            total <= len,
            "{}: the filter ends at byte {} but the file has {} bytes; \
             truncate the file there, or build one filter from all the keys",
            self.name,
            count(len),
            count(total)
        );
        Ok(())
    }
}

#[allow(unsafe_code, reason = "mapping a file")]
fn map(file: &File) -> sstfilter::Result<Mapping> {
    // SAFETY: the file must not change while it is mapped. `build` replaces a filter file by
    // renaming and never writes into one, and the manual asks the same of other programs.
    unsafe { Mapping::file(file) }
}

/// Adds the filter file's name, and advice, to a library error.
pub fn explain(name: &str, error: Error) -> anyhow::Error {
    let advice = match &error {
        Error::Io(error) => return file_error(name, error),
        Error::NotABlock => {
            return anyhow!(
                "{name}: this is not a filter file; if it is a key file, \
                 make a filter of it with `sstfilter build`"
            );
        }
        Error::WrongKind {
            found: BlockKind::PartitionIndex,
            ..
        } => {
            return anyhow!(
                "{name}: this is only the index of a partitioned filter; query the whole filter"
            );
        }
        Error::WrongKind { found, .. } => {
            return anyhow!(
                "{name}: this is a saved in-memory filter ({found}), which hashes items as the program \
                 that saved it does; query it there, or use `sstfilter inspect` or `verify`"
            );
        }
        Error::WrongHash {
            recorded: HashKind::Keyed,
            ..
        } => "give the right one with --secret-file",
        Error::WrongHash { .. } => "query it in the program that wrote it",
        Error::Truncated { .. } | Error::Damaged(_) => REBUILD,
        Error::TooLarge { .. } => "if you trust the file, raise --inflate-limit",
        Error::OutOfMemory { .. } => "give the program more memory",
        _ => return anyhow!("{name}: {error}"),
    };
    anyhow!("{name}: {error}; {advice}")
}
