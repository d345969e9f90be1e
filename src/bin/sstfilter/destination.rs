//! Where `build` writes, such that a failure costs neither the keys nor an older filter.

use std::fs::{self, File};
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use sstfilter::Replacement;

use crate::common::files::{file_error, is_standard_stream};
use crate::common::scratch;

/// A place for a filter, checked before any key is read.
pub struct Destination {
    pub name: String,
    place: Sink,
}

enum Sink {
    /// A regular file, old or new, which is replaced in one step.
    File(PathBuf),
    /// A device or a named pipe, which a rename would destroy. Or the file behind a descriptor, whose
    /// holder would not see a replacement.
    Special(PathBuf),
    Stdout,
}

impl Destination {
    pub fn new(path: &Path, keys: &Path, secret: Option<&Path>) -> Result<Self> {
        if is_standard_stream(path) {
            if io::stdout().is_terminal() {
                bail!("standard output is a terminal, and a filter is binary; name a file with -o");
            }
            let name = "standard output".to_owned();
            return Ok(Self {
                name,
                place: Sink::Stdout,
            });
        }
        let name = path.display().to_string();
        let fail = |error| file_error(&name, &error);
        let place = match fs::metadata(path) {
            Ok(old) if old.is_dir() => return Err(fail(io::ErrorKind::IsADirectory.into())),
            Ok(old) if old.is_file() && is_same_file(path, keys) => {
                bail!("{name}: the output is the key file itself; name another file with -o")
            }
            Ok(old) if old.is_file() && secret.is_some_and(|secret| is_same_file(path, secret)) => {
                bail!("{name}: the output is the secret file itself; name another file with -o")
            }
            Ok(old) => match Descriptor::behind(path) {
                Some(Descriptor::Stdout) => Sink::Stdout,
                None if old.is_file() => Sink::File(path.to_owned()),
                Some(Descriptor::Other) | None => Sink::Special(path.to_owned()),
            },
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let folder = path.with_file_name(".");
                if !folder.is_dir() {
                    bail!("{name}: its folder does not exist; create it, or check the path");
                }
                Sink::File(path.to_owned())
            }
            Err(error) => return Err(fail(error)),
        };
        Ok(Self { name, place })
    }

    /// Whether the filter goes to a file, which leaves standard output free for a summary.
    pub fn is_file(&self) -> bool {
        matches!(self.place, Sink::File(_))
    }

    /// Lets `fill` write the filter. A file is replaced only if it succeeds.
    pub fn write<T>(&self, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
        let fill_and_flush = |sink: &mut dyn Write| {
            let mut sink = BufWriter::new(sink);
            let value = fill(&mut sink)?;
            sink.flush()?;
            Ok(value)
        };
        let written = match &self.place {
            Sink::File(path) => replace(path, fill_and_flush),
            Sink::Special(path) => match File::options().write(true).truncate(true).open(path) {
                Ok(mut device) => fill_and_flush(&mut device),
                Err(error) => Err(error.into()),
            },
            Sink::Stdout => fill_and_flush(&mut io::stdout().lock()),
        };
        // Errors in reading keys already name their file, so a bare one is about this file.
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

/// What a path such as `/dev/stdout` or `/dev/fd/3` stands for.
enum Descriptor {
    Stdout,
    Other,
}

impl Descriptor {
    /// Follows the links of `path`, which exists, until one lies in a folder of descriptors.
    fn behind(path: &Path) -> Option<Self> {
        let own = fs::canonicalize("/dev/fd").ok();
        let mut link = std::path::absolute(path).ok()?;
        loop {
            let folder = link.parent()?.canonicalize().ok()?;
            let is_own = own.as_ref() == Some(&folder);
            if is_own && link.ends_with("1") {
                return Some(Self::Stdout);
            }
            if is_own || (folder.starts_with("/proc") && folder.ends_with("fd")) {
                return Some(Self::Other);
            }
            link = folder.join(fs::read_link(link).ok()?);
        }
    }
}

fn replace<T>(path: &Path, fill: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut replacement = scratch::make(|| Replacement::new(path), Replacement::scratch_path)?;
    let value = fill(replacement.file())?;
    replacement.commit()?;
    Ok(value)
}

/// Sees through links, and through standard input redirected from the file.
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
