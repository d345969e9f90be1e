//! One key against the filters of many tables: the inlined probes and the general ones give one answer.

use std::cell::Cell;

use sstfilter::{
    AnyReader, Backend, Compression, Contents, HashedKey, Hashing, Kind, Options, ReadOptions,
    Secret, probe_tables,
};

use crate::support::*;

/// Enough for Tile to have lines, and for Ribbon to bump keys.
const KEYS: u32 = 2500;

fn keyed() -> Hashing {
    Hashing::Keyed(Secret::new([7; 16]))
}

/// A filter of `keys` for each way in which a reader can take or leave its fast path.
fn every_shape(kind: Kind, keys: &[String]) -> Vec<Vec<u8>> {
    let plain = uncompressed(rate(kind, 0.01));
    let sizes = [0.3, 1.0 / 128.0, 0.003, 1.0 / 256.0, 1e-4].map(|each| rate(kind, each));
    let others: [Options; _] = [
        bits(kind, 7.5),
        plain.clone().with_compression(Compression::Always),
        plain.clone().with_hashing(keyed()),
        with_rule(&plain, "fixed:5", Contents::KeysAndPrefixes),
        with_rule(&plain, "fixed:5", Contents::PrefixesOnly),
    ];
    let whole = sizes
        .iter()
        .chain(&others)
        .map(|options| stored(options, keys, None));
    let few = [0, 100].map(|count| stored(&plain, &keys[..count], None));
    whole
        .chain([stored(&plain, keys, Some(1000))])
        .chain(few)
        .collect()
}

#[test]
fn a_lookup_answers_as_each_portable_reader_does_by_key() {
    let keys = text_keys(0..2 * KEYS);
    let added = &keys[..KEYS as usize];
    let blocks: Vec<_> = Kind::ALL
        .iter()
        .flat_map(|&kind| every_shape(kind, added))
        .collect();
    let with_secret = ReadOptions::new().with_hashing(keyed());
    let open = |options: &ReadOptions| -> Vec<_> {
        let open = |block| AnyReader::with_options(block, options).ok();
        blocks.iter().map(open).collect()
    };
    for options in [ReadOptions::new(), with_secret] {
        let filters = open(&options);
        let portable = open(&options.with_backend(Backend::Portable).unwrap());
        for key in &keys {
            let by_key = |filter: &Option<AnyReader<_>>| {
                filter.as_ref().is_none_or(|filter| filter.may_contain(key))
            };
            let expected: Vec<_> = portable.iter().map(by_key).collect();
            for hashing in [Hashing::Xxh3, keyed(), Hashing::Caller(0)] {
                let answers: Vec<_> =
                    probe_tables(&HashedKey::new(key, &hashing), &filters).collect();
                assert_eq!(answers, expected, "{key}, {hashing:?}");
            }
            let holds_key =
                |filter: &AnyReader<_>| filter.keys() > 100 && key <= &added[added.len() - 1];
            for (filter, answer) in filters.iter().zip(expected) {
                assert!(answer || !filter.as_ref().is_some_and(holds_key), "{key}");
            }
        }
    }
}

/// Bytes that count how often a reader asks for them.
struct Counted(Vec<u8>, Cell<usize>);

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        self.1.set(self.1.get() + 1);
        &self.0
    }
}

#[test]
fn a_lookup_prefetches_every_table_and_probes_only_as_far_as_it_is_read() {
    let bytes = stored(&bits(Kind::Bloom, 10.0), text_keys(0..100), None);
    let filters = [(); 3].map(|()| AnyReader::new(Counted(bytes.clone(), Cell::new(0))).unwrap());
    let accesses = || filters.each_ref().map(|filter| filter.get_ref().1.take());
    accesses();
    let key = HashedKey::new("00001:1", &Hashing::Xxh3);
    let mut answers = probe_tables(&key, &filters);
    assert_eq!(accesses(), [1, 1, 1]);
    assert_eq!(answers.next(), Some(true));
    assert_eq!(accesses(), [1, 0, 0]);
}
