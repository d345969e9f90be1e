//! Compact blocks, which have neither a writer nor a reader.

use std::ffi::{c_int, c_void};

use sstfilter::probe_compact;

use crate::arguments::{Key, bytes, make, null, with_keys};
use crate::block::Block;
use crate::options::Options;
use crate::status::{Status, invalid, probe};

/// Builds a compact block from `count` keys, which may be in any order. The options must be of
/// SSTFILTER_KIND_COMPACT. A compact block has five bytes of overhead instead of a 64-byte header.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_compact_build(
    options: Option<&Options>,
    keys: *const Key,
    count: usize,
    out: *mut *mut Block,
) -> Status {
    let block = || {
        let Options::Compact(options) = options.ok_or_else(|| null("options"))? else {
            return Err(invalid("the options are not of SSTFILTER_KIND_COMPACT"));
        };
        // SAFETY: the contract.
        unsafe { with_keys(keys, count, |keys| Ok(Block::Compact(options.build(keys)?))) }
    };
    // SAFETY: the contract.
    unsafe { make(out, block) }
}

/// Probes the compact block in `data` for a key, with no reader and no allocation. Returns 1 if the bytes are
/// corrupt, truncated or of an unknown format.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_compact_may_contain(
    data: *const c_void,
    data_len: usize,
    key: *const c_void,
    key_len: usize,
) -> c_int {
    probe(|| {
        // SAFETY: the contract.
        let (block, key) = unsafe { (bytes("data", data, data_len)?, bytes("key", key, key_len)?) };
        Ok(probe_compact(block, key))
    })
}
