//! The policy inside SlateDB. The engine's own counters show that filters skipped tables.

use std::sync::Arc;

use harness::Result;
use harness::model::{Database, Model};
use slatedb::db_stats::{FILTER_KIND_POINT, FILTER_KIND_PREFIX};
use slatedb::object_store::local::LocalFileSystem;
use slatedb::object_store::memory::InMemory;
use slatedb::{BloomFilterPolicy, DbReader, FilterPolicy};
use sstfilter_slatedb::{Contents, Hashing, Kind, Options, PrefixRule, Secret, SstFilterPolicy};

use crate::database::{PATH, Setup, Slate};

pub fn whole_keys(kind: Kind) -> Result<SstFilterPolicy> {
    Ok(SstFilterPolicy::new(Options::bits_per_key(kind, 10.0)?))
}

pub fn prefixes(kind: Kind, rule: PrefixRule, contents: Contents) -> Result<SstFilterPolicy> {
    let options = Options::false_positive_rate(kind, 0.01)?;
    Ok(SstFilterPolicy::new(options.with_prefixes(rule, contents)))
}

fn run_model(setup: Setup, seed: u64) -> Result<Slate> {
    let mut db = setup.open()?;
    Model::new(seed).run(&mut db)?;
    Ok(db)
}

pub fn two_tables(setup: Setup) -> Result<(Slate, Model)> {
    let (mut db, mut model) = (setup.open()?, Model::new(0));
    model.add_table(&mut db)?;
    model.add_table(&mut db)?;
    Ok((db, model))
}

/// Reopens with `policies`, checks all data, and says whether a filter skipped any table.
fn skips_with(db: &mut Slate, model: &Model, policies: &[&Arc<dyn FilterPolicy>]) -> Result<bool> {
    db.setup.policies = policies.iter().copied().cloned().collect();
    db.reopen()?;
    model.check_everything(db)?;
    Ok(db.skipped(FILTER_KIND_POINT) > 0)
}

#[test]
fn every_kind_in_memory_agrees_with_a_map_and_skips_tables() -> Result {
    for &kind in Kind::ALL {
        let db = run_model(Setup::new(InMemory::new(), whole_keys(kind)?), 1)?;
        assert!(db.skipped(FILTER_KIND_POINT) > 0);
        assert_eq!(db.skipped(FILTER_KIND_PREFIX), 0);
    }
    Ok(())
}

#[test]
fn ribbon_in_a_folder_agrees_with_a_map_and_skips_tables_for_prefixes_too() -> Result {
    let folder = tempfile::tempdir()?;
    let store = LocalFileSystem::new_with_prefix(folder.path())?;
    let rule = PrefixRule::separator(b':', 1)?;
    let policy = prefixes(Kind::Ribbon, rule, Contents::KeysAndPrefixes)?;
    let db = run_model(Setup::new(store, policy), 2)?;
    assert!(db.skipped(FILTER_KIND_POINT) > 0);
    assert!(db.skipped(FILTER_KIND_PREFIX) > 0);
    Ok(())
}

#[test]
fn prefixes_alone_with_no_cache_agree_with_a_map_and_skip_tables() -> Result {
    let policy = prefixes(Kind::Bloom, PrefixRule::fixed(3)?, Contents::PrefixesOnly)?;
    let mut setup = Setup::new(InMemory::new(), policy.trusted());
    setup.cache = false;
    let db = run_model(setup, 3)?;
    assert!(db.skipped(FILTER_KIND_POINT) > 0);
    assert!(db.skipped(FILTER_KIND_PREFIX) > 0);
    Ok(())
}

#[test]
fn switching_from_the_engines_filter_and_back_loses_nothing() -> Result {
    let theirs: Arc<dyn FilterPolicy> = Arc::new(BloomFilterPolicy::new(10));
    let ours: Arc<dyn FilterPolicy> = Arc::new(whole_keys(Kind::Ribbon)?);
    let (mut db, mut model) = two_tables(Setup::new(InMemory::new(), BloomFilterPolicy::new(10)))?;
    for policy in [&ours, &theirs] {
        assert!(!skips_with(&mut db, &model, &[policy])?, "foreign filters");
        model.add_table(&mut db)?;
        assert!(skips_with(&mut db, &model, &[policy])?, "mixed tables");
        db.compact()?;
        assert!(skips_with(&mut db, &model, &[policy])?, "compacted tables");
    }
    Ok(())
}

#[test]
fn listing_both_policies_keeps_every_table_filtered_during_a_switch() -> Result {
    let theirs: Arc<dyn FilterPolicy> = Arc::new(BloomFilterPolicy::new(10));
    let ours: Arc<dyn FilterPolicy> = Arc::new(whole_keys(Kind::Ribbon)?);
    let (mut db, model) = two_tables(Setup::new(InMemory::new(), BloomFilterPolicy::new(10)))?;
    assert!(skips_with(&mut db, &model, &[&ours, &theirs])?);
    db.compact()?;
    assert!(skips_with(&mut db, &model, &[&ours])?);
    assert!(skips_with(&mut db, &model, &[&theirs])?);
    Ok(())
}

#[test]
fn tables_keep_their_filters_when_the_kind_changes() -> Result {
    let (mut db, model) = two_tables(Setup::new(InMemory::new(), whole_keys(Kind::Bloom)?))?;
    for &kind in Kind::ALL {
        let policy: Arc<dyn FilterPolicy> = Arc::new(whole_keys(kind)?);
        assert!(skips_with(&mut db, &model, &[&policy])?);
    }
    Ok(())
}

#[test]
fn tables_keep_their_filters_under_their_name_when_the_rule_is_set_changed_or_removed() -> Result {
    let (fixed, colon) = (PrefixRule::fixed(3)?, PrefixRule::separator(b':', 1)?);
    let policy = |rule: Option<&PrefixRule>, contents| match rule {
        Some(rule) => prefixes(Kind::Ribbon, rule.clone(), contents),
        None => whole_keys(Kind::Ribbon),
    };
    for (old, new, contents) in [
        (None, Some(&colon), Contents::KeysAndPrefixes),
        (Some(&fixed), Some(&colon), Contents::KeysAndPrefixes),
        (Some(&colon), Some(&fixed), Contents::PrefixesOnly),
        (Some(&colon), None, Contents::PrefixesOnly),
    ] {
        let (mut db, mut model) = two_tables(Setup::new(InMemory::new(), policy(old, contents)?))?;
        let renamed: Arc<dyn FilterPolicy> = Arc::new(policy(new, contents)?.named_after(old));
        assert!(skips_with(&mut db, &model, &[&renamed])?, "old tables");
        let skips_scans = |db: &Slate| db.skipped(FILTER_KIND_PREFIX) > 0;
        assert_eq!(skips_scans(&db), old.is_some() && new.is_some());
        model.add_table(&mut db)?;
        assert!(skips_with(&mut db, &model, &[&renamed])?, "mixed tables");
        assert_eq!(skips_scans(&db), new.is_some());
    }
    Ok(())
}

#[test]
fn setting_changing_and_removing_a_secret_loses_nothing() -> Result {
    let options = Options::false_positive_rate(Kind::Ribbon, 0.01)?
        .with_prefixes(PrefixRule::separator(b':', 1)?, Contents::KeysAndPrefixes);
    let plain = SstFilterPolicy::new(options.clone());
    let (mut db, mut model) = two_tables(Setup::new(InMemory::new(), plain))?;
    for (hashing, reads_older) in [
        (Hashing::Keyed(Secret::new([1; 16])), true),
        (Hashing::Keyed(Secret::new([2; 16])), false),
        (Hashing::Xxh3, false),
    ] {
        let policy = SstFilterPolicy::new(options.clone().with_hashing(hashing));
        let policy: Arc<dyn FilterPolicy> = Arc::new(policy);
        assert_eq!(skips_with(&mut db, &model, &[&policy])?, reads_older);
        model.add_table(&mut db)?;
        assert!(skips_with(&mut db, &model, &[&policy])?, "mixed tables");
        db.compact()?;
        assert!(skips_with(&mut db, &model, &[&policy])?, "compacted tables");
        assert!(db.skipped(FILTER_KIND_PREFIX) > 0);
    }
    Ok(())
}

#[test]
fn filters_of_another_prefix_rule_are_not_used_by_default() -> Result {
    let fixed = |len| {
        prefixes(
            Kind::Ribbon,
            PrefixRule::fixed(len)?,
            Contents::PrefixesOnly,
        )
    };
    let (mut db, model) = two_tables(Setup::new(InMemory::new(), fixed(3)?))?;
    for other in [fixed(2)?, fixed(4)?, whole_keys(Kind::Ribbon)?] {
        let other: Arc<dyn FilterPolicy> = Arc::new(other);
        assert!(!skips_with(&mut db, &model, &[&other])?);
        assert_eq!(db.skipped(FILTER_KIND_PREFIX), 0);
    }
    Ok(())
}

#[test]
fn tables_under_min_filter_keys_are_read_without_a_filter() -> Result {
    let mut setup = Setup::new(InMemory::new(), whole_keys(Kind::Ribbon)?);
    setup.min_filter_keys = 1000;
    let (db, model) = two_tables(setup)?;
    model.check_everything(&db)?;
    assert_eq!(db.skipped(FILTER_KIND_POINT), 0);
    Ok(())
}

#[test]
fn a_separate_reader_finds_every_key_with_or_without_the_policy() -> Result {
    let (db, _) = two_tables(Setup::new(InMemory::new(), whole_keys(Kind::Ribbon)?))?;
    let rows = db.scan_prefix(b"g")?;
    assert!(!rows.is_empty());
    let reader = || DbReader::builder(PATH, db.setup.store.clone());
    let ours = reader().with_filter_policies(db.setup.policies.clone());
    db.runtime.block_on(async {
        for builder in [ours, reader()] {
            let reader = builder.build().await?;
            for (key, value) in &rows {
                assert_eq!(reader.get(key).await?.as_deref(), Some(&value[..]));
            }
            reader.close().await?;
        }
        Ok(())
    })
}
