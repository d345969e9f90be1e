//! The [`Folder`] of the operating system.

use std::any::Any;
use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use sstfilter::Mapping;

use super::folder::{Folder, Mapped, ReadFile, WriteFile};

/// Direct reads must align offset, length and memory to the device's sector, at most this.
const SECTOR_BYTES: usize = 4096;

/// How a [`Disk`] treats the page cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Reads go through the cache, and syncs reach the device.
    Durable,
    /// Syncs are skipped. For a store that nobody will want after a power cut.
    Scratch,
    /// As `Durable`, but data blocks are read from the device every time (`O_DIRECT`).
    Cold,
}

/// A folder on disk.
#[derive(Clone, Debug)]
pub struct Disk {
    path: PathBuf,
    mode: Mode,
}

struct DiskFile {
    file: File,
    mode: Mode,
}

impl Disk {
    pub fn new(path: impl Into<PathBuf>, mode: Mode) -> Self {
        Self {
            path: path.into(),
            mode,
        }
    }

    fn file(&self, name: &str, options: &fs::OpenOptions) -> io::Result<Box<DiskFile>> {
        Ok(Box::new(DiskFile {
            file: options.open(self.path.join(name))?,
            mode: self.mode,
        }))
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        // Only Unix lets a program open a folder to sync it.
        if cfg!(unix) && self.mode != Mode::Scratch {
            File::open(path)?.sync_all()?;
        }
        Ok(())
    }
}

impl Folder for Disk {
    fn path(&self) -> &Path {
        &self.path
    }

    fn make(&self) -> io::Result<()> {
        let path = std::path::absolute(&self.path)?;
        let missing = path
            .ancestors()
            .take_while(|folder| !folder.exists())
            .count();
        fs::create_dir_all(&path)?;
        // A folder's name lives in its parent.
        path.ancestors()
            .skip(1)
            .take(missing)
            .try_for_each(|parent| self.sync_folder(parent))
    }

    fn lock(&self, name: &str) -> io::Result<Box<dyn Any>> {
        let lock = self.file(
            name,
            File::options().create(true).write(true).truncate(false),
        )?;
        lock.file.try_lock()?;
        Ok(lock)
    }

    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.path)?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect()
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path.join(name))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadFile>> {
        let mut options = File::options();
        if self.mode == Mode::Cold {
            #[cfg(target_os = "linux")]
            std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_DIRECT);
            #[cfg(not(target_os = "linux"))]
            return Err(io::Error::new(
                io::ErrorKind::Unsupported,
                "direct reads need Linux",
            ));
        }
        Ok(self.file(name, options.read(true))?)
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn WriteFile>> {
        Ok(self.file(name, File::options().write(true).create_new(true))?)
    }

    fn append(&self, name: &str) -> io::Result<Box<dyn WriteFile>> {
        Ok(self.file(name, File::options().append(true))?)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_folder(&self.path)
    }
}

impl DiskFile {
    /// Fills at least the first `needed` bytes. One call does it, unless a signal intervenes.
    fn fill(&self, buffer: &mut [u8], offset: u64, needed: usize) -> io::Result<()> {
        #[cfg(unix)]
        let read_at = std::os::unix::fs::FileExt::read_at;
        #[cfg(windows)]
        let read_at = std::os::windows::fs::FileExt::seek_read;
        let mut filled = 0;
        while filled < needed {
            match read_at(&self.file, &mut buffer[filled..], offset + filled as u64) {
                Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl ReadFile for DiskFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let len = (range.end - range.start) as usize;
        if self.mode != Mode::Cold {
            let mut bytes = vec![0; len];
            self.fill(&mut bytes, range.start, len)?;
            return Ok(bytes);
        }
        let lead = (range.start % SECTOR_BYTES as u64) as usize;
        let span = (lead + len).next_multiple_of(SECTOR_BYTES);
        let mut buffer = vec![0; span + SECTOR_BYTES];
        let skip = buffer.as_ptr().addr().wrapping_neg() % SECTOR_BYTES;
        let sectors = &mut buffer[skip..][..span];
        self.fill(sectors, range.start - lead as u64, lead + len)?;
        Ok(sectors[lead..][..len].to_vec())
    }

    #[allow(unsafe_code)]
    fn map(&self, range: Range<u64>) -> io::Result<Mapped> {
        // SAFETY: a table is written once, under a new name, before it is opened. After that the
        // store only ever unlinks it, which leaves a mapping whole.
        let mapping = unsafe { Mapping::range(&self.file, range) }.map_err(io::Error::other)?;
        Ok(Mapped(Box::new(mapping)))
    }
}

impl Write for DiskFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl WriteFile for DiskFile {
    fn sync(&mut self) -> io::Result<()> {
        if self.mode == Mode::Scratch {
            Ok(())
        } else {
            self.file.sync_data()
        }
    }
}
