//! A stand-in for file systems that refuse some calls, and for failing devices.

use std::ffi::OsString;
use std::process::Command;

use rustix::io::Errno;
use tempfile::TempDir;

/// A call, by its variable in `faulty_mount.c`, and the error that it gives.
pub type Fault = (&'static str, Errno);

/// What network and FAT mounts answer to calls that they do not have.
pub const REFUSALS: [Fault; 7] = [
    ("FOLDER_FSYNC", Errno::INVAL),
    ("FOLDER_FSYNC", Errno::OPNOTSUPP),
    ("FOLDER_FSYNC", Errno::NOSYS),
    ("FOLDER_FSYNC", Errno::ACCESS),
    ("FCHMOD", Errno::PERM),
    ("FCHMOD", Errno::OPNOTSUPP),
    ("FCHMOD", Errno::NOSYS),
];

/// Syncs that leave the data in doubt.
pub const FAILURES: [Fault; 4] = [
    ("FOLDER_FSYNC", Errno::IO),
    ("FOLDER_FSYNC", Errno::NOSPC),
    ("FILE_FSYNC", Errno::IO),
    ("FILE_FSYNC", Errno::INVAL),
];

/// The folder of the compiled library.
pub struct FaultyMount(TempDir);

impl FaultyMount {
    pub fn new() -> Self {
        let folder = TempDir::new().expect("a scratch folder");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs/faulty_mount.c");
        let status = Command::new("cc")
            .args(["-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"])
            .args([source, "-o", "faulty.so"])
            .current_dir(&folder)
            .status();
        assert!(status.expect("a C compiler").success());
        Self(folder)
    }

    /// The environment in which a program meets `fault`.
    pub fn with(&self, (call, error): Fault) -> [(&'static str, OsString); 2] {
        [
            ("LD_PRELOAD", self.0.path().join("faulty.so").into()),
            (call, error.raw_os_error().to_string().into()),
        ]
    }
}
