//! Where `build` writes its filter. A failed build destroys neither the key file nor an older filter.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use sstfilter::Replacement;

use crate::common::files::{file_error, is_standard_stream};
use crate::common::scratch;

/// The output of `build`, which is checked before any key is read.
pub struct Destination {
    pub name: String,
    path: PathBuf,
    sink: Sink,
}

enum Sink {
    /// A regular file, old or new, which is replaced in one step.
    File,
    /// A file that is written directly. A rename would destroy a device or a named pipe, and the holder
    /// of a descriptor such as `/dev/fd/3` would not see a replacement.
    Special,
    Stdout,
}

impl Destination {
    pub fn new(path: &Path, keys: &Path, secret: Option<&Path>) -> Result<Self> {
        if is_standard_stream(path) {
            if io::stdout().is_terminal() {
                bail!("standard output is a terminal, and a filter is binary; name a file with -o");
            }
            return Ok(Self {
                name: "standard output".to_owned(),
                path: path.to_owned(),
                sink: Sink::Stdout,
            });
        }
        let name = path.display().to_string();
        let fail = |error| file_error(&name, &error);
        let sink = match fs::metadata(path) {
            Ok(old) if old.is_dir() => return Err(fail(io::ErrorKind::IsADirectory.into())),
            Ok(old) if old.is_file() && is_same_file(path, keys) => {
                bail!("{name}: the output is the key file itself; name another file with -o")
            }
            Ok(old) if old.is_file() && secret.is_some_and(|secret| is_same_file(path, secret)) => {
                bail!("{name}: the output is the secret file itself; name another file with -o")
            }
            Ok(old) if old.is_file() => descriptor_behind(path).unwrap_or(Sink::File),
            Ok(_) => descriptor_behind(path).unwrap_or(Sink::Special),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let folder = path.with_file_name(".");
                if !folder.is_dir() {
                    bail!("{name}: its folder does not exist; create it, or check the path");
                }
                Sink::File
            }
            Err(error) => return Err(fail(error)),
        };
        let path = path.to_owned();
        Ok(Self { name, path, sink })
    }

    /// Whether the filter goes to a file, which leaves standard output free for a summary.
    pub fn is_file(&self) -> bool {
        matches!(self.sink, Sink::File)
    }

    /// Lets `fill` write the filter. A file is replaced only if it succeeds.
    pub fn write<T>(&self, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        let fill_and_flush = |sink: &mut dyn Write| {
            let mut sink = BufWriter::new(sink);
            let value = fill(&mut sink)?;
            sink.flush()?;
            Ok(value)
        };
        let path = &self.path;
        let written = match self.sink {
            Sink::File => replace(path, fill_and_flush),
            Sink::Special => match File::options().write(true).truncate(true).open(path) {
                Ok(mut device) => fill_and_flush(&mut device),
                Err(error) => Err(error.into()),
            },
            Sink::Stdout => fill_and_flush(&mut io::stdout().lock()),
        };
        // An error from reading keys already names its file, so a bare I/O error must be about the
        // output.
        written.map_err(
            |error: anyhow::Error| match error.downcast_ref::<io::Error>() {
                Some(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
                    file_error(&self.name, cause)
                }
                _ => error,
            },
        )
    }
}

/// What a path such as `/dev/stdout` or `/dev/fd/3` stands for. This follows the links of `path`, which
/// exists, until one lies in a folder of descriptors.
fn descriptor_behind(path: &Path) -> Option<Sink> {
    let own = fs::canonicalize("/dev/fd").ok();
    let mut link = std::path::absolute(path).ok()?;
    loop {
        let folder = link.parent()?.canonicalize().ok()?;
        let is_own = own.as_ref() == Some(&folder);
        if is_own && link.ends_with("1") {
            return Some(Sink::Stdout);
        }
        if is_own || (folder.starts_with("/proc") && folder.ends_with("fd")) {
            return Some(Sink::Special);
        }
        link = folder.join(fs::read_link(link).ok()?);
    }
}

fn replace<T>(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut replacement = scratch::make(|| Replacement::new(path), Replacement::scratch_path)?;
    let value = fill(replacement.file())?;
    replacement.commit()?;
    Ok(value)
}

/// Whether the two paths are one file, even through links or through standard input redirected from it.
#[cfg(unix)]
fn is_same_file(output: &Path, keys: &Path) -> bool {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;

    let keys = if is_standard_stream(keys) {
        let descriptor = io::stdin().as_fd().try_clone_to_owned();
        descriptor.and_then(|descriptor| File::from(descriptor).metadata())
    } else {
        fs::metadata(keys)
    };
    matches!((fs::metadata(output), keys), (Ok(a), Ok(b)) if (a.dev(), a.ino()) == (b.dev(), b.ino()))
}

#[cfg(not(unix))]
fn is_same_file(output: &Path, keys: &Path) -> bool {
    matches!((output.canonicalize(), keys.canonicalize()), (Ok(a), Ok(b)) if a == b)
}
