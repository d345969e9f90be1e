//! Compares SlateDB's own filter with ours, on the in-memory object store. Run with `--release`.
//!
//! Bytes come from the manifest, and counts from SlateDB's metrics. Filters and indexes are
//! cached and data blocks are not, so a wasted read is one request to the object store.

#[allow(dead_code, reason = "the tests use the rest")]
mod database;

use std::sync::Arc;

use harness::Result;
use harness::compare::{self, Contender, Counts, VALUE};
use harness::model::Database;
use slatedb::db_stats::{FILTER_KIND_LABEL, FILTER_KIND_POINT, SST_FILTER_POSITIVE_COUNT};
use slatedb::object_store::memory::InMemory;
use slatedb::{BloomFilterPolicy, FilterPolicy};
use sstfilter_slatedb::{Kind, Options, SstFilterPolicy};

use database::{Setup, Slate};

fn main() -> Result {
    let mut contenders = vec![("SlateDB's Bloom", load(BloomFilterPolicy::new(10))?)];
    for (name, options) in compare::our_filters()? {
        contenders.push((name, load(SstFilterPolicy::new(options))?));
    }
    compare::print_counts(&mut contenders)?;
    compare::print_times("Filters cached", 1000, &contenders)?;

    let bloom = SstFilterPolicy::new(Options::bits_per_key(Kind::Bloom, 10.0)?);
    let mut trusted = load(bloom.clone())?;
    trusted.setup.policies = vec![Arc::new(bloom.trusted())];
    contenders.insert(2, ("Bloom, trusted", trusted));
    for (_, db) in &mut contenders {
        db.setup.cache = false;
        db.reopen()?;
    }
    compare::print_times("No cache", 60, &contenders)
}

fn load(policy: impl FilterPolicy + 'static) -> Result<Slate> {
    let mut setup = Setup::new(InMemory::new(), policy);
    setup.compactor = false;
    let mut db = setup.open()?;
    for keys in compare::tables() {
        let puts = keys.into_iter().map(|key| (key, Some(VALUE.to_vec())));
        db.write(&puts.collect::<Vec<_>>())?;
        db.flush()?;
    }
    Ok(db)
}

impl Contender for Slate {
    fn filter_bytes(&self) -> Result<u64> {
        let manifest = self.db.manifest();
        let tables = manifest.all_sst_views();
        Ok(tables.map(|view| view.sst.info.filter_len).sum())
    }

    fn count(&mut self, absent: &[Vec<u8>]) -> Result<Counts> {
        self.reopen()?;
        self.look_up(absent)?;
        let point = (FILTER_KIND_LABEL, FILTER_KIND_POINT);
        let false_positives = self.counter(SST_FILTER_POSITIVE_COUNT, point);
        Ok(Counts {
            probes: false_positives + self.skipped(FILTER_KIND_POINT),
            false_positives,
            // This includes the one read of each table's filter and of its index.
            wasted_reads: self.requests(),
        })
    }

    fn look_up(&self, absent: &[Vec<u8>]) -> Result {
        self.runtime.block_on(async {
            for key in absent {
                assert_eq!(self.db.get(key).await?, None);
            }
            Ok(())
        })
    }
}
