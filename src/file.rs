//! Replacing a file atomically, so that readers see either the old contents or the new ones.

use std::fs::{self, File, Metadata};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};

/// Atomically creates or replaces the file at `path` with whatever `write` writes.
///
/// The bytes go to a temporary file in the same folder, which is synced and then renamed. If
/// anything fails before the rename, the old file is untouched. A reader that has the old file open
/// or mapped keeps seeing the old contents.
///
/// If `path` is a symbolic link, the link stays and its target is written, whether or not that
/// exists. The new file gets the old file's mode. It also gets its owner, group and Linux access
/// control list, where the process may set them. If the group cannot be kept, the new group gets
/// only the permissions that other users had.
///
/// Some network and FAT mounts cannot sync a folder or set a mode. The file is still written there,
/// and the rename is then as durable as that file system makes it. A file whose mode cannot be set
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
/// Returns any error of `write` or of the file system. It also fails if `path` is a folder, a
/// device, a pipe, or the descriptor of an unlinked file.
pub fn replace_file<T, E: From<io::Error>>(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut File) -> Result<T, E>,
) -> Result<T, E> {
    let mut replacement = Replacement::new(path)?;
    let value = write(replacement.file())?;
    replacement.commit()?;
    Ok(value)
}

/// [`replace_file`] in separate steps, for a program that must remove the temporary file when a
/// signal ends it.
///
/// Dropping it without a commit removes the temporary file, and leaves the old file untouched.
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
    /// An absolute path that is not a symbolic link.
    target: PathBuf,
}

impl Replacement {
    /// Creates the temporary file that will replace `path`.
    ///
    /// # Errors
    ///
    /// Returns any error of the file system. It also fails if `path` is a folder, a device, a pipe,
    /// or the descriptor of an unlinked file.
    pub fn new(path: impl AsRef<Path>) -> io::Result<Self> {
        // This also fails on a cycle of symbolic links.
        let old = match fs::metadata(&path) {
            Ok(old) if old.is_file() => Some(old),
            Ok(_) => return Err(not_a_regular_file()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let mut target = std::path::absolute(&path)?;
        while let Ok(link) = fs::read_link(&target) {
            target = folder_of(&target).join(link);
        }
        // The link `/dev/fd/N` still opens a file that was unlinked, but the path that it holds
        // does not.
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
            // Start private: anyone who opened the file before it gets the old file's mode could
            // keep reading it.
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        }
        // This avoids `tempfile`, whose random number generator leaves an allocation that Valgrind
        // reports in a C program.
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

    /// The temporary file, to write the new contents to.
    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// The path of the temporary file, which exists until the commit.
    #[must_use]
    pub fn scratch_path(&self) -> &Path {
        &self.scratch.0
    }

    /// Syncs the temporary file, and renames it over the old one.
    ///
    /// # Errors
    ///
    /// Returns any error of the file system. The path then holds either the complete old file or
    /// the complete new one.
    pub fn commit(self) -> io::Result<()> {
        self.file.sync_all()?;
        fs::rename(&self.scratch.0, &self.target)?;
        // The rename is durable only once the folder is synced. That is impossible on Windows, in a
        // Unix folder without read permission, and on some file systems. Syncing the file again
        // then makes a journalling file system commit the rename too.
        match File::open(folder_of(&self.target)) {
            Ok(folder) if cfg!(unix) => match folder.sync_all() {
                Err(error) if is_refusal(&error) => self.file.sync_all(),
                synced => synced,
            },
            _ => self.file.sync_all(),
        }
    }
}

pub(crate) fn not_a_regular_file() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "not a regular file")
}

/// Whether the file system does not support a call, as opposed to having tried it and failed.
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

/// The unique path of a temporary file. Dropping it removes the file, if that still exists.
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
    // The owner is set last, because the process cannot change a file that it has given away. Only
    // a privileged process may do this, so a failure is ignored.
    let _ = fchown(new, Some(old.uid()), None);
    Ok(())
}

/// Gives `new` the access control list of `path`, or none if that has none, and returns whether it
/// succeeded. With such a list, the mode's group bits are only an upper bound on its entries.
/// Copying the mode without the list would grant all of those permissions to the group.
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
