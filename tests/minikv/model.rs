//! The store against a `BTreeMap`, over random operations and settings.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sstfilter::Kind;

use crate::store::{Batch, Prefix, Settings, Sizing, Store, Tree};
use crate::support::{Pairs, contents, create, small};

#[derive(Clone, Debug)]
enum Operation {
    /// Keys with the length of their value, or `None` to delete them.
    Write(Vec<(Vec<u8>, Option<usize>)>),
    Scan(Vec<u8>),
    Get(Vec<u8>),
    Flush,
    Compact,
    Reopen,
    Configure(Settings),
}

/// Few letters, so that keys repeat and share prefixes. They include the separator and both extremes.
fn key() -> impl Strategy<Value = Vec<u8>> {
    vec(prop::sample::select(&[0, b':', b'a', 0xff]), 0..6)
}

fn settings() -> impl Strategy<Value = Settings> {
    let kind = prop::option::weighted(0.9, prop::sample::select(Kind::ALL));
    let sizing = prop_oneof![
        (1.0..20.0).prop_map(Sizing::BitsPerKey),
        (1e-6..0.5).prop_map(Sizing::Rate),
        (1.0..60.0).prop_map(Sizing::Budget),
    ];
    let prefix = prop::option::weighted(
        0.8,
        prop_oneof![
            (1..5u32).prop_map(Prefix::Fixed),
            (1..3u32).prop_map(|nth| Prefix::Separator { byte: b':', nth }),
        ],
    );
    let partition_keys = prop::sample::select(&[1, 3, 1000]);
    (kind, sizing, prefix, partition_keys).prop_map(|(kind, sizing, prefix, partition_keys)| {
        Settings {
            kind,
            sizing,
            prefix,
            partition_keys,
            ..small()
        }
    })
}

fn operation() -> impl Strategy<Value = Operation> {
    let value = prop::option::weighted(0.75, prop_oneof![20 => 0..200usize, 1 => 3000..9000usize]);
    prop_oneof![
        20 => vec((key(), value), 0..30).prop_map(Operation::Write),
        8 => key().prop_map(Operation::Scan),
        8 => key().prop_map(Operation::Get),
        3 => Just(Operation::Flush),
        1 => Just(Operation::Compact),
        3 => Just(Operation::Reopen),
        1 => settings().prop_map(Operation::Configure),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 32,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The model has no filter, so this also shows that no prefix rule changes what a scan returns.
    #[test]
    fn the_store_agrees_with_a_btree_map(settings in settings(), operations in vec(operation(), 1..150)) {
        let (folder, mut store) = create(settings);
        let (mut model, mut written) = (Pairs::new(), Vec::new());
        for (step, operation) in operations.into_iter().enumerate() {
            match operation {
                Operation::Write(writes) => {
                    let mut batch = Batch::default();
                    for (key, len) in writes {
                        if let Some(value) = len.map(|len| vec![step as u8; len]) {
                            batch.put(&key, &value)?;
                            model.insert(key.clone(), value);
                        } else {
                            batch.delete(&key)?;
                            model.remove(&key);
                        }
                        written.push(key);
                    }
                    store.write(&batch)?;
                }
                Operation::Scan(prefix) => {
                    let found = store.tree().scan(&prefix).collect::<Result<Vec<_>, _>>()?;
                    let expected = model.iter().filter(|(key, _)| key.starts_with(&prefix));
                    prop_assert!(found.iter().map(|(key, value)| (key, value)).eq(expected));
                }
                Operation::Get(key) => prop_assert_eq!(store.tree().get(&key)?, model.get(&key).cloned()),
                Operation::Flush => store.flush()?,
                Operation::Compact => store.compact()?,
                Operation::Configure(settings) => store.configure(settings)?,
                Operation::Reopen => {
                    let settings = store.settings();
                    drop(store);
                    store = Store::open(folder.clone())?;
                    prop_assert_eq!(store.settings(), settings);
                }
            }
        }
        let tree = Tree::open(&folder)?;
        for key in written {
            prop_assert_eq!(tree.get(&key)?, model.get(&key).cloned());
        }
        prop_assert_eq!(contents(&tree)?, model);
        tree.tables().try_for_each(|table| table.verify())?;
    }
}
