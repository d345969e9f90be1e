//! Following a query's two bounds down the trie.
//!
//! A subtree that lies wholly between the bounds answers "may contain" at once, so the walk only
//! ever stands on a bound's own path. The bounds part once, which makes two paths at most. Each
//! step takes a bit of a bound, so no bytes can make a path longer than the longest code.

use core::hint::select_unpredictable;

use super::bits::{Bits, leading, leading_gamma};
use super::code::Point;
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
    /// The bits that a wide twig's leaves keep, from 1 to 32.
    pub(super) leaf_width: u32,
    /// The most bits that an edge keeps, up to 32.
    pub(super) edge_width: u32,
}

/// The bounds whose bits the path so far spells. It has passed any other on the inside.
#[derive(Clone, Copy, PartialEq, Eq)]
enum On {
    Both,
    Low,
    High,
}

#[derive(Clone, Copy)]
struct Path {
    /// The next node's place in the stream.
    at: u64,
    /// Where its subtree, or the twig that it is in, ends at the latest.
    end: u64,
    /// How many bits of the code lead to it.
    depth: u32,
    on: On,
    /// Within a twig, the bits that its leaves keep.
    leaf_width: Option<u32>,
}

struct Walk<'a> {
    bits: Bits<'a>,
    trie: Trie,
    low: &'a Point,
    high: &'a Point,
    /// How many bits the bounds start with in common.
    shared: u32,
    /// The high bound's path, once the bounds have parted.
    waiting: Option<Path>,
}

impl Trie {
    /// Whether a key's code may lie from `low` up to and including `high`.
    #[inline(always)]
    pub(super) fn may_hold(self, bits: Bits<'_>, [low, high]: &[Point; 2]) -> bool {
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
    /// Passes the forks at the top that both bounds take the same way, which is most of a query's
    /// work, with no branch on that way. `None` if the bounds leave the trie there.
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

    /// Guesses where the path will be a few forks on, in the subtree from `at` to `end`, so that its
    /// cache misses overlap. The code spreads keys about evenly over a subtree, so a bound's `next`
    /// bits, read as a fraction, say how far in it lies.
    #[inline(always)]
    fn prefetch_ahead(&self, at: u64, end: u64, next: u64) {
        for forks in [3, 6] {
            let share = (end.wrapping_sub(at) >> forks).wrapping_mul(leading(next, forks));
            prefetch_at(self.bits.0, (at.wrapping_add(share) / 8) as usize);
        }
    }

    /// Where the children start of a fork whose edge ends `at` this place.
    #[inline(always)]
    fn children(&self, at: u64, end: u64) -> [u64; 2] {
        let width = bit_len(end.saturating_sub(at));
        let first = at + u64::from(width);
        [first, end.min(first + leading(self.bits.peek(at), width))]
    }

    #[inline(always)]
    fn follow(&mut self, mut path: Path) -> bool {
        while path.at < path.end {
            let word = self.bits.peek(path.at);
            // Where the second child starts, if this node says.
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

    /// The next `width` bits of the bounds. One that the path has left allows any bits.
    #[inline(always)]
    fn bounds_at(&self, path: &Path, width: u32) -> (u64, u64) {
        let (low, high) = match path.on {
            On::Both => (self.low.word_at(path.depth), self.high.word_at(path.depth)),
            On::Low => (self.low.word_at(path.depth), u64::MAX),
            On::High => (0, self.high.word_at(path.depth)),
        };
        (leading(low, width), leading(high, width))
    }

    /// Moves `path` over the edge that follows the first `skipped` bits of `word`, unless the edge
    /// settles this path's answer.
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
        // Where both bounds agree on the bits that were cut, a key between them has those bits too.
        let is_lost = kept < len && (path.on != On::Both || self.shared < path.depth);
        (is_lost || path.depth >= MAX_CODE_BITS as u32).then_some(true)
    }

    /// Where the subtree of a twig that starts at `path` ends.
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

        // The unary part has a one for each value, after as many zeros as its high bits say.
        let mut zeros = low >> shape.low;
        let Some(mut at) = self.after_zeros(unary, lows, zeros as u32) else {
            return true;
        };
        while at < lows && zeros <= high >> shape.low {
            if leading(self.bits.peek(at), 1) == 0 {
                zeros += 1;
            } else {
                let place = lows + (at - unary - zeros) * u64::from(shape.low);
                let value = zeros << shape.low | leading(self.bits.peek(place), shape.low);
                if value >= low {
                    return value <= high;
                }
            }
            at += 1;
        }
        false
    }

    /// The first place from `at` on that has `count` zeros before it, if the search gets there
    /// before `end`.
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
            // The zeros after the wanted one are the low bits.
            for _ in count..zeros.count_ones() {
                zeros &= zeros - 1;
            }
            return Some(at + u64::from(STEP - zeros.trailing_zeros()));
        }
        Some(at)
    }
}
