//! Writing the planned trie, from its last bit to its first.

use alloc::vec::Vec;
use core::ops::Range;

use super::branches::{Branches, Edge, Node};
use super::plan::{MAX_TWIG_KEYS, SubtreeForm, TriePlan, Widths};
use crate::cpu::{try_push, with_capacity};
use crate::error::Result;
use crate::range::bits::{Field, ReverseWriter};
use crate::range::layout::{
    BUCKET_COUNT_BITS, BUCKET_WIDTH_BITS, BucketShape, MAX_BUCKET_KEYS, MAX_TWIG_BITS, TAG_BITS,
    Tag, bit_len,
};

/// The most bits that one twig, bucket or fork node takes. Twigs are the longest.
pub(super) const MAX_WRITE_BITS: u64 = MAX_TWIG_BITS;

/// A subtree that has been written, and whose parent has not.
#[derive(Default)]
struct Written {
    leaves: Range<usize>,
    /// How many bits of the stream follow it.
    followed_by: u64,
}

pub(super) fn trie(
    branches: &Branches,
    plan: &TriePlan,
    widths: Widths,
    stream: &mut ReverseWriter,
) -> Result<()> {
    let edge = |Edge { len, label }| {
        Field::gamma(len as usize).then(Field::leading(label, len.min(widths.edge)))
    };
    let (mut written, mut scratch) = (Vec::<Written>::new(), with_capacity(MAX_TWIG_KEYS)?);
    for (number, &form) in plan.forms.iter().enumerate().rev() {
        stream.make_room(MAX_WRITE_BITS)?;
        let end = written.last();
        let end = end.map_or(branches.leaves(), |last| last.leaves.start);
        let last_leaves = |count: u8| Written {
            leaves: end - usize::from(count)..end,
            followed_by: stream.len(),
        };
        let (tag, subtree) = match form {
            SubtreeForm::Twig { leaves } => {
                let (subtree, width) = (last_leaves(leaves), widths.of_twig(number));
                branches.visit_backwards(subtree.leaves.clone(), &mut scratch, |node| {
                    stream.prepend(match node {
                        Node::Leaf(label) => Field::bit(false).then(Field::leading(label, width)),
                        Node::Inner(inner) => Field::bit(true).then(edge(inner)),
                    });
                });
                match width == widths.wide_leaf() {
                    true => (Tag::WideTwig, subtree),
                    false => (Tag::NarrowTwig, subtree),
                }
            }
            SubtreeForm::Bucket(bucket) => {
                let subtree = last_leaves(bucket.leaves);
                let (top, width) = (
                    branches.top(&subtree.leaves),
                    widths.of_bucket(number, bucket),
                );
                write_bucket(branches, &subtree.leaves, top, width, stream);
                stream.prepend(edge(branches.edge(&subtree.leaves, top)));
                (Tag::Bucket, subtree)
            }
            SubtreeForm::Fork => {
                let [first, second] = [(); 2].map(|()| written.pop().unwrap_or_default());
                let leaves = first.leaves.start..second.leaves.end;
                // The size field's width depends on the length of the rest of the fork, which includes that
                // field.
                let children = stream.len() - second.followed_by;
                let width = bit_len(children + u64::from(bit_len(children)));
                stream.prepend(Field::new(stream.len() - first.followed_by, width));
                stream.prepend(edge(branches.edge(&leaves, second.leaves.start)));
                (Tag::Fork, Written { leaves, ..second })
            }
        };
        stream.prepend(Field::new(tag as u64, TAG_BITS));
        try_push(&mut written, subtree)?;
    }
    Ok(())
}

fn write_bucket(
    branches: &Branches,
    leaves: &Range<usize>,
    top: usize,
    width: u32,
    stream: &mut ReverseWriter,
) {
    // From the top branch on, a leaf's bits equal its neighbour's up to the branch between them, and its
    // label follows. `shared` is capped at 32, since no value includes bits beyond that.
    let across = |neighbour: u64, branch: usize, side: u64, label: u32| {
        let shared = u32::from(branches.depths[branch] - branches.depths[top]).min(u32::BITS);
        neighbour & !(u64::MAX >> shared) | (side << 63 | u64::from(label) << 31) >> shared
    };
    let mut values = [0; MAX_BUCKET_KEYS];
    let values = &mut values[..leaves.len()];
    let (left, right) = values.split_at_mut(top - leaves.start);
    let (mut leftwards, mut rightwards) = (0, 0);
    for (value, branch) in left.iter_mut().zip(leaves.start + 1..top + 1).rev() {
        leftwards = across(leftwards, branch, 0, branches.labels[branch].left);
        *value = leftwards >> (u64::BITS - width);
    }
    for (value, branch) in right.iter_mut().zip(top..) {
        rightwards = across(rightwards, branch, 1, branches.labels[branch].right);
        *value = rightwards >> (u64::BITS - width);
    }

    let shape = BucketShape::new(values.len() as u64, width);
    let mut unary = [0u32; 2 * MAX_BUCKET_KEYS / 32];
    for (before, value) in values.iter().enumerate().rev() {
        stream.prepend(Field::new(value & ((1 << shape.low) - 1), shape.low));
        let index = before + (value >> shape.low) as usize;
        unary[index / 32] |= 1 << (31 - index % 32);
    }
    let len = shape.unary_bits() as u32;
    for start in (0..len).step_by(32).rev() {
        stream.prepend(Field::leading(
            unary[start as usize / 32],
            (len - start).min(32),
        ));
    }
    stream.prepend(Field::new((width - 1).into(), BUCKET_WIDTH_BITS));
    stream.prepend(Field::new(shape.count - 1, BUCKET_COUNT_BITS));
}
