//! A table with one word for each symbol in each context. The writer's two passes over all keys use it, the
//! first for weights and the second for codewords.

use alloc::vec::Vec;

use super::keys::StoredKey;
use crate::cpu::zeroed;
use crate::error::Result;
use crate::range::layout::{Context, END, SYMBOLS};

pub(super) struct SymbolTable {
    context: Context,
    common_len: usize,
    reach: usize,
    words: Vec<u64>,
}

impl SymbolTable {
    pub(super) fn new(context: Context, common_len: usize, reach: usize) -> Result<Self> {
        Ok(Self {
            context,
            common_len,
            reach,
            words: zeroed((context.count(reach) * SYMBOLS) as u64)?,
        })
    }

    /// One row for each context.
    #[inline(always)]
    pub(super) fn rows(&mut self) -> &mut [[u64; SYMBOLS]] {
        self.words.as_chunks_mut().0
    }

    /// Visits the position and the word of each symbol within reach that `key` does not share with the
    /// previous key, from last to first. Returns how many symbols the key has within reach, or `None` if it
    /// shares them all.
    #[inline(always)]
    pub(super) fn visit_backwards(
        &mut self,
        key: StoredKey<'_>,
        mut visit: impl FnMut(usize, &mut u64),
    ) -> Option<usize> {
        let symbol = |byte: u8| usize::from(byte) + 1;
        let first = key.shared - self.common_len;
        let room = self.reach.checked_sub(first).filter(|&room| room > 0)?;
        let bytes = &key.suffix[..key.suffix.len().min(room)];
        let (end, has_end) = (first + bytes.len(), bytes.len() < room);
        let (context, rows) = (self.context, self.rows());
        let each = bytes.iter().zip(first..end);
        match context {
            Context::Position => {
                if has_end {
                    visit(end, &mut rows[end][END]);
                }
                for ((&byte, position), row) in each.zip(&mut rows[first..end]).rev() {
                    visit(position, &mut row[symbol(byte)]);
                }
            }
            Context::Previous => {
                // Each byte is the context of the symbol after it.
                let (mut each, mut next) = (each.rev(), END);
                if !has_end {
                    next = symbol(*each.next()?.0);
                }
                for (&byte, position) in each {
                    visit(position + 1, &mut rows[symbol(byte)][next]);
                    next = symbol(byte);
                }
                let context = if first == 0 {
                    END
                } else {
                    symbol(key.last_shared)
                };
                visit(first, &mut rows[context][next]);
            }
        }
        Some(end + usize::from(has_end))
    }
}
