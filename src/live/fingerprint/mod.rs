//! The fingerprint filters: an item is a few bits of its hash, in a cell of one of its buckets.

mod cells;
pub(super) mod cuckoo;
pub(super) mod dleft;
