//! Creating and removing the store's files, in a folder that may also hold foreign files.
//!
//! Each file is written under one temporary name, the draft. It is synced, and only then renamed. So
//! every log or table that the store wrote is complete, and states its own number under a checksum. Any
//! other file with such a name is foreign: the store skips its number, and never touches it.

use std::io::{self, Write};

use super::error::{At, Error, Result};
use super::folder::{EntryKind, Folder, WriteFile};
use super::manifest::{self, Manifest, file_number, log_name};
use super::{log, table};

const DRAFT_NAME: &str = "minikv.draft";
/// The name under which the first release wrote a new manifest. A crash may have left such a file.
const OLD_DRAFT_NAME: &str = "MANIFEST.tmp";

/// Creates the draft, with permissions no looser than those of any file of the `current` store.
pub fn create_draft(folder: &dyn Folder, current: &Manifest) -> Result<Box<dyn WriteFile>> {
    let peers: Vec<_> = [manifest::NAME.to_owned()]
        .into_iter()
        .chain(current.names())
        .collect();
    folder
        .create(DRAFT_NAME, &peers)
        .at(&folder.path().join(DRAFT_NAME))
}

/// Writes and syncs the draft, which is to become `name`.
pub fn write_draft(
    folder: &dyn Folder,
    current: &Manifest,
    name: &str,
    bytes: &[u8],
) -> Result<Box<dyn WriteFile>> {
    let mut file = create_draft(folder, current)?;
    let written = file.write_all(bytes).and_then(|()| file.sync());
    written.at(&folder.path().join(name))?;
    Ok(file)
}

/// Renames the synced draft over the store's own file `name`.
pub fn replace(folder: &dyn Folder, name: &str) -> Result<()> {
    folder
        .rename(DRAFT_NAME, name)
        .at(&folder.path().join(name))
}

/// Gives the synced draft a new name, unless somebody has taken it since [`take_number`].
pub fn publish(folder: &dyn Folder, name: &str) -> Result<()> {
    let path = folder.path().join(name);
    match folder.entry_kind(name).at(&path)? {
        EntryKind::Nothing => replace(folder, name),
        EntryKind::File | EntryKind::Other => {
            Err(Error::Io(path, io::ErrorKind::AlreadyExists.into()))
        }
    }
}

/// Takes the next file number whose `name` is not in use.
pub fn take_number(
    folder: &dyn Folder,
    next: &mut Manifest,
    name: fn(u64) -> String,
) -> Result<u64> {
    loop {
        let number = next.next_file;
        next.next_file += 1;
        if folder.entry_kind(&name(number)).at(folder.path())? == EntryKind::Nothing {
            return Ok(number);
        }
    }
}

/// Makes `next` the store's manifest. The files that it names must be synced already.
pub fn install(folder: &dyn Folder, current: &Manifest, next: &Manifest) -> Result<()> {
    write_draft(folder, current, manifest::NAME, &next.encode())?;
    // The new files' names must be durable before the manifest that needs them,
    folder.sync().at(folder.path())?;
    replace(folder, manifest::NAME)?;
    // and the manifest before the old files are removed.
    folder.sync().at(folder.path())
}

/// Removes the store's drafts, and its logs and tables whose numbers are `dead`. A failed removal only
/// wastes space until the next sweep.
pub fn sweep(folder: &dyn Folder, dead: impl Fn(u64) -> bool) {
    for name in folder.list().unwrap_or_default() {
        if file_number(&name).is_none_or(&dead) && is_ours(folder, &name) {
            let _ = folder.remove(&name);
        }
    }
}

/// Whether `name` is surely a draft, a log or a table that the store wrote.
pub fn is_ours(folder: &dyn Folder, name: &str) -> bool {
    // A foreign file may be a pipe, or may shrink under a mapping. So check its type first, and read it
    // without mapping it.
    let open = || match folder.entry_kind(name)? {
        EntryKind::File => folder.open(name),
        EntryKind::Nothing | EntryKind::Other => Err(io::ErrorKind::NotFound.into()),
    };
    let start = |len: usize| {
        let file = open()?;
        file.read_at(0..file.size()?.min(len as u64))
    };
    let ends_as_table = |number| {
        let file = open()?;
        let start = file.size()?.saturating_sub(table::FOOTER_BYTES);
        io::Result::Ok(
            table::Footer::decode(&file.read_at(start..file.size()?)?, number, start).is_ok(),
        )
    };
    let verdict = match file_number(name) {
        Some(number) if name == log_name(number) => {
            start(log::HEADER_BYTES).map(|start| start == log::header(number))
        }
        Some(number) => ends_as_table(number),
        None if name == OLD_DRAFT_NAME => {
            start(manifest::MAGIC.len()).map(|start| start == manifest::MAGIC)
        }
        None if name != DRAFT_NAME => Ok(false),
        // If there is no store yet, a draft is the start of its first log or manifest, or is zeros
        // because its data never reached the disk.
        None if matches!(folder.entry_kind(manifest::NAME), Ok(EntryKind::Nothing)) => {
            start(3).map(|start| manifest::MAGIC.starts_with(&start) || start[0] == 0)
        }
        None => Ok(true),
    };
    verdict.unwrap_or(false)
}
