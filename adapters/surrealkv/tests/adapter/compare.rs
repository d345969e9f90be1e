//! Compares SurrealKV's own filters with ours, in a temporary folder. Run with `--release`.
//!
//! The filters' sizes come from the tables' properties. SurrealKV counts no reads, so this counts the
//! policy's "may contain" answers. Each makes the engine fetch one data block, from its cache or from the
//! file. The timed lookups run without that counting.

#[allow(dead_code, reason = "the tests use the rest")]
mod database;

use std::sync::Arc;

use harness::Result;
use harness::compare::{self, Contender, Counts, VALUE};
use harness::model::Database;
use sstfilter_surrealkv::SstFilterPolicy;
use surrealkv::inspect::dump_sst;
use surrealkv::{FilterPolicy, Mode, RibbonFilter};

use database::{Surreal, engines_own_policy};

/// Keeps the tables from being merged while they are measured.
const LEVEL_0_TABLES: usize = 100;
const BATCH_KEYS: usize = 1000;

fn main() -> Result {
    // Despite its name, this one is a blocked Bloom filter.
    let their_other = Arc::new(RibbonFilter::new(10));
    let mut contenders = vec![
        ("SurrealKV's Bloom", load(engines_own_policy()?)?),
        ("SurrealKV's `RibbonFilter`", load(their_other)?),
    ];
    for (name, options) in compare::our_filters()? {
        contenders.push((name, load(Arc::new(SstFilterPolicy::new(options)))?));
    }
    compare::print_counts(&mut contenders)?;
    compare::print_times("Default cache", 10_000, &contenders)
}

fn load(policy: Arc<dyn FilterPolicy>) -> Result<Surreal> {
    let mut options = surrealkv::Options::new().with_filter_policy(Some(policy));
    options.level0_max_files = LEVEL_0_TABLES;
    options.l0_stall_threshold = LEVEL_0_TABLES;
    let mut db = Surreal::open(options)?;
    for table in compare::tables() {
        for keys in table.chunks(BATCH_KEYS) {
            let puts = keys.iter().map(|key| (key.clone(), Some(VALUE.to_vec())));
            db.write(&puts.collect::<Vec<_>>())?;
        }
        db.flush()?;
    }
    Ok(db)
}

impl Contender for Surreal {
    fn filter_bytes(&self) -> Result<u64> {
        std::fs::read_dir(self.options.path.join("sstables"))?
            .map(|table| Ok(dump_sst(table?.path(), false, false)?.filter_size))
            .sum()
    }

    fn count(&mut self, absent: &[Vec<u8>]) -> Result<Counts> {
        let policy = self.options.filter_policy.clone().ok_or("no policy")?;
        let answers = self.switch_to(policy.clone())?;
        self.look_up(absent)?;
        self.options.filter_policy = Some(policy);
        self.reopen()?;
        Ok(Counts {
            probes: answers.read() + answers.skipped(),
            false_positives: answers.read(),
            wasted_reads: answers.read(),
        })
    }

    fn look_up(&self, absent: &[Vec<u8>]) -> Result {
        let transaction = self.tree.begin_with_mode(Mode::ReadOnly)?;
        for key in absent {
            assert_eq!(transaction.get(&key[..])?, None);
        }
        Ok(())
    }
}
