//! What a block reports about itself.

use alloc::string::String;

use crate::kind::{BlockKind, HashKind, Kind};

/// The facts of a stored filter.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Info {
    /// The format version.
    pub version: u32,
    /// What the block holds.
    pub kind: BlockKind,
    /// Bloom: the bits set for each key. Ribbon: the bits in each slot, though some slots may have
    /// one more. Tile: the columns of a line, or as for Ribbon if it has no lines.
    /// Partitioned: the largest k of any partition. Range: the most bits that a leaf of its trie keeps.
    /// Prefix range: the bits in a fingerprint.
    pub k: u32,
    /// The size of the filter before compression: in bits, for a table's filter.
    pub m: u64,
    /// The keys and prefixes that it holds. Ribbon and Tile count each once. Bloom does too, except
    /// that it may count scattered repeats while they are too few to matter for its size.
    pub keys: u64,
    /// The stored size, header included.
    pub bytes: u64,
    /// The stored bits for each key, header included; 0 if there are no keys.
    pub bits_per_key: f64,
    /// The share of the bits that are ones.
    pub fill: f64,
    /// The chance that an absent key is answered "may contain", worked out from the bits. The rate
    /// that options promise is the mean of this over all sets of keys.
    ///
    /// A trie range filter's rate depends on the ranges queried, so one that has keys gives 1. A prefix
    /// range filter gives the rate for a prefix that no key has.
    pub expected_rate: f64,
    /// The CRC-32 of the bytes after the header; for a partitioned filter, that of its index.
    pub checksum: u32,
    /// Whether the bits are compressed.
    pub compressed: bool,
    /// Whether whole keys were added, rather than their prefixes only.
    pub whole_keys: bool,
    /// The rule that made the prefixes, as [`PrefixRule`](crate::PrefixRule) displays it.
    pub prefix_rule: Option<String>,
    /// The number of partitions, if the filter is partitioned.
    pub partitions: Option<u64>,
    /// The kind of the partitions, if the filter is partitioned.
    pub partition_kind: Option<Kind>,
    /// The function that hashed the keys. A trie range filter hashes none, and gives the default.
    pub hash: HashKind,
    /// The number of prefixes in a prefix range filter.
    pub prefixes: Option<u64>,
    /// The bits that a prefix range filter stores for each of a prefix's two bounds.
    pub bound_bits: Option<u32>,
}

impl Info {
    pub(crate) fn bits_per_key(bytes: u64, keys: u64) -> f64 {
        if keys == 0 {
            0.0
        } else {
            8.0 * bytes as f64 / keys as f64
        }
    }
}

/// The part of [`Info`] that only a filter's own code can work out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Density {
    pub(crate) fill: f64,
    pub(crate) expected_rate: f64,
}

#[inline(always)]
pub(crate) fn count_ones(bytes: &[u8]) -> u64 {
    let (words, rest) = bytes.as_chunks();
    let words = words
        .iter()
        .map(|&word| u64::from_ne_bytes(word).count_ones());
    words
        .chain(rest.iter().map(|byte| byte.count_ones()))
        .map(u64::from)
        .sum()
}
