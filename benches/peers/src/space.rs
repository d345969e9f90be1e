//! Measures our filters' sizes and their writers' peak memory, from small tables to large ones.

use anyhow::Result;
use sstfilter::{Backend, Kind, Options};

use crate::markdown::{Column, columns, count, percent};
use crate::ours::{self, ONE_PERCENT};
use crate::row::{self, Row};
use crate::{heap, workload};

const SIZES: [usize; 5] = [1_000, 10_000, 100_000, 1_000_000, 10_000_000];

/// Sizes count the whole block, including its header.
struct Space {
    kind: Kind,
    keys: usize,
    /// The overhead above the information-theoretic lower bound, at rates of 2^-7 to 2^-10.
    over: [f64; 4],
    bits_at_one_percent: f64,
    /// The expected false-positive rate, computed from the block's bits.
    rate_at_ten_bits: f64,
    /// The writer's peak heap in bytes per key at a rate of 1%, including the buffered hashes and the block.
    peak: f64,
}

impl Space {
    fn measure(kind: Kind, keys: usize) -> Result<Self> {
        let hashes = workload::stored_hashes(keys);
        let info = |options| anyhow::Ok(ours::build(options, Backend::best(), &hashes)?.0.info());
        let bits_at =
            |rate| anyhow::Ok(info(Options::false_positive_rate(kind, rate)?)?.bits_per_key);
        let mut over = [7, 8, 9, 10].map(|power| 0.5f64.powi(power));
        for rate in &mut over {
            *rate = row::overhead(bits_at(*rate)?, *rate);
        }
        let (bits, peak) = heap::peak(|| bits_at(ONE_PERCENT));
        Ok(Self {
            kind,
            keys,
            over,
            bits_at_one_percent: bits?,
            rate_at_ten_bits: info(Options::bits_per_key(kind, 10.0)?)?.expected_rate,
            peak: peak as f64 / keys as f64,
        })
    }
}

/// Measures each kind up to the largest size at which it appears in `raced`, and returns the table.
pub fn run(raced: &[Row]) -> Result<String> {
    let mut rows = Vec::new();
    for &kind in Kind::ALL {
        let name = format!("sstfilter-{kind}");
        for keys in SIZES {
            if raced
                .iter()
                .any(|row| row.filter == name && row.keys >= keys)
            {
                rows.push(Space::measure(kind, keys)?);
            }
        }
    }
    if rows.is_empty() {
        return Ok(String::new());
    }
    let all: [Column<Space>; _] = [
        ("kind", |row| row.kind.to_string()),
        ("keys", |row| count(row.keys)),
        ("over at 2^-7", |row| percent(row.over[0], 1)),
        ("2^-8", |row| percent(row.over[1], 1)),
        ("2^-9", |row| percent(row.over[2], 1)),
        ("2^-10", |row| percent(row.over[3], 1)),
        ("bits/key at 1%", |row| {
            format!("{:.2}", row.bits_at_one_percent)
        }),
        ("rate at 10 bits", |row| percent(row.rate_at_ten_bits, 3)),
        ("writer's peak, bytes/key", |row| format!("{:.2}", row.peak)),
    ];
    Ok(columns("Space", all, &rows))
}
