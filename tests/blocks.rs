//! Tables' filters, through the public API.
#![allow(clippy::unwrap_used, reason = "a failure here fails the test")]

mod support;

mod blocks {
    mod budget;
    mod compact;
    mod corruption;
    mod counters;
    mod crowding;
    mod engines;
    mod files;
    mod hashing;
    mod lookups;
    mod membership;
    mod partitions;
    mod prefixes;
    mod ranges;
    mod rates;
    mod sizes;
    mod two_flips;
}
