//! The handle that owns a finished filter block.

use std::ffi::c_void;

use sstfilter::AlignedBytes;

use crate::arguments::{free, null};

/// The bytes of a finished filter, to be stored in a table.
pub enum Block {
    /// A block from a writer.
    Aligned(AlignedBytes),
    /// A compact block.
    Compact(Vec<u8>),
}

fn bytes(block: Option<&Block>) -> Option<&[u8]> {
    match block {
        Some(Block::Aligned(bytes)) => Some(bytes),
        Some(Block::Compact(bytes)) => Some(bytes),
        None => {
            null("block");
            None
        }
    }
}

/// Returns a pointer to the block's bytes, or null if `block` is null. The block owns those bytes.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_block_data(block: Option<&Block>) -> *const c_void {
    bytes(block).map_or(std::ptr::null(), |bytes| bytes.as_ptr().cast())
}

/// Returns the block's length in bytes, which is 0 only if `block` is null.
#[unsafe(no_mangle)]
pub extern "C" fn sstfilter_block_len(block: Option<&Block>) -> usize {
    bytes(block).map_or(0, <[u8]>::len)
}

/// Frees the block and its bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sstfilter_block_free(block: *mut Block) {
    // SAFETY: the contract.
    unsafe { free(block) }
}
