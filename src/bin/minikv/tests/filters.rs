//! What filters do for the store: tombstones, prefixes, partitions, the budget and the counters.

use sstfilter::{Kind, Outcome};

use super::store::compaction::totals;
use super::store::table::Table;
use super::store::{Prefix, Settings, Sizing, Span, Store, Tree};
use super::support::{
    create, delete, put_all, put_table, range_filters_only, reads_of, scattered, small, with_kind,
};

/// A deep tree that holds the even groups below 4,000, with five keys in each.
fn grouped(settings: Settings) -> Store {
    let (_, mut store) = create(settings);
    let keys: Vec<_> = scattered(10_000)
        .map(|n| format!("{:04}:{}", n / 5 * 2, n % 5))
        .collect();
    keys.chunks(200).for_each(|keys| put_all(&mut store, keys));
    store
}

fn is_partitioned(table: &Table) -> bool {
    table.filter.reader().unwrap().as_partitioned().is_some()
}

#[test]
fn a_deleted_key_stays_deleted_because_tombstones_are_in_the_filter() {
    let point_filters = Kind::ALL.iter().map(|&kind| with_kind(Some(kind)));
    for settings in point_filters.chain([range_filters_only()]) {
        let (folder, mut store) = create(settings);
        put_table(&mut store, ["gone"]);
        put_all(&mut store, ["a", "z"]);
        delete(&mut store, "gone");
        store.flush().unwrap();

        let (tree, mut outcomes) = (Tree::open(&folder).unwrap(), Vec::new());
        let value = tree.get_traced(b"gone", |_, outcome| outcomes.push(outcome));
        assert_eq!(value.unwrap(), None);
        assert_eq!(outcomes, [Outcome::TruePositive]);
        assert_eq!(tree.scan(&Span::prefix("g")).count(), 0);
        store.compact().unwrap();
        let tree = Tree::open(&folder).unwrap();
        assert_eq!(tree.get(b"gone").unwrap(), None);
        assert_eq!(tree.tables().map(|table| table.index.keys).sum::<u64>(), 2);
    }
}

#[test]
fn scans_for_absent_prefixes_read_95_percent_fewer_blocks() {
    let reads = |settings| {
        let store = grouped(settings);
        let absent = (1..4_000).step_by(2).map(|group| format!("{group:04}:"));
        let scan = |prefix: String| assert_eq!(store.tree().scan(&Span::prefix(prefix)).count(), 0);
        reads_of(store.tree(), || absent.for_each(scan))
    };
    let without = reads(Settings {
        prefix: None,
        ..small()
    });
    let fixed = Settings {
        kind: Some(Kind::Ribbon),
        prefix: Some(Prefix::Fixed(4)),
        ..small()
    };
    for settings in [
        small(),
        fixed,
        Settings {
            partition_keys: 50,
            ..small()
        },
    ] {
        let with = reads(settings);
        println!("{without} block reads without prefixes, {with} with {settings:?}");
        assert!(20 * with <= without, "{with} of {without}");
    }
}

#[test]
fn only_large_tables_get_partitions_and_a_prefix_may_span_them() {
    let (_, mut store) = create(Settings {
        partition_keys: 10,
        ..small()
    });
    for count in [39, 40] {
        put_table(
            &mut store,
            (0..count).map(|number| format!("{count}:{number}")),
        );
        let span = Span::prefix(format!("{count}:"));
        assert_eq!(store.tree().scan(&span).count(), count);
    }
    assert!(store.tree().tables().map(is_partitioned).eq([true, false]));
}

#[test]
fn the_budget_holds_after_every_flush_and_favours_small_levels() {
    for &kind in Kind::ALL {
        let settings = Settings {
            kind: Some(kind),
            sizing: Sizing::Budget(8.0),
            prefix: None,
            memtable_bytes: 8 << 10,
            ..small()
        };
        let (_, mut store) = create(settings);
        let keys: Vec<_> = scattered(43_500)
            .map(|number| format!("{number:07}"))
            .collect();
        for keys in keys.chunks(500) {
            put_table(&mut store, keys);
            let all = totals(store.tree().levels.iter().flatten());
            assert!(all.filter_bytes <= all.hashes, "{kind}: {all:?}");
        }
        for _ in 0..2 {
            let levels = store.tree().levels.iter().map(totals);
            let bits: Vec<_> = levels
                .map(|sum| 8.0 * sum.filter_bytes as f64 / sum.hashes as f64)
                .collect();
            assert!(
                bits.len() == 3 && bits.is_sorted_by(|a, b| a > b) && bits[2] > 6.0,
                "{kind}: {bits:?}"
            );
            store.configure(settings).unwrap();
        }
    }
}

#[test]
fn the_budget_pays_for_small_partitions_and_every_table_has_a_filter() {
    for &kind in Kind::ALL {
        for (partition_keys, prefix) in [
            (1, None),
            (64, small().prefix),
            (256, None),
            (512, small().prefix),
        ] {
            let (_, mut store) = create(Settings {
                kind: Some(kind),
                sizing: Sizing::Budget(8.0),
                prefix,
                range: None,
                partition_keys,
                memtable_bytes: 64 << 10,
            });
            let keys: Vec<_> = scattered(37_500)
                .map(|number| format!("{}:{number:07}", number % 7))
                .collect();
            for keys in keys.chunks(2500) {
                put_table(&mut store, keys);
                let all = totals(store.tree().levels.iter().flatten());
                assert!(
                    all.filter_bytes <= all.hashes,
                    "{kind}, {partition_keys}: {all:?}"
                );
                for table in store.tree().tables() {
                    assert!(
                        2 * table.filter_bytes > table.index.hashes,
                        "{kind}, {partition_keys}"
                    );
                }
            }
            let top = &store.tree().levels[0];
            assert!(top.len() == 3 && top.iter().all(|table| is_partitioned(table)));
        }
    }
}

#[test]
fn the_counters_agree_with_the_blocks_read() {
    let store = grouped(small());
    let tree = store.tree();
    tree.count_probes();
    let keys = (0..4_000).map(|group| format!("{group:04}:0"));
    let reads = reads_of(tree, || {
        keys.for_each(|key| drop(tree.get(key.as_bytes()).unwrap()))
    });
    let counts = tree.probe_counts();
    let in_memtable = tree
        .memtable
        .keys()
        .filter(|key| key.ends_with(b":0"))
        .count() as u64;
    assert_eq!(counts.true_positives + in_memtable, 2_000);
    assert_eq!(counts.true_positives + counts.false_positives, reads);
    assert_eq!(counts.reads_avoided + reads, counts.probes);
}
