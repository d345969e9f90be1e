//! A word for each symbol in each context. The writer's two passes over every key both go through one.

use alloc::vec::Vec;

use crate::cpu::zeroed;
use crate::error::Result;
use crate::range::layout::{Context, END, SYMBOLS};

pub(super) struct Table {
    context: Context,
    reach: usize,
    words: Vec<u64>,
}

impl Table {
    pub(super) fn new(context: Context, reach: usize) -> Result<Self> {
        let words = zeroed((context.count(reach) * SYMBOLS) as u64)?;
        Ok(Self {
            context,
            reach,
            words,
        })
    }

    pub(super) fn reach(&self) -> usize {
        self.reach
    }

    /// One row for each context.
    #[inline(always)]
    pub(super) fn rows(&mut self) -> &mut [[u64; SYMBOLS]] {
        self.words.as_chunks_mut().0
    }

    /// Visits the place and the word of each symbol of `rest` that is within reach, from the last back
    /// to the one at `first`.
    #[inline(always)]
    pub(super) fn visit_backwards(
        &mut self,
        rest: &[u8],
        first: usize,
        mut visit: impl FnMut(usize, &mut u64),
    ) {
        let (context, places, rows) = (self.context, first..self.reach, self.rows());
        if places.contains(&rest.len()) {
            visit(rest.len(), &mut rows[context.of(rest, rest.len())][END]);
        }
        let end = places.end.min(rest.len());
        let places = places.start.min(end)..end;
        let symbols = rest[places.clone()].iter();
        let symbols = symbols
            .map(|&byte| usize::from(byte) + 1)
            .zip(places.clone());
        match context {
            Context::Place => {
                for ((symbol, place), row) in symbols.zip(&mut rows[places]).rev() {
                    visit(place, &mut row[symbol]);
                }
            }
            Context::Previous => {
                for (symbol, place) in symbols.rev() {
                    visit(place, &mut rows[context.of(rest, place)][symbol]);
                }
            }
        }
    }
}
