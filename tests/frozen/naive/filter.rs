//! FORMAT.md's probes for keys and prefixes, in a whole or a partitioned filter.

use siphasher::sip::SipHasher13;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::block::{Block, int};
use super::probe::probe;

/// The seed of XXH3, and the first n of D(n).
type Purpose = (u64, u8);
const KEY: Purpose = (0, 0);
const PREFIX: Purpose = (0x7072_6566_6978_6573, 2);

fn hash(block: &Block, (seed, n): Purpose, bytes: &[u8]) -> u64 {
    let d = |n| SipHasher13::new_with_key(&crate::frozen::fixtures::SECRET).hash(&[n]);
    match block.hash {
        1 => xxh3_64_with_seed(bytes, seed),
        3 if block.hash_check == d(4) => SipHasher13::new_with_keys(d(n), d(n + 1)).hash(bytes),
        other => panic!("cannot compute hash {other}"),
    }
}

/// The prefix of `key` under the block's rule. This reader has no named rules.
pub fn prefix<'a>(block: &Block, key: &'a [u8]) -> Option<&'a [u8]> {
    let rule = &block.trailer;
    match rule[..] {
        [] | [3, _, ..] => None,
        [1, _, _, _, _] => key.get(..int(rule, 1, 4) as usize),
        [2, _, _, _, _, separator] => (0..key.len())
            .filter(|&i| key[i] == separator)
            .nth(int(rule, 1, 4) as usize - 1)
            .map(|i| &key[..=i]),
        [4, separator] => (0..key.len().min(4096))
            .rfind(|&i| key[i] == separator)
            .map(|i| &key[..=i]),
        _ => panic!("unknown rule {rule:?}"),
    }
}

fn probe_prefix(block: &Block, start: &[u8]) -> bool {
    prefix(block, start).is_none_or(|prefix| probe(block, hash(block, PREFIX, prefix)))
}

/// Bounds and their partitions. A whole filter is one partition.
pub struct Filter(pub Vec<(Vec<u8>, Block)>);

impl Filter {
    pub fn open(bytes: &[u8]) -> Self {
        let first = Block::open(bytes);
        if first.kind != 3 {
            assert_eq!(first.length, bytes.len());
            return Self(vec![(Vec::new(), first)]);
        }
        assert_eq!((first.hash, first.flags, first.length), (1, 0, 64));
        assert_eq!([first.k, first.m, first.keys], [0; 3]);

        let footer = bytes.len() - 16;
        assert_eq!(int(bytes, footer, 8), !int(bytes, footer + 8, 8));
        let index_start = footer - int(bytes, footer, 8) as usize;
        let index = Block::open(&bytes[index_start..footer]);
        assert_eq!((index.kind, index.compressed), (4, false));
        assert_eq!(index_start + index.length, footer);

        let (mut entries, mut offset) = (&index.payload[..], 64);
        let mut partitions = Vec::new();
        for _ in 0..index.m {
            let end = offset + int(entries, 0, 4) as usize;
            let block = Block::open(&bytes[offset..end]);
            assert_eq!(block.checksum, int(entries, 4, 4));
            assert_eq!((u64::from(block.kind), block.compressed), (index.k, false));
            assert_eq!((block.flags, &block.trailer), (index.flags, &index.trailer));
            assert_eq!(
                (block.hash, block.hash_check),
                (index.hash, index.hash_check)
            );
            assert_eq!(offset + block.length, end);
            offset = end.next_multiple_of(64);
            assert!(bytes[end..offset].iter().all(|&byte| byte == 0));

            let (bound, rest) = entries[16..].split_at(int(entries, 8, 8) as usize);
            partitions.push((bound.to_vec(), block));
            entries = rest;
        }
        assert!(entries.is_empty() && offset == index_start);
        assert_eq!(index.keys, partitions.iter().map(|p| p.1.keys).sum::<u64>());
        Self(partitions)
    }

    pub fn partition_of(&self, key: &[u8]) -> usize {
        self.0.iter().rposition(|p| p.0[..] <= *key).unwrap()
    }

    pub fn may_contain(&self, key: &[u8]) -> bool {
        let block = &self.0[self.partition_of(key)].1;
        if block.flags & 1 == 0 {
            probe(block, hash(block, KEY, key))
        } else {
            probe_prefix(block, key)
        }
    }

    pub fn may_contain_prefix(&self, start: &[u8]) -> bool {
        let i = self.partition_of(start);
        let next = self.0.get(i + 1).filter(|p| p.0.starts_with(start));
        probe_prefix(&next.unwrap_or(&self.0[i]).1, start)
    }
}
