//! A word for each symbol in each context. The writer's two passes over every key both go through one.

use alloc::vec::Vec;

use super::keys::Entry;
use crate::cpu::zeroed;
use crate::error::Result;
use crate::range::layout::{Context, END, SYMBOLS};

pub(super) struct Table {
    context: Context,
    stem: usize,
    reach: usize,
    words: Vec<u64>,
}

impl Table {
    pub(super) fn new(context: Context, stem: usize, reach: usize) -> Result<Self> {
        Ok(Self {
            context,
            stem,
            reach,
            words: zeroed((context.count(reach) * SYMBOLS) as u64)?,
        })
    }

    /// One row for each context.
    #[inline(always)]
    pub(super) fn rows(&mut self) -> &mut [[u64; SYMBOLS]] {
        self.words.as_chunks_mut().0
    }

    /// Visits the place and the word of each symbol within reach that `key` does not share, the last
    /// first. Gives how many symbols it has within reach, or `None` if it shares them all.
    #[inline(always)]
    pub(super) fn visit_backwards(
        &mut self,
        key: Entry<'_>,
        mut visit: impl FnMut(usize, &mut u64),
    ) -> Option<usize> {
        let symbol = |byte: u8| usize::from(byte) + 1;
        let first = key.shared - self.stem;
        let room = self.reach.checked_sub(first).filter(|&room| room > 0)?;
        let bytes = &key.suffix[..key.suffix.len().min(room)];
        let (end, has_end) = (first + bytes.len(), bytes.len() < room);
        let (context, rows) = (self.context, self.rows());
        let each = bytes.iter().zip(first..end);
        match context {
            Context::Place => {
                if has_end {
                    visit(end, &mut rows[end][END]);
                }
                for ((&byte, place), row) in each.zip(&mut rows[first..end]).rev() {
                    visit(place, &mut row[symbol(byte)]);
                }
            }
            Context::Previous => {
                // Each byte is the context of the symbol after it.
                let (mut each, mut next) = (each.rev(), END);
                if !has_end {
                    next = symbol(*each.next()?.0);
                }
                for (&byte, place) in each {
                    visit(place + 1, &mut rows[symbol(byte)][next]);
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
