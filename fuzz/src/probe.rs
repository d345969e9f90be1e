//! Opens bytes with every reader, probes them in every way, and checks that the results agree.

use std::hint::black_box;

use sstfilter::{
    AnyReader, BlockKind, Error, FilterReader, Info, KeyHash, Kind, PartitionIndex,
    PartitionedReader, RangeReader, ReadOptions, identify, inspect, may_contain_each,
    probe_trusted, read_block,
};

use crate::recipe::{custom_rule, keyed, numbered_key};
use crate::reseal::is_compressed;

/// The limit on a block's decompressed size: small enough that no input is slow, and large enough for every
/// seed.
pub const INFLATE_LIMIT: u64 = 256 << 10;

/// Options for a verified open, with the secret, the custom rule and a small limit on decompression.
pub fn read_options() -> ReadOptions {
    ReadOptions::new()
        .with_inflate_limit(INFLATE_LIMIT)
        .with_prefix_rule(custom_rule())
        .with_hashing(keyed())
}

/// Keys that the seeds hold, keys that they do not, and keys that the fuzzer steers.
pub fn probe_keys(data: &[u8]) -> Vec<Vec<u8>> {
    let steered = data.rchunks(8).take(6).map(<[u8]>::to_vec);
    let numbered = (0..24).map(|n| numbered_key(n * n));
    numbered
        .chain(steered)
        .chain([vec![], vec![0xff; 9]])
        .collect()
}

/// The answers to `keys` as keys, as prefixes and as raw hashes. Single and batched probes must agree.
pub fn answers<B: AsRef<[u8]>>(reader: &FilterReader<B>, keys: &[Vec<u8>]) -> Vec<bool> {
    let mut by_key = vec![false; keys.len()];
    reader.may_contain_keys(keys, &mut by_key);
    for (key, &batched) in keys.iter().zip(&by_key) {
        assert_eq!(reader.may_contain(key), batched);
        assert!(reader.may_contain_hash(KeyHash::of(key)) || !batched);
    }

    let raw = keys
        .iter()
        .filter_map(|key| key.first_chunk())
        .map(|&bytes| u64::from_le_bytes(bytes));
    let hashes: Vec<_> = raw
        .chain([0, 1, 1 << 63, u64::MAX])
        .map(KeyHash::from_u64)
        .collect();
    let mut by_hash = vec![false; hashes.len()];
    reader.may_contain_hashes(&hashes, &mut by_hash);
    for (&hash, &batched) in hashes.iter().zip(&by_hash) {
        assert_eq!(reader.may_contain_hash(hash), batched);
        assert!(may_contain_each(hash, [reader]).eq([batched]));
    }

    let by_prefix = keys.iter().map(|key| reader.may_contain_prefix(key));
    by_key.into_iter().chain(by_hash).chain(by_prefix).collect()
}

/// Checks that the statistics are finite and in range, whatever the bytes were.
pub fn check_info(info: &Info, available: usize) {
    // Sums of many shares may round a little past 1.
    let share = 0.0..=1.0 + 1e-9;
    assert!(
        info.bytes <= available as u64 && info.bits_per_key.is_finite(),
        "{info:?}"
    );
    assert!(
        share.contains(&info.fill) && share.contains(&info.expected_rate),
        "{info:?}"
    );
}

/// Gives `bytes` to every reader of tables' filters.
pub fn open_every_way(bytes: &[u8]) {
    let keys = probe_keys(bytes);
    let info = inspect(bytes, &read_options())
        .map_err(|error| black_box(error.to_string()))
        .ok();
    if let Some(info) = &info {
        check_info(info, bytes.len());
        assert_eq!(identify(bytes).ok(), Some(info.kind));
    }
    // Describing needs no secret, and probing needs the right one.
    let any = AnyReader::with_options(bytes, &read_options());
    let index = PartitionIndex::with_options(bytes, &read_options());
    let locked = [any.as_ref().err(), index.as_ref().err()]
        .iter()
        .any(|error| matches!(error, Some(Error::WrongHash { .. })));
    let kind = info.filter(|_| !locked).map(|info| info.kind);

    let is_block = open_block(bytes, &keys);
    assert_eq!(
        is_block,
        Kind::ALL.iter().any(|&each| kind == Some(each.into()))
    );
    let is_partitioned = open_partitioned(bytes, &keys, &read_options());
    // Partitions that are hashed unlike their index can be described, but not probed.
    assert!(!is_partitioned || kind == Some(BlockKind::Partitioned));
    assert!(any.is_ok() || !(is_block || kind == Some(BlockKind::Partitioned)));
    let is_index = open_index(bytes, &keys, &read_options());
    assert_eq!(is_index, kind == Some(BlockKind::PartitionIndex));

    assert_eq!(
        open_range_filter(bytes, &keys),
        matches!(kind, Some(BlockKind::Range | BlockKind::PrefixRange))
    );

    let is_partitioned_on_trust = open_partitioned(bytes, &keys, &read_options().trusted());
    let is_index_on_trust = open_index(bytes, &keys, &read_options().trusted());
    assert!(is_partitioned_on_trust >= is_partitioned && is_index_on_trust >= is_index);
}

/// Whether `bytes` open as a verified block.
fn open_block(bytes: &[u8], keys: &[Vec<u8>]) -> bool {
    let options = read_options();
    let trusted = FilterReader::with_options(bytes, &options.clone().trusted())
        .ok()
        .map(|reader| {
            check_info(&reader.info(), bytes.len());
            answers(&reader, keys)
        });
    if is_compressed(bytes) {
        assert!(probe_trusted(bytes, KeyHash::of("")).is_err());
    } else {
        // `trusted` takes no limit on decompression, so it gets only uncompressed blocks.
        let reader = FilterReader::trusted(bytes).ok();
        // Only a reader with no secret takes bare hashes.
        black_box(reader.as_ref().map(|reader| answers(reader, keys)));
        for hash in keys.iter().take(8).map(KeyHash::of) {
            let direct = probe_trusted(bytes, hash).ok();
            assert!(
                reader
                    .as_ref()
                    .is_none_or(|reader| direct == Some(reader.may_contain_hash(hash)))
            );
        }
    }
    let streamed = read_block(bytes).and_then(|block| FilterReader::with_options(block, &options));
    let streamed = streamed.ok().map(|reader| answers(&reader, keys));
    let verified = FilterReader::with_options(bytes, &options)
        .ok()
        .map(|reader| answers(&reader, keys));
    assert_eq!(verified, streamed);
    assert!(verified.is_none() || verified == trusted);
    verified.is_some()
}

/// Whether `bytes` open as a verified range filter.
fn open_range_filter(bytes: &[u8], keys: &[Vec<u8>]) -> bool {
    let answers = |reader: RangeReader<_>| {
        check_info(&reader.info(), bytes.len());
        let pairs = keys.iter().zip(&keys[1..]);
        let each = pairs.map(|(key, next)| {
            let between = reader.may_contain_range(&key[..]..&next[..]);
            [
                reader.may_contain(key),
                reader.may_contain_prefix(key),
                between,
            ]
        });
        each.collect::<Vec<_>>()
    };
    let trusted = RangeReader::trusted(bytes).ok().map(answers);
    let verified = RangeReader::new(bytes).ok().map(answers);
    assert!(verified.is_none() || verified == trusted);
    verified.is_some()
}

/// Whether `bytes` open as a whole partitioned filter.
fn open_partitioned(bytes: &[u8], keys: &[Vec<u8>], options: &ReadOptions) -> bool {
    let Ok(reader) = PartitionedReader::with_options(bytes, options) else {
        return false;
    };
    for key in keys {
        // An engine with its own cache gets the same answers, and a corrupt partition answers "may contain".
        let open = |partition: sstfilter::Partition<'_>| {
            let range = partition.range();
            partition
                .open(&bytes[range.start as usize..range.end as usize])
                .ok()
        };
        let by_key = open(reader.index().partition_for_key(key));
        assert_eq!(
            reader.may_contain(key),
            by_key.is_none_or(|part| part.may_contain(key))
        );
        let by_prefix = open(reader.index().partition_for_prefix(key));
        assert_eq!(
            reader.may_contain_prefix(key),
            by_prefix.is_none_or(|part| part.may_contain_prefix(key))
        );
    }
    let info = reader.info().inspect(|info| check_info(info, bytes.len()));
    assert!(info.is_err() || reader.damaged().next().is_none());
    info.is_ok()
}

/// Whether `bytes` open as an index.
fn open_index(bytes: &[u8], keys: &[Vec<u8>], options: &ReadOptions) -> bool {
    let Ok(index) = PartitionIndex::with_options(bytes, options) else {
        return false;
    };
    assert!(
        index
            .partitions()
            .flat_map(|part| [part.range().start, part.range().end])
            .is_sorted()
    );
    for key in keys {
        for partition in [
            index.partition_for_key(key),
            index.partition_for_prefix(key),
        ] {
            assert!(!partition.range().is_empty() && partition.open(bytes).is_err());
        }
    }
    true
}
