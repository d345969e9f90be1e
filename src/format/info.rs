//! What a block reports about itself.

use alloc::string::String;

use crate::kind::{BlockKind, HashKind, Kind};

/// A description of a stored filter.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Info {
    /// The format version.
    pub version: u32,
    /// What the block holds.
    pub kind: BlockKind,
    /// The filter's main parameter. For Bloom, it is the bits set per key. For Ribbon, it is the
    /// bits per slot, though some slots may have one more. For Tile, it is the columns of a line,
    /// or as for Ribbon if there are no lines.
    ///
    /// For a partitioned filter, it is the largest k of any partition. For a trie range filter, it
    /// is the most bits that a leaf keeps. For a prefix range filter, it is the bits in a
    /// fingerprint.
    pub k: u32,
    /// The size of the filter before compression. For a table's filter, it is in bits.
    pub m: u64,
    /// The number of keys and prefixes. Ribbon and Tile count each distinct one once. So does
    /// Bloom, except that it may count non-adjacent duplicates if they are too few to affect its
    /// size.
    pub keys: u64,
    /// The stored size in bytes, including the header.
    pub bytes: u64,
    /// The stored bits per key, including the header, or 0 if there are no keys.
    pub bits_per_key: f64,
    /// The fraction of the bits that are set.
    pub fill: f64,
    /// The false-positive rate, computed from the stored bits. The rate that options promise is the
    /// mean of this over all sets of keys.
    ///
    /// A trie range filter's rate depends on the ranges that are queried, so it reports 1 if it has
    /// any keys. A prefix range filter reports the rate for a prefix that no key has.
    pub expected_rate: f64,
    /// The CRC-32 of the bytes after the header; for a partitioned filter, that of its index.
    pub checksum: u32,
    /// Whether the payload is compressed.
    pub compressed: bool,
    /// Whether whole keys were added, rather than their prefixes only.
    pub whole_keys: bool,
    /// The rule that made the prefixes, as [`PrefixRule`](crate::PrefixRule) displays it.
    pub prefix_rule: Option<String>,
    /// The number of partitions, if the filter is partitioned.
    pub partitions: Option<u64>,
    /// The kind of the partitions, if the filter is partitioned.
    pub partition_kind: Option<Kind>,
    /// The function that hashed the keys. A trie range filter hashes no keys, and reports the
    /// default.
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

/// The part of [`Info`] that only a filter's own code can compute.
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
