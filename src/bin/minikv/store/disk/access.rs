//! The permissions of a new file. Anyone who is denied access to any existing file of the store is denied
//! access to the new one.

pub use platform::{create, with_owner_writing};

#[cfg(unix)]
mod platform {
    use std::fs::{self, File, Permissions};
    use std::io::{self, ErrorKind};
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    use std::path::{Path, PathBuf};

    use super::acl;

    /// Creates a file with the first peer's owner, group and access control list, and only the rights
    /// that all peers grant. The peers are the store's existing files. If there are none, the umask
    /// decides.
    pub fn create(path: &Path, peers: impl Iterator<Item = PathBuf>) -> io::Result<File> {
        let mut found = Vec::new();
        for peer in peers {
            match fs::metadata(&peer) {
                Ok(metadata) => found.push((metadata, acl::of(&peer))),
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        let Some((first, list)) = found.first() else {
            return File::create_new(path);
        };
        // The file starts private, because anyone who opened it under looser permissions could go on
        // reading.
        let file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(path)?;
        let kept =
            fchown(&file, None, Some(first.gid())).is_ok() && acl::set(&file, list.as_deref());
        let mode = found.iter().fold(0o666, |mode, (peer, peers_list)| {
            let same_people = kept && peer.gid() == first.gid() && peers_list == list;
            // If the group differs from the peer's, it gets only the rights that all users have.
            mode & peer.mode()
                & if same_people {
                    !0
                } else {
                    !0o070 | peer.mode() << 3
                }
        });
        // An error is harmless: either the file system has one mode for all files, or this file stays
        // private.
        let _ = file.set_permissions(Permissions::from_mode(mode));
        // This comes last, since a file with another owner cannot be changed. Only a privileged process
        // succeeds.
        let _ = fchown(&file, Some(first.uid()), None);
        Ok(file)
    }

    /// Lets the owner write the file. Every writer opens the lock file for writing.
    pub fn with_owner_writing(file: File) -> File {
        if let Ok(metadata) = file.metadata() {
            let _ = file.set_permissions(Permissions::from_mode(metadata.mode() | 0o200));
        }
        file
    }
}

/// With an access control list, the mode's group bits are only a ceiling for the list's entries. The
/// mode alone would hand that ceiling to the file's group.
#[cfg(target_os = "linux")]
mod acl {
    use std::fs::File;
    use std::path::Path;

    use rustix::buffer::spare_capacity;
    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};

    const NAME: &str = "system.posix_acl_access";
    /// Linux's limit on any attribute.
    const MAX_BYTES: usize = 64 << 10;

    pub fn of(path: &Path) -> Option<Vec<u8>> {
        let mut list = Vec::with_capacity(MAX_BYTES);
        getxattr(path, NAME, spare_capacity(&mut list)).ok()?;
        list.shrink_to_fit();
        Some(list)
    }

    /// Replaces any list that the file inherited from its folder with this one, and returns whether that
    /// worked.
    pub fn set(file: &File, list: Option<&[u8]>) -> bool {
        let _ = fremovexattr(file, NAME);
        list.is_none_or(|list| fsetxattr(file, NAME, list, XattrFlags::empty()).is_ok())
    }
}

#[cfg(all(unix, not(target_os = "linux")))]
mod acl {
    pub fn of(_: &std::path::Path) -> Option<Vec<u8>> {
        None
    }

    pub fn set(_: &std::fs::File, _: Option<&[u8]>) -> bool {
        true
    }
}

/// Elsewhere a new file gets its rights from its folder.
#[cfg(not(unix))]
mod platform {
    use std::fs::File;
    use std::path::{Path, PathBuf};

    pub fn create(path: &Path, _: impl Iterator<Item = PathBuf>) -> std::io::Result<File> {
        File::create_new(path)
    }

    pub fn with_owner_writing(file: File) -> File {
        file
    }
}
