//! The library's one error type.

use alloc::string::{String, ToString};
use core::fmt::{Debug, Display};

use crate::kind::{BlockKind, HashKind};

/// The result of anything in this library that can fail.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Why a filter could not be configured, built or opened.
///
/// If a table's filter fails to open, the engine can read the table without it. That costs extra
/// reads, but loses no key.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or conflicts with another option.
    #[error("invalid {name} {value}: expected {expected}")]
    #[non_exhaustive]
    InvalidOption {
        /// The name of the option.
        name: &'static str,
        /// The value that was given.
        value: String,
        /// A description of the valid values.
        expected: &'static str,
    },

    /// The bytes do not start with the [magic number](crate::MAGIC) of a filter block.
    #[error("not a filter block: the magic bytes are missing")]
    NotABlock,

    /// The block is truncated.
    #[error("the filter is truncated: it needs {needed} bytes and has {found}")]
    #[non_exhaustive]
    Truncated {
        /// How many bytes the block needs at least.
        needed: u64,
        /// How many bytes were found.
        found: u64,
    },

    /// The block is corrupt.
    #[error("the filter is corrupt: {0}")]
    Damaged(Damage),

    /// The block is intact, but this build of the library cannot read it.
    #[error("cannot read this filter: {0}")]
    Unsupported(Unsupported),

    /// The block is intact, but needs another type of reader.
    #[error("this is a {found} block, not {expected}")]
    #[non_exhaustive]
    WrongKind {
        /// What the block holds.
        found: BlockKind,
        /// What the reader opens.
        expected: &'static str,
    },

    /// A size exceeds its [limit](crate::limits).
    #[error("{what} is {size}, over the limit of {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// What was measured.
        what: &'static str,
        /// Its size.
        size: u64,
        /// The most that is allowed.
        limit: u64,
    },

    /// The allocator refused the memory for a filter.
    #[error("out of memory: could not allocate {bytes} bytes for the filter")]
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the refused request.
        bytes: u64,
    },

    /// A partitioned filter or a range filter was given a key that sorts before the previous key.
    #[error(
        "key number {position} is out of order: this kind of filter needs keys sorted by their bytes"
    )]
    #[non_exhaustive]
    KeysOutOfOrder {
        /// The position of that key in the input, counting from 1.
        position: u64,
    },

    /// An earlier error made the writer lose some of its keys. It refuses to build a filter, which
    /// would have false negatives.
    #[error("an earlier error lost keys of this filter: start again with a new writer")]
    KeysLost,

    /// The [build check](crate::Options::with_build_check) failed, which points to faulty memory or
    /// a faulty CPU.
    #[error("the finished filter does not match its keys: check this machine's memory")]
    BuildCheckFailed,

    /// A saved in-memory filter was built with another hasher or seed.
    #[error("the filter was saved with another hasher or seed: load it with the one that built it")]
    HasherMismatch,

    /// Two in-memory filters cannot be combined.
    #[error("the filters cannot be combined: they differ in {what}")]
    #[non_exhaustive]
    Incompatible {
        /// What differs.
        what: &'static str,
    },

    /// An in-memory filter has no room for the item. It still holds every item that was inserted
    /// before.
    #[error(
        "the filter has no room for the item: it has reached its capacity, or it is a cuckoo filter \
         and holds this item eight times already; only a counting or d-left filter takes more repeats"
    )]
    Full,

    /// Reading or writing failed.
    #[cfg(feature = "std")]
    #[error(transparent)]
    Io(#[from] std::io::Error),

    /// The block is intact, but the reader does not [hash](crate::Hashing) keys as its writer did.
    #[error("{}", wrong_hash(*recorded, *given))]
    #[non_exhaustive]
    WrongHash {
        /// The hash function that the block records.
        recorded: HashKind,
        /// The hash function that the reader was given.
        given: HashKind,
    },
}

fn wrong_hash(recorded: HashKind, given: HashKind) -> &'static str {
    match (recorded, recorded == given) {
        (HashKind::Keyed, true) => "the filter was built with another secret",
        (HashKind::Keyed, false) => {
            "the filter was built with a secret, and cannot answer without it"
        }
        (HashKind::Caller, true) => {
            "the filter was built with another of the caller's hash functions"
        }
        (HashKind::Caller, false) => {
            "the filter was built with its writer's own hash function, and can be probed only with hashes from that function"
        }
        (HashKind::Xxh3 | HashKind::Hasher, _) => {
            "the filter was not built with the caller's hash function"
        }
    }
}

/// Unwraps an [`Error::Io`], and wraps any other error.
#[cfg(feature = "std")]
impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        use std::io::ErrorKind;
        let kind = match error {
            Error::Io(error) => return error,
            Error::Truncated { .. } => ErrorKind::UnexpectedEof,
            Error::NotABlock | Error::Damaged(_) | Error::WrongKind { .. } => {
                ErrorKind::InvalidData
            }
            Error::Unsupported(_) => ErrorKind::Unsupported,
            Error::OutOfMemory { .. } => ErrorKind::OutOfMemory,
            Error::InvalidOption { .. }
            | Error::TooLarge { .. }
            | Error::KeysOutOfOrder { .. }
            | Error::HasherMismatch
            | Error::WrongHash { .. }
            | Error::Incompatible { .. } => ErrorKind::InvalidInput,
            Error::KeysLost | Error::BuildCheckFailed | Error::Full => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// The way in which a block is corrupt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Damage {
    /// The header does not match its checksum.
    #[error("the header does not match its checksum")]
    HeaderChecksum,
    /// The bytes after the header do not match their checksum.
    #[error("the payload does not match its checksum")]
    PayloadChecksum,
    /// The named field has a value that no writer produces.
    #[error("impossible {0}")]
    Field(&'static str),
    /// The compressed payload does not decompress to its stated size.
    #[error("the payload does not decompress to its stated size")]
    Compression,
    /// The partition with this number, counting from 0, is not the one that the index describes.
    #[error("partition {0} does not match its checksum")]
    Partition(usize),
}

/// The part of a block that this build of the library, or this way of reading, does not support.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// The format version is unknown.
    #[error("format version {0} needs a newer sstfilter")]
    Version(u8),
    /// The kind of block is unknown.
    #[error("kind {0} needs a newer sstfilter")]
    Kind(u8),
    /// The hash function is unknown.
    #[error("hash {0} needs a newer sstfilter")]
    Hash(u8),
    /// The compression method is unknown.
    #[error("compression {0} needs a newer sstfilter")]
    Compression(u8),
    /// An unknown flag or a reserved field is in use.
    #[error("it sets flags that need a newer sstfilter")]
    Flags,
    /// The type of prefix rule is unknown.
    #[error("prefix rule {0} needs a newer sstfilter")]
    PrefixRule(u8),
    /// The block is compressed, and the features `zstd` and `zstd-read` are both off.
    #[error("it is compressed, so sstfilter needs its `zstd-read` or `zstd` feature")]
    ZstdDisabled,
    /// The block is compressed, and was given to [`probe_trusted`](crate::probe_trusted).
    #[error(
        "it is compressed, so it cannot be probed without a reader: open it with `FilterReader`, \
         or write it with `Compression::Never`"
    )]
    Compressed,
}

impl Error {
    pub(crate) fn option(name: &'static str, value: impl Display, expected: &'static str) -> Self {
        Self::InvalidOption {
            name,
            value: value.to_string(),
            expected,
        }
    }

    /// Returns [`Error::InvalidOption`] unless `is_valid`. The message shows `value` as `Debug` does.
    pub(crate) fn check_option(
        is_valid: bool,
        name: &'static str,
        value: impl Debug,
        expected: &'static str,
    ) -> Result<()> {
        if !is_valid {
            return Err(Self::option(name, format_args!("{value:?}"), expected));
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn field(name: &'static str) -> Self {
        Self::Damaged(Damage::Field(name))
    }

    #[inline]
    pub(crate) fn truncated(needed: u64, found: usize) -> Self {
        Self::Truncated {
            needed,
            found: found as u64,
        }
    }

    /// Returns [`Error::TooLarge`] if `size` exceeds `limit`.
    #[inline]
    pub(crate) fn check_limit(what: &'static str, size: u64, limit: u64) -> Result<()> {
        if size > limit {
            return Err(Self::TooLarge { what, size, limit });
        }
        Ok(())
    }
}
