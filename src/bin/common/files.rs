//! Opening the files that users name, where `-` means standard input.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow};

/// Whether `path` is `-`, which stands for standard input or output.
pub fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name that messages use for the input at `path`.
pub fn input_name(path: &Path) -> String {
    if is_standard_stream(path) {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

/// An error that names the file and the cause, and for the usual causes says what to do.
pub fn file_error(name: &str, error: &io::Error) -> anyhow::Error {
    use io::ErrorKind::*;
    let advice = match error.kind() {
        NotFound | NotADirectory => "no such file or folder; check the path",
        PermissionDenied => "permission denied; check the permissions of the file and its folder",
        IsADirectory => "this is a folder; name a file",
        StorageFull | QuotaExceeded => "the disk is full; free some space and try again",
        ReadOnlyFilesystem => "the file system is read-only; choose another place",
        OutOfMemory => "out of memory; give the program more memory",
        _ => return anyhow!("{name}: {error}"),
    };
    anyhow!("{name}: {advice}")
}

/// An open file, or standard input.
#[derive(Debug)]
pub enum Input {
    /// Anything with a path, including named pipes and devices.
    File(File),
    /// What `-` stands for.
    Stdin(io::Stdin),
}

impl Input {
    /// Opens `path` for reading.
    pub fn open(path: &Path) -> Result<Self> {
        if is_standard_stream(path) {
            return Ok(Self::Stdin(io::stdin()));
        }
        let file = File::open(path).map_err(|error| file_error(&input_name(path), &error))?;
        Ok(Self::File(file))
    }

    /// The length of a regular file. A stream has none.
    pub fn size(&self) -> Option<u64> {
        let Self::File(file) = self else { return None };
        let metadata = file.metadata().ok()?;
        metadata.is_file().then_some(metadata.len())
    }

    /// Whether someone is typing the input.
    pub fn is_terminal(&self) -> bool {
        match self {
            Self::File(file) => file.is_terminal(),
            Self::Stdin(stdin) => stdin.is_terminal(),
        }
    }

    /// Waits up to `timeout` for input, and returns true if none arrives.
    #[cfg(unix)]
    pub fn pauses_for(&self, timeout: Duration) -> bool {
        use rustix::event::{PollFd, PollFlags, poll};
        let watched = match self {
            Self::File(file) => PollFd::new(file, PollFlags::IN),
            Self::Stdin(stdin) => PollFd::new(stdin, PollFlags::IN),
        };
        poll(&mut [watched], timeout.try_into().ok().as_ref()) != Ok(1)
    }

    /// Without `poll`, every stream is assumed to have paused.
    #[cfg(not(unix))]
    pub fn pauses_for(&self, _patience: Duration) -> bool {
        self.size().is_none()
    }
}

impl Read for &Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Input::File(file) => (&*file).read(buffer),
            Input::Stdin(stdin) => (&*stdin).read(buffer),
        }
    }
}
