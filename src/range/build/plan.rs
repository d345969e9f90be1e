//! Deciding how each part of the trie is stored, and how many bits its leaves and edges keep.

use alloc::vec::Vec;
use core::ops::Range;

use super::branches::{Branches, Edge, Node};
use crate::cpu::{try_push, with_capacity};
use crate::error::Result;
use crate::range::bits::Field;
use crate::range::layout::{
    BUCKET_COUNT_BITS, BUCKET_WIDTH_BITS, BucketShape, MAX_BUCKET_KEYS, MAX_LABEL_BITS, TAG_BITS,
    bit_len,
};

/// Widths are counted in 64ths of a bit, and rounded up or down piece by piece.
const BIT: u32 = 64;
/// Below this width of leaves, buckets no longer shrink much.
const NARROWEST: i32 = -3 * BIT as i32;
/// The most leaves in a twig. Fewer would be scanned sooner, and take more forks.
pub(super) const MAX_TWIG_KEYS: usize = 32;
/// With fewer keys, a bucket does not earn its header.
const MIN_BUCKET_KEYS: usize = 12;
/// How much deeper than in a balanced tree a bucket's leaves may lie, on average. Those of random keys
/// lie γ / ln 2 + 1/2 = 1.33 bits deeper.
const MAX_BUCKET_EXCESS: f32 = 2.5;
/// An edge guards a whole subtree, so it keeps this many bits more than a leaf.
const EDGE_BONUS: u32 = 2;
/// It also keeps at least these, before leaves get any.
const MIN_EDGE_WIDTH: u32 = 9;
/// Edges keep still more while that costs a bit for this many leaves, or less.
const CHEAP: u64 = 16;

/// A way to shrink the trie: subtrees of at `most` so many leaves, under an edge of `bits` or more,
/// become leaves. It is tried if leaves would otherwise keep less than `below`.
struct Pruning {
    bits: u32,
    most: usize,
    below: i32,
}

/// Pruning a cluster gives up the ranges within it, and keeps those between clusters.
const PRUNINGS: [Pruning; 4] = [
    Pruning::new(24, 64, BIT as i32),
    Pruning::new(12, 64, BIT as i32),
    Pruning::new(6, 64, BIT as i32),
    Pruning::new(12, 4096, 0),
];

impl Pruning {
    const fn new(bits: u32, most: usize, below: i32) -> Self {
        Self { bits, most, below }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Piece {
    Fork,
    Twig { leaves: u8 },
    Bucket(Bucket),
}

#[derive(Clone, Copy)]
pub(super) struct Bucket {
    pub(super) leaves: u8,
    max_width: u8,
    /// The mean depth of its leaves, in 64ths of a bit.
    depth: u16,
}

#[derive(Clone, Copy)]
pub(super) struct Widths {
    /// The mean width of a leaf, in 64ths of a bit. Under zero, only buckets get narrower still.
    leaf: i32,
    pub(super) edge: u32,
}

impl Widths {
    /// The block's k.
    pub(super) fn wide_leaf(self) -> u32 {
        whole_bits(self.leaf, 0) + 1
    }

    /// The width of the leaves of the twig that is piece `number`.
    #[inline]
    pub(super) fn of_twig(self, number: usize) -> u32 {
        whole_bits(self.leaf, dither(number))
    }

    /// The width at which a bucket passes about as many ranges as a twig does.
    #[inline]
    pub(super) fn of_bucket(self, number: usize, bucket: Bucket) -> u32 {
        let width = whole_bits(self.leaf, u32::from(bucket.depth) + dither(number) - BIT);
        width.clamp(1, bucket.max_width.into())
    }
}

/// The sum of two widths in 64ths of a bit, rounded down to whole bits or up to none.
#[inline]
fn whole_bits(width: i32, more: u32) -> u32 {
    more.saturating_add_signed(width) / BIT
}

/// Fractions that any run of pieces spreads evenly, by the golden ratio.
fn dither(number: usize) -> u32 {
    (number as u32).wrapping_mul(0x9E37_79B9) >> (u32::BITS - BIT.ilog2())
}

pub(super) struct TriePlan {
    /// In preorder.
    pub(super) pieces: Vec<Piece>,
    /// The bits that no width changes, with an estimate of the forks' sizes.
    fixed: u64,
    /// How many edges have each length. The last count takes in the longer ones.
    edges: [u64; MAX_LABEL_BITS as usize + 1],
    leaves: u64,
    sure_bits: u32,
}

impl TriePlan {
    /// The best plan of about `room` bits or fewer. It prunes `branches` if it must.
    pub(super) fn fit(branches: &mut Branches, room: u64) -> Result<(Self, Widths)> {
        let mut prunings = PRUNINGS.iter();
        let mut most = 1;
        loop {
            let plan = Self::new(branches, room)?;
            let widths = plan.widest(room);
            let pruning = prunings.find(|pruning| {
                let long_edges: u64 = plan.edges[pruning.bits as usize..].iter().sum();
                widths.is_none_or(|widths| widths.leaf < pruning.below)
                    && long_edges * pruning.most as u64 * CHEAP >= plan.leaves
            });
            match (pruning, widths) {
                (Some(pruning), _) => branches.prune(pruning.bits, pruning.most)?,
                (None, Some(widths)) => return Ok((plan, widths)),
                (None, None) if plan.leaves == 1 => return Ok((plan, Widths { leaf: 0, edge: 0 })),
                // There is no room for a leaf of no bits for each key.
                (None, None) => {
                    most = usize::saturating_mul(most, 2);
                    branches.prune(0, most)?;
                }
            }
        }
    }

    fn new(branches: &Branches, room: u64) -> Result<Self> {
        let mut plan = Self {
            pieces: Vec::new(),
            fixed: 0,
            edges: [0; _],
            leaves: branches.leaves() as u64,
            sure_bits: branches.sure_bits,
        };
        let bits_per_leaf = room
            .div_ceil(plan.leaves)
            .min(2 * u64::from(MAX_LABEL_BITS));
        let (mut waiting, mut scratch) = (Vec::new(), with_capacity(MAX_TWIG_KEYS)?);
        try_push(&mut waiting, 0..branches.leaves())?;
        while let Some(leaves) = waiting.pop() {
            let count = leaves.len();
            let top = (count >= MIN_BUCKET_KEYS).then(|| branches.top(&leaves));
            let bucket = top.and_then(|top| as_bucket(branches, &leaves, top));
            let piece = match (top, bucket) {
                (Some(top), Some(bucket)) => {
                    plan.count(branches.edge(&leaves, top));
                    plan.fixed += u64::from(BUCKET_COUNT_BITS + BUCKET_WIDTH_BITS);
                    Piece::Bucket(bucket)
                }
                (Some(top), None) if count > MAX_TWIG_KEYS => {
                    plan.count(branches.edge(&leaves, top));
                    // The leaves' bits vary from place to place, so this leans upwards.
                    plan.fixed += u64::from(bit_len(count as u64 * bits_per_leaf * 5 / 4));
                    try_push(&mut waiting, top..leaves.end)?;
                    try_push(&mut waiting, leaves.start..top)?;
                    Piece::Fork
                }
                _ => {
                    branches.visit_backwards(leaves, &mut scratch, |node| {
                        if let Node::Inner(edge) = node {
                            plan.count(edge);
                        }
                    });
                    plan.fixed += 2 * count as u64 - 1;
                    let leaves = count as u8;
                    Piece::Twig { leaves }
                }
            };
            plan.fixed += u64::from(TAG_BITS);
            try_push(&mut plan.pieces, piece)?;
        }
        Ok(plan)
    }

    #[inline(always)]
    fn count(&mut self, edge: Edge) {
        self.fixed += u64::from(Field::gamma(edge.len as usize).width);
        self.edges[edge.len.min(MAX_LABEL_BITS) as usize] += 1;
    }

    /// The widest leaves that fit in `room`.
    fn widest(&self, room: u64) -> Option<Widths> {
        let most = (self.sure_bits * BIT).min(MAX_LABEL_BITS * BIT - 1);
        let (mut best, mut untried) = (None, NARROWEST..most as i32 + 1);
        while !untried.is_empty() {
            let widths = self.widths(untried.start + untried.len() as i32 / 2);
            if self.bits(widths) <= room {
                (best, untried.start) = (Some(widths), widths.leaf + 1);
            } else {
                untried.end = widths.leaf;
            }
        }
        best
    }

    fn widths(&self, leaf: i32) -> Widths {
        let least = (whole_bits(leaf, 0) + EDGE_BONUS).clamp(MIN_EDGE_WIDTH, MAX_LABEL_BITS);
        let most_bits = self.label_bits(least) + self.leaves / CHEAP;
        let edge = (least..=MAX_LABEL_BITS).rfind(|&edge| self.label_bits(edge) <= most_bits);
        Widths {
            leaf,
            edge: edge.unwrap_or(least),
        }
    }

    fn label_bits(&self, edge: u32) -> u64 {
        let each = self.edges.iter().zip(0..);
        each.map(|(count, len)| count * u64::from(edge.min(len)))
            .sum()
    }

    /// About how long the trie will be.
    pub(super) fn bits(&self, widths: Widths) -> u64 {
        let each = self.pieces.iter().enumerate();
        let leaves = each.map(|(number, &piece)| match piece {
            Piece::Fork => 0,
            Piece::Twig { leaves } => u64::from(leaves) * u64::from(widths.of_twig(number)),
            Piece::Bucket(bucket) => {
                let shape =
                    BucketShape::new(bucket.leaves.into(), widths.of_bucket(number, bucket));
                shape.unary_bits() + shape.count * u64::from(shape.low)
            }
        });
        self.fixed + self.label_bits(widths.edge) + leaves.sum::<u64>()
    }
}

/// The bucket of `leaves`, if they are few enough and evenly spread. It keeps the same number of
/// bits of every key, which is smaller than a trie but serves crowded keys badly.
fn as_bucket(branches: &Branches, leaves: &Range<usize>, top: usize) -> Option<Bucket> {
    if leaves.len() > MAX_BUCKET_KEYS {
        return None;
    }
    let (start, count) = (u32::from(branches.depths[top]) - 1, leaves.len() as u32);
    let ends = &branches.depths[leaves.start..=leaves.end];
    let each = ends.iter().zip(&ends[1..]);
    let depths = each.map(|(&before, &after)| (before as i16).max(after as i16));
    let (sum, least) = depths.fold((0, i16::MAX), |(sum, least), depth| {
        (sum + depth as u32, least.min(depth))
    });
    let depth = (sum - start * count) * BIT / count;
    let excess = depth as f32 / BIT as f32 - libm::log2f(count as f32);
    (excess <= MAX_BUCKET_EXCESS).then(|| Bucket {
        leaves: count as u8,
        max_width: (least as u32 - start + branches.sure_bits).min(MAX_LABEL_BITS) as u8,
        depth: depth as u16,
    })
}
