//! What range filters do for the store, and the spans that scans ask for.

use sstfilter::KeyHash;

use super::memory::Memory;
use super::store::table::ScanPlan;
use super::store::{Settings, Span, Store};
use super::support::{
    contents, create, put_all, put_table, range_filters_only, ranged, reads_of, small, with_kind,
};

/// Sixteen hexadecimal digits that look random.
fn id(number: u64) -> String {
    format!("{:016x}", KeyHash::of(number.to_le_bytes()).to_u64())
}

/// Every key of up to three bytes, from the lowest, the highest and their neighbours.
fn short_keys() -> Vec<Vec<u8>> {
    let mut keys = vec![Vec::new()];
    for shorter in 0..1 + 4 + 16 {
        let longer = [0, 1, 0xfe, 0xff].map(|byte| [&keys[shorter][..], &[byte]].concat());
        keys.extend(longer);
    }
    keys
}

#[test]
fn a_prefix_is_the_span_of_its_keys_and_every_key_of_a_span_has_its_shared_prefix() {
    let keys = short_keys();
    for low in &keys {
        let span = Span::prefix(low);
        assert_eq!(span.shared_prefix(), low);
        assert!(
            keys.iter()
                .all(|key| span.contains(key) == key.starts_with(low))
        );
        for high in keys.iter().cloned().map(Some).chain([None]) {
            let span = Span::new(low.clone(), high);
            let mut inside = keys.iter().filter(|key| span.contains(key));
            assert!(
                inside.all(|key| key.starts_with(span.shared_prefix())),
                "{span:?}"
            );
        }
    }
}

#[test]
fn empty_scans_and_lookups_read_95_percent_fewer_blocks_with_range_filters() {
    let reads = |settings| {
        let (_, mut store) = create(Settings {
            memtable_bytes: 16 << 10,
            ..settings
        });
        for batch in 0..15 {
            put_all(&mut store, (500 * batch..500 * (batch + 1)).map(id));
        }
        let tree = store.tree();
        let finds_nothing: [&dyn Fn(String) -> bool; 3] = [
            &|id| tree.scan(&Span::prefix(&id[..9])).count() == 0,
            &|id| {
                let high = format!("{}g", &id[..7]);
                tree.scan(&Span::new(id.into(), Some(high.into()))).count() == 0
            },
            &|id| tree.get(id.as_bytes()).unwrap().is_none(),
        ];
        finds_nothing.map(|ask| reads_of(tree, || assert!((10_000..11_000).map(id).all(ask))))
    };
    let without = reads(with_kind(None));
    for settings in [ranged(), range_filters_only()] {
        for (with, without) in reads(settings).into_iter().zip(without) {
            assert!(
                without > 1_000 && 20 * with < without,
                "{with} of {without}"
            );
        }
    }
}

#[test]
fn a_scan_reads_only_the_blocks_that_its_span_reaches() {
    let (_, mut store) = create(small());
    put_table(&mut store, (0..1_000).map(id));
    let tree = store.tree();
    let blocks = &tree.tables().next().unwrap().index.blocks;
    let span = Span::new(blocks[2].0.clone(), Some(blocks[4].0.clone()));
    assert_eq!(reads_of(tree, || tree.scan(&span).for_each(drop)), 3);
}

/// A table states its own format, so one that is put back from an older backup works.
#[test]
fn tables_with_and_without_range_filters_work_in_one_store() {
    let [plain, filtered] = [small(), ranged()].map(|settings| {
        let (folder, mut store) = create(settings);
        for keys in [["a", "z"], ["b", "y"]] {
            put_table(&mut store, keys);
        }
        folder.files()
    });
    for (mut files, other) in [(plain.clone(), &filtered), (filtered.clone(), &plain)] {
        files.insert("000002.sst".into(), other["000002.sst"].clone());
        let mut store = Store::open(Memory::with_files(files)).unwrap();
        let skipping = |store: &Store| {
            let tables = store.tree().tables();
            let visits = tables.map(|table| table.plan_scan(&Span::prefix("m")));
            visits
                .filter(|&visit| visit == ScanPlan::SkippedByRange)
                .count()
        };
        assert_eq!(skipping(&store), 1);
        store
            .tree()
            .tables()
            .for_each(|table| table.verify().unwrap());
        let pairs = contents(store.tree()).unwrap();
        assert!(pairs.keys().eq([b"a", b"b", b"y", b"z"]));

        store.compact().unwrap();
        assert_eq!(contents(store.tree()).unwrap(), pairs);
        assert_eq!(skipping(&store), store.settings().range.iter().len());
    }
}
