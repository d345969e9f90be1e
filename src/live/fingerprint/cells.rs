//! The bit-packed cells in which the cuckoo and d-left filters store fingerprints.
//!
//! A cell holds a non-zero fingerprint in its low bits, and in the d-left filter a counter above that. An
//! empty cell is all zeros. Cells are searched in groups of four, called *quads*, as lanes of one word if
//! they fit.

use alloc::{vec, vec::Vec};

use crate::live::shared::{Digest, Goal, Parts, Saved, Stats, read_words, require, words};
use crate::{BlockKind, Result, cpu};

/// The cells that one search covers.
pub(super) const QUAD: u64 = 4;

/// An item's other buckets depend only on its first bucket and its fingerprint. With shorter fingerprints,
/// items crowd into the same few buckets, and a large filter reports that it is full too early.
const MIN_FINGERPRINT_BITS: u32 = 8;
/// This is more than the lowest false-positive rate needs, and still fits in a word together with a counter.
const MAX_FINGERPRINT_BITS: u32 = 56;

/// The parameters in which the cuckoo and d-left filters' cells differ.
pub(super) struct CellKind {
    pub kind: BlockKind,
    pub counter_bits: u32,
    /// The number of cells is a multiple of this.
    pub unit: u64,
    /// The share of the cells that a filter at capacity uses.
    pub load: f64,
    /// How many cells a lookup compares.
    pub compared: f64,
    /// The share of those cells that can be in use without exceeding the target false-positive rate.
    pub rated_load: f64,
}

#[derive(Clone)]
pub(super) struct Cells {
    kind: &'static CellKind,
    goal: Goal,
    pub total: u64,
    pub fingerprint_bits: u32,
    cell_bits: u32,
    /// How many cells of a quad are searched at once: 4, 2 or 1.
    lanes: u32,
    /// The lowest bit of each lane.
    lane_ones: u64,
    /// One word longer than the cells need, so that any cell can be read as two words.
    words: Vec<u64>,
    pub items: u64,
}

impl Cells {
    pub fn for_goal(kind: &'static CellKind, goal: Goal) -> Result<Self> {
        let fingerprints = kind.compared * kind.rated_load / goal.layout_rate() + 1.0;
        let bits = (libm::ceil(libm::log2(fingerprints)) as u32).max(MIN_FINGERPRINT_BITS);
        // The number of items at which an insert first fails varies by about the square root of the filter's
        // size.
        let items = goal.capacity as f64;
        let cells = items / kind.load + 4.0 * libm::sqrt(items);
        let len = (libm::ceil(cells / kind.unit as f64) as u64).saturating_mul(kind.unit);
        let words = words::zeroed(words::count(len, bits + kind.counter_bits)? + 1)?;
        Ok(Self::new(kind, goal, len, bits, words))
    }

    fn new(kind: &'static CellKind, goal: Goal, len: u64, bits: u32, words: Vec<u64>) -> Self {
        let cell_bits = bits + kind.counter_bits;
        let lanes = 1 << (64 / cell_bits).min(QUAD as u32).ilog2();
        let lane_ones = (0..lanes).map(|lane| 1 << (lane * cell_bits)).sum();
        Self {
            kind,
            goal,
            total: len,
            fingerprint_bits: bits,
            cell_bits,
            lanes,
            lane_ones,
            words,
            items: 0,
        }
    }

    /// The largest fingerprint, which is also the mask of one.
    #[inline(always)]
    pub fn fingerprint_mask(&self) -> u64 {
        (1 << self.fingerprint_bits) - 1
    }

    #[inline(always)]
    pub fn draw_fingerprint(&self, digest: &mut Digest) -> u64 {
        1 + digest.below(self.fingerprint_mask())
    }

    /// The word in which a cell starts, and the bit.
    #[inline(always)]
    fn place(&self, cell: u64) -> (usize, u32) {
        let bit = cell * u64::from(self.cell_bits);
        ((bit / 64) as usize, (bit % 64) as u32)
    }

    /// The 64 bits from the start of a cell on.
    #[inline(always)]
    fn window(&self, cell: u64) -> u64 {
        let (word, shift) = self.place(cell);
        let pair = u128::from(self.words[word + 1]) << 64 | u128::from(self.words[word]);
        (pair >> shift) as u64
    }

    #[inline(always)]
    pub fn get(&self, cell: u64) -> u64 {
        self.window(cell) & ((1 << self.cell_bits) - 1)
    }

    /// Stores `value`, and returns what the cell held.
    #[inline(always)]
    pub fn replace(&mut self, cell: u64, value: u64) -> u64 {
        let old = self.get(cell);
        let (word, shift) = self.place(cell);
        let flips = u128::from(old ^ value) << shift;
        self.words[word] ^= flips as u64;
        self.words[word + 1] ^= (flips >> 64) as u64;
        old
    }

    /// Sets the top fingerprint bit of each lane that holds `fingerprint`, among the lanes that start at
    /// `cell`.
    #[inline(always)]
    fn matching_lanes(&self, cell: u64, fingerprint: u64) -> u64 {
        let tops = self.lane_ones << (self.fingerprint_bits - 1);
        let below_tops = tops - self.lane_ones;
        let differences = self.window(cell) ^ (fingerprint * self.lane_ones);
        // The sum carries into a lane's top bit exactly if a lower bit differs.
        !(((differences & below_tops) + below_tops) | differences) & tops
    }

    /// Bit i of the result is set if cell `quad + i` holds `fingerprint`. A fingerprint of 0 finds the empty
    /// cells.
    #[inline(always)]
    pub fn matches(&self, quad: u64, fingerprint: u64) -> u32 {
        let lanes = |first: u32| {
            self.matching_lanes(quad + u64::from(first), fingerprint) >> (self.fingerprint_bits - 1)
        };
        let two = |lanes: u64| (lanes & 1 | lanes >> (self.cell_bits - 1) & 2) as u32;
        match self.lanes {
            4 => two(lanes(0)) | two(lanes(0) >> (2 * self.cell_bits)) << 2,
            2 => two(lanes(0)) | two(lanes(2)) << 2,
            _ => (0..QUAD as u32)
                .map(|cell| (lanes(cell) as u32) << cell)
                .sum(),
        }
    }

    /// Whether any cell of these quads holds `fingerprint`, with no branch on the contents.
    #[inline(always)]
    pub fn any_holds(&self, quads: [u64; 2], fingerprint: u64) -> bool {
        let [a, b] = quads;
        if self.lanes == QUAD as u32 {
            self.matching_lanes(a, fingerprint) | self.matching_lanes(b, fingerprint) != 0
        } else {
            self.matches(a, fingerprint) | self.matches(b, fingerprint) != 0
        }
    }

    #[inline(always)]
    pub fn prefetch<const N: usize>(&self, buckets: [u64; N]) {
        for bucket in buckets {
            cpu::prefetch(&self.words[self.place(bucket).0]);
        }
    }

    pub fn clear(&mut self) {
        self.words.fill(0);
        self.items = 0;
    }

    pub fn values(&self) -> impl Iterator<Item = u64> {
        (0..self.total).map(|cell| self.get(cell))
    }

    pub fn used(&self) -> u64 {
        self.values().map(|value| u64::from(value != 0)).sum()
    }

    /// The statistics, given the number of distinct (bucket, fingerprint) pairs that are stored.
    pub fn stats(&self, distinct: u64) -> Stats {
        // An absent item is a false positive exactly if it hashes to one of those pairs.
        let pairs = self.total as f64 / self.kind.compared * self.fingerprint_mask() as f64;
        let current_rate = distinct as f64 / pairs;
        Stats {
            current_rate,
            // Distinct items can hash to the same pair, so there are more items than pairs.
            distinct_items: libm::round(-pairs * libm::log1p(-current_rate)) as u64,
            memory_bytes: size_of_val(self.words.as_slice()) as u64,
            ..Stats::new(&self.parts(), self.used())
        }
    }

    pub fn parts(&self) -> Parts<'_, u64> {
        Parts {
            kind: self.kind.kind,
            k: self.fingerprint_bits,
            m: self.total,
            items: self.items,
            goal: self.goal,
            runs: vec![&self.words[..self.words.len() - 1]],
            extra: vec![],
        }
    }

    pub fn load(kind: &'static CellKind, saved: Saved<'_>) -> Result<Self> {
        let (fields, goal) = (saved.fields, saved.goal);
        let (len, bits) = (fields.m, u32::from(fields.k));
        let allowed = MIN_FINGERPRINT_BITS..=MAX_FINGERPRINT_BITS;
        require(allowed.contains(&bits), "k")?;
        let cell_bits = bits + kind.counter_bits;
        require(len > 0 && len % kind.unit == 0, "m")?;
        require(words::count(len, cell_bits).is_ok(), "m")?;
        let total_bits = len * u64::from(cell_bits);
        let words = read_words(&saved.payload(total_bits.div_ceil(64))?, total_bits, 1)?;
        let mut cells = Self::new(kind, goal, len, bits, words);
        cells.items = fields.keys;
        Ok(cells)
    }
}
