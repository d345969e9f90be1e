//! Following a query's two bounds down the trie.
//!
//! A subtree that lies entirely between the bounds answers "may contain" at once, so the walk visits only the
//! nodes on a bound's own path. The bounds diverge once, so there are at most two paths. Each step consumes a
//! bit of a bound, so even in a corrupt block no path is longer than the longest code.

use core::hint::select_unpredictable;

use super::bits::{BitSlice, leading, leading_gamma};
use super::code::CodedBound;
use super::layout::{
    BUCKET_COUNT_BITS, BUCKET_WIDTH_BITS, BucketShape, MAX_CODE_BITS, MAX_TWIG_BITS, TAG_BITS, Tag,
    bit_len,
};
use crate::cpu::prefetch_at;

/// What a reader learns of the trie when it opens the block.
#[derive(Clone, Copy)]
pub(super) struct Trie {
    /// Where the root starts in the stream.
    pub(super) root: u64,
    /// The bits that each leaf of a wide twig stores, from 1 to 32.
    pub(super) leaf_width: u32,
    /// The most bits that an edge stores, up to 32.
    pub(super) edge_width: u32,
}

/// Which bounds the path has matched so far. If it has diverged from a bound, it did so towards the inside of
/// the range.
#[derive(Clone, Copy, PartialEq, Eq)]
enum On {
    Both,
    Low,
    High,
}

#[derive(Clone, Copy)]
struct Path {
    /// The next node's offset in the stream.
    at: u64,
    /// An upper bound on the end of that node's subtree, or of the twig that contains it.
    end: u64,
    /// The number of code bits that lead to that node.
    depth: u32,
    on: On,
    /// The bits that each leaf stores, if the path is inside a twig.
    leaf_width: Option<u32>,
}

struct Walk<'a> {
    bits: BitSlice<'a>,
    trie: Trie,
    low: &'a CodedBound,
    high: &'a CodedBound,
    /// How many bits the bounds start with in common.
    shared: u32,
    /// The high bound's path, which waits here after the bounds diverge.
    waiting: Option<Path>,
}

impl Trie {
    /// Whether a key's code may lie from `low` up to and including `high`.
    #[inline(always)]
    pub(super) fn may_contain(self, bits: BitSlice<'_>, [low, high]: &[CodedBound; 2]) -> bool {
        let mut walk = Walk {
            bits,
            trie: self,
            low,
            high,
            shared: low.shared_bits(high),
            waiting: None,
        };
        walk.waiting = walk.descend();
        while let Some(path) = walk.waiting.take() {
            if walk.follow(path) {
                return true;
            }
        }
        false
    }
}

impl Walk<'_> {
    /// Descends through the top forks for as long as both bounds take the same child. That is most of a
    /// query's work, so the choice of child is branch-free. Returns `None` if the bounds leave the trie
    /// there.
    #[inline(always)]
    fn descend(&self) -> Option<Path> {
        let (mut at, mut end, mut depth) = (self.trie.root, self.bits.len(), 0);
        let shared = self.shared.min(MAX_CODE_BITS as u32);
        loop {
            let word = self.bits.peek(at);
            let (len, gamma_width) = leading_gamma(word << TAG_BITS);
            if Tag::leading(word) != Tag::Fork
                || len > self.trie.edge_width
                || depth + len >= shared
            {
                return Some(Path {
                    at,
                    end,
                    depth,
                    on: On::Both,
                    leaf_width: None,
                });
            }
            let bound = self.low.word_at(depth);
            if leading(bound ^ word << TAG_BITS << gamma_width, len) != 0 {
                return None;
            }
            let [first, second] = self.children(at + u64::from(TAG_BITS + gamma_width + len), end);
            let is_second = leading(bound << len, 1) == 1;
            at = select_unpredictable(is_second, second, first);
            end = select_unpredictable(is_second, end, second);
            depth += len + 1;
            self.prefetch_ahead(at, end, bound << len << 1);
        }
    }

    /// Prefetches where the path will probably be a few forks later, so that its cache misses overlap. The
    /// code spreads keys about evenly over the subtree from `at` to `end`. So a bound's `next` bits, read as
    /// a fraction, estimate its offset in that subtree.
    #[inline(always)]
    fn prefetch_ahead(&self, at: u64, end: u64, next: u64) {
        for forks in [3, 6] {
            let share = (end.wrapping_sub(at) >> forks).wrapping_mul(leading(next, forks));
            prefetch_at(self.bits.0, (at.wrapping_add(share) / 8) as usize);
        }
    }

    /// The offsets of a fork's two children, given that its edge ends at `at`.
    #[inline(always)]
    fn children(&self, at: u64, end: u64) -> [u64; 2] {
        let width = bit_len(end.saturating_sub(at));
        let first = at + u64::from(width);
        [first, end.min(first + leading(self.bits.peek(at), width))]
    }

    /// Follows one path to its end, and returns whether it meets a pattern within the bounds.
    #[inline(always)]
    fn follow(&mut self, mut path: Path) -> bool {
        while path.at < path.end {
            let word = self.bits.peek(path.at);
            // The offset of the second child, if this node stores it.
            let second = match (path.leaf_width, Tag::leading(word)) {
                (None, Tag::Fork) => {
                    if let Some(answer) = self.pass_edge(&mut path, word, TAG_BITS) {
                        return answer;
                    }
                    let [first, second] = self.children(path.at, path.end);
                    path.at = first;
                    Some(second)
                }
                (None, Tag::Bucket) => {
                    let answer = self.pass_edge(&mut path, word, TAG_BITS);
                    return answer.unwrap_or_else(|| self.search_bucket(&path));
                }
                (None, twig) => {
                    path.leaf_width = Some(self.trie.leaf_width - 1 + twig as u32);
                    path.end = path.end.min(path.at + MAX_TWIG_BITS);
                    path.at += u64::from(TAG_BITS);
                    continue;
                }
                (Some(width), _) if leading(word, 1) == 0 => {
                    let (low, high) = self.bounds_at(&path, width);
                    return (low..=high).contains(&leading(word << 1, width));
                }
                (Some(_), _) => {
                    if let Some(answer) = self.pass_edge(&mut path, word, 1) {
                        return answer;
                    }
                    None
                }
            };

            let (low, high) = self.bounds_at(&path, 1);
            path.depth += 1;
            if low != high && path.on != On::Both {
                return true;
            }
            if high == 1 {
                let at = second.unwrap_or_else(|| self.skip(&path));
                if low == 1 {
                    path.at = at;
                    continue;
                }
                let on = On::High;
                self.waiting = Some(Path { at, on, ..path });
                path.on = On::Low;
            }
            path.end = second.unwrap_or(path.end);
        }
        true
    }

    /// The next `width` bits of both bounds. A bound from which the path has diverged allows any bits.
    #[inline(always)]
    fn bounds_at(&self, path: &Path, width: u32) -> (u64, u64) {
        let (low, high) = match path.on {
            On::Both => (self.low.word_at(path.depth), self.high.word_at(path.depth)),
            On::Low => (self.low.word_at(path.depth), u64::MAX),
            On::High => (0, self.high.word_at(path.depth)),
        };
        (leading(low, width), leading(high, width))
    }

    /// Advances `path` over the edge that follows the first `skipped` bits of `word`. Returns the path's
    /// answer instead if the edge decides it.
    #[inline(always)]
    fn pass_edge(&self, path: &mut Path, word: u64, skipped: u32) -> Option<bool> {
        let (len, gamma_width) = leading_gamma(word << skipped);
        let kept = len.min(self.trie.edge_width);
        let label = leading(word << skipped << gamma_width, kept);
        let (low, high) = self.bounds_at(path, kept);
        if !(low..=high).contains(&label) {
            return Some(false);
        }
        let on_low = path.on != On::High && label == low;
        let on_high = path.on != On::Low && label == high;
        path.on = match (on_low, on_high) {
            (true, true) => On::Both,
            (true, false) => On::Low,
            (false, true) => On::High,
            (false, false) => return Some(true),
        };
        path.at += u64::from(skipped + gamma_width + kept);
        path.depth += len;
        // The edge may be longer than its stored bits. If both bounds agree on the missing bits, any key
        // between them has those bits too, so the walk can continue.
        let is_lost = kept < len && (path.on != On::Both || self.shared < path.depth);
        (is_lost || path.depth >= MAX_CODE_BITS as u32).then_some(true)
    }

    /// Scans a twig's subtree that starts at `path`, and returns the offset of its end.
    #[inline(always)]
    fn skip(&self, path: &Path) -> u64 {
        let leaf_width = path.leaf_width.unwrap_or_default();
        let (mut at, mut open) = (path.at, 1u32);
        while open > 0 && at < path.end {
            let word = self.bits.peek(at);
            let (len, gamma_width) = leading_gamma(word << 1);
            let is_inner = leading(word, 1) as u32;
            let edge = gamma_width + len.min(self.trie.edge_width);
            at += u64::from(1 + select_unpredictable(is_inner == 1, edge, leaf_width));
            open = open + 2 * is_inner - 1;
        }
        at
    }

    #[inline(always)]
    fn search_bucket(&self, path: &Path) -> bool {
        let word = self.bits.peek(path.at);
        let count = leading(word, BUCKET_COUNT_BITS) + 1;
        let width = leading(word << BUCKET_COUNT_BITS, BUCKET_WIDTH_BITS) as u32 + 1;
        let shape = BucketShape::new(count, width);
        let unary = path.at + u64::from(BUCKET_COUNT_BITS + BUCKET_WIDTH_BITS);
        let lows = unary + shape.unary_bits();
        let (low, high) = self.bounds_at(path, width);

        // The unary part has a one for each value. The number of zeros before that one is the value's high
        // bits.
        let mut zeros = low >> shape.low;
        let Some(mut at) = self.after_zeros(unary, lows, zeros as u32) else {
            return true;
        };
        while at < lows && zeros <= high >> shape.low {
            if leading(self.bits.peek(at), 1) == 0 {
                zeros += 1;
            } else {
                let index = lows + (at - unary - zeros) * u64::from(shape.low);
                let value = zeros << shape.low | leading(self.bits.peek(index), shape.low);
                if value >= low {
                    return value <= high;
                }
            }
            at += 1;
        }
        false
    }

    /// The offset just after the first `count` zeros from `at` on, or `None` if the search reaches `end`
    /// first.
    #[inline(always)]
    fn after_zeros(&self, mut at: u64, end: u64, mut count: u32) -> Option<u64> {
        const STEP: u32 = 32;
        while count > 0 {
            if at >= end {
                return None;
            }
            let mut zeros = !(self.bits.peek(at) >> STEP) as u32;
            if zeros.count_ones() < count {
                count -= zeros.count_ones();
                at += u64::from(STEP);
                continue;
            }
            // The zeros after the wanted one are the lowest set bits of `zeros`, so clear those.
            for _ in count..zeros.count_ones() {
                zeros &= zeros - 1;
            }
            return Some(at + u64::from(STEP - zeros.trailing_zeros()));
        }
        Some(at)
    }
}
