//! A small log-structured merge store, and an example of `sstfilter` inside an engine.
//!
//! A write goes to the log and the memtable ([`writer`]). A full memtable becomes a table in level 0, and
//! tables are merged into ever larger levels ([`compaction`]). A lookup searches the memtable, and then
//! the tables from newest to oldest ([`tree`]). The [`manifest`] says which files are live, and [`files`]
//! creates and removes them.
//!
//! To see how an engine uses filters, start with [`filter::build_table_filter`] and
//! [`filter::probe_table_filters`]. Scans probe in [`table::Table::plan_scan`], [`range_filter`] handles
//! the range filters, and [`budget`] chooses sizes. `docs/minikv.md` has the file formats.

pub mod budget;
pub mod codec;
pub mod compaction;
pub mod disk;
pub mod error;
pub mod files;
pub mod filter;
pub mod folder;
pub mod log;
pub mod manifest;
pub mod merge;
pub mod range_filter;
pub mod settings;
pub mod span;
pub mod table;
pub mod table_writer;
pub mod tree;
pub mod writer;

pub use self::codec::Batch;
pub use self::disk::Disk;
pub use self::error::Error;
pub use self::settings::{Prefix, RangeSizing, Settings, Sizing};
pub use self::span::Span;
pub use self::tree::Tree;
pub use self::writer::Store;
