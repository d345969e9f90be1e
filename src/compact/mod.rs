//! Compact blocks: filters for a few dozen keys, with five bytes in place of a 64-byte header.
//!
//! A block is the solution of one linear system over GF(2), as in a Ribbon filter but with almost no
//! spare slots. The writer tries seeds until the system has a solution.

mod envelope;
mod layout;
mod options;
mod solve;

use crate::block::probe_trusted;
use crate::format::Frame;
use crate::hash::KeyHash;
use envelope::Envelope;
pub use options::CompactOptions;

/// Returns whether `key` may be in a `block` from [`CompactOptions::build`]. `false` means that it
/// is certainly absent.
///
/// It needs no reader and allocates nothing. It verifies the block's checksum before it answers
/// `false`, so corrupt, truncated or unknown bytes answer `true`. That verification reads the whole
/// block. A block of more than 2,048 keys is an ordinary filter block, and it is faster to open
/// that once with [`FilterReader`](crate::FilterReader).
///
/// ```
/// use sstfilter::{CompactOptions, probe_compact};
///
/// let block = CompactOptions::false_positive_rate(1e-6)?.build(["apple", "banana"])?;
/// assert!(probe_compact(&block, "apple") && !probe_compact(&block, "pear"));
/// assert!(probe_compact(&block[1..], "pear"));
/// # Ok::<(), sstfilter::Error>(())
/// ```
#[inline]
#[must_use]
pub fn probe_compact(block: &[u8], key: impl AsRef<[u8]>) -> bool {
    !rules_out(block, KeyHash::of(key))
}

fn rules_out(block: &[u8], hash: KeyHash) -> bool {
    match Envelope::open(block) {
        Some(envelope) => !layout::satisfies(envelope, hash) && envelope.is_intact(),
        None => ordinary_rules_out(block, hash),
    }
}

#[inline(never)]
fn ordinary_rules_out(block: &[u8], hash: KeyHash) -> bool {
    matches!(probe_trusted(block, hash), Ok(false)) && Frame::verified(block).is_ok()
}
