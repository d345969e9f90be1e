//! SurrealKV's own filters and ours side by side, in a scratch folder. Run with `--release`.
//!
//! Bytes come from the tables' properties. SurrealKV counts no reads, so they are counted where it
//! asks the policy: each "maybe" makes it fetch one data block, from its cache or from the file.
//! Times are taken without that counting.

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/adapter/database.rs"]
mod database;

use std::sync::Arc;

use harness::Result;
use harness::compare::{self, Contender, Counts, SAME_BYTES_BITS_PER_KEY, SAME_RATE, VALUE};
use harness::model::Database;
use sstfilter_surrealkv::{Kind, Options, SstFilterPolicy};
use surrealkv::inspect::dump_sst;
use surrealkv::{FilterPolicy, Mode, RibbonFilter};

use database::{Surreal, engines_own_policy};

/// Keeps the tables from being merged while they are measured.
const LEVEL_0_TABLES: usize = 100;
const BATCH_KEYS: usize = 1000;

fn main() -> Result {
    let ours = |options| load(Arc::new(SstFilterPolicy::new(options)));
    let small = Options::false_positive_rate(Kind::Ribbon, SAME_RATE)?;
    let sharp = Options::bits_per_key(Kind::Ribbon, SAME_BYTES_BITS_PER_KEY)?;
    let tile = Options::bits_per_key(Kind::Tile, SAME_BYTES_BITS_PER_KEY)?;
    // Despite its name, this one is a Bloom filter with each key in one cache line.
    let their_other = Arc::new(RibbonFilter::new(10));
    let mut contenders = [
        ("SurrealKV's Bloom", load(engines_own_policy()?)?),
        ("SurrealKV's `RibbonFilter`", load(their_other)?),
        ("Bloom", ours(Options::bits_per_key(Kind::Bloom, 10.0)?)?),
        (
            "Bloom, same rate",
            ours(Options::false_positive_rate(Kind::Bloom, 0.008)?)?,
        ),
        ("Ribbon, same rate", ours(small)?),
        ("Ribbon, same bytes", ours(sharp)?),
        ("Tile, same bytes", ours(tile)?),
    ];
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
