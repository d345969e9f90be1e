//! Replacing a file so that readers see the old one or the new one, never a mixture.

use std::fs::{self, File};
use std::io;
use std::path::Path;

/// Creates or replaces the file at `path` with whatever `write` writes.
///
/// The bytes go to a new file in the same folder, which is synced and then renamed. If anything
/// fails first, the old file stays whole. A reader that has the old file open or mapped keeps it.
/// A symbolic link to a file is followed, and the old file's permissions carry over.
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
/// Those of `write` and of the file system. `path` must not be a folder, a device or a pipe.
pub fn replace_file<T, E: From<io::Error>>(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut File) -> Result<T, E>,
) -> Result<T, E> {
    let path = fs::canonicalize(&path).unwrap_or_else(|_| path.as_ref().to_path_buf());
    let old = fs::metadata(&path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "not a regular file").into());
    }
    let folder = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));

    // Opened by hand, because `tempfile` would make the file private to its owner.
    let mut scratch = tempfile::Builder::new()
        .prefix(".sstfilter-")
        .make_in(folder, |name| File::create_new(name))?;
    if let Some(old) = old {
        scratch.as_file().set_permissions(old.permissions())?;
    }
    let value = write(scratch.as_file_mut())?;
    scratch.as_file().sync_all()?;
    scratch.persist(&path).map_err(|failure| failure.error)?;
    // The rename lasts only once the folder is synced. Windows cannot open a folder this way.
    #[cfg(unix)]
    File::open(folder)?.sync_all()?;
    Ok(value)
}
