//! Decoding tables, which give the codeword of each symbol in each context.

use alloc::vec::Vec;

use crate::cpu::{reserve_growing, shrink, with_capacity};
use crate::error::{Error, Result};
use crate::range::bits::FieldReader;
use crate::range::layout::{MAX_CODEWORD_BITS, SYMBOLS, even_code};

/// A codeword of up to 11 bits in the high bits, and its length in the low four.
#[derive(Clone, Copy, Default)]
pub(in crate::range) struct Codeword(u16);

impl Codeword {
    const LEN: u16 = 0b1111;
    /// Marks a table entry for a symbol that no key has. The entry holds the next greater symbol's codeword.
    const OF_NEXT: u16 = 0b1_0000;

    pub(super) fn new(bits: u16, len: u32) -> Self {
        Self((u32::from(bits) << (u16::BITS - len) | len) as u16)
    }

    #[inline(always)]
    pub(in crate::range) fn len(self) -> u32 {
        (self.0 & Self::LEN).into()
    }

    /// Its bits, at the top of a word.
    #[inline(always)]
    pub(in crate::range) fn word(self) -> u64 {
        u64::from(self.0 >> (u16::BITS - MAX_CODEWORD_BITS)) << (u64::BITS - MAX_CODEWORD_BITS)
    }
}

pub(super) enum Lookup {
    Has(Codeword),
    /// No key has the symbol. This is the codeword of the next greater symbol.
    Before(Codeword),
    /// No key has the symbol, or a greater one.
    AfterLast,
}

/// A context's part of the table, which runs from its first symbol to its last.
#[derive(Clone, Copy)]
struct ContextRow {
    start: u32,
    first: u16,
    len: u16,
}

#[derive(Clone)]
pub(in crate::range) struct Alphabets {
    rows: Vec<ContextRow>,
    table: Vec<Codeword>,
}

impl Alphabets {
    pub(super) fn read(fields: &mut FieldReader<'_>, contexts: usize) -> Result<Self> {
        let (mut rows, mut table) = (with_capacity(contexts)?, Vec::new());
        let mut symbols = with_capacity(SYMBOLS)?;
        for _ in 0..contexts {
            read_symbols(fields, &mut symbols)?;
            let (start, first) = (table.len(), symbols.first().copied().unwrap_or_default());
            if let Some(last) = symbols.last() {
                reserve_growing(&mut table, last + 1 - first)?;
                let mut tree = Tree::read(fields, symbols.len())?;
                for symbol in &symbols {
                    let codeword = tree.next_leaf(fields)?;
                    table.resize(
                        start + symbol - first,
                        Codeword(codeword.0 | Codeword::OF_NEXT),
                    );
                    table.push(codeword);
                }
                tree.finish()?;
            }
            rows.push(ContextRow {
                start: start as u32,
                first: first as u16,
                len: (table.len() - start) as u16,
            });
        }
        shrink(&mut table)?;
        Ok(Self { rows, table })
    }

    #[inline(always)]
    pub(super) fn lookup(&self, context: usize, symbol: usize) -> Lookup {
        let row = self.rows[context];
        let index = symbol.wrapping_sub(row.first.into());
        if index < row.len.into() {
            match self.table[row.start as usize + index] {
                codeword if codeword.0 & Codeword::OF_NEXT == 0 => Lookup::Has(codeword),
                next => Lookup::Before(next),
            }
        } else if symbol < row.first.into() {
            Lookup::Before(Codeword::default())
        } else {
            Lookup::AfterLast
        }
    }

    /// Each context and symbol that a key can have, with its codeword. It also yields the unused symbols
    /// between those.
    pub(in crate::range) fn codewords(&self) -> impl Iterator<Item = (usize, usize, Codeword)> {
        self.rows.iter().enumerate().flat_map(|(context, row)| {
            let codewords = &self.table[row.start as usize..][..row.len.into()];
            let each = codewords.iter().zip(usize::from(row.first)..);
            each.map(move |(&codeword, symbol)| (context, symbol, codeword))
        })
    }
}

/// Reads a set of symbols that is stored as runs.
fn read_symbols(fields: &mut FieldReader<'_>, symbols: &mut Vec<usize>) -> Result<()> {
    symbols.clear();
    let mut end = 0;
    for _ in 0..fields.gamma()? {
        let start = end + fields.gamma()?;
        end = start + fields.gamma()? + 1;
        if end > SYMBOLS {
            return Err(Error::field("symbol"));
        }
        symbols.extend(start..end);
    }
    Ok(())
}

/// The tree of a context's codewords, read leaf by leaf.
struct Tree {
    shape: TreeShape,
    /// Where the next leaf starts, in units of the longest codeword.
    taken: u32,
}

enum TreeShape {
    /// All codewords have `len` bits, but for the first `short`, which have one fewer.
    Even { len: u32, short: usize },
    /// The stream has a one for each inner node and a zero for each leaf, in preorder.
    Stored,
}

impl Tree {
    const WHOLE: u32 = 1 << MAX_CODEWORD_BITS;

    fn read(fields: &mut FieldReader<'_>, leaves: usize) -> Result<Self> {
        let (len, short) = even_code(leaves);
        let shape = match fields.bit()? {
            false => TreeShape::Even { len, short },
            true => TreeShape::Stored,
        };
        Ok(Self { shape, taken: 0 })
    }

    fn next_leaf(&mut self, fields: &mut FieldReader<'_>) -> Result<Codeword> {
        let len = match &mut self.shape {
            TreeShape::Even { len, short: 0 } => *len,
            TreeShape::Even { len, short } => {
                *short -= 1;
                *len - 1
            }
            TreeShape::Stored => {
                let mut len = MAX_CODEWORD_BITS - (self.taken | Self::WHOLE).trailing_zeros();
                while len <= MAX_CODEWORD_BITS && fields.bit()? {
                    len += 1;
                }
                len
            }
        };
        if len > MAX_CODEWORD_BITS || self.taken == Self::WHOLE {
            return Err(Error::field("code"));
        }
        let bits = self.taken >> (MAX_CODEWORD_BITS - len);
        self.taken += Self::WHOLE >> len;
        Ok(Codeword::new(bits as u16, len))
    }

    fn finish(self) -> Result<()> {
        if self.taken == Self::WHOLE {
            Ok(())
        } else {
            Err(Error::field("code"))
        }
    }
}
