//! The range policy inside SlateDB, against a map. The engine's counters show that tables were skipped.
//!
//! The shared model has only what all engines offer. The one here adds SlateDB's merges, snapshots,
//! bounds of every kind, subranges of a prefix, descending scans and seeks.

use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::Arc;

use fastrand::Rng;
use harness::model::Database;
use harness::{Result, Row};
use slatedb::bytes::Bytes;
use slatedb::config::ScanOptions;
use slatedb::db_stats::{FILTER_KIND_POINT, FILTER_KIND_PREFIX, FILTER_KIND_RANGE};
use slatedb::object_store::local::LocalFileSystem;
use slatedb::object_store::memory::InMemory;
use slatedb::{
    BloomFilterPolicy, DbReadOps, DbReader, FilterPolicy, IterationOrder, MergeOperator,
    MergeOperatorError, WriteBatch,
};
use sstfilter_slatedb::{Contents, Kind, PrefixRule, RangeFilterPolicy, RangeOptions, prefix_rule};

use crate::database::{PATH, Setup, Slate, rows};
use crate::engine::{prefixes, two_tables};
use crate::range_policy::ranges;
use crate::requests::FirstBytes;

/// So few that keys repeat and start with each other, and that bounds fall on keys.
const KEY_BYTES: &[u8] = b"\x00\x01ab\xfe\xff";
/// Queries also have bytes that no key has.
const QUERY_BYTES: &[u8] = b"\x00\x01\x02abc\xfe\xff";
const LONGEST_KEY: usize = 4;
/// Makes a flushed table span several blocks, and a compacted run several tables.
const VALUE_BYTES: usize = 200;
const COMPACTED_TABLE_BYTES: usize = 4096;

type Map = BTreeMap<Vec<u8>, Vec<u8>>;
type Bounds = (Bound<Vec<u8>>, Bound<Vec<u8>>);

struct Append;

impl MergeOperator for Append {
    fn merge(
        &self,
        _key: &Bytes,
        old: Option<Bytes>,
        new: Bytes,
    ) -> std::result::Result<Bytes, MergeOperatorError> {
        Ok([old.unwrap_or_default(), new].concat().into())
    }
}

struct ScanModel {
    map: Map,
    rng: Rng,
}

impl ScanModel {
    /// Checks the database, and a snapshot of it, after each flush and compaction. Ends with a check
    /// of a reopened database that has both a compacted run and fresh tables.
    fn run(mut setup: Setup, seed: u64) -> Result<Slate> {
        setup.merge_operator = Some(Arc::new(Append));
        setup.max_table_bytes = COMPACTED_TABLE_BYTES;
        let mut db = setup.open()?;
        let (map, rng) = (Map::new(), Rng::with_seed(seed));
        let mut model = Self { map, rng };
        for table in 0..8 {
            model.write(&db)?;
            // While the snapshot lives, tables keep several versions of a key.
            let (snapshot, map) = (db.db.snapshot()?, model.map.clone());
            model.write(&db)?;
            db.flush()?;
            if table % 3 == 1 {
                db.compact()?;
            }
            let rng = model.rng.fork();
            db.runtime
                .block_on(Self { map, rng }.check(&*snapshot, 5))?;
            db.runtime.block_on(model.check(&db.db, 10))?;
        }
        for _ in 0..3 {
            model.write(&db)?;
            db.flush()?;
        }
        db.reopen()?;
        db.runtime.block_on(model.check(&db.db, 60))?;
        let manifest = db.db.manifest();
        assert!(manifest.all_sst_views().count() > manifest.l0().len() + 1);
        Ok(db)
    }

    fn write(&mut self, db: &Slate) -> Result {
        let mut batch = WriteBatch::new();
        for _ in 0..20 {
            let key = self.key(KEY_BYTES);
            let value = vec![self.rng.u8(..); VALUE_BYTES];
            match self.rng.u8(..4) {
                0 => {
                    batch.delete(&key);
                    self.map.remove(&key);
                }
                1 => {
                    batch.merge(&key, &value);
                    self.map.entry(key).or_default().extend(value);
                }
                _ => {
                    batch.put(&key, &value);
                    self.map.insert(key, value);
                }
            }
        }
        db.runtime.block_on(db.db.write(batch))?;
        Ok(())
    }

    async fn check(&mut self, db: &(impl DbReadOps + Sync), rounds: u32) -> Result {
        for _ in 0..rounds {
            let key = self.key(KEY_BYTES);
            let found = db.get(&key).await?.map(Vec::from);
            assert_eq!(found.as_ref(), self.map.get(&key), "{key:?}");
            self.check_range(db).await?;
            self.check_prefix(db).await?;
        }
        Ok(())
    }

    async fn check_range(&mut self, db: &(impl DbReadOps + Sync)) -> Result {
        let (bounds, options) = (self.bounds(), self.options());
        let mut expected = self.rows(&options, |key| bounds.contains(&key.to_vec()));
        let mut scan = db.scan_with_options(bounds.clone(), &options).await?;
        // Only an ascending scan can seek.
        if let (IterationOrder::Ascending, 1..) = (options.order, expected.len())
            && self.rng.bool()
        {
            expected.drain(..self.rng.usize(..expected.len()));
            scan.seek(&expected[0].0).await?;
        }
        assert!(rows(scan).await? == expected, "{bounds:?} {options:?}");
        Ok(())
    }

    async fn check_prefix(&mut self, db: &(impl DbReadOps + Sync)) -> Result {
        let (mut prefix, options) = (self.key(QUERY_BYTES), self.options());
        prefix.truncate(self.rng.usize(..=LONGEST_KEY));
        let rest = match self.rng.bool() {
            true => self.bounds(),
            false => (Unbounded, Unbounded),
        };
        let expected = self.rows(&options, |key| {
            let suffix = key.strip_prefix(&prefix[..]);
            suffix.is_some_and(|suffix| rest.contains(&suffix.to_vec()))
        });
        let scan = db.scan_prefix_with_options(&prefix, rest.clone(), &options);
        let found = rows(scan.await?).await?;
        assert!(found == expected, "{prefix:?} {rest:?} {options:?}");
        Ok(())
    }

    fn rows(&self, options: &ScanOptions, wanted: impl Fn(&[u8]) -> bool) -> Vec<Row> {
        let mut rows = Vec::from_iter(self.map.clone());
        rows.retain(|(key, _)| wanted(key));
        if let IterationOrder::Descending = options.order {
            rows.reverse();
        }
        rows
    }

    fn options(&mut self) -> ScanOptions {
        let orders = [IterationOrder::Ascending, IterationOrder::Descending];
        ScanOptions::new().with_order(orders[self.rng.usize(..2)])
    }

    /// Mostly close together, so that a table's only key in the range is often on a bound. They
    /// differ, as SlateDB panics on a range that no key could be in.
    fn bounds(&mut self) -> Bounds {
        let mut ends = [self.key(QUERY_BYTES), self.key(KEY_BYTES)];
        let shared = self.rng.usize(..LONGEST_KEY).min(ends[1].len());
        ends[0].splice(..0, ends[1][..shared].to_vec());
        ends.sort();
        if ends[0] == ends[1] {
            ends[1].push(b'a');
        }
        let [low, high] = ends.map(|end| match self.rng.u8(..9) {
            0 => Unbounded,
            1..5 => Included(end),
            _ => Excluded(end),
        });
        (low, high)
    }

    fn key(&mut self, bytes: &[u8]) -> Vec<u8> {
        let len = self.rng.usize(1..=LONGEST_KEY);
        (0..len)
            .map(|_| bytes[self.rng.usize(..bytes.len())])
            .collect()
    }
}

/// Whether filters have skipped tables for keys, for prefixes and for ranges.
fn skips(db: &Slate) -> [bool; 3] {
    [FILTER_KIND_POINT, FILTER_KIND_PREFIX, FILTER_KIND_RANGE].map(|kind| db.skipped(kind) > 0)
}

#[test]
fn alone_it_agrees_with_a_map_and_skips_tables_for_lookups_and_scans() -> Result {
    let db = ScanModel::run(Setup::new(InMemory::new(), ranges()?), 1)?;
    assert_eq!(skips(&db), [true, false, true]);
    Ok(())
}

#[test]
fn a_prefix_range_filter_agrees_with_a_map_under_each_sort_of_rule() -> Result {
    let rules = [
        (PrefixRule::fixed(1)?, 32),
        (PrefixRule::separator(0xff, 1)?, 3),
        (PrefixRule::every_separator(b'a'), 0),
        (prefix_rule(Arc::new(FirstBytes(2)))?, 8),
    ];
    for ((rule, bound_bits), seed) in rules.into_iter().zip(10..) {
        let options = RangeOptions::per_prefix(rule, 0.01)?.with_bound_bits(bound_bits)?;
        let db = ScanModel::run(
            Setup::new(InMemory::new(), RangeFilterPolicy::new(options)),
            seed,
        )?;
        assert_eq!(skips(&db), [true, false, true], "{seed}");
    }
    Ok(())
}

#[test]
fn beside_a_prefix_policy_in_a_folder_with_no_cache_it_agrees_with_a_map() -> Result {
    let folder = tempfile::tempdir()?;
    // Longer than any prefix here, so that only the range filter can skip a table for one.
    let rule = PrefixRule::fixed(5)?;
    let points = prefixes(Kind::Ribbon, rule, Contents::KeysAndPrefixes)?;
    let mut setup = Setup::new(LocalFileSystem::new_with_prefix(folder.path())?, points);
    setup.policies.push(Arc::new(ranges()?));
    setup.cache = false;
    assert_eq!(skips(&ScanModel::run(setup, 2)?), [true; 3]);
    Ok(())
}

#[test]
fn turning_it_on_resizing_it_and_turning_it_off_loses_nothing() -> Result {
    let bloom: Arc<dyn FilterPolicy> = Arc::new(BloomFilterPolicy::new(10));
    let (mut db, mut model) = two_tables(Setup::new(InMemory::new(), BloomFilterPolicy::new(10)))?;
    for (bits, skips_in_old_tables) in [(Some(13.0), false), (Some(20.0), true), (None, false)] {
        db.setup.policies = vec![bloom.clone()];
        if let Some(bits) = bits {
            let policy = RangeFilterPolicy::bits_per_key(bits)?;
            db.setup.policies.push(Arc::new(policy));
        }
        db.reopen()?;
        model.check_everything(&db)?;
        assert_eq!(skips(&db), [true, false, skips_in_old_tables]);
        model.add_table(&mut db)?;
        model.check_everything(&db)?;
        db.compact()?;
        db.reopen()?;
        model.check_everything(&db)?;
        assert_eq!(skips(&db), [true, false, bits.is_some()], "compacted");
    }
    Ok(())
}

#[test]
fn a_separate_reader_agrees_with_a_map_with_or_without_the_policy() -> Result {
    let mut setup = Setup::new(InMemory::new(), ranges()?);
    setup.merge_operator = Some(Arc::new(Append));
    let mut db = setup.open()?;
    let (map, rng) = (Map::new(), Rng::with_seed(3));
    let mut model = ScanModel { map, rng };
    for _ in 0..4 {
        model.write(&db)?;
        db.flush()?;
    }
    db.runtime.block_on(async {
        for policies in [db.setup.policies.clone(), Vec::new()] {
            let builder = DbReader::builder(PATH, db.setup.store.clone())
                .with_merge_operator(Arc::new(Append))
                .with_filter_policies(policies);
            let reader = builder.build().await?;
            model.check(&reader, 50).await?;
            reader.close().await?;
        }
        Ok(())
    })
}
