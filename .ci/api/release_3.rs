//! Every public item that release 3 (version 0.1.1) added.

use sstfilter::{AnyReader, HashedKey, RangeOptions, probe_tables};

use super::*;

fn data() {
    variants! {
        BlockKind: Bloom Ribbon Partitioned PartitionIndex ClassicBloom SlicedBloom Scalable Counting DLeft Cuckoo Tile Range PrefixRange;
    }
    fields! { Info: Info { prefixes: Option<u64>, bound_bits: Option<u32> } }
    const _: usize = limits::MAX_NESTED_PREFIX_BYTES;
}

fn building() {
    use RangeOptions as O;
    methods! { Demand: absent_key_probes(&Demand) -> f64; }
    methods! { PrefixRule: every_separator(u8) -> PrefixRule; }
    methods! { O:
        per_prefix(PrefixRule, f64) -> Result<O>; with_bound_bits(O, u32) -> Result<O>;
        prefix_rule(&O) -> Option<&PrefixRule>; expected_rate(&O) -> Option<f64>;
    }
}

/// The return type has no name, and lets its auto traits show through.
fn lookups<'a, B: AsRef<[u8]> + 'a>(
    key: &HashedKey<'_>,
    filters: impl IntoIterator<Item: Into<Option<&'a AnyReader<B>>>, IntoIter: Clone>,
    readers: &[AnyReader<&[u8]>],
    optional: &[Option<AnyReader<&[u8]>>],
) {
    fn yields<T>(_: impl Iterator<Item = T>) {}
    fn is_auto(_: impl Auto) {}
    yields::<bool>(probe_tables::<B>(key, filters));
    is_auto((probe_tables(key, readers), probe_tables(key, optional)));
}
