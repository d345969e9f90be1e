//! The range filter: a binary trie of the keys, of which each edge keeps only its first bits.
//!
//! Keys are first recoded in order, so that a bit of the trie is a bit of information whether the
//! keys are numbers or text. `code/` reads that code and applies it to a query's bounds, `walk.rs`
//! follows them through the trie, and `build/` chooses and writes both.

mod bits;
mod build;
mod code;
mod key_range;
mod layout;
mod reader;
mod walk;
mod writer;

pub use key_range::KeyRange;
pub use reader::RangeReader;
pub use writer::{RangeOptions, RangeWriter};

/// How many bytes `a` and `b` start with in common.
#[inline]
fn shared_len(a: &[u8], b: &[u8]) -> usize {
    let mut shared = 0;
    for (a, b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        match u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b) {
            0 => shared += 8,
            difference => return shared + difference.trailing_zeros() as usize / 8,
        }
    }
    let rest = a[shared..].iter().zip(&b[shared..]);
    shared + rest.take_while(|(a, b)| a == b).count()
}
