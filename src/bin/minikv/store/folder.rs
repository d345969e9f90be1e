//! The file system operations that the store needs. They are traits so that tests can make any call fail.

use std::any::Any;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

/// The one flat folder that holds a store.
pub trait Folder {
    /// Where the folder is, for messages.
    fn path(&self) -> &Path;
    /// Makes the folder unless it exists, and makes its name durable either way.
    fn make(&self) -> io::Result<()>;
    /// Takes the writer's lock until the result is dropped, or fails with `WouldBlock`.
    fn lock(&self, name: &str, peers: &[String]) -> io::Result<Box<dyn Any>>;
    fn list(&self) -> io::Result<Vec<String>>;
    fn entry_kind(&self, name: &str) -> io::Result<EntryKind>;
    fn read(&self, name: &str) -> io::Result<Vec<u8>>;
    /// Opens a file that will never change again. It stays readable after a writer removes it.
    fn open(&self, name: &str) -> io::Result<Box<dyn ReadFile>>;
    /// Creates a file, and fails if it exists. Only users who may access all of `peers` may access it.
    fn create(&self, name: &str, peers: &[String]) -> io::Result<Box<dyn WriteFile>>;
    /// Replaces `to` atomically.
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    /// Makes earlier creations, renames and removals survive a power cut. If it fails, they may
    /// stay visible and yet never reach the device, whatever later syncs say.
    fn sync(&self) -> io::Result<()>;
}

/// What a name in the folder refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EntryKind {
    Nothing,
    File,
    /// A link, a folder or a pipe, none of which the store creates.
    Other,
}

/// A finished table.
pub trait ReadFile {
    fn size(&self) -> io::Result<u64>;
    /// Fetches the range with one positioned read.
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>>;
    /// Memory-maps the range.
    fn map(&self, range: Range<u64>) -> io::Result<Mapped>;
}

/// A file that grows at its end.
pub trait WriteFile: Write {
    /// Makes what was written survive a power cut. If it fails, those bytes may stay readable and
    /// yet never reach the device, whatever later syncs say.
    fn sync(&mut self) -> io::Result<()>;
}

/// A memory-mapped part of a file, on which filters do zero-copy probes.
pub struct Mapped(pub Box<dyn AsRef<[u8]>>);

impl AsRef<[u8]> for Mapped {
    fn as_ref(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}
