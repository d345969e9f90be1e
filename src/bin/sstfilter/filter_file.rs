//! Getting at a filter file's bytes, and explaining what is wrong with them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, anyhow};
use sstfilter::{
    BlockKind, Error, HashKind, Info, Mapping, PartitionedReader, ReadOptions, limits,
};

use crate::common::exit::warn;
use crate::common::files::{Input, file_error, input_name};
use crate::common::units::{count, parse_count};

/// The longest header that any version of the format can have.
const HEADER_BYTES: u64 = 255;

/// How many damaged partitions a message lists by number.
const LISTED_PARTITIONS: usize = 10;

const REBUILD: &str = "restore it from a copy, or build it again from its keys";

/// The flags of every command that reads a filter.
#[derive(Debug, clap::Args)]
pub struct ReadFlags {
    /// Most bytes that a compressed filter may inflate to, such as 64Mi or 4Gi
    #[arg(long, value_name = "BYTES", value_parser = parse_count)]
    #[arg(default_value_t = limits::DEFAULT_INFLATE_LIMIT)]
    inflate_limit: u64,
}

/// A file that starts like a filter: mapped if it is a regular file, else read into memory.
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
            return Err(anyhow!(
                "{name}: the file is empty, and no filter is; {REBUILD}"
            ));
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

    pub fn explain(&self, error: Error) -> anyhow::Error {
        explain(&self.name, error)
    }

    /// Verifies every byte of the filter and describes it.
    pub fn inspect(&self) -> Result<Info> {
        sstfilter::inspect(self.bytes(), &self.options).map_err(|error| {
            let partitions = PartitionedReader::with_options(self.bytes(), &self.options).ok();
            partitions
                .filter(|reader| reader.verify().is_err())
                .and_then(|reader| self.damaged_partitions(&reader))
                .unwrap_or_else(|| self.explain(error))
        })
    }

    /// The complaint, if `reader` has met damaged partitions.
    pub fn damaged_partitions(&self, reader: &PartitionedReader<&[u8]>) -> Option<anyhow::Error> {
        let mut damaged = reader.damaged().map(|number| number.to_string());
        let listed: Vec<_> = damaged.by_ref().take(LISTED_PARTITIONS).collect();
        let which = match (&listed[..], damaged.count()) {
            ([], _) => return None,
            ([one], _) => format!("partition {one} is"),
            (all, 0) => format!("partitions {} are", all.join(", ")),
            (first, more) => format!("partitions {} and {more} more are", first.join(", ")),
        };
        Some(anyhow!(
            "{}: {which} damaged, so every key there counts as present; {REBUILD}",
            self.name
        ))
    }

    /// Warns if the file goes on after a filter of `len` bytes. After a partitioned filter that is
    /// an error, on whose exit status scripts may rely.
    pub fn warn_of_excess(&self, len: u64) -> Result<()> {
        match self.excess(len) {
            Some(excess) if self.kind == BlockKind::Partitioned => return Err(excess),
            Some(excess) => warn(excess),
            None => {}
        }
        Ok(())
    }

    /// The complaint, if the file goes on after a filter of `len` bytes.
    pub fn excess(&self, len: u64) -> Option<anyhow::Error> {
        let total = self.bytes().len() as u64;
        (total > len).then(|| {
            anyhow!(
                "{}: the filter ends at byte {} but the file has {} bytes; \
                 cut off the rest, or build one filter from all the keys",
                self.name,
                count(len),
                count(total)
            )
        })
    }
}

#[allow(unsafe_code, reason = "mapping a file")]
fn map(file: &File) -> sstfilter::Result<Mapping> {
    // SAFETY: the file must not change while it is mapped. `build` replaces a filter file by
    // renaming and never writes into one, and the manual asks the same of other programs.
    unsafe { Mapping::file(file) }
}

/// A library error about the filter file `name`, with the cure added.
pub fn explain(name: &str, error: Error) -> anyhow::Error {
    let cure = match &error {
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
        Error::OutOfMemory { .. } => "allow the program more memory",
        _ => return anyhow!("{name}: {error}"),
    };
    anyhow!("{name}: {error}; {cure}")
}
