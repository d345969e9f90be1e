//! The "Trie range filters" of FORMAT.md. This reader lists every pattern, and tests a range against each.

use std::collections::{BTreeMap, BTreeSet};

use super::block::Block;

/// Bits as the characters `0` and `1`, with `?` for an unknown one.
type Bits = String;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    Before,
    After,
    All,
}

/// One end of a range.
pub type End<'a> = (&'a [u8], Side);

#[derive(PartialEq, Eq)]
enum Lies {
    Below,
    Within,
    Above,
}

fn length(x: usize) -> usize {
    (usize::BITS - x.leading_zeros()) as usize
}

fn binary(x: usize, width: usize) -> Bits {
    (0..width).rev().map(|i| ['0', '1'][x >> i & 1]).collect()
}

struct Segment {
    start: Vec<u8>,
    common_prefix: Vec<u8>,
    context: usize,
    reach: usize,
    alphabets: Vec<BTreeMap<usize, Bits>>,
}

#[derive(Default)]
pub struct RangeFilter {
    stream: Bits,
    at: usize,
    k: usize,
    e: usize,
    segments: Vec<Segment>,
    pub patterns: Vec<Bits>,
    /// The parts of the grammar that the block uses.
    pub uses: BTreeSet<&'static str>,
}

impl RangeFilter {
    pub fn open(bytes: &[u8]) -> Self {
        let block = Block::open(bytes);
        assert!((block.kind, block.hash, block.flags) == (12, 1, 0) && block.trailer.is_empty());
        assert!((1..=32).contains(&block.k) && block.m == 8 * block.payload.len() as u64);
        let mut filter = Self {
            stream: (block.payload.iter().map(|&byte| binary(byte.into(), 8))).collect(),
            k: block.k as usize,
            ..Self::default()
        };
        if let Some(one) = filter.stream.find('1') {
            filter.at = one + 1;
            filter.e = filter.n(6);
            filter.segments = (0..filter.n(4) + 1).map(|_| filter.segment()).collect();
            filter.subtree("", filter.stream.len());
        }
        filter
    }

    fn bits(&mut self, width: usize) -> Bits {
        self.at += width;
        self.stream[self.at - width..self.at].into()
    }

    fn n(&mut self, width: usize) -> usize {
        usize::from_str_radix(&format!("0{}", self.bits(width)), 2).unwrap()
    }

    fn gamma(&mut self) -> usize {
        let zeros = self.stream[self.at..].find('1').unwrap();
        self.n(2 * zeros + 1) - 1
    }

    fn segment(&mut self) -> Segment {
        let [start, common_prefix] =
            [(); 2].map(|()| (0..self.n(13)).map(|_| self.n(8) as u8).collect::<Vec<_>>());
        let (context, reach) = (self.n(1), self.n(8));
        self.uses.insert(["position", "previous"][context]);
        self.uses.extend((!start.is_empty()).then_some("start"));
        self.uses
            .extend((!common_prefix.is_empty()).then_some("common prefix"));
        Segment {
            start,
            common_prefix,
            context,
            reach,
            alphabets: (0..[reach, 257][context])
                .map(|_| self.alphabet())
                .collect(),
        }
    }

    fn alphabet(&mut self) -> BTreeMap<usize, Bits> {
        let (mut symbols, mut next) = (Vec::new(), 0);
        for _ in 0..self.gamma() {
            let first = next + self.gamma();
            next = first + self.gamma() + 1;
            symbols.extend(first..next);
        }
        let codewords: Vec<_> = match symbols.len() {
            0 => Vec::new(),
            c if self.n(1) == 0 => {
                self.uses.insert("even tree");
                let d = length(c - 1);
                let short = (1 << d) - c;
                let deep = (2 * short..1 << d).map(|x| binary(x, d));
                (0..short).map(|x| binary(x, d - 1)).chain(deep).collect()
            }
            _ => self.tree(Bits::new()),
        };
        assert_eq!(symbols.len(), codewords.len());
        symbols.into_iter().zip(codewords).collect()
    }

    fn tree(&mut self, path: Bits) -> Vec<Bits> {
        self.uses.insert("stored tree");
        match self.n(1) {
            0 => vec![path],
            _ => [self.tree(path.clone() + "0"), self.tree(path + "1")].concat(),
        }
    }

    fn edge(&mut self, pattern: &str) -> Bits {
        let l = self.gamma();
        self.uses.extend((l > self.e).then_some("unknown bits"));
        format!("{pattern}{:?<l$}", self.bits(l.min(self.e)))
    }

    fn subtree(&mut self, pattern: &str, end: usize) {
        let tag = self.n(2);
        self.uses.insert(["narrow", "wide", "bucket", "fork"][tag]);
        match tag {
            0 | 1 => self.twig(pattern, self.k - 1 + tag),
            2 => self.bucket(pattern),
            _ => {
                let pattern = self.edge(pattern);
                let first = self.n(length(end - self.at));
                self.subtree(&format!("{pattern}0"), self.at + first);
                self.subtree(&format!("{pattern}1"), end);
            }
        }
        assert_eq!(self.at, end);
    }

    fn twig(&mut self, pattern: &str, w: usize) {
        if self.n(1) == 0 {
            let bits = self.bits(w);
            return self.patterns.push(format!("{pattern}{bits}"));
        }
        let pattern = self.edge(pattern);
        self.twig(&format!("{pattern}0"), w);
        self.twig(&format!("{pattern}1"), w);
    }

    fn bucket(&mut self, pattern: &str) {
        let pattern = self.edge(pattern);
        let (c, p) = (self.n(7) + 1, self.n(5) + 1);
        let h = p.min(length(c - 1));
        let marks = self.bits(c + (1 << h));
        for (i, (at, _)) in marks.match_indices('1').enumerate() {
            let value = binary(at - i, h) + &self.bits(p - h);
            self.patterns.push(format!("{pattern}{value}"));
        }
    }

    fn place(&self, (string, side): End) -> (Bits, Lies) {
        let number = self.segments.iter().rposition(|segment| {
            *segment.start <= *string || (side == Side::All && segment.start.starts_with(string))
        });
        let segment = &self.segments[number.unwrap()];
        let mut x = binary(number.unwrap(), length(self.segments.len()));
        let above_if = |above| if above { Lies::Above } else { Lies::Below };
        if let Some((own, common)) = string
            .iter()
            .zip(&segment.common_prefix)
            .find(|(a, b)| a != b)
        {
            return (x, above_if(own > common));
        }
        let Some(rest) = string.get(segment.common_prefix.len()..) else {
            return (x, above_if(side == Side::All));
        };
        let mut alphabet = 0;
        for (i, &byte) in rest.iter().enumerate() {
            if i == segment.reach {
                return (x, Lies::Within);
            }
            let symbol = usize::from(byte) + 1;
            match segment.alphabets[alphabet].range(symbol..).next() {
                Some((&found, codeword)) if found == symbol => x += codeword,
                Some((_, codeword)) => return (x + codeword, Lies::Below),
                None => return (x, Lies::Above),
            }
            alphabet = [i + 1, symbol][segment.context];
        }
        match side {
            Side::Before | Side::All => (x, above_if(side == Side::All)),
            Side::After if rest.len() == segment.reach => (x, Lies::Within),
            Side::After => match segment.alphabets[alphabet].get(&0) {
                Some(codeword) => (x + codeword, Lies::Above),
                None => (x, Lies::Below),
            },
        }
    }

    /// Low before its endless zeros, and high before its endless ones. `None` for an empty range.
    pub fn bounds(&self, low: End, high: End) -> Option<(Bits, Bits)> {
        let in_order = low < high || (high.1 == Side::All && low.0.starts_with(high.0));
        if self.segments.is_empty() || !in_order {
            return None;
        }
        // Without trailing zeros, strings compare as their fractions do.
        let fraction = |x: Bits, plus_one| match plus_one {
            true => format!("{}1", &x[..x.rfind('0').unwrap()]),
            false => x.trim_end_matches('0').into(),
        };
        let ((x, x_lies), (y, y_lies)) = (self.place(low), self.place(high));
        let low = fraction(x, x_lies == Lies::Above);
        let high = fraction(y, y_lies != Lies::Below);
        (low < high).then(|| (low, format!("{}0", &high[..high.len() - 1])))
    }

    pub fn may_contain(&self, low: End, high: End) -> bool {
        self.bounds(low, high).is_some_and(|(low, high)| {
            let mut patterns = self.patterns.iter();
            patterns.any(|pattern| may_overlap(pattern.as_bytes(), low.as_bytes(), high.as_bytes()))
        })
    }
}

fn may_overlap(pattern: &[u8], low: &[u8], high: &[u8]) -> bool {
    let (mut on_low, mut on_high) = (true, true);
    for (i, &bit) in pattern.iter().enumerate() {
        let (l, h) = (*low.get(i).unwrap_or(&b'0'), *high.get(i).unwrap_or(&b'1'));
        if bit == b'?' {
            if !(on_low && on_high && l == h) {
                return true;
            }
        } else if (on_low && bit < l) || (on_high && bit > h) {
            return false;
        } else {
            (on_low, on_high) = (on_low && bit == l, on_high && bit == h);
        }
    }
    true
}
