//! FORMAT.md's probes of tables' filters, a bit at a time, with the steps its examples show.

use super::block::{Block, G, bit, high, int};

const THRESHOLD: [u64; 4] = [0, 18, 40, 128];

pub fn probe(block: &Block, h: u64) -> bool {
    assert!((1..=32).contains(&block.k));
    assert_eq!(block.m, 8 * block.payload.len() as u64);
    if block.payload.is_empty() {
        assert_eq!(block.keys, 0);
        return false;
    }
    match block.kind {
        1 => {
            let steps = bloom(block, h);
            let is_set = |position| bit(&block.payload, 512 * steps.line + position) == 1;
            steps.positions.iter().copied().all(is_set)
        }
        2 => ribbon(&block.payload, block.k, h).holds(),
        11 => {
            let (body, footer) = block.payload.split_at(block.payload.len() - 5);
            let (lines, tail) = body.split_at(64 * int(footer, 0, 4) as usize);
            tile_lines(lines, block.k, h).unwrap_or_else(|| {
                !tail.is_empty() && ribbon(tail, footer[4].into(), h.wrapping_mul(G)).holds()
            })
        }
        kind => panic!("kind {kind} is not a table's filter"),
    }
}

/// The answer, or `None` if the key is bumped.
fn tile_lines(lines: &[u8], k: u64, h: u64) -> Option<bool> {
    let (x, count) = (h.wrapping_mul(G), lines.len() as u64 / 64);
    let line = lines.chunks(64).nth(high(x, count) as usize)?;
    let bump_score = x.wrapping_mul(count);
    let variables: u64 = [72, 63, 56, 49, 45, 40, 38, 33, 32, 31][k as usize - 7];
    let p = variables.div_ceil(8);
    let lane = |i: u64, b: u64| bit(line, 32 * (i + 8 * (b / 32)) + b % 32);
    let variable = |v: u64, c: u64| match k {
        7 if v < 64 => bit(line, 32 * (c + 7 * (v / 32)) + v % 32),
        7 => bit(line, 8 * (56 + c) + v - 64),
        _ if c < 8 => lane(c, v),
        _ => lane(v / p, variables + p * (c - 8) + v % p),
    };
    let threshold = match k {
        7 => int(line, 56, 8),
        _ => (0..8).map(|i| lane(i, 63) << (56 + i)).sum(),
    };

    let y = high(h, G).rotate_left(32) ^ x;
    let last = (((y % 65536) * ((y >> 32) % 65536)) >> 16) % 256;
    let coefficients = u128::from(y) + (u128::from(last) << 64);
    let picked = (0..variables).filter(|v| coefficients >> v & 1 == 1);
    let sum = |c| picked.clone().fold(0, |sum, v| sum ^ variable(v, c));
    (bump_score < threshold)
        .then(|| (0..k).all(|c| sum(c) == y.wrapping_mul(0x6A09_E667) >> 48 >> c & 1))
}

pub struct BloomSteps {
    pub line: u64,
    pub first_seed: u64,
    pub positions: Vec<u64>,
}

pub fn bloom(block: &Block, h: u64) -> BloomSteps {
    assert_eq!(block.payload.len() % 64, 0);
    let lines = block.payload.len() as u64 / 64;
    assert_eq!(block.k % 2, 0);
    let next = |seed: u64| high(seed, G).rotate_left(32) ^ seed.wrapping_mul(G);
    let (first_seed, mut seed, mut positions) = (next(h), h, Vec::new());
    for i in 0..block.k / 2 {
        if i % 4 == 0 {
            seed = next(seed);
        }
        for sector in 0..2 {
            let p = (seed >> (32 * sector + 8 * (i % 4))) % 256;
            positions.push(256 * ((p / 4) % 2) + 128 * sector + 32 * (p % 4) + p / 8);
        }
    }
    BloomSteps {
        line: high(h.wrapping_mul(G), lines),
        first_seed,
        positions,
    }
}

pub struct RibbonSteps {
    pub layer: usize,
    pub start: u64,
    pub coefficients: u64,
    pub fingerprint: u64,
    pub sums: Vec<u64>,
}

impl RibbonSteps {
    pub fn holds(&self) -> bool {
        (self.sums.iter().zip(0..)).all(|(&sum, c)| sum == self.fingerprint >> c & 1)
    }
}

pub fn ribbon(payload: &[u8], k: u64, h: u64) -> RibbonSteps {
    let footer = &payload[payload.len() - 28..];
    let [b0, b1, b2, groups, narrow] = [0, 4, 8, 12, 16].map(|at| int(footer, at, 4));
    let last_multiplier = int(footer, 20, 8);
    let (solution, thresholds) =
        payload[..payload.len() - 28].split_at((4 * (groups * (k + 1) - narrow)) as usize);
    assert_eq!(thresholds.len() as u64, groups.div_ceil(16));
    assert!(k <= 31 && narrow <= groups && last_multiplier % 2 == 1);

    // Each is a first slot, a number of starts and a multiplier.
    let mut layers = Vec::new();
    let mut first = 0;
    for (buckets, power) in [(b0, 1), (b1, 2), (b2, 3)] {
        if buckets != 0 {
            layers.push((first, 128 * buckets, G.wrapping_pow(power)));
            first += 128 * buckets;
        }
    }
    assert!(first + 64 < 32 * groups);
    layers.push((first, 32 * groups - 64 - first, last_multiplier));

    let mut layer = 0;
    let (x, start) = loop {
        let (first, starts, multiplier) = layers[layer];
        let x = h.wrapping_mul(multiplier);
        let start = first + high(x, starts);
        let bucket = start / 128;
        let code = thresholds[(bucket / 4) as usize] >> (2 * (bucket % 4)) & 3;
        if start % 128 >= THRESHOLD[usize::from(code)] || layer == layers.len() - 1 {
            break (x, start);
        }
        layer += 1;
    };

    let y = high(x, 0xBB67_AE85_84CA_A73B) ^ x.wrapping_mul(0xBB67_AE85_84CA_A73B);
    let coefficients = y | 1;
    let column = |slot: u64, c: u64| {
        let group = slot / 32;
        let words_before = group * (k + 1) - group.min(narrow);
        bit(solution, 32 * (words_before + c) + slot % 32)
    };
    let sum = |c| (0..64).fold(0, |sum, i| sum ^ (coefficients >> i & column(start + i, c)));
    let columns = if start / 32 < narrow { k } else { k + 1 };
    RibbonSteps {
        layer,
        start,
        coefficients,
        fingerprint: y.wrapping_mul(0x3C6E_F372_FE94_F82B) >> 32,
        sums: (0..columns).map(sum).collect(),
    }
}
