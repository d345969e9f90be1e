//! The in-memory filters, through the public API.
#![allow(clippy::unwrap_used)]

mod bloom;
mod concurrent;
mod fixtures;
mod growth;
mod hashers;
mod hostile;
mod model;
mod naive;
mod rates;
mod removal;
mod saving;
mod subject;
#[path = "../support/mod.rs"]
mod support;
