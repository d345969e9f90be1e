//! Changing a store: writes, flushes and compactions, by the one holder of the lock.
//!
//! A change writes and syncs new files, installs a manifest that names them, and only then removes
//! the old ones. A crash at any point leaves the old store or the new, and some stray files, which
//! the next writer removes.
//!
//! A writer never relies on data that an earlier writer may have failed to sync. When writeback fails,
//! Linux marks the pages clean and keeps them: they can be read, a later sync succeeds, and the device
//! has a hole. The log's last record and the manifest's rename can both be in that state, and there is no
//! way to tell. So each writer starts by rewriting both files.

use std::any::Any;
use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::rc::Rc;

use super::budget::FilterSizer;
use super::codec::{Batch, entries};
use super::compaction::{self, Compaction, Totals, totals};
use super::error::{At, Error, Result};
use super::folder::{Folder, WriteFile};
use super::manifest::{self, Manifest, log_name, table_name};
use super::merge::{Run, merge};
use super::settings::Settings;
use super::span::ALL;
use super::table::Table;
use super::table_writer::TableWriter;
use super::tree::{FIRST_LOG, Levels, Tree, read_log, read_manifest, runs};
use super::{files, log};

const LOCK_NAME: &str = "LOCK";

/// A new writer copies a log up to this size, which takes about as long as a sync. It flushes a longer
/// log to a table, so that a series of single writes does not copy megabytes each time.
const COPIED_LOG_BYTES: usize = 256 << 10;

/// A store that is open for writing.
pub struct Store {
    folder: Box<dyn Folder>,
    tree: Tree,
    /// `None` after a failed write or sync. The contents of the disk are then unknown, so the store
    /// refuses further changes.
    log: Option<Box<dyn WriteFile>>,
    _lock: Box<dyn Any>,
}

impl Store {
    /// Opens the store, or makes one with these settings in a new or empty folder.
    pub fn open_or_create(folder: impl Folder + 'static, settings: Settings) -> Result<Self> {
        settings.check()?;
        let exists = || match read_manifest(&folder) {
            Err(Error::NoStore(_)) => Ok(false),
            other => other.map(|_| true),
        };
        if exists()? {
            return Self::open(folder);
        }
        folder.make().at(folder.path())?;
        let foreign = |name: &String| {
            let harmless =
                name.starts_with('.') || [LOCK_NAME, "lost+found"].contains(&name.as_str());
            !harmless && !files::is_ours(&folder, name)
        };
        // Another writer may be making the store right now, so look again before each decision.
        if folder.list().at(folder.path())?.iter().any(foreign) && !exists()? {
            return Err(Error::NotEmpty(folder.path().into()));
        }
        let lock = lock(&folder)?;
        if exists()? {
            return Self::resume(Box::new(folder), lock);
        }
        let manifest = Manifest {
            settings,
            next_file: FIRST_LOG + 1,
            log: FIRST_LOG,
            levels: vec![Vec::new(); 2],
        };
        Self::start(Box::new(folder), lock, &manifest, log::header(FIRST_LOG))
    }

    /// Opens a store that exists.
    pub fn open(folder: impl Folder + 'static) -> Result<Self> {
        read_manifest(&folder)?;
        let lock = lock(&folder)?;
        Self::resume(Box::new(folder), lock)
    }

    fn resume(folder: Box<dyn Folder>, lock: Box<dyn Any>) -> Result<Self> {
        let manifest = read_manifest(&*folder)?;
        let log = read_log(&*folder, &manifest)?;
        Self::start(folder, lock, &manifest, log)
    }

    /// Rewrites this log and this manifest, and removes the stray files of earlier writers.
    fn start(
        folder: Box<dyn Folder>,
        lock: Box<dyn Any>,
        manifest: &Manifest,
        mut log: Vec<u8>,
    ) -> Result<Self> {
        let tree = Tree::load(&*folder, manifest, &log)?;
        // No manifest has named these yet, and a full disk needs their space.
        files::sweep(&*folder, |number| number >= manifest.next_file);
        let mut store = Self {
            folder,
            tree,
            log: None,
            _lock: lock,
        };
        // Drop a torn record, which would look like corruption once another record followed it.
        log.truncate(log.len() - store.tree.torn_bytes);
        store.tree.log_bytes = log.len() as u64;
        if log.len() > COPIED_LOG_BYTES {
            drop(log);
            store.flush_memtable()?;
            store.flush()?;
        } else {
            let (folder, name) = (&*store.folder, log_name(manifest.log));
            store.log = Some(files::write_draft(folder, manifest, &name, &log)?);
            files::replace(folder, &name)?;
            files::install(folder, manifest, manifest)?;
        }
        // Until now the device may have held an older manifest, which needs some of these.
        let live: BTreeSet<_> = store.tree.manifest.files().collect();
        files::sweep(&*store.folder, |number| !live.contains(&number));
        Ok(store)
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
        // Flush first, so that no error can be returned after the batch has been stored.
        if self.tree.log_bytes >= self.settings().memtable_bytes {
            self.flush()?;
        }
        let mut file = self.log.take().ok_or_else(|| self.poisoned())?;
        let path = self.folder.path().join(log_name(self.tree.manifest.log));
        let record = log::record(batch);
        file.write_all(&record)
            .and_then(|()| file.sync())
            .at(&path)?;
        self.tree.log_bytes += record.len() as u64;
        self.tree.memtable.extend(entries(batch.bytes()).at(&path)?);
        self.log = Some(file);
        Ok(())
    }

    /// Turns the memtable into a table, then compacts until every level is within its size.
    pub fn flush(&mut self) -> Result<()> {
        self.change(|store| {
            store.flush_memtable()?;
            let memtable_bytes = store.settings().memtable_bytes;
            while let Some(compaction) = compaction::pick(&store.tree.levels, memtable_bytes) {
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
            let mut next = Manifest {
                settings,
                ..store.tree.manifest.clone()
            };
            let mut levels = vec![Vec::new(); store.tree.levels.len()];
            // Start at the bottom, so that the levels above get whatever it leaves of the budget.
            for (level, old) in store.tree.levels.iter().enumerate().rev() {
                let sizer = FilterSizer::new(&settings, level, totals(old), &levels)?;
                for table in old {
                    let entries = Box::new(table.scan(&ALL));
                    levels[level].extend(store.write_tables(
                        &mut next,
                        entries,
                        u64::MAX,
                        &sizer,
                    )?);
                }
            }
            store.commit(next, levels)
        })
    }

    fn change(&mut self, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.log.is_none() {
            return Err(self.poisoned());
        }
        change(self).inspect_err(|_| self.log = None)
    }

    fn poisoned(&self) -> Error {
        Error::Poisoned(self.folder.path().into())
    }

    fn flush_memtable(&mut self) -> Result<()> {
        if self.tree.log_bytes == log::HEADER_BYTES as u64 {
            return Ok(());
        }
        let (mut next, mut levels) = (self.tree.manifest.clone(), self.tree.levels.clone());
        let (mut hashes, mut previous) = (0, &[][..]);
        for key in self.tree.memtable.keys() {
            hashes += 1 + (next.settings.prefix).map_or(0, |rule| rule.count_new(key, previous));
            previous = key;
        }
        let incoming = Totals {
            hashes,
            data_bytes: self.tree.log_bytes,
            filter_bytes: 0,
        };
        let sizer = FilterSizer::new(&next.settings, 0, incoming, &levels)?;
        let table =
            self.write_tables(&mut next, self.tree.scan_memtable(&ALL), u64::MAX, &sizer)?;
        levels[0].splice(..0, table);

        let folder = &*self.folder;
        next.log = files::take_number(folder, &mut next, log_name)?;
        let (name, header) = (log_name(next.log), log::header(next.log));
        self.log = Some(files::write_draft(
            folder,
            &self.tree.manifest,
            &name,
            &header,
        )?);
        files::publish(folder, &name)?;
        self.commit(next, levels)?;
        self.tree.memtable.clear();
        self.tree.log_bytes = log::HEADER_BYTES as u64;
        Ok(())
    }

    fn merge(&mut self, &Compaction { ref inputs, level }: &Compaction) -> Result<()> {
        let (mut next, mut levels) = (self.tree.manifest.clone(), self.tree.levels.clone());
        let incoming = totals(inputs.iter().flatten());
        let memtable_bytes = next.settings.memtable_bytes;
        let size = compaction::table_bytes(&levels, level, incoming.data_bytes, memtable_bytes);
        for (tables, merged) in levels.iter_mut().zip(inputs) {
            tables.retain(|table| !merged.iter().any(|other| Rc::ptr_eq(table, other)));
        }
        let sizer = FilterSizer::new(&next.settings, level, incoming, &levels)?;

        let scans = runs(inputs).map(|run| Box::new(run.iter().flat_map(|t| t.scan(&ALL))) as Run);
        // In the bottom level a tombstone has nothing left to hide.
        let bottom = level == levels.len() - 1;
        let live = merge(scans).filter(|entry| !(bottom && matches!(entry, Ok((_, None)))));
        levels[level].extend(self.write_tables(&mut next, Box::new(live), size, &sizer)?);
        levels[level].sort_by(|a, b| a.first_key().cmp(b.first_key()));
        compaction::fit_depth(&mut levels, memtable_bytes);
        self.commit(next, levels)
    }

    /// Writes the entries as tables with `size` bytes of data each, and opens them. Their numbers come
    /// from `next`.
    fn write_tables(
        &self,
        next: &mut Manifest,
        entries: Run,
        size: u64,
        sizer: &FilterSizer,
    ) -> Result<Vec<Rc<Table>>> {
        let (folder, mut entries, mut tables) = (&*self.folder, entries.peekable(), Vec::new());
        while entries.peek().is_some() {
            let number = files::take_number(folder, next, table_name)?;
            let (file, name) = (
                files::create_draft(folder, &self.tree.manifest)?,
                table_name(number),
            );
            let mut writer =
                TableWriter::new(file, folder.path().join(&name), number, next.settings);
            for entry in entries.by_ref() {
                let (key, value) = entry?;
                writer.add(&key, value.as_deref())?;
                if writer.data_bytes() >= size {
                    break;
                }
            }
            writer.finish(sizer)?;
            files::publish(folder, &name)?;
            tables.push(Rc::new(Table::open(
                folder,
                number,
                self.tree.block_reads.clone(),
            )?));
        }
        Ok(tables)
    }

    fn commit(&mut self, mut next: Manifest, levels: Levels) -> Result<()> {
        let numbers = |level: &Vec<Rc<Table>>| level.iter().map(|table| table.number).collect();
        next.levels = levels.iter().map(numbers).collect();
        files::install(&*self.folder, &self.tree.manifest, &next)?;
        let live: BTreeSet<_> = next.names().collect();
        for dead in self
            .tree
            .manifest
            .names()
            .filter(|name| !live.contains(name))
        {
            // A failed removal only wastes space until the next writer sweeps.
            let _ = self.folder.remove(&dead);
        }
        (self.tree.manifest, self.tree.levels) = (next, levels);
        Ok(())
    }
}

fn lock(folder: &dyn Folder) -> Result<Box<dyn Any>> {
    match folder.lock(LOCK_NAME, &[manifest::NAME.to_owned()]) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            Err(Error::Locked(folder.path().into()))
        }
        other => other.at(&folder.path().join(LOCK_NAME)),
    }
}
