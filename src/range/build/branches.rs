//! The trie of the recoded keys, as one record for each pair of neighbours.
//!
//! Two neighbours part at one inner node, and each inner node parts one pair. So the node's depth,
//! and the first bits that each of the two keys has after it, are all that the block can need. The
//! subtree of a run of keys hangs from the deeper of the branches at its two ends.

use alloc::vec::Vec;
use core::ops::Range;

use super::keys::Keys;
use crate::cpu::reserve;
use crate::error::Result;
use crate::range::code::{Code, Codeword};
use crate::range::layout::{MAX_LABEL_BITS, MAX_REACH, symbol};

/// The 32 bits after a branch, in the last key on its left and in the first on its right.
#[derive(Clone, Copy)]
pub(super) struct Labels {
    pub(super) left: u32,
    pub(super) right: u32,
}

/// The bits between a node and its parent.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) len: u32,
    /// The first of them, at the top.
    pub(super) label: u32,
}

/// A node of a twig.
pub(super) enum Node {
    Leaf(u32),
    Inner(Edge),
}

/// Branch `i` lies before leaf `i`. The first and the last lie outside all leaves, at depth 0.
pub(super) struct Branches {
    /// How many bits lead to each branch's children.
    pub(super) depths: Vec<u16>,
    pub(super) labels: Vec<Labels>,
    /// How many bits of a leaf's label all of its keys have. Pruning lowers it.
    pub(super) sure_bits: u32,
}

/// The first 64 bits of `codewords`.
#[inline(always)]
fn spell(codewords: &[Codeword]) -> u64 {
    let each = codewords.iter().rev();
    each.fold(0, |rest, codeword| codeword.word() | rest >> codeword.len())
}

impl Branches {
    /// `counts` has the number of keys in each segment of `code`.
    pub(super) fn new(keys: &Keys, counts: &[usize], code: &Code) -> Result<Self> {
        let (mut depths, mut labels) = (Vec::new(), Vec::new());
        reserve(&mut depths, keys.len() + 1)?;
        reserve(&mut labels, keys.len() + 1)?;
        let mut push = |depth: u32, left: u64, right: u64| {
            let [left, right] = [left, right].map(|word| (word >> u32::BITS) as u32);
            depths.push(depth as u16);
            labels.push(Labels { left, right });
        };
        // The last key's codewords, and how many bits come before each.
        let mut path = [Codeword::default(); MAX_REACH + 1];
        let (mut starts, mut len) = ([0; MAX_REACH + 2], 0);
        let mut cursor = keys.cursor();
        for (number, (segment, &count)) in code.segments.iter().zip(counts).enumerate() {
            for count in 0..count {
                let Some(key) = cursor.next() else { break };
                let rest = &key.bytes[segment.stem.len()..];
                let kept = match count {
                    0 => 0,
                    _ => 1 + key.shared - segment.stem.len(),
                };
                if kept > segment.reach {
                    continue;
                }
                let (left, is_first) = (spell(&path[kept..len]), len == 0);
                if count == 0 {
                    path[0] = code.codeword_of(number);
                    starts[1] = path[0].len();
                }
                len = 1 + segment.reach.min(rest.len() + 1);
                let new = kept.max(1);
                let mut start = starts[new];
                for at in new..len {
                    let context = segment.context.of(rest, at - 1);
                    path[at] = segment.alphabets.codeword(context, symbol(rest, at - 1));
                    start += path[at].len();
                    starts[at + 1] = start;
                }
                let right = spell(&path[kept..len]);
                let same = match is_first {
                    true => 0,
                    false => (left ^ right).leading_zeros() + 1,
                };
                push(starts[kept] + same, left << same, right << same);
            }
        }
        push(0, spell(&path[..len]), 0);
        Ok(Self {
            depths,
            labels,
            sure_bits: MAX_LABEL_BITS,
        })
    }

    pub(super) fn leaves(&self) -> usize {
        self.depths.len() - 1
    }

    /// The branch at the top of the subtree of two or more `leaves`.
    pub(super) fn top(&self, leaves: &Range<usize>) -> usize {
        const STEP: usize = 64;
        // The minimum of signed numbers, over a fixed length, is what every vector unit can find.
        let least = |depths: &[u16]| depths.iter().fold(i16::MAX, |a, &b| a.min(b as i16));
        let inner = &self.depths[leaves.start + 1..leaves.end];
        let chunks = inner.chunks(STEP).enumerate();
        let (number, chunk) = chunks
            .min_by_key(|(_, chunk)| least(chunk))
            .unwrap_or_default();
        let depth = least(chunk) as u16;
        let place = chunk.iter().position(|&other| other == depth);
        leaves.start + 1 + STEP * number + place.unwrap_or_default()
    }

    /// The depth at which the subtree of `leaves` starts, and its first bits.
    #[inline(always)]
    fn hanging(&self, leaves: &Range<usize>) -> (u32, u32) {
        let (before, after) = (self.depths[leaves.start], self.depths[leaves.end]);
        let labels = (self.labels[leaves.start], self.labels[leaves.end]);
        let label = core::hint::select_unpredictable(before > after, labels.0.right, labels.1.left);
        (before.max(after).into(), label)
    }

    /// The edge that leads to `top`, in the subtree of `leaves`.
    #[inline(always)]
    pub(super) fn edge(&self, leaves: &Range<usize>, top: usize) -> Edge {
        let (depth, label) = self.hanging(leaves);
        let len = u32::from(self.depths[top]) - 1 - depth;
        Edge { len, label }
    }

    /// Visits the subtree of `leaves` in the reverse of preorder. `open` is scratch space.
    #[inline(always)]
    pub(super) fn visit_backwards(
        &self,
        leaves: Range<usize>,
        open: &mut Vec<usize>,
        mut visit: impl FnMut(Node),
    ) {
        open.clear();
        let mut top = leaves.end;
        for first in leaves.rev() {
            visit(Node::Leaf(self.hanging(&(first..top)).1));
            while self.depths[top] > self.depths[first]
                && let Some(end) = open.pop()
            {
                visit(Node::Inner(self.edge(&(first..end), top)));
                top = end;
            }
            open.push(top);
            top = first;
        }
    }

    /// Makes one leaf of each subtree of at `most` so many leaves whose edge has `bits` or more.
    pub(super) fn prune(&mut self, bits: u32, most: usize) {
        self.sure_bits = self.sure_bits.min(bits);
        // The branches whose right subtree is not complete: where each is now, and where it was.
        let mut open = alloc::vec![(0, 0)];
        let mut kept = 1;
        for next in 1..self.depths.len() {
            let depth = self.depths[next];
            while let [.., (first, was), (top, _)] = open[..]
                && self.depths[top] > depth
            {
                let len = self.depths[top] - 1 - self.depths[first].max(depth);
                if u32::from(len) >= bits && next - was <= most {
                    kept = first + 1;
                }
                open.pop();
            }
            (self.depths[kept], self.labels[kept]) = (depth, self.labels[next]);
            open.push((kept, next));
            kept += 1;
        }
        self.depths.truncate(kept);
        self.labels.truncate(kept);
    }
}
