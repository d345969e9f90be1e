//! Recoding every key, to find the bit at which it diverges from the previous key.

use super::branches::{Branches, Labels};
use super::keys::{SortedKeys, StoredKey};
use super::table::SymbolTable;
use crate::error::Result;
use crate::range::code::{Code, Codeword};
use crate::range::layout::MAX_REACH;

/// Consecutive codewords: their first 60 bits, and their total length.
#[derive(Clone, Copy, Default)]
struct CodeBits {
    bits: u64,
    len: u32,
}

impl CodeBits {
    /// Packs a codeword into the top of a word and its length into the bottom, so that one load fetches both.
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
    /// The widened codeword of its segment, or `None` before the first key.
    segment: Option<u64>,
    /// The widened codewords of its symbols.
    symbols: [u64; MAX_REACH + 1],
    len: usize,
    /// Its length in bits.
    depth: u32,
}

impl LastCode {
    /// The code from the symbol at `position` on.
    #[inline(always)]
    fn bits_from(&self, position: usize) -> CodeBits {
        let each = self.symbols[position..self.len].iter().copied();
        each.rfold(CodeBits::default(), CodeBits::prepend)
    }

    fn whole(&self) -> Option<CodeBits> {
        Some(self.bits_from(0).prepend(self.segment?))
    }

    /// Replaces the symbols that `key` does not share with the last key, and returns the code of the new
    /// ones.
    #[inline(always)]
    fn take(&mut self, key: StoredKey<'_>, table: &mut SymbolTable) -> CodeBits {
        let mut code = CodeBits::default();
        let len = table.visit_backwards(key, |position, &mut wide| {
            // A position always fits in a byte, and the cast removes a bounds check.
            self.symbols[usize::from(position as u8)] = wide;
            code = code.prepend(wide);
        });
        self.len = len.unwrap_or_default();
        code
    }

    /// Records the branch between two neighbouring keys, whose codes end in `old` and `new` after a shared
    /// start.
    #[inline(always)]
    fn branch(&mut self, old: Option<CodeBits>, new: CodeBits, branches: &mut Branches) {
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
pub(super) fn trie(keys: &SortedKeys, counts: &[usize], code: &Code) -> Result<Branches> {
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
        let (common_len, codeword) = (
            segment.common_prefix.len(),
            CodeBits::widen(code.codeword_of(number)),
        );
        let mut table = SymbolTable::new(segment.context, common_len, segment.reach)?;
        for (context, symbol, codeword) in segment.alphabets.codewords() {
            table.rows()[context][symbol] = CodeBits::widen(codeword);
        }
        let old = path.whole();
        let new = path.take(part.first_after(common_len), &mut table);
        path.branch(old, new.prepend(codeword), &mut branches);
        path.segment = Some(codeword);
        for key in part.others {
            // A key that differs from the previous key only beyond the reach has the same code.
            if key.shared - common_len < segment.reach {
                let old = path.bits_from(key.shared - common_len);
                let new = path.take(key, &mut table);
                path.branch(Some(old), new, &mut branches);
            }
        }
    }
    let last = path.whole().unwrap_or_default();
    branches.push(0, Labels::leading(last.bits, 0));
    Ok(branches)
}
