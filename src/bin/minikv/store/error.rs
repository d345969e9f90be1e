//! What can go wrong. Each message names the file, the cause and, where there is one, the cure.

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
    #[error("{0}: out of memory; allow the program more")]
    OutOfMemory(PathBuf),
    #[error("{0}: damaged: {1}; restore the store from a backup")]
    Damaged(PathBuf, &'static str),
    #[error(
        "{0}: damaged in the record at byte {1}; restore the store from a backup, \
         or cut the file to {1} bytes to give up the writes from there on"
    )]
    DamagedRecord(PathBuf, usize),
    #[error("{0}: unknown format version {1}; the file is damaged or needs a newer minikv")]
    Version(PathBuf, u32),
    #[error("{0}: filter not used ({1}); answers stay right, and `minikv compact` rebuilds it")]
    UnusableFilter(PathBuf, String),
    #[error(
        "{0}: range filter not used ({1}); answers stay right, and `minikv compact` rebuilds it"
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

/// What a parser, which does not know the file's name, finds wrong with its bytes.
#[derive(Debug)]
pub enum Flaw {
    Damaged(&'static str),
    DamagedRecord(usize),
    Version(u32),
}

/// `Flaw::Damaged(otherwise)` unless the condition holds.
pub fn require(condition: bool, otherwise: &'static str) -> Result<(), Flaw> {
    if condition {
        Ok(())
    } else {
        Err(Flaw::Damaged(otherwise))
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

impl<T> At<T> for Result<T, Flaw> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|flaw| match flaw {
            Flaw::Damaged(what) => Error::Damaged(path.into(), what),
            Flaw::DamagedRecord(offset) => Error::DamagedRecord(path.into(), offset),
            Flaw::Version(version) => Error::Version(path.into(), version),
        })
    }
}
