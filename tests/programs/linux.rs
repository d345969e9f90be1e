//! Terminals and access control lists.

use std::fs::File;
use std::os::fd::{FromRawFd, OwnedFd};
use std::path::Path;
use std::ptr::{null, null_mut};

use rustix::fs::{XattrFlags, getxattr, setxattr};

const ATTRIBUTE: &str = "system.posix_acl_access";

/// Opens a pseudo-terminal, and returns the test's end of it and the program's.
#[allow(unsafe_code, reason = "the standard library cannot open a terminal")]
pub fn open_terminal() -> (File, OwnedFd) {
    let (mut ours, mut theirs) = (0, 0);
    // SAFETY: the pointers are valid or null, and on success both descriptors are new and ours alone.
    unsafe {
        let status = libc::openpty(&mut ours, &mut theirs, null_mut(), null(), null());
        assert_eq!(status, 0);
        (File::from_raw_fd(ours), OwnedFd::from_raw_fd(theirs))
    }
}

/// Gives the file the tests' access control list. Returns false if the file system has no such lists.
pub fn set_access_list(path: &Path) -> bool {
    setxattr(path, ATTRIBUTE, &access_list(), XattrFlags::empty()).is_ok()
}

#[track_caller]
pub fn assert_has_access_list(path: &Path) {
    let mut found = vec![0; access_list().len()];
    getxattr(path, ATTRIBUTE, &mut found).unwrap();
    assert_eq!(found, access_list(), "{path:?}");
}

fn access_list() -> Vec<u8> {
    // Each entry is a tag, rights and an id: the owner may write, user 1234 may read, and the group may not.
    let entries = [
        (1u16, 6u16, u32::MAX),
        (2, 4, 1234),
        (4, 0, u32::MAX),
        (16, 4, u32::MAX),
        (32, 0, u32::MAX),
    ];
    let mut list = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in entries {
        list.extend([tag, rights].map(u16::to_le_bytes).as_flattened());
        list.extend(id.to_le_bytes());
    }
    list
}
