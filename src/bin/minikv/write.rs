//! The commands that change a store: `put`, `delete`, `load`, `configure` and `compact`.

use std::ffi::OsStr;
use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, anyhow};

use crate::common::exit::{Status, warn};
use crate::common::input::{InputFlags, Request};
use crate::common::key_format::KeyFormat;
use crate::common::memory;

use crate::common::progress::Progress;
use crate::common::units::count;
use crate::minikv::flags::{Dir, KeyArguments, SettingFlags, describe};
use crate::minikv::pair_file::{PairFile, PairFlags};
use crate::minikv::read::{plural, print_line, warn_of_filters};
use crate::minikv::store::{Batch, Settings, Store};

/// `load` syncs the log once for this much input, or for a memtable if that is smaller.
const LOAD_BATCH_BYTES: u64 = 1 << 20;
/// A batch whose write failed may still have reached the log.
const MAYBE_MORE: &str = "a few later pairs may have been stored too";

pub fn put(target: &KeyArguments, value: &OsStr) -> Result<Status> {
    let mut batch = Batch::default();
    batch.put(&target.key()?, &target.format.text_argument(value)?)?;
    let store = Store::open_or_create(target.dir.disk(), Settings::default())?;
    with_warnings(store).write(&batch)?;
    Ok(Status::Done)
}

pub fn delete(target: &KeyArguments) -> Result<Status> {
    let mut batch = Batch::default();
    batch.delete(&target.key()?)?;
    with_warnings(Store::open(target.dir.disk())?).write(&batch)?;
    Ok(Status::Done)
}

pub fn compact(dir: &Dir) -> Result<Status> {
    let mut store = Store::open(dir.disk())?;
    let _progress = Progress::spinner("compacting");
    store.compact()?;
    Ok(Status::Done)
}

pub fn configure(dir: &Dir, flags: &SettingFlags, format: KeyFormat) -> Result<Status> {
    let store = open_configured(dir, flags, format)?;
    print_line(&describe(&store.settings()))
}

#[derive(clap::Args)]
pub struct LoadFlags {
    #[command(flatten)]
    dir: Dir,
    /// The file of pairs, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    format: KeyFormat,
    #[command(flatten)]
    input: InputFlags,
    #[command(flatten)]
    pairs: PairFlags,
    #[command(flatten)]
    settings: SettingFlags,
}

/// Stores every pair up to the first bad line. An error says how many pairs were stored.
pub fn load(flags: &LoadFlags) -> Result<Status> {
    let request = Request::keys(&flags.file, flags.format, &flags.input);
    let mut file = PairFile::open(request, &flags.pairs)?;
    let mut store = open_configured(&flags.dir, &flags.settings, flags.format)?;
    let batch_bytes = store.settings().memtable_bytes.min(LOAD_BATCH_BYTES) as usize;
    let mut stored = Position::default();
    loop {
        advise_on_memory(stored);
        let (mut batch, mut read) = (Batch::default(), stored);
        let more = fill(&mut batch, batch_bytes, &mut file, &mut read);
        if read != stored {
            let explain = |error| anyhow!("{error}; {stored}; {MAYBE_MORE}");
            store.write(&batch).map_err(explain)?;
            stored = read;
        }
        if !more.map_err(|error| anyhow!("{error:#}; {stored}"))? {
            break;
        }
    }
    advise_on_memory(stored);
    store
        .flush()
        .map_err(|error| anyhow!("{error}; {stored}"))?;
    print_line(&format!("stored {}", plural(stored.pairs, "pair")))
}

fn advise_on_memory(stored: Position) {
    let advice = format!(", or set a smaller --memtable-bytes; {stored}; {MAYBE_MORE}");
    memory::advise(advice);
}

/// How far into its file a load has come.
#[derive(Clone, Copy, Default, PartialEq)]
struct Position {
    pairs: u64,
    line: u64,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line;
        match self.pairs {
            0 => write!(f, "no pair was stored"),
            1 => write!(f, "1 pair was stored, up to line {line}"),
            pairs => write!(f, "{} pairs were stored, up to line {line}", count(pairs)),
        }
    }
}

/// Adds pairs to the batch until it is full, and says whether the file may have more.
fn fill(batch: &mut Batch, bytes: usize, file: &mut PairFile, read: &mut Position) -> Result<bool> {
    while batch.bytes().len() < bytes {
        let Some((key, value)) = file.next_pair()? else {
            return Ok(false);
        };
        let added = batch.put(key, value);
        added.map_err(|error| file.keys.lines.error(error))?;
        *read = Position {
            pairs: read.pairs + 1,
            line: file.keys.lines.numbers().1,
        };
    }
    Ok(true)
}

fn open_configured(dir: &Dir, flags: &SettingFlags, format: KeyFormat) -> Result<Store> {
    let rule = flags.prefix.rule(format)?;
    let for_new_store = flags.apply(Settings::default(), rule)?;
    let mut store = with_warnings(Store::open_or_create(dir.disk(), for_new_store)?);
    let settings = flags.apply(store.settings(), rule)?;
    if settings != store.settings() {
        let _progress = Progress::spinner("rebuilding filters");
        store.configure(settings)?;
    }
    Ok(store)
}

fn with_warnings(store: Store) -> Store {
    warn_of_filters(store.tree());
    if store.tree().torn_bytes > 0 {
        warn("the log ends in an unfinished write, as a crash leaves it; that write is dropped");
    }
    store
}
