//! A `rusty-leveldb` in a scratch folder, with a count of its filters' answers.

use std::cell::{Cell, RefCell};
use std::ops::Range;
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

/// Each key that passes makes the engine fetch one block.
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
    pub folder: TempDir,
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

    pub fn table_bytes(&self) -> Result<u64> {
        let mut bytes = 0;
        for entry in std::fs::read_dir(&self.folder)? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "ldb") {
                bytes += path.metadata()?.len();
            }
        }
        Ok(bytes)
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
        let mut db = self.db.borrow_mut();
        let now = db.get_snapshot();
        Ok(db.get_at(&now, key)?.map(Vec::from))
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
