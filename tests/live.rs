//! The in-memory filters, through the public API.
#![allow(clippy::unwrap_used, reason = "a failure here fails the test")]

mod support;

mod live {
    mod bloom;
    mod concurrent;
    mod corruption;
    mod fixtures;
    mod growth;
    mod hashers;
    mod memory;
    mod model;
    mod rates;
    mod removal;
    mod saving;
    mod subject;
}

#[global_allocator]
static ALLOCATOR: support::heap::Counting = support::heap::Counting;
