//! Tests of the storage engine, over a folder in memory. `tests/programs/` runs the program itself.

// `memory` finds the store here, as it does in the fuzz target that shares it.
use super::store;

mod corruption;
mod crashes;
mod filters;
mod fixture;
mod memory;
mod model;
mod ranges;
mod support;
