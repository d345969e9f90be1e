//! Tables' filters, through the public API.
#![allow(clippy::unwrap_used, reason = "a failure here fails the test")]

#[path = "../support/shapes.rs"]
mod shapes;
#[path = "../support/mod.rs"]
mod support;

mod budget;
mod compact;
mod counters;
mod crowding;
mod damage;
mod engines;
mod files;
mod hashing;
mod membership;
mod partitions;
mod prefixes;
mod ranges;
mod rates;
mod sizes;
mod two_flips;
