//! The policy inside SurrealKV.

use std::sync::Arc;

use harness::Result;
use harness::model::{Database, Model};
use sstfilter_surrealkv::{Hashing, Kind, Options, Secret, SstFilterPolicy};
use surrealkv::{FileSystem, FilterPolicy};

use crate::database::{Surreal, engines_own_policy};

fn ours(kind: Kind) -> Result<Arc<dyn FilterPolicy>> {
    let options = Options::false_positive_rate(kind, 0.01)?;
    Ok(Arc::new(SstFilterPolicy::new(options)))
}

/// Blocks and partitions so small that even these tables have several filters each.
fn many_partitions() -> surrealkv::Options {
    surrealkv::Options::new()
        .with_block_size(128)
        .with_index_partition_size(128)
        .with_max_memtable_size(1 << 20)
}

fn assert_model_holds(options: surrealkv::Options, kind: Kind, seed: u64) -> Result {
    let mut db = Surreal::open(options)?;
    let answers = db.switch_to(ours(kind)?)?;
    Model::new(seed).run(&mut db)?;
    assert!(answers.read() > 0 && answers.skipped() > answers.read());
    Ok(())
}

/// Reopens with `policy`, checks all data, and says whether a filter skipped any table.
fn skips_with(db: &mut Surreal, model: &Model, policy: &Arc<dyn FilterPolicy>) -> Result<bool> {
    let answers = db.switch_to(policy.clone())?;
    model.check_everything(db)?;
    Ok(answers.skipped() > 0)
}

#[test]
fn every_kind_in_a_folder_agrees_with_a_map_and_skips_tables() -> Result {
    for (&kind, seed) in Kind::ALL.iter().zip(1..) {
        assert_model_holds(many_partitions(), kind, seed)?;
    }
    Ok(())
}

#[test]
fn default_partitions_in_memory_agree_with_a_map_and_skip_tables() -> Result {
    let options = surrealkv::Options::new().with_file_system(FileSystem::memory());
    assert_model_holds(options.with_max_memtable_size(1 << 20), Kind::Ribbon, 3)
}

#[test]
fn tables_with_many_versions_of_a_key_agree_with_a_map() -> Result {
    assert_model_holds(many_partitions().with_versioning(true, 0), Kind::Ribbon, 4)
}

#[test]
fn switching_from_the_engines_filter_and_back_loses_nothing() -> Result {
    let (mut db, mut model) = (Surreal::open(many_partitions())?, Model::new(5));
    model.add_table(&mut db)?;
    for policy in [ours(Kind::Ribbon)?, engines_own_policy()?] {
        assert!(!skips_with(&mut db, &model, &policy)?, "foreign filters");
        model.add_table(&mut db)?;
        assert!(skips_with(&mut db, &model, &policy)?, "mixed tables");
        db.compact()?;
        assert!(skips_with(&mut db, &model, &policy)?, "compacted tables");
    }
    Ok(())
}

#[test]
fn tables_keep_their_filters_when_the_kind_changes() -> Result {
    let options = many_partitions().with_filter_policy(Some(ours(Kind::Bloom)?));
    let (mut db, mut model) = (Surreal::open(options)?, Model::new(6));
    model.add_table(&mut db)?;
    for &kind in Kind::ALL {
        assert!(skips_with(&mut db, &model, &ours(kind)?)?);
    }
    Ok(())
}

#[test]
fn setting_changing_and_removing_a_secret_loses_nothing() -> Result {
    let options = many_partitions().with_filter_policy(Some(ours(Kind::Ribbon)?));
    let (mut db, mut model) = (Surreal::open(options)?, Model::new(7));
    model.add_table(&mut db)?;
    for (hashing, reads_older) in [
        (Hashing::Keyed(Secret::new([1; 16])), true),
        (Hashing::Keyed(Secret::new([2; 16])), false),
        (Hashing::Xxh3, false),
    ] {
        let options = Options::false_positive_rate(Kind::Ribbon, 0.01)?.with_hashing(hashing);
        let policy: Arc<dyn FilterPolicy> = Arc::new(SstFilterPolicy::new(options));
        assert_eq!(skips_with(&mut db, &model, &policy)?, reads_older);
        model.add_table(&mut db)?;
        assert!(skips_with(&mut db, &model, &policy)?, "mixed tables");
        db.compact()?;
        assert!(skips_with(&mut db, &model, &policy)?, "compacted tables");
    }
    Ok(())
}
