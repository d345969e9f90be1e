//! The commands that change a store: `put`, `delete`, `load`, `configure` and `compact`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, anyhow};

use crate::common::escape::MOST_GROWTH;
use crate::common::exit::{Status, warn};
use crate::common::input::{InputFlags, PairFile, PairFlags};
use crate::common::key_format::KeyFormat;
use crate::common::memory;
use crate::common::output::Output;
use crate::common::progress::Progress;
use crate::common::units::count;
use crate::flags::{Dir, SettingFlags, describe};
use crate::read::{plural, warn_of_filters};
use crate::store::codec::{MAX_KEY_BYTES, MAX_VALUE_BYTES};
use crate::store::{Batch, Settings, Store};

/// `load` syncs the log once for this much input, or for a memtable if that is smaller.
const LOAD_BATCH_BYTES: u64 = 1 << 20;
/// The longest line that `scan --escape` can print.
const ESCAPED_LINE_BYTES: usize = MOST_GROWTH * (MAX_KEY_BYTES + MAX_VALUE_BYTES) + 1;

pub fn put(dir: &Dir, key: &[u8], value: &[u8]) -> Result<Status> {
    let mut batch = Batch::default();
    batch.put(key, value)?;
    with_warnings(Store::open_or_create(dir.disk(), Settings::default())?).write(&batch)?;
    Ok(Status::Done)
}

pub fn delete(dir: &Dir, key: &[u8]) -> Result<Status> {
    let mut batch = Batch::default();
    batch.delete(key)?;
    with_warnings(Store::open(dir.disk())?).write(&batch)?;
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
    let mut output = Output::plain();
    writeln!(output, "{}", describe(&store.settings()))?;
    output.flush()?;
    Ok(Status::Done)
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

/// Stores every pair up to the first bad line. If it fails, it says how far it came.
pub fn load(flags: &LoadFlags) -> Result<Status> {
    let mut file = PairFile::open(
        &flags.file,
        flags.format,
        &flags.input,
        &flags.pairs,
        ESCAPED_LINE_BYTES,
    )?;
    let mut store = open_configured(&flags.dir, &flags.settings, flags.format)?;
    let batch_bytes = store.settings().memtable_bytes.min(LOAD_BATCH_BYTES) as usize;
    let mut stored = Position::default();
    loop {
        advise_on_memory(stored);
        let (mut batch, mut read) = (Batch::default(), stored);
        let more = fill(&mut batch, batch_bytes, &mut file, &mut read);
        if read != stored {
            store.write(&batch).map_err(|error| {
                anyhow!(
                    "{error}; {}; a few later ones may be too",
                    stored.in_words()
                )
            })?;
            stored = read;
        }
        if !more.map_err(|error| anyhow!("{error:#}; {}", stored.in_words()))? {
            break;
        }
    }
    advise_on_memory(stored);
    store
        .flush()
        .map_err(|error| anyhow!("{error}; {}", stored.in_words()))?;
    let mut output = Output::plain();
    writeln!(output, "stored {}", plural(stored.pairs, "pair"))?;
    output.flush()?;
    Ok(Status::Done)
}

fn advise_on_memory(stored: Position) {
    memory::advise(format!(
        ", or set a smaller --memtable-bytes; {}; a few later ones may be too",
        stored.in_words()
    ));
}

/// How far into its file a load has come.
#[derive(Clone, Copy, Default, PartialEq)]
struct Position {
    pairs: u64,
    line: u64,
}

impl Position {
    fn in_words(self) -> String {
        match self.pairs {
            0 => "no pair was stored".to_owned(),
            1 => format!("1 pair was stored, up to line {}", self.line),
            pairs => format!(
                "{} pairs were stored, up to line {}",
                count(pairs),
                self.line
            ),
        }
    }
}

/// Adds pairs to the batch until it is full, and says whether the file may have more.
fn fill(batch: &mut Batch, bytes: usize, file: &mut PairFile, read: &mut Position) -> Result<bool> {
    while batch.bytes().len() < bytes {
        let Some((key, value)) = file.next_pair()? else {
            return Ok(false);
        };
        batch.put(key, value).map_err(|error| file.error(error))?;
        *read = Position {
            pairs: read.pairs + 1,
            line: file.line_number(),
        };
    }
    Ok(true)
}

fn open_configured(dir: &Dir, flags: &SettingFlags, format: KeyFormat) -> Result<Store> {
    let change = flags.changes(format)?;
    let for_new_store = change(Settings::default())?;
    let mut store = with_warnings(Store::open_or_create(dir.disk(), for_new_store)?);
    let settings = change(store.settings())?;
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
