//! Reading tables through a bounded cache of open files.
//!
//! The least recently used file is closed, and reopened by name when it is needed. Readers take no lock,
//! so by then a writer may have removed it. A reader therefore memory-maps a table before closing it: a
//! mapping needs no descriptor, and keeps the bytes for as long as the reader runs.

use std::cell::{Cell, OnceCell, RefCell};
use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::PathBuf;
use std::rc::{Rc, Weak};

use sstfilter::Mapping;

use super::super::folder::{Mapped, ReadFile};
use super::Mode;

thread_local! {
    /// The tables whose files are open. The limit is the process's, so all its stores share this.
    static OPEN: RefCell<Vec<Weak<Handle>>> = const { RefCell::new(Vec::new()) };
    /// Counts the uses of any table.
    static CLOCK: Cell<u64> = const { Cell::new(0) };
}

/// Who has the table open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Reader,
    /// The holder of the lock. No other process removes its files.
    Writer,
}

pub struct TableFile(Rc<Handle>);

struct Handle {
    path: PathBuf,
    options: OpenOptions,
    /// What the offset and length of a read must be multiples of.
    alignment: usize,
    role: Role,
    /// The file as it was first found.
    metadata: Metadata,
    file: RefCell<Option<File>>,
    last_use: Cell<u64>,
    kept: OnceCell<Option<Mapping>>,
}

impl TableFile {
    pub fn open(path: PathBuf, role: Role, mode: Mode) -> io::Result<Self> {
        let mut options = File::options();
        let alignment = match mode {
            Mode::Cold => read_directly(&mut options)?,
            Mode::Durable | Mode::Scratch => 1,
        };
        let file = options.read(true).open(&path)?;
        let table = Self(Rc::new(Handle {
            metadata: file.metadata()?,
            path,
            options,
            alignment,
            role,
            file: RefCell::new(None),
            last_use: Cell::new(CLOCK.get()),
            kept: OnceCell::new(),
        }));
        table.admit(file);
        Ok(table)
    }

    /// Puts the table's file in the cache, and evicts the least recently used one if the cache is full.
    fn admit(&self, file: File) {
        OPEN.with_borrow_mut(|open| {
            open.retain(|handle| handle.strong_count() > 0);
            let last_use = |&at: &usize| open[at].upgrade().map(|handle| handle.last_use.get());
            if open.len() >= capacity()
                && let Some(stalest) = (0..open.len()).min_by_key(last_use)
                && let Some(handle) = open.swap_remove(stalest).upgrade()
            {
                handle.close();
            }
            open.push(Rc::downgrade(&self.0));
        });
        self.0.file.replace(Some(file));
    }

    /// Gets `range` from the file, or if that is gone from the mapping that was kept.
    fn fetch<T>(
        &self,
        range: Range<u64>,
        from_file: impl FnOnce(&File, Range<u64>) -> io::Result<T>,
        from_copy: impl FnOnce(Vec<u8>) -> T,
    ) -> io::Result<T> {
        let handle = &*self.0;
        handle.last_use.set(CLOCK.replace(CLOCK.get() + 1));
        if handle.file.borrow().is_none() {
            match handle.options.open(&handle.path) {
                Ok(file) if is_same_file(&file.metadata()?, &handle.metadata) => self.admit(file),
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                Ok(_) | Err(_) => {}
            }
        }
        match (&*handle.file.borrow(), handle.kept.get()) {
            (Some(file), _) => from_file(file, range),
            (None, Some(Some(kept))) => Ok(from_copy(
                kept[range.start as usize..range.end as usize].to_vec(),
            )),
            (None, _) => Err(io::Error::other(
                "the table was removed while it was in use; run the command again",
            )),
        }
    }
}

impl Handle {
    fn close(&self) {
        if let (Some(file), Role::Reader) = (self.file.take(), self.role) {
            self.kept
                .get_or_init(|| map(&file, 0..self.metadata.len()).ok());
        }
    }

    /// Fetches the range with one positioned read, unless a signal intervenes.
    fn read(&self, file: &File, range: Range<u64>) -> io::Result<Vec<u8>> {
        #[cfg(unix)]
        let read_at = std::os::unix::fs::FileExt::read_at;
        #[cfg(windows)]
        let read_at = std::os::windows::fs::FileExt::seek_read;
        let (len, unit) = ((range.end - range.start) as usize, self.alignment);
        let lead = (range.start % unit as u64) as usize;
        let span = (lead + len).next_multiple_of(unit);
        let mut buffer = vec![0; span + unit - 1];
        let skip = buffer.as_ptr().addr().wrapping_neg() % unit;
        let (sectors, start, mut filled) =
            (&mut buffer[skip..][..span], range.start - lead as u64, 0);
        while filled < lead + len {
            match read_at(file, &mut sectors[filled..], start + filled as u64) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        buffer.truncate(skip + lead + len);
        buffer.drain(..skip + lead);
        Ok(buffer)
    }
}

impl ReadFile for TableFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.metadata.len())
    }

    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        self.fetch(range, |file, range| self.0.read(file, range), |bytes| bytes)
    }

    fn map(&self, range: Range<u64>) -> io::Result<Mapped> {
        let from_file = |file: &File, range| Ok(Mapped(Box::new(map(file, range)?)));
        self.fetch(range, from_file, |bytes| Mapped(Box::new(bytes)))
    }
}

/// Makes each read go to the device, and returns the alignment that such reads need.
#[cfg(target_os = "linux")]
fn read_directly(options: &mut OpenOptions) -> io::Result<usize> {
    /// Direct reads must align offset, length and memory to the device's sector, at most this.
    const SECTOR_BYTES: usize = 4096;
    std::os::unix::fs::OpenOptionsExt::custom_flags(options, libc::O_DIRECT);
    Ok(SECTOR_BYTES)
}

#[cfg(not(target_os = "linux"))]
fn read_directly(_: &mut OpenOptions) -> io::Result<usize> {
    Err(io::Error::new(
        ErrorKind::Unsupported,
        "direct reads need Linux",
    ))
}

#[allow(unsafe_code)]
fn map(file: &File, range: Range<u64>) -> io::Result<Mapping> {
    // SAFETY: a table is written once, before it gets its name. After that the store only ever
    // unlinks it, which leaves a mapping whole.
    Ok(unsafe { Mapping::range(file, range) }?)
}

/// How many tables may be open: half of the descriptors that the rest of the program leaves.
#[cfg(unix)]
fn capacity() -> usize {
    /// Twice the descriptors needed for the standard streams, the input, the lock, the log, a draft and
    /// the folder.
    const OTHER_FILES: u64 = 16;
    /// With tables of 64 MiB, this keeps a whole store of 32 GiB open.
    const MOST: u64 = 512;
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
    (limit.unwrap_or(u64::MAX).saturating_sub(OTHER_FILES) / 2).clamp(1, MOST) as usize
}

/// Compares inodes, because a store that was removed and created again reuses the same names.
#[cfg(unix)]
fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (a.dev(), a.ino(), a.len()) == (b.dev(), b.ino(), b.len())
}

/// Windows lets a process have millions of files open.
#[cfg(not(unix))]
fn capacity() -> usize {
    usize::MAX
}

#[cfg(not(unix))]
fn is_same_file(_: &Metadata, _: &Metadata) -> bool {
    false
}
