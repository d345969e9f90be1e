//! A `rusty-leveldb` in a scratch folder, with a count of its filters' answers.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::path::PathBuf;
use std::rc::Rc;

use harness::model::Database;
use harness::{Change, Result, Row};
use rusty_leveldb::{BloomPolicy, DB, FilterPolicy, LdbIterator, Options, WriteBatch};
use sstfilter_rusty_leveldb::{
    CompactOptions, SstFilterPolicy, compact_everything, open_compacted,
};
use tempfile::TempDir;

pub type Policy = Rc<Box<dyn FilterPolicy>>;

pub fn ours(options: CompactOptions) -> Policy {
    Rc::new(Box::new(SstFilterPolicy::new(options)))
}

pub fn theirs(bits_per_key: u32) -> Policy {
    Rc::new(Box::new(BloomPolicy::new(bits_per_key)))
}

/// The policy's answers. Each "may contain" makes the engine fetch one data block.
#[derive(Default)]
pub struct Answers {
    pub passed: Cell<u64>,
    pub skipped: Cell<u64>,
}

struct Counted(Policy, Rc<Answers>);

impl FilterPolicy for Counted {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn create_filter(&self, keys: &[u8], starts: &[usize]) -> Vec<u8> {
        self.0.create_filter(keys, starts)
    }

    fn key_may_match(&self, key: &[u8], filter: &[u8]) -> bool {
        let passes = self.0.key_may_match(key, filter);
        let Answers { passed, skipped } = &*self.1;
        (if passes { passed } else { skipped }).update(|count| count + 1);
        passes
    }
}

pub struct Level {
    pub db: RefCell<DB>,
    pub answers: Rc<Answers>,
    pub options: Options,
    /// Makes `get` use an iterator whenever the engine has read a data block and found nothing. That hides the
    /// engine's bug but not a filter's false negative, after which no block is read.
    pub rechecks_misses: bool,
    folder: TempDir,
}

impl Level {
    pub fn open(mut options: Options, policy: Policy) -> Result<Self> {
        let (folder, answers) = (tempfile::tempdir()?, Rc::<Answers>::default());
        options.filter_policy = Rc::new(Box::new(Counted(policy, answers.clone())));
        let db = RefCell::new(DB::open(&folder, options.clone())?);
        Ok(Self {
            db,
            answers,
            options,
            rechecks_misses: false,
            folder,
        })
    }

    /// Reopens with `policy`, and counts from zero.
    pub fn switch_to(&mut self, policy: Policy) -> Result {
        self.answers = Rc::default();
        self.options.filter_policy = Rc::new(Box::new(Counted(policy, self.answers.clone())));
        self.reopen()
    }

    pub fn reopen_compacted(&mut self) -> Result {
        self.db.get_mut().close()?;
        *self.db.get_mut() = open_compacted(&self.folder, self.options.clone())?;
        Ok(())
    }

    pub fn tables(&self) -> Result<Vec<PathBuf>> {
        let files = std::fs::read_dir(&self.folder)?.map(|file| Ok(file?.path()));
        let mut paths = files.collect::<Result<Vec<_>>>()?;
        paths.retain(|path| path.extension().is_some_and(|ending| ending == "ldb"));
        Ok(paths)
    }

    pub fn table_bytes(&self) -> Result<u64> {
        let len = |path: &PathBuf| Ok(path.metadata()?.len());
        self.tables()?.iter().map(len).sum()
    }
}

impl Database for Level {
    fn write(&mut self, changes: &[Change]) -> Result {
        let mut batch = WriteBatch::default();
        for (key, value) in changes {
            match value {
                Some(value) => batch.put(key, value),
                None => batch.delete(key),
            }
        }
        Ok(self.db.get_mut().write(batch, false)?)
    }

    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let (passed, now) = (
            self.answers.passed.get(),
            self.db.borrow_mut().get_snapshot(),
        );
        let value = self.db.borrow_mut().get_at(&now, key)?;
        if value.is_none() && self.rechecks_misses && self.answers.passed.get() > passed {
            let mut rows = self.scan(key..&[key, &[0]].concat())?;
            return Ok(rows.pop().map(|(_, value)| value));
        }
        Ok(value.map(Vec::from))
    }

    fn scan(&self, range: Range<&[u8]>) -> Result<Vec<Row>> {
        let (mut rows, mut found) = (self.db.borrow_mut().new_iter()?, Vec::new());
        rows.seek(range.start);
        while let Some((key, value)) = rows.current().filter(|(key, _)| **key < *range.end) {
            found.push((key.into(), value.into()));
            rows.advance();
        }
        Ok(found)
    }

    /// The engine has no call for this, but compacts its memtable before any range.
    fn flush(&mut self) -> Result {
        Ok(self.db.get_mut().compact_range(b"", b"")?)
    }

    fn compact(&mut self) -> Result {
        Ok(compact_everything(self.db.get_mut())?)
    }

    fn reopen(&mut self) -> Result {
        self.db.get_mut().close()?;
        *self.db.get_mut() = DB::open(&self.folder, self.options.clone())?;
        Ok(())
    }
}
