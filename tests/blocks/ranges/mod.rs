//! Range filters.

mod corruption;
mod no_false_negatives;
mod per_prefix;
mod rates;
mod writing;

use sstfilter::{AlignedBytes, RangeOptions, RangeReader};

use crate::support::shapes::{range_block, range_block_with};

type Filter = RangeReader<AlignedBytes>;

/// The trie range filter of sorted `keys`.
fn trie_filter(keys: impl IntoIterator<Item: AsRef<[u8]>>, bits: f64) -> Filter {
    RangeReader::new(range_block(keys, bits)).unwrap()
}

/// The filter of `keys`, which may come in any order.
fn filter(options: RangeOptions, keys: impl IntoIterator<Item: AsRef<[u8]>>) -> Filter {
    RangeReader::new(range_block_with(options, sorted(keys))).unwrap()
}

fn sorted(keys: impl IntoIterator<Item: AsRef<[u8]>>) -> Vec<Vec<u8>> {
    let mut keys: Vec<_> = keys.into_iter().map(|key| key.as_ref().to_vec()).collect();
    keys.sort_unstable();
    keys
}

/// How many of `prefixes` the filter does not rule out.
fn prefix_hits(filter: &Filter, prefixes: impl Iterator<Item: AsRef<[u8]>>) -> u64 {
    let answers = prefixes.map(|prefix| filter.may_contain_prefix(prefix));
    answers.map(u64::from).sum()
}
