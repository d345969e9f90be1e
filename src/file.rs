//! Replacing a file so that readers see the old one or the new one, never a mixture.

use std::fs::{self, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};

/// Creates or replaces the file at `path` with whatever `write` writes.
///
/// The bytes go to a new file in the same folder, which is synced and then renamed. If anything
/// fails first, the old file stays whole. A reader that has the old file open or mapped keeps it.
///
/// A symbolic link stays, and its target is written, whether that exists or not. The old file's mode
/// carries over, and so do its owner, group and Linux access list where the process may set them. If the group cannot
/// be kept, the new one gets no right that everybody did not have.
///
/// Some network and FAT mounts cannot sync a folder or set a mode, and the file is written there too.
/// The new name is then as durable as that file system makes it. A file whose mode cannot be set
/// stays private to its owner, or has the mount's mode.
///
/// ```
/// use std::io::Write;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("table");
/// sstfilter::replace_file(&path, |file| file.write_all(b"all or nothing"))?;
/// assert_eq!(std::fs::read(&path)?, b"all or nothing");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
///
/// Those of `write` and of the file system. `path` must not be a folder, a device, a pipe, or the
/// descriptor of a file that has no name.
pub fn replace_file<T, E: From<io::Error>>(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut File) -> Result<T, E>,
) -> Result<T, E> {
    let mut replacement = Replacement::new(path)?;
    let value = write(replacement.file())?;
    replacement.commit()?;
    Ok(value)
}

/// [`replace_file`] in steps, for a program that removes the unfinished file when a signal ends it.
///
/// Dropping it removes that file, and leaves the old one as it was.
///
/// ```
/// use std::io::Write;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("table");
/// let mut replacement = sstfilter::Replacement::new(&path)?;
/// replacement.file().write_all(b"all or nothing")?;
/// assert!(replacement.scratch_path().exists() && !path.exists());
/// replacement.commit()?;
/// assert!(path.exists());
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Replacement {
    file: File,
    scratch: Scratch,
    /// Absolute, and no link.
    target: PathBuf,
}

impl Replacement {
    /// Makes the file that will take the place of `path`.
    ///
    /// # Errors
    ///
    /// Those of the file system. `path` must not be a folder, a device, a pipe, or the descriptor of a
    /// file that has no name.
    pub fn new(path: impl AsRef<Path>) -> io::Result<Self> {
        // This also refuses a circle of links.
        let old = match fs::metadata(&path) {
            Ok(old) if old.is_file() => Some(old),
            Ok(_) => {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidInput,
                    "not a regular file",
                ));
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let mut target = std::path::absolute(&path)?;
        while let Ok(link) = fs::read_link(&target) {
            target = folder_of(&target).join(link);
        }
        // The link `/dev/fd/N` still leads to a file that was unlinked, but its text does not.
        if old.is_some() && !target.try_exists()? && path.as_ref().exists() {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "the file has no name, so it cannot be replaced: write to its descriptor",
            ));
        }

        let mut options = File::options();
        options.read(true).write(true).create_new(true);
        #[cfg(unix)]
        if old.is_some() {
            // Whoever opened it before it has the old file's mode could go on reading.
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        // Not by `tempfile`, whose random numbers leave a block that Valgrind reports in a C program.
        let random = RandomState::new().hash_one(std::time::SystemTime::now());
        let path = folder_of(&target).join(alloc::format!(".sstfilter-{random:016x}"));
        let (file, scratch) = (options.open(&path)?, Scratch(path));
        if let Some(old) = old {
            copy_access(&target, &old, &file)?;
        }
        Ok(Self {
            file,
            scratch,
            target,
        })
    }

    /// The new file, to write to.
    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// Where the new file is until it is committed.
    #[must_use]
    pub fn scratch_path(&self) -> &Path {
        &self.scratch.0
    }

    /// Syncs the new file, and puts it in the old one's place.
    ///
    /// # Errors
    ///
    /// Those of the file system. The file is then whole, whether old or new.
    pub fn commit(self) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.scratch.0, &self.target)?;
        // The rename lasts only once the folder is synced. Windows does not open a folder this way,
        // nor Unix one that may not be listed, and some file systems do not sync one. Journalling
        // file systems then commit the rename with the file.
        match File::open(folder_of(&self.target)) {
            Ok(folder) if cfg!(unix) => match folder.sync_all() {
                Err(error) if is_refusal(&error) => self.file.sync_all(),
                synced => synced,
            },
            _ => self.file.sync_all(),
        }
    }
}

/// Whether the file system does not offer a call, as opposed to having tried it and failed.
fn is_refusal(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported)
}

fn set_permissions_if_offered(file: &File, permissions: fs::Permissions) -> io::Result<()> {
    match file.set_permissions(permissions) {
        Err(error) if is_refusal(&error) => Ok(()),
        set => set,
    }
}

/// A name that nobody else will use, and whose file is removed if it is still there.
#[derive(Debug)]
struct Scratch(PathBuf);

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

fn folder_of(absolute: &Path) -> &Path {
    absolute.parent().unwrap_or(absolute)
}

#[cfg(unix)]
fn copy_access(path: &Path, old: &Metadata, new: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

    let mut mode = old.mode();
    if fchown(new, None, Some(old.gid())).is_err() || !copy_access_list(path, new) {
        mode &= !0o070 | mode << 3;
    }
    set_permissions_if_offered(new, fs::Permissions::from_mode(mode))?;
    // Last, since a file that has been given away can no longer be changed. Few may do it.
    let _ = fchown(new, Some(old.uid()), None);
    Ok(())
}

/// Whether `new` now has the access list of `path`, or none if that has none. The mode's group bits
/// are only the ceiling of a list, so without it they would hand that ceiling to the group.
#[cfg(target_os = "linux")]
fn copy_access_list(path: &Path, new: &File) -> bool {
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};

    const NAME: &str = "system.posix_acl_access";
    let mut list = alloc::vec![0; 64 << 10];
    let _ = fremovexattr(new, NAME);
    getxattr(path, NAME, &mut list[..]).map_or(true, |len| {
        fsetxattr(new, NAME, &list[..len], XattrFlags::empty()).is_ok()
    })
}

#[cfg(all(unix, not(target_os = "linux")))]
fn copy_access_list(_: &Path, _: &File) -> bool {
    true
}

#[cfg(not(unix))]
fn copy_access(_: &Path, old: &Metadata, new: &File) -> io::Result<()> {
    set_permissions_if_offered(new, old.permissions())
}
