//! The store against a `BTreeMap`, over random operations and settings.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sstfilter::Kind;

use super::store::{Batch, Prefix, RangeSizing, Settings, Sizing, Span, Store, Tree};
use super::support::{Pairs, contents, create, small};

#[derive(Clone, Debug)]
enum Operation {
    /// Keys with the length of their value, or `None` to delete them.
    Write(Vec<(Vec<u8>, Option<usize>)>),
    /// A prefix, a low bound and a high one, in any order.
    Scan(Vec<u8>, Vec<u8>, Option<Vec<u8>>),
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

/// Also with bytes that no key has, next to those that keys have.
fn bound() -> impl Strategy<Value = Vec<u8>> {
    let last = prop::option::of(prop::sample::select(&[1, b';', b'b', 0xfe]));
    (key(), last).prop_map(|(key, last)| key.into_iter().chain(last).collect())
}

/// Bounds that start alike, since filters rule out only short ranges.
fn short_scan() -> impl Strategy<Value = Operation> {
    (key(), bound(), bound(), 0..4usize).prop_map(|(start, a, b, len)| {
        let [a, b] = [a, b].map(|end| [&start[..len.min(start.len())], &end].concat());
        Operation::Scan(Vec::new(), a.clone().min(b.clone()), Some(a.max(b)))
    })
}

fn settings() -> impl Strategy<Value = Settings> {
    let kind = prop::option::weighted(0.75, prop::sample::select(Kind::ALL));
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
            prop::sample::select(&[b':', 0xff]).prop_map(Prefix::EverySeparator),
        ],
    );
    let partition_keys = prop::sample::select(&[1, 3, 1000]);
    let per_prefix = (1e-6..0.5, prop::option::of(0..=64u8));
    let range = prop::option::weighted(
        0.8,
        prop_oneof![
            (1.0..40.0).prop_map(RangeSizing::Trie),
            per_prefix.prop_map(|(rate, bound_bits)| RangeSizing::PerPrefix { rate, bound_bits }),
        ],
    );
    (kind, sizing, prefix, range, partition_keys).prop_map(
        |(kind, sizing, prefix, range, partition_keys)| Settings {
            kind,
            sizing,
            prefix,
            range: range.filter(|range| prefix.is_some() || matches!(range, RangeSizing::Trie(_))),
            partition_keys,
            ..small()
        },
    )
}

fn operation() -> impl Strategy<Value = Operation> {
    let value = prop::option::weighted(0.75, prop_oneof![20 => 0..200usize, 1 => 3000..9000usize]);
    prop_oneof![
        20 => vec((key(), value), 0..30).prop_map(Operation::Write),
        8 => key().prop_map(|prefix| Operation::Scan(prefix, Vec::new(), None)),
        4 => (key(), bound(), prop::option::of(bound()))
            .prop_map(|(prefix, low, high)| Operation::Scan(prefix, low, high)),
        12 => short_scan(),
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

    /// The model has no filter, so this also shows that no filter or rule changes what a scan returns.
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
                Operation::Scan(prefix, low, high) => {
                    let span = Span::new(low.clone(), high.clone()).and(Span::prefix(&prefix));
                    let found = store.tree().scan(&span).collect::<Result<Vec<_>, _>>()?;
                    let expected = model.iter().filter(|&(key, _)| {
                        key.starts_with(&prefix) && *key >= low && high.as_ref().is_none_or(|high| key < high)
                    });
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
