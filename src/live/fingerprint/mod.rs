//! The cuckoo and d-left filters. Both store a fingerprint of each item in a cell of one of the item's
//! buckets.

mod cells;
pub(super) mod cuckoo;
pub(super) mod dleft;
