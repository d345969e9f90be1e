//! The two range filters, which share one writer and one reader. `prefixes/` has the prefix range filter.
//!
//! The other modules are the trie range filter. It is a binary trie of the keys, in which each edge stores
//! only its first bits. The keys are first recoded with an order-preserving code, so that a bit of the trie
//! carries about a bit of information for both numbers and text. `code/` reads that code and applies it to a
//! query's bounds, `walk.rs` follows the bounds through the trie, and `build/` chooses and writes the code
//! and the trie.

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
