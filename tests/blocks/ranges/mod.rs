//! Range filters.

mod damage;
mod law;
mod per_prefix;
mod rates;
mod writing;

use sstfilter::{AlignedBytes, RangeReader};

use crate::shapes::range_block;

fn range_filter(
    keys: impl IntoIterator<Item: AsRef<[u8]>>,
    bits: f64,
) -> RangeReader<AlignedBytes> {
    RangeReader::new(range_block(keys, bits)).unwrap()
}
