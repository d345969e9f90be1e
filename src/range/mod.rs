//! The two range filters, behind one writer and one reader. `prefixes/` is the prefix range filter.
//!
//! The rest is the trie range filter: a binary trie of the keys, of which each edge keeps only its
//! first bits. Keys are first recoded in order, so that a bit of the trie is a bit of information whether the
//! keys are numbers or text. `code/` reads that code and applies it to a query's bounds, `walk.rs`
//! follows them through the trie, and `build/` chooses and writes both.

mod bits;
mod build;
mod code;
mod key_range;
mod layout;
mod options;
mod prefixes;
mod reader;
mod walk;
mod writer;

pub use key_range::KeyRange;
pub use options::RangeOptions;
pub use reader::RangeReader;
pub use writer::RangeWriter;
