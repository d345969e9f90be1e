//! Blocks hashed under a secret, or by the caller.

use sstfilter::{
    AnyReader, Contents, Error, FilterReader, FilterWriter, HashKind, HashedKey, Hashing, KeyHash,
    Kind, Options, PartitionIndex, PartitionedWriter, ReadOptions, Secret, inspect, live,
    may_contain_each, probe_tables, probe_trusted,
};

use crate::support::*;

fn keyed(byte: u8) -> Hashing {
    Hashing::Keyed(Secret::new([byte; 16]))
}

fn all_hashings() -> [Hashing; 5] {
    [
        Hashing::Xxh3,
        keyed(1),
        keyed(2),
        Hashing::Caller(0),
        Hashing::Caller(7),
    ]
}

fn reading(hashing: &Hashing) -> ReadOptions {
    ReadOptions::new().with_hashing(hashing.clone())
}

/// The filter of 3,000 keys, written and opened with `hashing`.
fn open(options: &Options, hashing: Hashing, partition_keys: Option<usize>) -> AnyReader<Vec<u8>> {
    let options = options.clone().with_hashing(hashing);
    let bytes = stored(&options, text_keys(0..3000), partition_keys);
    AnyReader::with_options(bytes, &reading(options.hashing())).unwrap()
}

/// Each kind with no rule and with each use of a rule, whole and partitioned.
fn all_forms(hashing: &Hashing) -> Vec<(Options, Option<usize>)> {
    let mut forms = Vec::new();
    for &kind in Kind::ALL {
        let plain = rate(kind, 0.01).with_hashing(hashing.clone());
        for options in [
            with_rule(&plain, "fixed:5", Contents::KeysAndPrefixes),
            with_rule(&plain, "fixed:5", Contents::PrefixesOnly),
            plain.clone(),
        ] {
            forms.extend([(options.clone(), None), (options, Some(700))]);
        }
    }
    forms
}

#[test]
fn keys_chosen_to_pass_an_open_filter_pass_a_keyed_one_at_the_rate() {
    // They lie between stored keys, and so reach every partition.
    let candidates: Vec<_> = (0..200_000)
        .map(|i| format!("{:05}+{i}", i % 300))
        .collect();
    for &kind in Kind::ALL {
        for partition_keys in [None, Some(700)] {
            let open = |hashing| open(&rate(kind, 0.01), hashing, partition_keys);
            let guarded = open(keyed(1));
            for known in [open(Hashing::Xxh3), open(keyed(2))] {
                let chosen: Vec<_> = candidates
                    .iter()
                    .filter(|key| known.may_contain(key))
                    .collect();
                let passing = chosen.iter().filter(|key| guarded.may_contain(key)).count();
                println!("{kind}: {passing} of {} chosen keys pass", chosen.len());
                assert!(
                    chosen.len() > 1000 && passing as u64 <= most_hits(chosen.len() as u64, 0.01)
                );
            }
        }
    }
}

#[test]
fn prefixes_are_keyed_too() {
    let options = with_rule(&rate(Kind::Ribbon, 0.01), "fixed:5", Contents::PrefixesOnly);
    let [known, guarded] = [Hashing::Xxh3, keyed(1)].map(|hashing| open(&options, hashing, None));
    let candidates = (300..100_000).map(|i| format!("{i:05}"));
    let chosen: Vec<_> = candidates
        .filter(|prefix| known.may_contain_prefix(prefix))
        .collect();
    let passing = chosen
        .iter()
        .filter(|prefix| guarded.may_contain_prefix(prefix));
    assert!(chosen.len() > 200 && passing.count() as u64 <= most_hits(chosen.len() as u64, 0.01));
}

/// Probes in every way, with hashes from every hash function.
fn assert_holds(filter: &AnyReader<&[u8]>, keys: &[String]) {
    let bare: Vec<_> = keys.iter().map(KeyHash::of).collect();
    let (mut by_key, mut by_hash) = (vec![false; keys.len()], vec![false; keys.len()]);
    filter.may_contain_keys(keys, &mut by_key);
    filter.may_contain_hashes(&bare, &mut by_hash);
    assert!(!by_key.contains(&false) && !by_hash.contains(&false));
    // A keyed hash must match even in a table that was written before the secret was set.
    let secret_hash = |key: &String| keyed(1).of_key(key.as_bytes()).unwrap();
    let by_secret: Vec<_> = keys.iter().map(secret_hash).collect();
    filter.may_contain_hashes(&by_secret, &mut by_hash);
    assert!(!by_hash.contains(&false) && by_secret.iter().all(|&h| filter.may_contain_hash(h)));
    let hashings = all_hashings();
    for (key, &hash) in keys.iter().zip(&bare) {
        assert!(filter.may_contain(key) && filter.may_contain_prefix(key));
        assert!(filter.may_contain_hash(hash));
        for hashing in &hashings {
            assert!(filter.may_contain_hashed(&HashedKey::new(key, hashing)));
        }
    }
}

#[test]
fn no_way_of_opening_a_keyed_block_gives_a_false_negative() {
    let keys = text_keys(0..2000);
    for (options, partition_keys) in all_forms(&keyed(1)) {
        let bytes = stored(&options.with_build_check(), &keys, partition_keys);
        for (i, hashing) in all_hashings().iter().enumerate() {
            for options in [reading(hashing), reading(hashing).trusted()] {
                match AnyReader::with_options(&bytes[..], &options) {
                    Ok(filter) if i == 1 => assert_holds(&filter, &keys),
                    Err(Error::WrongHash {
                        recorded: HashKind::Keyed,
                        ..
                    }) if i != 1 => {}
                    other => panic!("{hashing:?} gave {other:?}"),
                }
            }
        }
        assert!(probe_trusted(&bytes, KeyHash::of(&keys[0])).is_err());
        assert!(live::MemtableFilter::from_bytes(&bytes).is_err());
        if let Ok(filter) = FilterReader::with_options(&bytes, &reading(&keyed(1))) {
            for key in &keys {
                assert!(may_contain_each(KeyHash::of(key), [&filter]).eq([true]));
            }
        }
        let info = inspect(&bytes, &ReadOptions::new()).unwrap();
        assert!(info.hash == HashKind::Keyed && info.expected_rate < 0.02);
    }
}

#[test]
fn a_fetched_partition_needs_the_secret_too() {
    let mut bytes = Vec::new();
    let options = rate(Kind::Bloom, 1e-6).with_hashing(keyed(1));
    let mut writer = PartitionedWriter::new(&mut bytes, options).unwrap();
    writer.add("apple").unwrap();
    let extent = writer.finish().unwrap();
    let fetch = |range: std::ops::Range<u64>| &bytes[range.start as usize..range.end as usize];
    let index = fetch(extent.index);
    assert_err!(PartitionIndex::new(index), Error::WrongHash { .. });
    let index = PartitionIndex::with_options(index, &reading(&keyed(1))).unwrap();
    let partition = index.partition_for_key("apple");
    let block = fetch(partition.range());
    assert_err!(FilterReader::new(block), Error::WrongHash { .. });
    let filter = partition.open(block).unwrap();
    assert!(filter.may_contain("apple") && !filter.may_contain("pear"));
}

#[test]
fn a_hashed_key_filters_in_old_and_new_tables_alike() {
    let (keys, absent) = (text_keys(0..2000), text_keys(2000..6000));
    for (options, partition_keys) in [all_forms(&Hashing::Xxh3), all_forms(&keyed(1))].concat() {
        let bytes = stored(&options, &keys, partition_keys);
        let filter = AnyReader::with_options(&bytes[..], &reading(&keyed(1))).unwrap();
        assert_holds(&filter, &keys);
        let mut answers = vec![true; absent.len()];
        filter.may_contain_keys(&absent, &mut answers);
        assert!(answers.iter().filter(|&&answer| answer).count() < absent.len() / 10);
        for hashing in all_hashings() {
            let probe = |key| filter.may_contain_hashed(&HashedKey::new(key, &hashing));
            assert!(absent.iter().map(probe).eq(answers.iter().copied()));
        }
    }
}

#[test]
fn a_callers_block_answers_only_its_own_hashes() {
    // With this many keys, every kind has a fast path.
    let own = || hashes(0..2500).map(|hash| KeyHash::from_u64(!hash.to_u64()));
    for &kind in Kind::ALL {
        // XXH3 stores 0 in the same header field, so only the hash's kind tells the two apart.
        let options = rate(kind, 1e-4).with_hashing(Hashing::Caller(0));
        let bytes = block(&options, own());
        for hashing in [Hashing::Xxh3, keyed(1), Hashing::Caller(7)] {
            let opened = FilterReader::with_options(&bytes, &reading(&hashing));
            assert_err!(
                opened,
                Error::WrongHash {
                    recorded: HashKind::Caller,
                    ..
                }
            );
        }
        assert!(probe_trusted(&bytes, KeyHash::of("key")).is_err());
        let filter = AnyReader::with_options(&bytes, &reading(options.hashing())).unwrap();
        assert!(own().all(|hash| filter.may_contain_hash(hash)) && filter.may_contain("key"));
        assert!(!filter.may_contain_hash(KeyHash::of("key")));
        assert!(probe_tables(&HashedKey::new("key", &Hashing::Xxh3), [&filter]).eq([true]));

        // A block of XXH3 hashes would give false negatives for the caller's hashes.
        let other = block(&rate(kind, 0.01), hashes(0..10));
        assert!(FilterReader::with_options(other, &reading(options.hashing())).is_err());
        assert!(PartitionedWriter::new(Vec::new(), options).is_err());
    }
}

#[test]
fn a_key_that_the_writer_could_not_hash_is_still_found() {
    for hashing in [keyed(1), Hashing::Caller(7)] {
        let mut writer = FilterWriter::new(rate(Kind::Bloom, 1e-6).with_hashing(hashing.clone()));
        writer.add("by key");
        writer.add_hash(KeyHash::of("by hash"));
        let block = writer.finish().unwrap();
        let filter = AnyReader::with_options(&block[..], &reading(&hashing)).unwrap();
        assert_holds(&filter, &["by key", "by hash"].map(String::from));
        assert_eq!(filter.info().unwrap().expected_rate, 1.0);
    }
}

#[test]
fn debug_output_is_the_same_under_any_secret() {
    let [first, second] = [keyed(1), keyed(2)].map(|hashing| {
        let options = rate(Kind::Bloom, 0.01).with_hashing(hashing.clone());
        format!(
            "{:?}",
            (options, reading(&hashing), HashedKey::new("key", &hashing))
        )
    });
    assert_eq!(first, second);
}
