//! A SurrealKV in a scratch folder, with a count of what its filter policy answers.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use harness::model::Database;
use harness::{Change, Result, Row};
use surrealkv::{CompactRangeOptions, FilterPolicy, LSMIterator, Options, Tree, TreeBuilder};
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

pub struct Surreal {
    pub tree: Tree,
    /// Changes take effect at the next opening.
    pub options: Options,
    runtime: Runtime,
    _folder: TempDir,
}

impl Surreal {
    pub fn open(options: Options) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let options = options.with_path(folder.path().into());
        let mut runtime = Builder::new_multi_thread();
        let runtime = runtime.worker_threads(1).enable_all().build()?;
        Ok(Self {
            tree: build(&runtime, &options)?,
            options,
            runtime,
            _folder: folder,
        })
    }

    /// Reopens with `policy`, and counts its answers from then on.
    pub fn switch_to(&mut self, policy: Arc<dyn FilterPolicy>) -> Result<Arc<Counted>> {
        let counted = Arc::new(Counted {
            policy,
            maybe: AtomicU64::new(0),
            absent: AtomicU64::new(0),
        });
        self.options.filter_policy = Some(counted.clone());
        self.reopen()?;
        Ok(counted)
    }

    fn compact_to(&self, target_level: Option<u8>) -> Result {
        let _context = self.runtime.enter();
        let options = CompactRangeOptions {
            target_level,
            ..Default::default()
        };
        Ok(self.tree.compact_range(None, None, &options)?)
    }
}

/// The Bloom filter that SurrealKV uses unless told otherwise.
pub fn engines_own_policy() -> Result<Arc<dyn FilterPolicy>> {
    Ok(Options::new().filter_policy.ok_or("no default policy")?)
}

fn build(runtime: &Runtime, options: &Options) -> Result<Tree> {
    let _context = runtime.enter();
    // Clones of the options share one cache, and each opening is to start with an empty one.
    let options = options.clone().with_block_cache_capacity(32 << 20);
    Ok(TreeBuilder::with_options(options).build()?)
}

impl Database for Surreal {
    fn write(&mut self, changes: &[Change]) -> Result {
        let mut transaction = self.tree.begin()?;
        for (key, value) in changes {
            match value {
                Some(value) => transaction.set(key, value)?,
                None => transaction.delete(key)?,
            }
        }
        Ok(self.runtime.block_on(transaction.commit())?)
    }

    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.tree.begin()?.get(key)?)
    }

    fn scan(&self, range: Range<&[u8]>) -> Result<Vec<Row>> {
        let transaction = self.tree.begin()?;
        let mut scan = transaction.range(range.start, range.end)?;
        let mut rows = Vec::new();
        scan.seek_first()?;
        while scan.valid() {
            rows.push((scan.key().user_key().to_vec(), scan.value()?));
            scan.next()?;
        }
        Ok(rows)
    }

    fn flush(&mut self) -> Result {
        self.compact_to(Some(0))
    }

    fn compact(&mut self) -> Result {
        self.compact_to(None)
    }

    fn reopen(&mut self) -> Result {
        self.runtime.block_on(self.tree.close())?;
        self.tree = build(&self.runtime, &self.options)?;
        Ok(())
    }
}

/// Counts a policy's answers, since SurrealKV has no filter counters of its own.
pub struct Counted {
    policy: Arc<dyn FilterPolicy>,
    maybe: AtomicU64,
    absent: AtomicU64,
}

impl Counted {
    /// Answers on which the engine went on to read the table.
    pub fn read(&self) -> u64 {
        self.maybe.load(Relaxed)
    }

    /// Answers on which it skipped the table.
    pub fn skipped(&self) -> u64 {
        self.absent.load(Relaxed)
    }
}

impl FilterPolicy for Counted {
    fn may_contain(&self, filter: &[u8], key: &[u8]) -> bool {
        let maybe = self.policy.may_contain(filter, key);
        if maybe { &self.maybe } else { &self.absent }.fetch_add(1, Relaxed);
        maybe
    }

    fn name(&self) -> &str {
        self.policy.name()
    }

    fn create_filter(&self, keys: &[Vec<u8>]) -> Vec<u8> {
        self.policy.create_filter(keys)
    }

    fn key_hash(&self, key: &[u8]) -> u64 {
        self.policy.key_hash(key)
    }

    fn create_filter_from_hashes(&self, hashes: &[u64]) -> Vec<u8> {
        self.policy.create_filter_from_hashes(hashes)
    }

    fn filter_keys_per_partition(&self, partition_bytes: usize) -> usize {
        self.policy.filter_keys_per_partition(partition_bytes)
    }
}
