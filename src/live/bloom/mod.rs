//! The Bloom filters, which map each item to k positions in an array of bits or counters.

#[cfg(target_has_atomic = "64")]
pub(super) mod atomic;
pub(super) mod bits;
pub(super) mod counting;
#[cfg(target_has_atomic = "64")]
pub(super) mod memtable;
pub(super) mod plain;
pub(super) mod scalable;
pub(super) mod shape;
