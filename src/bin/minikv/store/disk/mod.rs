//! The [`Folder`] that stores files on the real file system.

mod access;
mod table_file;

use std::any::Any;
use std::cell::Cell;
use std::fs::{self, File};
use std::io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use self::table_file::{Role, TableFile};
use super::folder::{EntryKind, Folder, ReadFile, WriteFile};

/// How a [`Disk`] treats the page cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Reads go through the cache, and syncs reach the device.
    Durable,
    /// Syncs are skipped, which suits a temporary store.
    Scratch,
    /// As `Durable`, but data blocks are read from the device every time (`O_DIRECT`).
    Cold,
}

/// A folder on disk.
#[derive(Clone, Debug)]
pub struct Disk {
    path: PathBuf,
    mode: Mode,
    role: Cell<Role>,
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
            role: Cell::new(Role::Reader),
        }
    }

    fn new_file(&self, name: &str, peers: &[String]) -> io::Result<File> {
        access::create(
            &self.path.join(name),
            peers.iter().map(|peer| self.path.join(peer)),
        )
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        // Only Unix lets a program open a folder to sync it.
        if !cfg!(unix) || self.mode == Mode::Scratch {
            return Ok(());
        }
        // Some network and FAT mounts cannot sync a folder, which does not mean that a write failed.
        let refusals = [InvalidInput, PermissionDenied, Unsupported];
        ignoring(&refusals, File::open(path)?.sync_all())
    }
}

fn ignoring(harmless: &[ErrorKind], result: io::Result<()>) -> io::Result<()> {
    match result {
        Err(error) if harmless.contains(&error.kind()) => Ok(()),
        other => other,
    }
}

impl Folder for Disk {
    fn path(&self) -> &Path {
        &self.path
    }

    fn make(&self) -> io::Result<()> {
        let path = std::path::absolute(&self.path)?;
        let missing: Vec<_> = path
            .ancestors()
            .take_while(|folder| !folder.exists())
            .collect();
        fs::create_dir_all(&path)?;
        // A folder's name is stored in its parent. Sync every ancestor, since a killed writer may have
        // created any of them.
        // An ancestor may be unreadable, or lie on a read-only file system.
        let harmless = [PermissionDenied, ReadOnlyFilesystem];
        let sync = |parent| ignoring(&harmless, self.sync_folder(parent));
        // A later sync does not repair a failed one, so remove the folders and let the next writer create
        // them again.
        let undo = |_: &_| missing.iter().for_each(|folder| _ = fs::remove_dir(folder));
        path.ancestors()
            .skip(1)
            .try_for_each(sync)
            .inspect_err(undo)
    }

    fn lock(&self, name: &str, peers: &[String]) -> io::Result<Box<dyn Any>> {
        let file = match self.new_file(name, peers) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                File::options().write(true).open(self.path.join(name))?
            }
            created => access::with_owner_writing(created?),
        };
        file.try_lock()?;
        self.role.set(Role::Writer);
        Ok(Box::new(file))
    }

    fn list(&self) -> io::Result<Vec<String>> {
        fs::read_dir(&self.path)?
            .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
            .collect()
    }

    fn entry_kind(&self, name: &str) -> io::Result<EntryKind> {
        match fs::symlink_metadata(self.path.join(name)) {
            Ok(found) if found.is_file() => Ok(EntryKind::File),
            Ok(_) => Ok(EntryKind::Other),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(EntryKind::Nothing),
            Err(error) => Err(error),
        }
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path.join(name))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadFile>> {
        let (path, role) = (self.path.join(name), self.role.get());
        Ok(Box::new(TableFile::open(path, role, self.mode)?))
    }

    fn create(&self, name: &str, peers: &[String]) -> io::Result<Box<dyn WriteFile>> {
        Ok(Box::new(DiskFile {
            file: self.new_file(name, peers)?,
            mode: self.mode,
        }))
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
