//! Recoding every key, to find where each parts from the one before.

use super::branches::{Branches, Labels};
use super::keys::{Entry, Keys};
use super::table::Table;
use crate::error::Result;
use crate::range::code::{Code, Codeword};
use crate::range::layout::MAX_REACH;

/// Some codewords in a row: their first 60 bits, and how many they have in all.
#[derive(Clone, Copy, Default)]
struct Spelt {
    bits: u64,
    len: u32,
}

impl Spelt {
    /// A codeword at the top of a word and its length at the bottom, so that it takes one load.
    fn widen(codeword: Codeword) -> u64 {
        codeword.word() | u64::from(codeword.len())
    }

    #[inline(always)]
    fn prepend(self, wide: u64) -> Self {
        Self {
            bits: wide | self.bits.wrapping_shr(wide as u32),
            len: self.len + wide as u32,
        }
    }
}

/// The code of the last key.
struct LastCode {
    /// The wide codeword of its segment. `None` before the first key.
    segment: Option<u64>,
    /// Those of its symbols.
    symbols: [u64; MAX_REACH + 1],
    len: usize,
    /// Its length in bits.
    depth: u32,
}

impl LastCode {
    /// The code from the symbol at `place` on.
    #[inline(always)]
    fn spell_from(&self, place: usize) -> Spelt {
        let each = self.symbols[place..self.len].iter().copied();
        each.rfold(Spelt::default(), Spelt::prepend)
    }

    fn whole(&self) -> Option<Spelt> {
        Some(self.spell_from(0).prepend(self.segment?))
    }

    /// Takes the symbols that `key` does not share, and gives their code.
    #[inline(always)]
    fn take(&mut self, key: Entry<'_>, table: &mut Table) -> Spelt {
        let mut spelt = Spelt::default();
        let len = table.visit_backwards(key, |place, &mut wide| {
            // A reach fits in a byte, and saying so spares the test of a bound.
            self.symbols[usize::from(place as u8)] = wide;
            spelt = spelt.prepend(wide);
        });
        self.len = len.unwrap_or_default();
        spelt
    }

    /// Records the branch between a key that ended in `old`, and one that has `new` there.
    #[inline(always)]
    fn branch(&mut self, old: Option<Spelt>, new: Spelt, branches: &mut Branches) {
        let same = old.map_or(0, |old| (old.bits ^ new.bits).leading_zeros() + 1);
        let old = old.unwrap_or_default();
        self.depth -= old.len;
        let labels = Labels::leading(old.bits << same, new.bits << same);
        branches.push(self.depth + same, labels);
        self.depth += new.len;
    }
}

/// The trie of `keys`. `counts` has the number of keys in each segment of `code`.
#[inline(never)]
pub(super) fn trie(keys: &Keys, counts: &[usize], code: &Code) -> Result<Branches> {
    let mut branches = Branches::with_room(keys.len())?;
    let mut path = LastCode {
        segment: None,
        symbols: [0; _],
        len: 0,
        depth: 0,
    };
    let parts = keys.parts(counts.iter().copied());
    for (number, (part, segment)) in parts.zip(&code.segments).enumerate() {
        let part = part?;
        let (stem, codeword) = (segment.stem.len(), Spelt::widen(code.codeword_of(number)));
        let mut table = Table::new(segment.context, stem, segment.reach)?;
        for (context, symbol, codeword) in segment.alphabets.codewords() {
            table.rows()[context][symbol] = Spelt::widen(codeword);
        }
        let old = path.whole();
        let new = path.take(part.first_after(stem), &mut table);
        path.branch(old, new.prepend(codeword), &mut branches);
        path.segment = Some(codeword);
        for key in part.others {
            // A key that differs from the last only out of reach has the same code.
            if key.shared - stem < segment.reach {
                let old = path.spell_from(key.shared - stem);
                let new = path.take(key, &mut table);
                path.branch(Some(old), new, &mut branches);
            }
        }
    }
    let last = path.whole().unwrap_or_default();
    branches.push(0, Labels::leading(last.bits, 0));
    Ok(branches)
}
