//! The policy inside `rusty-leveldb`.
//!
//! A false positive can make the engine's `get` miss a key, as the README says. So the tests that check every
//! answer of `get` use filters with a negligible false-positive rate.

use harness::model::{Database, Model};
use harness::{Result, scattered_keys};
use rusty_leveldb::Options;
use sstfilter_rusty_leveldb::CompactOptions;

use crate::database::{Level, Policy, ours, theirs};

fn small_tables() -> Options {
    Options {
        write_buffer_size: 4 << 10,
        max_file_size: 8 << 10,
        block_size: 1 << 10,
        ..Options::default()
    }
}

fn nearly_exact() -> Result<Policy> {
    Ok(ours(CompactOptions::false_positive_rate(1e-9)?))
}

#[test]
fn the_engine_agrees_with_a_map_and_skips_blocks() -> Result {
    for seed in 1..=4 {
        let mut db = Level::open(small_tables(), nearly_exact()?)?;
        Model::new(seed).run(&mut db)?;
        assert!(db.answers.passed.get() > 100 && db.answers.skipped.get() > 100);
    }
    Ok(())
}

#[test]
fn there_is_no_false_negative_at_ten_bits_per_key() -> Result {
    for seed in 5..=8 {
        let policy = ours(CompactOptions::bits_per_key(10.0)?);
        let mut db = Level::open(small_tables(), policy)?;
        db.rechecks_misses = true;
        Model::new(seed).run(&mut db)?;
        assert!(db.answers.skipped.get() > 100);
    }
    Ok(())
}

#[test]
fn switching_from_the_engines_filter_and_back_loses_nothing() -> Result {
    let (mut db, mut model) = (Level::open(small_tables(), theirs(64))?, Model::new(9));
    model.run(&mut db)?;
    for policy in [nearly_exact()?, theirs(64), nearly_exact()?] {
        db.switch_to(policy)?;
        db.compact()?;
        model.check_everything(&db)?;
        model.run(&mut db)?;
        assert!(db.answers.skipped.get() > 100);
    }
    Ok(())
}

const KEYS: u64 = 8000;

/// Every other key, in order, is deleted. The deletions lie in newer tables than the rows.
fn half_deleted(policy: Policy) -> Result<(Level, Vec<Vec<u8>>)> {
    let options = Options {
        write_buffer_size: 32 << 10,
        ..Options::default()
    };
    let (mut db, mut keys) = (Level::open(options, policy)?, scattered_keys(0..KEYS));
    (keys.iter()).try_for_each(|key| db.db.get_mut().put(key, b"value"))?;
    db.compact()?;
    keys.sort();
    (keys.iter().step_by(2)).try_for_each(|key| db.db.get_mut().delete(key))?;
    Ok((db, keys.into_iter().skip(1).step_by(2).collect()))
}

fn missed(db: &Level, keys: &[Vec<u8>]) -> usize {
    let mut db = db.db.borrow_mut();
    keys.iter().filter(|key| db.get(key).is_none()).count()
}

/// Once this fails, the engine's bug is fixed, and the README can drop its warning.
#[test]
fn the_engine_misses_keys_under_its_own_filter_and_fewer_under_ours() -> Result {
    let misses = |policy| half_deleted(policy).map(|(db, kept)| missed(&db, &kept));
    let own = misses(theirs(10))?;
    assert!(own > 10 && misses(ours(CompactOptions::bits_per_key(10.0)?))? < own / 2);
    assert_eq!(misses(nearly_exact()?)?, 0);
    Ok(())
}

#[test]
fn compacting_everything_makes_a_switch_safe_in_spite_of_deletions() -> Result {
    let ours = ours(CompactOptions::bits_per_key(10.0)?);
    for compact in [Level::compact, Level::reopen_compacted] {
        for (old, new) in [(theirs(10), ours.clone()), (ours.clone(), theirs(10))] {
            let (mut db, kept) = half_deleted(old)?;
            db.switch_to(new)?;
            assert!(missed(&db, &kept[..50]) > 10);
            compact(&mut db)?;
            assert_eq!(missed(&db, &kept), 0);
        }
    }
    Ok(())
}

/// Writes the same keys `rounds` times, and the same values in the last round.
fn overwrite(db: &mut Level, rounds: u8) -> Result<Vec<Vec<u8>>> {
    let keys = scattered_keys(0..1000);
    for round in (0..rounds).rev() {
        (keys.iter()).try_for_each(|key| db.db.get_mut().put(key, &[round; 100]))?;
    }
    Ok(keys)
}

/// `--nocapture` shows the README's figures.
#[test]
fn opening_compacted_drops_old_versions_even_after_compact_everything_kept_them() -> Result {
    let compacted = |rounds, compact: fn(&mut Level) -> Result| -> Result<Level> {
        let mut db = Level::open(Options::default(), nearly_exact()?)?;
        overwrite(&mut db, rounds)?;
        compact(&mut db)?;
        Ok(db)
    };
    let live = compacted(1, Level::reopen_compacted)?.table_bytes()?;
    let dropped = compacted(12, Level::reopen_compacted)?.table_bytes()?;
    let mut db = compacted(12, Level::compact)?;
    let kept = db.table_bytes()?;

    db.reopen()?;
    let keys = overwrite(&mut db, 1)?;
    db.reopen_compacted()?;
    let recovered = db.table_bytes()?;
    println!(
        "{live} bytes of rows: {dropped} by open_compacted, {kept} by compact_everything, then {recovered}"
    );
    assert!(dropped.max(recovered) <= live + live / 50);
    // Once this fails, the engine's bug is fixed, and the README can drop its warning.
    assert!(kept > 5 * live);
    let mut db = db.db.borrow_mut();
    assert!((keys.iter()).all(|key| db.get(key).is_some_and(|value| value[..] == [0; 100])));
    Ok(())
}

/// The engine gives its Bloom policy our blocks, since it does not compare the names.
#[test]
fn without_deletions_a_switch_needs_no_compaction() -> Result {
    let ours = ours(CompactOptions::bits_per_key(10.0)?);
    let (mut db, keys) = (
        Level::open(small_tables(), ours.clone())?,
        scattered_keys(0..3000),
    );
    for (policy, end) in [(theirs(10), 1000), (ours, 2000), (theirs(10), 3000)] {
        let mut new = keys[end - 1000..end].iter();
        new.try_for_each(|key| db.db.get_mut().put(key, b"value"))?;
        db.switch_to(policy)?;
        assert_eq!(missed(&db, &keys[..end]), 0);
    }
    Ok(())
}
