//! A SlateDB that flushes and compacts only when told to, and shows its own counters.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use harness::model::Database;
use harness::{Change, Result, Row};
use slatedb::admin::Admin;
use slatedb::compactor::{CompactionSpec, SourceId};
use slatedb::config::{
    CompactionWorkerOptions, CompactorOptions, FlushOptions, FlushType,
    SizeTieredCompactionSchedulerOptions,
};
use slatedb::db_cache::{CachedEntry, CachedKey, DbCache, SplitCache};
use slatedb::db_stats::{FILTER_KIND_LABEL, SST_FILTER_NEGATIVE_COUNT};
use slatedb::instrumented_object_store_stats::REQUEST_COUNT;
use slatedb::object_store::ObjectStore;
use slatedb::{Db, DbIterator, FilterPolicy, MergeOperator, Settings, WriteBatch};
use slatedb_common::metrics::{DefaultMetricsRecorder, MetricValue};
use tokio::runtime::{Builder, Runtime};

pub const PATH: &str = "db";
const POLL: Duration = Duration::from_millis(20);
/// More tables than any run makes.
const NEVER: usize = 1000;
/// Makes a stuck compaction fail the test instead of hanging it.
const PATIENCE: Duration = Duration::from_secs(300);

/// How the database is opened.
pub struct Setup {
    pub store: Arc<dyn ObjectStore>,
    pub policies: Vec<Arc<dyn FilterPolicy>>,
    /// Keeps filters and indexes, but no data blocks. Without it every lookup decodes its filters.
    pub cache: bool,
    pub compactor: bool,
    pub min_filter_keys: u32,
    /// Where compaction ends one table and starts the next.
    pub max_table_bytes: usize,
    pub merge_operator: Option<Arc<dyn MergeOperator + Send + Sync>>,
}

impl Setup {
    pub fn new(store: impl ObjectStore, policy: impl FilterPolicy + 'static) -> Self {
        Self {
            store: Arc::new(store),
            policies: vec![Arc::new(policy)],
            cache: true,
            compactor: true,
            min_filter_keys: 1,
            max_table_bytes: CompactionWorkerOptions::default().max_sst_size,
            merge_operator: None,
        }
    }

    pub fn open(self) -> Result<Slate> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (db, metrics) = runtime.block_on(self.build())?;
        Ok(Slate {
            db,
            metrics,
            setup: self,
            runtime,
        })
    }

    async fn build(&self) -> Result<(Db, Arc<DefaultMetricsRecorder>)> {
        let settings = Settings {
            min_filter_keys: self.min_filter_keys,
            l0_max_ssts: NEVER,
            l0_max_ssts_per_key: NEVER,
            compactor_options: self.compactor.then(|| self.compactor_options()),
            garbage_collector_options: None,
            ..Settings::default()
        };
        let metrics = Arc::new(DefaultMetricsRecorder::new());
        let mut builder = Db::builder(PATH, self.store.clone())
            .with_settings(settings)
            .with_metrics_recorder(metrics.clone())
            .with_filter_policies(self.policies.clone());
        if let Some(operator) = &self.merge_operator {
            builder = builder.with_merge_operator(operator.clone());
        }
        let builder = if self.cache {
            let cache = SplitCache::new().with_meta_cache(Some(Arc::new(MapCache::default())));
            builder.with_db_cache(Arc::new(cache.build()), 0)
        } else {
            builder.with_db_cache_disabled()
        };
        Ok((builder.build().await?, metrics))
    }

    fn compactor_options(&self) -> CompactorOptions {
        let scheduler = SizeTieredCompactionSchedulerOptions {
            min_compaction_sources: NEVER,
            max_compaction_sources: NEVER,
            ..Default::default()
        };
        CompactorOptions {
            poll_interval: POLL,
            commit_compacted_interval: POLL,
            scheduler_options: scheduler.into(),
            worker: Some(CompactionWorkerOptions {
                compactions_poll_interval: POLL,
                min_filter_keys: self.min_filter_keys,
                max_sst_size: self.max_table_bytes,
                ..Default::default()
            }),
            ..Default::default()
        }
    }
}

pub struct Slate {
    pub db: Db,
    metrics: Arc<DefaultMetricsRecorder>,
    /// Changes take effect at the next opening.
    pub setup: Setup,
    pub runtime: Runtime,
}

impl Slate {
    /// The sum of the engine's counters with this name and label, since the last opening.
    pub fn counter(&self, name: &str, label: (&str, &str)) -> u64 {
        let metrics = self.metrics.snapshot();
        let label = (label.0.to_owned(), label.1.to_owned());
        let named = metrics.by_name(name).into_iter();
        named
            .filter(|metric| metric.labels.contains(&label))
            .map(|metric| match metric.value {
                MetricValue::Counter(count) => count,
                _ => 0,
            })
            .sum()
    }

    /// The reads of the object store, since the last opening.
    pub fn requests(&self) -> u64 {
        self.counter(REQUEST_COUNT, ("api", "get_range"))
    }

    /// The tables that a filter has ruled out for this kind of query, since the last opening.
    pub fn skipped(&self, kind: &str) -> u64 {
        self.counter(SST_FILTER_NEGATIVE_COUNT, (FILTER_KIND_LABEL, kind))
    }
}

impl Database for Slate {
    fn write(&mut self, changes: &[Change]) -> Result {
        let mut batch = WriteBatch::new();
        for (key, value) in changes {
            match value {
                Some(value) => batch.put(key, value),
                None => batch.delete(key),
            }
        }
        self.runtime.block_on(self.db.write(batch))?;
        Ok(())
    }

    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.runtime.block_on(self.db.get(key))?.map(Vec::from))
    }

    fn scan(&self, range: Range<&[u8]>) -> Result<Vec<Row>> {
        self.runtime
            .block_on(async { rows(self.db.scan(range).await?).await })
    }

    fn scan_prefix(&self, prefix: &[u8]) -> Result<Vec<Row>> {
        self.runtime
            .block_on(async { rows(self.db.scan_prefix(prefix, ..).await?).await })
    }

    fn flush(&mut self) -> Result {
        let flush_type = FlushType::MemTable;
        let flush = self.db.flush_with_options(FlushOptions { flush_type });
        Ok(self.runtime.block_on(flush)?)
    }

    fn compact(&mut self) -> Result {
        // A fresh table, so that the end of the compaction shows as an empty level 0.
        self.write(&[(b"never written".to_vec(), None)])?;
        self.flush()?;
        let manifest = self.db.manifest();
        let tables = manifest.l0().iter().map(|view| SourceId::SstView(view.id));
        let runs = manifest.compacted().iter();
        let sources = tables.chain(runs.map(|run| SourceId::SortedRun(run.id)));
        let admin = Admin::builder(PATH, self.setup.store.clone()).build();
        self.runtime.block_on(async {
            let spec = CompactionSpec::new(sources.collect(), 0);
            admin.submit_compaction(spec).await?;
            let start = Instant::now();
            while !self.db.manifest().l0().is_empty() {
                assert!(start.elapsed() < PATIENCE, "the compaction is stuck");
                tokio::time::sleep(POLL).await;
                self.db.refresh_manifest().await?;
            }
            Ok(())
        })
    }

    fn reopen(&mut self) -> Result {
        self.runtime.block_on(self.db.close())?;
        (self.db, self.metrics) = self.runtime.block_on(self.setup.build())?;
        Ok(())
    }
}

pub async fn rows(mut scan: DbIterator) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    while let Some(row) = scan.next().await? {
        rows.push((row.key.into(), row.value.into()));
    }
    Ok(rows)
}

/// A cache that never evicts, in place of those behind SlateDB's slow-to-build features.
#[derive(Default)]
struct MapCache(Mutex<HashMap<CachedKey, CachedEntry>>);

type Cached = std::result::Result<Option<CachedEntry>, slatedb::Error>;

impl MapCache {
    fn entries(&self) -> MutexGuard<'_, HashMap<CachedKey, CachedEntry>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait::async_trait]
impl DbCache for MapCache {
    async fn get_block(&self, key: &CachedKey) -> Cached {
        Ok(self.entries().get(key).cloned())
    }

    async fn get_index(&self, key: &CachedKey) -> Cached {
        self.get_block(key).await
    }

    async fn get_filter(&self, key: &CachedKey) -> Cached {
        self.get_block(key).await
    }

    async fn get_stats(&self, key: &CachedKey) -> Cached {
        self.get_block(key).await
    }

    async fn insert(&self, key: CachedKey, value: CachedEntry) {
        self.entries().insert(key, value);
    }

    async fn remove(&self, key: &CachedKey) {
        self.entries().remove(key);
    }

    fn entry_count(&self) -> u64 {
        self.entries().len() as u64
    }
}
