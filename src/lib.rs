//! Filter blocks for SSTables.
