//! Compares the engine's Bloom filter with ours at 10 bits per key, in temporary folders: 1M keys in random
//! order, 100-byte values, default options. Run with `--release`.
//!
//! The engine counts no reads, so this counts the policy's "may contain" answers, each of which makes the
//! engine fetch one data block. Lookups trigger compactions, so the timed lookups run after the counted ones,
//! when the tree has settled.

#[allow(dead_code, reason = "the tests use the rest")]
mod database;

use std::time::Instant;

use harness::compare::{KEYS, take_turns};
use harness::{Result, scattered_keys};
use rusty_leveldb::Options;
use sstfilter_rusty_leveldb::CompactOptions;

use database::{Level, ours, theirs};

const VALUE_BYTES: usize = 100;
const TIMED_LOOKUPS: u64 = 10_000;

fn main() -> Result {
    let policies = [theirs(10), ours(CompactOptions::bits_per_key(10.0)?)];
    let (keys, absent) = (scattered_keys(0..KEYS), scattered_keys(KEYS..2 * KEYS));
    let mut values = vec![0; VALUE_BYTES << 14];
    fastrand::Rng::with_seed(1).fill(&mut values);
    println!("| | the engine's Bloom | ours | ratio |\n| --- | --- | --- | --- |");

    let mut dbs = [None, None];
    let times = take_turns(2, 7, |_, i| {
        dbs[i] = None;
        let start = Instant::now();
        let db = dbs[i].insert(Level::open(Options::default(), policies[i].clone())?);
        let mut rows = keys.iter().zip(values.chunks(VALUE_BYTES).cycle());
        rows.try_for_each(|(key, value)| db.db.get_mut().put(key, value))?;
        Ok(start.elapsed().as_nanos() as f64 / KEYS as f64)
    })?;
    print_times("load", &times);

    let dbs: Vec<Level> = dbs.into_iter().flatten().collect();
    print_counts("filter bytes", &dbs, filter_bytes)?;
    let wasted = |db: &Level| {
        look_up(db, &absent, 0);
        Ok(db.answers.passed.get())
    };
    print_counts("wasted reads in 1M lookups", &dbs, wasted)?;

    for (title, keys, found) in [("absent", &absent, 0), ("present", &keys, TIMED_LOOKUPS)] {
        let times = take_turns(2, 99, |round, i| {
            let keys = &keys[round * TIMED_LOOKUPS as usize..][..TIMED_LOOKUPS as usize];
            let start = Instant::now();
            look_up(&dbs[i], keys, found);
            Ok(start.elapsed().as_nanos() as f64 / TIMED_LOOKUPS as f64)
        })?;
        print_times(&format!("{title} lookup"), &times);
    }
    Ok(())
}

fn look_up(db: &Level, keys: &[Vec<u8>], expected: u64) {
    let mut db = db.db.borrow_mut();
    let found = keys.iter().filter(|key| db.get(key).is_some());
    assert_eq!(found.count() as u64, expected);
}

/// The length of the tables' filters, without their offsets, which take the same room under any policy.
/// A filter block states it near its end, just before the metaindex that the table's footer points to.
fn filter_bytes(db: &Level) -> Result<u64> {
    const FOOTER_BYTES: usize = 48;
    const BEFORE_METAINDEX: usize = 10;
    let mut bytes = 0;
    for path in db.tables()? {
        let table = std::fs::read(path)?;
        let footer = &table[table.len() - FOOTER_BYTES..];
        let varint = footer.split_inclusive(|&byte| byte < 0x80).next();
        let digits = varint.into_iter().flatten().rev();
        let metaindex = digits.fold(0, |sum, byte| sum << 7 | usize::from(byte & 0x7F));
        let len = table[metaindex - BEFORE_METAINDEX..][..4].try_into()?;
        bytes += u64::from(u32::from_le_bytes(len));
    }
    Ok(bytes)
}

fn print_counts(title: &str, dbs: &[Level], count: impl Fn(&Level) -> Result<u64>) -> Result {
    let (theirs, ours) = (count(&dbs[0])?, count(&dbs[1])?);
    let ratio = ours as f64 / theirs as f64;
    println!("| {title} | {theirs} | {ours} | {ratio:.3} |");
    Ok(())
}

fn print_times(title: &str, times: &[harness::compare::Timing]) {
    let (theirs, ours, ratio) = (times[0].time, times[1].time, times[1].ratio);
    println!("| {title}, ns | {theirs:.0} | {ours:.0} | {ratio:.2} |");
}
