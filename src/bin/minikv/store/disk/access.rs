//! Who may use a new file: nobody whom the store's owner has shut out of any old one.

pub use platform::{create, with_owner_writing};

#[cfg(unix)]
mod platform {
    use std::fs::{self, File, Permissions};
    use std::io::{self, ErrorKind};
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    use std::path::{Path, PathBuf};

    use super::acl;

    /// Makes a file with the first peer's owner, group and access list, and the rights that all the
    /// peers grant. If there is no peer yet, the umask decides.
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
        // Whoever opened it while it had more rights could go on reading.
        let file = File::options()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(path)?;
        let kept =
            fchown(&file, None, Some(first.gid())).is_ok() && acl::set(&file, list.as_deref());
        let mode = found.iter().fold(0o666, |mode, (peer, peers_list)| {
            let same_people = kept && peer.gid() == first.gid() && peers_list == list;
            // Any other group gets no more than everybody has.
            mode & peer.mode()
                & if same_people {
                    !0
                } else {
                    !0o070 | peer.mode() << 3
                }
        });
        // A file system that refuses this has one mode for all its files, or leaves this one private.
        let _ = file.set_permissions(Permissions::from_mode(mode));
        // Last, since a file that has been given away can no longer be changed. Few may do it.
        let _ = fchown(&file, Some(first.uid()), None);
        Ok(file)
    }

    /// For the lock, which is opened for writing again and again.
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

    /// Whether the file now has this list, in place of any that its folder gave it.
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
