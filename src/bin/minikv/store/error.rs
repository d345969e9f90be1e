//! The store's errors. Each message names the file and the cause, and says what to do if anything can be
//! done.

use std::io;
use std::path::{Path, PathBuf};

/// The result of a call on the store.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call on the store failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}: {1}")]
    Io(PathBuf, io::Error),
    #[error("{0}: the store needs this file and it is missing; restore it from a backup")]
    Missing(PathBuf),
    #[error("{0}: out of memory; give the program more memory")]
    OutOfMemory(PathBuf),
    #[error("{0}: corrupt: {1}; restore the store from a backup")]
    Corrupt(PathBuf, &'static str),
    #[error(
        "{0}: the record at byte {1} is corrupt; restore the store from a backup, \
         or truncate the file to {1} bytes to give up the writes from there on"
    )]
    CorruptRecord(PathBuf, usize),
    #[error("{0}: unknown format version {1}; the file is corrupt or needs a newer minikv")]
    Version(PathBuf, u32),
    #[error(
        "{0}: filter not used ({1}); results are still correct, and `minikv compact` rebuilds it"
    )]
    UnusableFilter(PathBuf, String),
    #[error(
        "{0}: range filter not used ({1}); results are still correct, and `minikv compact` rebuilds it"
    )]
    UnusableRangeFilter(PathBuf, String),
    #[error("{0}: no store here; `minikv put` or `minikv load` makes one")]
    NoStore(PathBuf),
    #[error("{0}: holds other files and no store; choose a new or empty folder")]
    NotEmpty(PathBuf),
    #[error("{0}: locked by another writer; try again when it has finished")]
    Locked(PathBuf),
    #[error("{0}: an earlier write failed; open the store again to go on")]
    Poisoned(PathBuf),
    #[error("the {what} has {size} bytes, and the limit is {limit}")]
    TooLong {
        what: &'static str,
        size: usize,
        limit: usize,
    },
    #[error("{0}")]
    Setting(&'static str),
    #[error(transparent)]
    Filter(#[from] sstfilter::Error),
}

/// An error from a parser, which does not know the file's name. [`At::at`] adds the name.
#[derive(Debug)]
pub enum ParseError {
    Corrupt(&'static str),
    CorruptRecord(usize),
    Version(u32),
}

/// `ParseError::Corrupt(otherwise)` unless the condition holds.
pub fn require(condition: bool, otherwise: &'static str) -> Result<(), ParseError> {
    if condition {
        Ok(())
    } else {
        Err(ParseError::Corrupt(otherwise))
    }
}

/// Adds the name of the file to a failure.
pub trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Error::Missing(path.into()),
            io::ErrorKind::OutOfMemory => Error::OutOfMemory(path.into()),
            _ => Error::Io(path.into(), error),
        })
    }
}

impl<T> At<T> for Result<T, ParseError> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|error| match error {
            ParseError::Corrupt(what) => Error::Corrupt(path.into(), what),
            ParseError::CorruptRecord(offset) => Error::CorruptRecord(path.into(), offset),
            ParseError::Version(version) => Error::Version(path.into(), version),
        })
    }
}
