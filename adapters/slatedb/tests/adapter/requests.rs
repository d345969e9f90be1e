//! Counts the object-store requests of queries that find nothing. `--nocapture` shows the README's figures.
//!
//! Every table is written with every filter, and each contender opens the database with its own
//! policies alone. Filters and indexes are cached, at one request each for a table, which the
//! counts leave out. Data blocks are not cached.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use fastrand::Rng;
use harness::Result;
use harness::model::Database;
use slatedb::object_store::memory::InMemory;
use slatedb::{BloomFilterPolicy, FilterPolicy, PrefixExtractor, PrefixTarget};
use sstfilter_slatedb::{PrefixRule, RangeFilterPolicy, RangeOptions};

use crate::database::{Setup, Slate, rows};
use crate::range_policy::ranges;

const TABLES: u64 = 8;
const KEYS_PER_TABLE: usize = 2_500;
const QUERIES: u64 = 100;
/// Keys are `<device>/<time>`, as 8 hex digits and 8 decimal ones.
const DEVICES: usize = 125;
const DEVICE_LEN: usize = 9;
const TIMES: u32 = 100_000_000;
/// About a sixtieth of the time between two keys of a device.
const WINDOW: u32 = 10_000;

/// Lets SlateDB's own filter answer scans of one device.
pub struct FirstBytes(pub usize);

impl PrefixExtractor for FirstBytes {
    fn name(&self) -> &str {
        "first-bytes"
    }

    fn prefix_len(&self, target: &PrefixTarget) -> Option<usize> {
        let (PrefixTarget::Point(bytes) | PrefixTarget::Prefix(bytes)) = target;
        bytes.get(..self.0).map(<[u8]>::len)
    }
}

fn key(device: u32, time: u32) -> Vec<u8> {
    format!("{device:08x}/{time:08}").into_bytes()
}

#[derive(Clone, Copy, Debug)]
enum Query {
    /// `scan` of a window of a stored device's time.
    Window,
    /// `scan_prefix` of an unknown device.
    UnknownDevice,
    /// `scan_prefix` of a stored device and the first half of a time.
    LongPrefix,
    /// `scan_prefix` of a stored device, with a window as the subrange.
    Subrange,
    /// `get` of a stored device at another time.
    Get,
    /// `scan` of a window that starts just after a stored key: the range filter's worst case.
    AfterKey,
}

impl Query {
    const ALL: [Self; 6] = [
        Self::Window,
        Self::UnknownDevice,
        Self::LongPrefix,
        Self::Subrange,
        Self::Get,
        Self::AfterKey,
    ];

    /// The keys that a random query of this kind covers, given a stored key.
    fn draw(self, (device, time): (u32, u32), rng: &mut Rng) -> Range<(u32, u32)> {
        let start = rng.u32(..TIMES - WINDOW);
        let (device, start, len) = match self {
            Self::Window | Self::Subrange => (device, start, WINDOW),
            Self::UnknownDevice => (rng.u32(..), 0, TIMES),
            Self::LongPrefix => (device, start - start % WINDOW, WINDOW),
            Self::Get => (device, start, 1),
            Self::AfterKey => (device, (time + 1).min(TIMES - WINDOW - 1), WINDOW),
        };
        (device, start)..(device, start + len)
    }

    fn finds_nothing(self, db: &Slate, Range { start, end }: Range<(u32, u32)>) -> Result<bool> {
        let (low, high) = (key(start.0, start.1), key(end.0, end.1));
        let (device, time) = low.split_at(DEVICE_LEN);
        let found = match self {
            Self::Window | Self::AfterKey => db.scan(&low..&high)?,
            Self::UnknownDevice => db.scan_prefix(device)?,
            Self::LongPrefix => db.scan_prefix(&low[..low.len() - WINDOW.ilog10() as usize])?,
            Self::Subrange => {
                let scan = db.db.scan_prefix(device, time..&high[DEVICE_LEN..]);
                db.runtime.block_on(async { rows(scan.await?).await })?
            }
            Self::Get => return Ok(db.get(&low)?.is_none()),
        };
        Ok(found.is_empty())
    }
}

/// Fills the database, and returns the device and time of each key.
fn load(db: &mut Slate) -> Result<BTreeSet<(u32, u32)>> {
    let mut rng = Rng::with_seed(1);
    let devices: Vec<u32> = (0..DEVICES).map(|_| rng.u32(..)).collect();
    let mut stored = BTreeSet::new();
    for _ in 0..TABLES {
        let mut puts = Vec::new();
        for _ in 0..KEYS_PER_TABLE {
            let (device, time) = (devices[rng.usize(..DEVICES)], rng.u32(..TIMES));
            stored.insert((device, time));
            puts.push((key(device, time), Some(b"reading".to_vec())));
        }
        db.write(&puts)?;
        db.flush()?;
    }
    Ok(stored)
}

/// The requests of [`QUERIES`] empty queries, which are the same at each call.
fn requests(db: &Slate, stored: &BTreeSet<(u32, u32)>, query: Query) -> Result<u64> {
    let (before, keys, mut rng) = (db.requests(), Vec::from_iter(stored), Rng::with_seed(2));
    let drawn = std::iter::repeat_with(|| query.draw(*keys[rng.usize(..keys.len())], &mut rng));
    let empty = drawn.filter(|range| stored.range(range.clone()).next().is_none());
    for range in empty.take(QUERIES as usize) {
        assert!(query.finds_nothing(db, range)?);
    }
    Ok(db.requests() - before)
}

#[test]
fn the_range_filter_saves_most_requests_of_empty_scans() -> Result {
    let bloom: Arc<dyn FilterPolicy> = Arc::new(BloomFilterPolicy::new(10));
    let prefixes: Arc<dyn FilterPolicy> = Arc::new(
        BloomFilterPolicy::new(10).with_prefix_extractor(Arc::new(FirstBytes(DEVICE_LEN))),
    );
    let range: Arc<dyn FilterPolicy> = Arc::new(ranges()?);
    let mut setup = Setup::new(InMemory::new(), ranges()?);
    setup.policies.extend([bloom.clone(), prefixes.clone()]);
    setup.compactor = false;
    let mut db = setup.open()?;
    let stored = load(&mut db)?;

    println!("filter: requests for {:?}", Query::ALL);
    let mut count = |name, policies: &[&Arc<dyn FilterPolicy>]| -> Result<_> {
        db.setup.policies = policies.iter().copied().cloned().collect();
        db.reopen()?;
        // Loads each table's filters, and then its index.
        db.get(&key(u32::MAX / 2, 0))?;
        db.runtime.block_on(db.db.scan(..))?;
        let mut counts = [0; Query::ALL.len()];
        for query in Query::ALL {
            counts[query as usize] = requests(&db, &stored, query)?;
        }
        println!("{name}: {counts:?}");
        Ok(move |query: Query| counts[query as usize])
    };
    let none = count("none", &[])?;
    let theirs = count("SlateDB's Bloom", &[&bloom])?;
    let their_prefixes = count("SlateDB's Bloom with prefixes", &[&prefixes])?;
    let alone = count("range", &[&range])?;
    let both = count("SlateDB's Bloom, and range", &[&bloom, &range])?;
    let with_prefixes = count(
        "SlateDB's Bloom with prefixes, and range",
        &[&prefixes, &range],
    )?;

    for query in Query::ALL {
        assert!(none(query) > QUERIES * (TABLES - 1), "{query:?}");
        // One table has the key that a window starts after, so that request cannot be saved.
        let unavoidable = match query {
            Query::AfterKey => QUERIES,
            _ => 0,
        };
        assert!(alone(query) <= unavoidable + none(query) / 50, "{query:?}");
        assert!(both(query) <= alone(query).min(theirs(query)), "{query:?}");
        // Once a policy takes prefixes, SlateDB tells no filter about a subrange.
        let most = match query {
            Query::Subrange => their_prefixes(query),
            _ => alone(query),
        };
        assert!(with_prefixes(query) <= most, "{query:?}");
    }
    for query in [Query::Window, Query::LongPrefix, Query::Subrange] {
        assert!(alone(query) * 50 <= their_prefixes(query), "{query:?}");
    }
    Ok(())
}

/// Each device has a log, and entries are numbered across all logs. A reader polls a log for whatever
/// follows the last entry that it saw.
#[test]
fn the_prefix_range_filter_saves_nearly_all_requests_of_polling_a_log() -> Result {
    const LOGS: usize = 2_000;
    const POLLS: usize = 500;
    let polling = |name: &str, policy: Arc<dyn FilterPolicy>| -> Result<u64> {
        let mut setup = Setup::new(InMemory::new(), ranges()?);
        (setup.policies, setup.compactor) = (vec![policy], false);
        let (mut db, mut rng, mut lasts) = (setup.open()?, Rng::with_seed(1), BTreeMap::new());
        let devices: Vec<u32> = (0..LOGS).map(|_| rng.u32(..)).collect();
        for table in 0..TABLES as u32 {
            let entry = |entry: u32| {
                let device = devices[rng.usize(..LOGS)];
                let number = table * KEYS_PER_TABLE as u32 + entry;
                lasts.insert(device, number);
                (key(device, number), Some(b"entry".to_vec()))
            };
            db.write(&Vec::from_iter((0..KEYS_PER_TABLE as u32).map(entry)))?;
            db.flush()?;
        }
        db.runtime.block_on(db.db.scan(..))?;
        db.scan_prefix(&key(u32::MAX / 2, 0))?;
        let before = db.requests();
        for (&device, &last) in lasts.iter().step_by(LOGS / POLLS) {
            let next = key(device, last + 1);
            let (log, number) = next.split_at(DEVICE_LEN);
            let scan = db.db.scan_prefix(log, number..);
            let found = db.runtime.block_on(async { rows(scan.await?).await })?;
            assert!(found.is_empty());
        }
        let requests = db.requests() - before;
        println!("polling with {name}: {requests} requests");
        Ok(requests)
    };
    let bloom = BloomFilterPolicy::new(10).with_prefix_extractor(Arc::new(FirstBytes(DEVICE_LEN)));
    let theirs = polling("SlateDB's Bloom with prefixes", Arc::new(bloom))?;
    let trie = polling("the trie range filter", Arc::new(ranges()?))?;
    let options = RangeOptions::per_prefix(PrefixRule::separator(b'/', 1)?, 0.01)?;
    let ours = polling(
        "the prefix range filter",
        Arc::new(RangeFilterPolicy::new(options)),
    )?;
    assert!(50 * ours < theirs && 10 * ours < trie);
    Ok(())
}

/// The README states this cost. Once the counts are equal, SlateDB has stopped fetching the filters.
#[test]
fn a_compaction_fetches_the_filters_of_each_table_even_if_they_are_cached() -> Result {
    let compaction = |policies: &[Arc<dyn FilterPolicy>], cache: bool| -> Result<u64> {
        let mut setup = Setup::new(InMemory::new(), BloomFilterPolicy::new(10));
        (setup.policies, setup.cache) = (policies.to_vec(), cache);
        let mut db = setup.open()?;
        for table in 0..TABLES as u32 {
            let puts = (0..100).map(|device| (key(device, table), Some(b"reading".to_vec())));
            db.write(&Vec::from_iter(puts))?;
            db.flush()?;
        }
        db.runtime.block_on(db.db.scan(..))?;
        let before = db.requests();
        db.compact()?;
        Ok(db.requests() - before)
    };
    let policies: [Arc<dyn FilterPolicy>; 2] =
        [Arc::new(BloomFilterPolicy::new(10)), Arc::new(ranges()?)];
    for cache in [false, true] {
        let bloom = compaction(&policies[..1], cache)?;
        let both = compaction(&policies, cache)?;
        println!("compaction, cache {cache}: {bloom} requests, or {both} with the range policy");
        assert_eq!(both, bloom + TABLES);
    }
    Ok(())
}
