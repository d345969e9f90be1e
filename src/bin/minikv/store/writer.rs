//! Changing a store: writes, flushes and compactions, by the one holder of the lock.
//!
//! A change writes and syncs new files, installs a manifest that names them, and only then removes
//! the old ones. A crash at any point leaves the old store or the new, and some stray files, which
//! the next writer removes.

use std::any::Any;
use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::rc::Rc;

use super::budget::{Job, Load, Share};
use super::codec::{Batch, entries};
use super::compaction::{self, Compaction, load};
use super::error::{At, Error, Result};
use super::folder::{Folder, WriteFile};
use super::log;
use super::manifest::{DRAFT_NAME, Manifest, file_number, log_name};
use super::merge::{Merge, Run};
use super::settings::Settings;
use super::table::Table;
use super::table_writer::TableWriter;
use super::tree::{FIRST_LOG, Levels, Tree, runs};

const LOCK_NAME: &str = "LOCK";

/// A store that is open for writing.
pub struct Store {
    folder: Box<dyn Folder>,
    tree: Tree,
    log: Box<dyn WriteFile>,
    /// After a failed write or sync nobody knows what the disk holds, so no change may follow.
    poisoned: bool,
    _lock: Box<dyn Any>,
}

impl Store {
    /// Opens the store, or makes one with these settings in a new or empty folder.
    pub fn open_or_create(folder: impl Folder + 'static, settings: Settings) -> Result<Self> {
        settings.check()?;
        let exists = || match Tree::with_manifest(&folder, |_| Ok(())) {
            Err(Error::NoStore(_)) => Ok(false),
            other => other.map(|()| true),
        };
        if exists()? {
            return Self::open(folder);
        }
        folder.make().at(folder.path())?;
        let first_log = log_name(FIRST_LOG);
        let expected = [LOCK_NAME, DRAFT_NAME, &first_log, "lost+found"];
        let foreign = |name: &String| !name.starts_with('.') && !expected.contains(&name.as_str());
        // Another writer may be making the store right now, so look again before each decision.
        if folder.list().at(folder.path())?.iter().any(foreign) && !exists()? {
            return Err(Error::NotEmpty(folder.path().into()));
        }
        let lock = lock(&folder)?;
        if !exists()? {
            sweep(&folder, &BTreeSet::new());
            create_log(&folder, FIRST_LOG)?;
            let levels = vec![Vec::new(); 2];
            Manifest {
                settings,
                next_file: FIRST_LOG + 1,
                log: FIRST_LOG,
                levels,
            }
            .install(&folder)?;
        }
        Self::recover(Box::new(folder), lock)
    }

    /// Opens a store that exists.
    pub fn open(folder: impl Folder + 'static) -> Result<Self> {
        Tree::with_manifest(&folder, |_| Ok(()))?;
        let lock = lock(&folder)?;
        Self::recover(Box::new(folder), lock)
    }

    fn recover(folder: Box<dyn Folder>, lock: Box<dyn Any>) -> Result<Self> {
        let tree = Tree::open(&*folder)?;
        // The last writer may have died between renaming the manifest and syncing that.
        folder.sync().at(folder.path())?;
        sweep(&*folder, &tree.manifest.files().collect());
        let name = log_name(tree.manifest.log);
        let log = folder.append(&name).at(&folder.path().join(&name))?;
        Ok(Self {
            folder,
            tree,
            log,
            poisoned: false,
            _lock: lock,
        })
    }

    /// The store as it is now, for reading.
    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    pub fn settings(&self) -> Settings {
        self.tree.manifest.settings
    }

    /// Stores the batch durably. After an error it may be stored or not, but never in part.
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        // Room is made first, so that no error can follow a stored batch. A record after a torn one
        // would turn the tear into damage, so a torn log is retired too.
        if self.tree.log_bytes >= self.settings().memtable_bytes || self.tree.torn_bytes > 0 {
            self.flush()?;
        }
        self.change(|store| {
            let path = store.folder.path().join(log_name(store.tree.manifest.log));
            let record = log::record(batch);
            store
                .log
                .write_all(&record)
                .and_then(|()| store.log.sync())
                .at(&path)?;
            store.tree.log_bytes += record.len() as u64;
            store
                .tree
                .memtable
                .extend(entries(batch.bytes()).at(&path)?);
            Ok(())
        })
    }

    /// Turns the memtable into a table, then compacts until every level is within its size.
    pub fn flush(&mut self) -> Result<()> {
        self.change(|store| {
            store.flush_memtable()?;
            while let Some(compaction) = compaction::pick(&store.tree.levels) {
                store.merge(&compaction)?;
            }
            Ok(())
        })
    }

    /// Merges everything into the bottom level, which drops all tombstones and old values.
    pub fn compact(&mut self) -> Result<()> {
        self.change(|store| {
            store.flush_memtable()?;
            let inputs = store.tree.levels.clone();
            store.merge(&Compaction {
                level: inputs.len() - 1,
                inputs,
            })
        })
    }

    /// Changes the settings, and rewrites each table under them. The tree keeps its shape.
    pub fn configure(&mut self, settings: Settings) -> Result<()> {
        settings.check()?;
        self.change(|store| {
            let mut draft = Manifest {
                settings,
                ..store.tree.manifest.clone()
            };
            let mut levels = vec![Vec::new(); store.tree.levels.len()];
            // Bottom first: what it leaves of a budget goes to the levels above.
            for (level, old) in store.tree.levels.iter().enumerate().rev() {
                let kept: Vec<_> = levels.iter().map(load).collect();
                let share = Share::new(
                    &settings,
                    &Job {
                        level,
                        incoming: load(old),
                        kept: &kept,
                    },
                )?;
                for table in old {
                    let entries = Box::new(table.scan(&[]));
                    levels[level].extend(store.write_tables(
                        &mut draft,
                        entries,
                        u64::MAX,
                        &share,
                    )?);
                }
            }
            store.commit(draft, levels)
        })
    }

    fn change(&mut self, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.poisoned {
            return Err(Error::Poisoned(self.folder.path().into()));
        }
        change(self).inspect_err(|_| self.poisoned = true)
    }

    fn flush_memtable(&mut self) -> Result<()> {
        if self.tree.log_bytes == log::HEADER_BYTES as u64 {
            return Ok(());
        }
        let (mut draft, mut levels) = (self.tree.manifest.clone(), self.tree.levels.clone());
        let keys = self.tree.memtable.keys();
        let mut prefixes: Vec<_> = keys
            .filter_map(|key| draft.settings.prefix?.of(key))
            .collect();
        prefixes.dedup();
        let hashes = (self.tree.memtable.len() + prefixes.len()) as u64;
        let incoming = Load {
            hashes,
            data_bytes: self.tree.log_bytes,
            filter_bytes: 0,
        };
        let kept: Vec<_> = levels.iter().map(load).collect();
        let share = Share::new(
            &draft.settings,
            &Job {
                level: 0,
                incoming,
                kept: &kept,
            },
        )?;
        let table =
            self.write_tables(&mut draft, self.tree.scan_memtable(&[]), u64::MAX, &share)?;
        levels[0].splice(..0, table);

        draft.log = draft.next_file;
        draft.next_file += 1;
        self.log = create_log(&*self.folder, draft.log)?;
        self.commit(draft, levels)?;
        self.tree.memtable.clear();
        (self.tree.log_bytes, self.tree.torn_bytes) = (log::HEADER_BYTES as u64, 0);
        Ok(())
    }

    fn merge(&mut self, &Compaction { ref inputs, level }: &Compaction) -> Result<()> {
        let (mut draft, mut levels) = (self.tree.manifest.clone(), self.tree.levels.clone());
        let incoming = load(inputs.iter().flatten());
        let memtable_bytes = draft.settings.memtable_bytes;
        let size = compaction::table_bytes(&levels, level, incoming.data_bytes, memtable_bytes);
        for (tables, merged) in levels.iter_mut().zip(inputs) {
            tables.retain(|table| !merged.iter().any(|other| Rc::ptr_eq(table, other)));
        }
        let kept: Vec<_> = levels.iter().map(load).collect();
        let share = Share::new(
            &draft.settings,
            &Job {
                level,
                incoming,
                kept: &kept,
            },
        )?;

        let scans = runs(inputs).map(|run| Box::new(run.iter().flat_map(|t| t.scan(&[]))) as Run);
        // In the bottom level a tombstone has nothing left to hide.
        let bottom = level == levels.len() - 1;
        let live = Merge::new(scans).filter(|entry| !(bottom && matches!(entry, Ok((_, None)))));
        levels[level].extend(self.write_tables(&mut draft, Box::new(live), size, &share)?);
        levels[level].sort_by(|a, b| a.first_key().cmp(b.first_key()));
        compaction::fit_depth(&mut levels, memtable_bytes);
        self.commit(draft, levels)
    }

    /// Writes the entries as tables of `size` bytes of data, numbered from the draft, and opens them.
    fn write_tables(
        &self,
        draft: &mut Manifest,
        entries: Run,
        size: u64,
        share: &Share,
    ) -> Result<Vec<Rc<Table>>> {
        let (mut entries, mut tables) = (entries.peekable(), Vec::new());
        while entries.peek().is_some() {
            let number = draft.next_file;
            draft.next_file += 1;
            let mut writer = TableWriter::create(&*self.folder, number, draft.settings)?;
            for entry in entries.by_ref() {
                let (key, value) = entry?;
                writer.add(&key, value.as_deref())?;
                if writer.data_bytes() >= size {
                    break;
                }
            }
            writer.finish(share)?;
            tables.push(Rc::new(Table::open(
                &*self.folder,
                number,
                self.tree.block_reads.clone(),
            )?));
        }
        Ok(tables)
    }

    fn commit(&mut self, mut draft: Manifest, levels: Levels) -> Result<()> {
        let numbers = |level: &Vec<Rc<Table>>| level.iter().map(|table| table.number).collect();
        draft.levels = levels.iter().map(numbers).collect();
        draft.install(&*self.folder)?;
        sweep(&*self.folder, &draft.files().collect());
        (self.tree.manifest, self.tree.levels) = (draft, levels);
        Ok(())
    }
}

fn lock(folder: &dyn Folder) -> Result<Box<dyn Any>> {
    match folder.lock(LOCK_NAME) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            Err(Error::Locked(folder.path().into()))
        }
        other => other.at(&folder.path().join(LOCK_NAME)),
    }
}

fn create_log(folder: &dyn Folder, number: u64) -> Result<Box<dyn WriteFile>> {
    let path = folder.path().join(log_name(number));
    let mut file = folder.create(&log_name(number)).at(&path)?;
    file.write_all(&log::header(number))
        .and_then(|()| file.sync())
        .at(&path)?;
    Ok(file)
}

/// Removes the store's files that are not live. One that resists only wastes space until next time.
fn sweep(folder: &dyn Folder, live: &BTreeSet<u64>) {
    for name in folder.list().unwrap_or_default() {
        if name == DRAFT_NAME || file_number(&name).is_some_and(|number| !live.contains(&number)) {
            let _ = folder.remove(&name);
        }
    }
}
