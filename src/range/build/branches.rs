//! The trie of the recoded keys, as one record for each pair of neighbours.
//!
//! Each pair of neighbouring keys diverges at one inner node, called a *branch*, and each inner node belongs
//! to one pair. So the block needs only each branch's depth, and the first bits that its two keys have after
//! it. The parent of the subtree of a run of keys is the deeper of the branches at the run's two ends.

use alloc::vec::Vec;
use core::ops::Range;

use crate::cpu::{try_collect, try_push, with_capacity};
use crate::error::Result;
use crate::range::layout::MAX_LABEL_BITS;

/// The 32 bits after a branch, in the last key on its left and in the first on its right.
#[derive(Clone, Copy)]
pub(super) struct Labels {
    pub(super) left: u32,
    pub(super) right: u32,
}

impl Labels {
    #[inline(always)]
    pub(super) fn leading(left: u64, right: u64) -> Self {
        let [left, right] = [left, right].map(|word| (word >> u32::BITS) as u32);
        Self { left, right }
    }
}

/// The bits between a node and its parent.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) len: u32,
    /// The first 32 of those bits, starting at the most significant bit.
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
    /// How many bits of a leaf's label are valid for all of its keys. Pruning lowers this.
    pub(super) valid_bits: u32,
}

impl Branches {
    pub(super) fn with_room(leaves: usize) -> Result<Self> {
        Ok(Self {
            depths: with_capacity(leaves + 1)?,
            labels: with_capacity(leaves + 1)?,
            valid_bits: MAX_LABEL_BITS,
        })
    }

    #[inline(always)]
    pub(super) fn push(&mut self, depth: u32, labels: Labels) {
        self.depths.push(depth as u16);
        self.labels.push(labels);
    }

    pub(super) fn leaves(&self) -> usize {
        self.depths.len() - 1
    }

    /// The branch at the top of the subtree of two or more `leaves`.
    pub(super) fn top(&self, leaves: &Range<usize>) -> usize {
        const STEP: usize = 64;
        // The cast lets this vectorise, because every SIMD instruction set has a minimum of signed 16-bit
        // numbers.
        let least = |depths: &[u16]| depths.iter().fold(i16::MAX, |a, &b| a.min(b as i16));
        let inner = &self.depths[leaves.start + 1..leaves.end];
        let chunks = inner.chunks(STEP).enumerate();
        let (number, chunk) = chunks
            .min_by_key(|(_, chunk)| least(chunk))
            .unwrap_or_default();
        let depth = least(chunk) as u16;
        let index = chunk.iter().position(|&other| other == depth);
        leaves.start + 1 + STEP * number + index.unwrap_or_default()
    }

    /// The depth at which the subtree of `leaves` starts, and its first bits.
    #[inline(always)]
    fn subtree_start(&self, leaves: &Range<usize>) -> (u32, u32) {
        let (before, after) = (self.depths[leaves.start], self.depths[leaves.end]);
        let labels = (self.labels[leaves.start], self.labels[leaves.end]);
        let label = core::hint::select_unpredictable(before > after, labels.0.right, labels.1.left);
        (before.max(after).into(), label)
    }

    /// The edge that leads to `top`, in the subtree of `leaves`.
    #[inline(always)]
    pub(super) fn edge(&self, leaves: &Range<usize>, top: usize) -> Edge {
        let (depth, label) = self.subtree_start(leaves);
        let len = u32::from(self.depths[top]) - 1 - depth;
        Edge { len, label }
    }

    /// Visits the subtree of `leaves` in reverse preorder. `open` is scratch space, and must have capacity
    /// for one number per leaf.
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
            visit(Node::Leaf(self.subtree_start(&(first..top)).1));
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

    /// Replaces with one leaf each subtree that has at most `max_leaves` leaves and an edge of at least `bits` bits.
    pub(super) fn prune(&mut self, bits: u32, max_leaves: usize) -> Result<()> {
        self.valid_bits = self.valid_bits.min(bits);
        // The branches whose right subtree is incomplete, each as its new index and its old index.
        let mut open = try_collect([(0, 0)])?;
        let mut kept = 1;
        for next in 1..self.depths.len() {
            let depth = self.depths[next];
            while let [.., (first, was), (top, _)] = open[..]
                && self.depths[top] > depth
            {
                let len = self.depths[top] - 1 - self.depths[first].max(depth);
                if u32::from(len) >= bits && next - was <= max_leaves {
                    kept = first + 1;
                }
                open.pop();
            }
            (self.depths[kept], self.labels[kept]) = (depth, self.labels[next]);
            try_push(&mut open, (kept, next))?;
            kept += 1;
        }
        self.depths.truncate(kept);
        self.labels.truncate(kept);
        Ok(())
    }
}
