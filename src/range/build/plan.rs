//! Choosing the form of each subtree, and how many bits the leaves and the edges store.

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

/// Widths are counted in 64ths of a bit. Each subtree rounds up or down to whole bits, so that the mean is
/// fractional.
const BIT: u32 = 64;
/// Below this leaf width, buckets barely shrink.
const NARROWEST: i32 = -3 * BIT as i32;
/// The most leaves in a twig. Smaller twigs would be faster to scan, but would need more forks.
pub(super) const MAX_TWIG_KEYS: usize = 32;
/// With fewer keys, a bucket's header costs more than the bucket saves.
const MIN_BUCKET_KEYS: usize = 12;
/// How much deeper than in a balanced tree a bucket's leaves may lie, on average. Those of random keys
/// lie γ / ln 2 + 1/2 = 1.33 bits deeper.
const MAX_BUCKET_EXCESS: f32 = 2.5;
/// A false match on an edge lets a query into a whole subtree, so an edge stores this many more bits than a
/// leaf.
const EDGE_BONUS: u32 = 2;
/// Edges may store this many bits even when leaves get none.
const MIN_EDGE_WIDTH: u32 = 9;
/// Edges get further bits for as long as those cost at most one bit for this many leaves.
const LEAVES_PER_SPARE_BIT: u64 = 16;

/// A way to shrink the trie: each subtree with at most `max_leaves` leaves and an edge of at least `bits` bits
/// becomes one leaf. It is tried if the leaf width would otherwise be less than `below`.
struct TriePruning {
    bits: u32,
    max_leaves: usize,
    below: i32,
}

/// After a cluster is pruned, the filter still rules out ranges between clusters, but none within that
/// cluster.
const PRUNINGS: [TriePruning; 4] = [
    TriePruning::new(24, 64, BIT as i32),
    TriePruning::new(12, 64, BIT as i32),
    TriePruning::new(6, 64, BIT as i32),
    TriePruning::new(12, 4096, 0),
];

impl TriePruning {
    const fn new(bits: u32, max_leaves: usize, below: i32) -> Self {
        Self {
            bits,
            max_leaves,
            below,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum SubtreeForm {
    Fork,
    Twig { leaves: u8 },
    Bucket(BucketPlan),
}

#[derive(Clone, Copy)]
pub(super) struct BucketPlan {
    pub(super) leaves: u8,
    max_width: u8,
    /// The mean depth of its leaves, in 64ths of a bit.
    depth: u16,
}

#[derive(Clone, Copy)]
pub(super) struct Widths {
    /// The mean width of a leaf, in 64ths of a bit. Below zero, twigs stay at zero and only buckets get
    /// narrower.
    leaf: i32,
    pub(super) edge: u32,
}

impl Widths {
    /// The block's k.
    pub(super) fn wide_leaf(self) -> u32 {
        whole_bits(self.leaf, 0) + 1
    }

    /// The leaf width of the twig at index `number` of the plan.
    #[inline]
    pub(super) fn of_twig(self, number: usize) -> u32 {
        whole_bits(self.leaf, dither(number))
    }

    /// The width that gives a bucket about the same false-positive rate as a twig.
    #[inline]
    pub(super) fn of_bucket(self, number: usize, bucket: BucketPlan) -> u32 {
        let width = whole_bits(self.leaf, u32::from(bucket.depth) + dither(number) - BIT);
        width.clamp(1, bucket.max_width.into())
    }
}

/// Adds two widths in 64ths of a bit, and rounds down to whole bits. A negative sum gives zero.
#[inline]
fn whole_bits(width: i32, more: u32) -> u32 {
    more.saturating_add_signed(width) / BIT
}

/// A rounding offset in 64ths of a bit. Multiples of the golden ratio spread evenly over any run of subtrees.
fn dither(number: usize) -> u32 {
    (number as u32).wrapping_mul(0x9E37_79B9) >> (u32::BITS - BIT.ilog2())
}

pub(super) struct TriePlan {
    /// In preorder.
    pub(super) forms: Vec<SubtreeForm>,
    /// The bits that do not depend on the widths, including an estimate of the forks' size fields.
    fixed: u64,
    /// How many edges have each length. The last count includes all longer edges.
    edges: [u64; MAX_LABEL_BITS as usize + 1],
    leaves: u64,
    valid_bits: u32,
}

impl TriePlan {
    /// The best plan that takes at most about `room` bits. It prunes `branches` if necessary.
    pub(super) fn fit(branches: &mut Branches, room: u64) -> Result<(Self, Widths)> {
        let mut prunings = PRUNINGS.iter();
        let mut max_leaves = 1;
        loop {
            let plan = Self::new(branches, room)?;
            let widths = plan.widest(room);
            let pruning = prunings.find(|pruning| {
                let long_edges: u64 = plan.edges[pruning.bits as usize..].iter().sum();
                widths.is_none_or(|widths| widths.leaf < pruning.below)
                    && long_edges * pruning.max_leaves as u64 * LEAVES_PER_SPARE_BIT >= plan.leaves
            });
            match (pruning, widths) {
                (Some(pruning), _) => branches.prune(pruning.bits, pruning.max_leaves)?,
                (None, Some(widths)) => return Ok((plan, widths)),
                (None, None) if plan.leaves == 1 => return Ok((plan, Widths { leaf: 0, edge: 0 })),
                // Even leaves of zero bits do not fit, so merge ever larger subtrees.
                (None, None) => {
                    max_leaves = usize::saturating_mul(max_leaves, 2);
                    branches.prune(0, max_leaves)?;
                }
            }
        }
    }

    fn new(branches: &Branches, room: u64) -> Result<Self> {
        let mut plan = Self {
            forms: Vec::new(),
            fixed: 0,
            edges: [0; _],
            leaves: branches.leaves() as u64,
            valid_bits: branches.valid_bits,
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
            let form = match (top, bucket) {
                (Some(top), Some(bucket)) => {
                    plan.count(branches.edge(&leaves, top));
                    plan.fixed += u64::from(BUCKET_COUNT_BITS + BUCKET_WIDTH_BITS);
                    SubtreeForm::Bucket(bucket)
                }
                (Some(top), None) if count > MAX_TWIG_KEYS => {
                    plan.count(branches.edge(&leaves, top));
                    // The bits per leaf vary across the trie, so this estimate errs on the high side.
                    plan.fixed += u64::from(bit_len(count as u64 * bits_per_leaf * 5 / 4));
                    try_push(&mut waiting, top..leaves.end)?;
                    try_push(&mut waiting, leaves.start..top)?;
                    SubtreeForm::Fork
                }
                _ => {
                    branches.visit_backwards(leaves, &mut scratch, |node| {
                        if let Node::Inner(edge) = node {
                            plan.count(edge);
                        }
                    });
                    plan.fixed += 2 * count as u64 - 1;
                    let leaves = count as u8;
                    SubtreeForm::Twig { leaves }
                }
            };
            plan.fixed += u64::from(TAG_BITS);
            try_push(&mut plan.forms, form)?;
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
        let max = (self.valid_bits * BIT).min(MAX_LABEL_BITS * BIT - 1);
        let (mut best, mut untried) = (None, NARROWEST..max as i32 + 1);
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
        let max_bits = self.label_bits(least) + self.leaves / LEAVES_PER_SPARE_BIT;
        let edge = (least..=MAX_LABEL_BITS).rfind(|&edge| self.label_bits(edge) <= max_bits);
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

    /// Estimates the trie's length in bits.
    pub(super) fn bits(&self, widths: Widths) -> u64 {
        let each = self.forms.iter().enumerate();
        let leaves = each.map(|(number, &form)| match form {
            SubtreeForm::Fork => 0,
            SubtreeForm::Twig { leaves } => u64::from(leaves) * u64::from(widths.of_twig(number)),
            SubtreeForm::Bucket(bucket) => {
                let shape =
                    BucketShape::new(bucket.leaves.into(), widths.of_bucket(number, bucket));
                shape.unary_bits() + shape.count * u64::from(shape.low)
            }
        });
        self.fixed + self.label_bits(widths.edge) + leaves.sum::<u64>()
    }
}

/// Plans a bucket for `leaves`, if they are few enough and evenly spread. A bucket stores the same number of
/// bits of every key. That is smaller than a trie, but gives many false positives among clustered keys.
fn as_bucket(branches: &Branches, leaves: &Range<usize>, top: usize) -> Option<BucketPlan> {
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
    (excess <= MAX_BUCKET_EXCESS).then(|| BucketPlan {
        leaves: count as u8,
        max_width: (least as u32 - start + branches.valid_bits).min(MAX_LABEL_BITS) as u8,
        depth: depth as u16,
    })
}
