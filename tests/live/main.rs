//! The in-memory filters, through the public API.
#![allow(clippy::unwrap_used, reason = "a failure here fails the test")]

mod bloom;
mod concurrent;
mod fixtures;
mod growth;
mod hashers;
#[path = "../support/heap.rs"]
mod heap;
mod hostile;
mod memory;
mod model;
mod naive;
mod rates;
mod removal;
mod saving;
mod subject;
#[path = "../support/mod.rs"]
mod support;
