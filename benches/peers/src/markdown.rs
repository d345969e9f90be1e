//! Results as Markdown tables, padded so that they also read well in a terminal.

use crate::filter::{LEVELS, TABLE_KEYS, TABLES};
use crate::row::{COLD_SUFFIX, Row};
use crate::space::Space;

/// A table under a heading. The first column is aligned left and the others right.
pub fn table<const N: usize>(
    title: &str,
    head: [&str; N],
    body: impl IntoIterator<Item = [String; N]>,
) -> String {
    let mut lines = vec![head.map(str::to_owned)];
    lines.extend(body);
    let widths: [usize; N] = std::array::from_fn(|column| {
        lines
            .iter()
            .map(|line| line[column].chars().count())
            .fold(3, usize::max)
    });
    let rule = |column| "-".repeat(widths[column] - 1) + if column == 0 { "-" } else { ":" };
    lines.insert(1, std::array::from_fn(rule));

    let mut text = format!("\n### {title}\n\n");
    for line in lines {
        for (column, (cell, width)) in line.iter().zip(widths).enumerate() {
            text += &if column == 0 {
                format!("| {cell:<width$} ")
            } else {
                format!("| {cell:>width$} ")
            };
        }
        text += "|\n";
    }
    text
}

/// A key count as the tables write it: 10k, 1M.
pub fn count(keys: usize) -> String {
    match keys {
        _ if keys.is_multiple_of(1_000_000) => format!("{}M", keys / 1_000_000),
        _ if keys.is_multiple_of(1_000) => format!("{}k", keys / 1_000),
        _ => keys.to_string(),
    }
}

/// A time to about three figures, or a dash.
pub fn nanoseconds(time: Option<f64>) -> String {
    match time {
        None => "-".to_owned(),
        Some(time @ ..10.0) => format!("{time:.2}"),
        Some(time @ ..100.0) => format!("{time:.1}"),
        Some(time) => format!("{time:.0}"),
    }
}

pub fn percent(share: f64, decimals: usize) -> String {
    format!("{:.decimals$}%", 100.0 * share)
}

pub fn race(keys: usize, rows: &[Row]) -> String {
    let head = [
        "filter", "bits/key", "rate", "over", "build", "absent", "batched", "present", "from key",
        "latency",
    ];
    let line = |row: &Row| {
        let [build, absent, batched, present, key, latency] = [
            row.build_ns,
            row.probe_ns,
            row.batch_ns,
            row.present_ns,
            row.key_ns,
            row.latency_ns,
        ]
        .map(nanoseconds);
        let over = row
            .overhead()
            .map_or("-".to_owned(), |share| percent(share, 1));
        let bits = format!("{:.2}", row.bits_per_key);
        [
            row.filter.clone(),
            bits,
            percent(row.fpr, 2),
            over,
            build,
            absent,
            batched,
            present,
            key,
            latency,
        ]
    };
    table(
        &format!("{} keys", count(keys)),
        head,
        rows.iter().map(line),
    )
}

pub fn cold(rows: &[Row]) -> String {
    let plain = format!("{LEVELS} tables, plain loop");
    let each = format!("{LEVELS} tables, `may_contain_each`");
    let line = |row: &Row| {
        let [probe, plain, each] =
            [row.probe_ns, row.lookup_ns, row.lookup_each_ns].map(nanoseconds);
        let megabytes = row.bits_per_key * (TABLES * TABLE_KEYS) as f64 / 8e6;
        [
            row.filter.trim_end_matches(COLD_SUFFIX).to_owned(),
            format!("{megabytes:.0}"),
            probe,
            plain,
            each,
        ]
    };
    let title = format!("{TABLES} cold filters of about {} keys", count(TABLE_KEYS));
    table(
        &title,
        ["filter", "MB", "one table", &plain, &each],
        rows.iter().map(line),
    ) + "\nOne table: independent probes. Several: the time of a whole lookup, which waits for the last one. \
           `mixed` has Bloom on half of the levels and Ribbon on the rest; `shuffled` has both on every level.\n"
}

pub fn space(sizes: &[Space]) -> String {
    let line = |size: &Space| {
        let [a, b, c, d] = size.over.map(|over| percent(over, 1));
        let [bits, peak] = [size.bits_at_one_percent, size.peak].map(|x| format!("{x:.2}"));
        [
            size.kind.to_string(),
            count(size.keys),
            a,
            b,
            c,
            d,
            bits,
            percent(size.rate_at_ten_bits, 3),
            peak,
        ]
    };
    let head = [
        "kind",
        "keys",
        "over at 2^-7",
        "2^-8",
        "2^-9",
        "2^-10",
        "bits/key at 1%",
        "rate at 10 bits",
        "writer's peak, bytes/key",
    ];
    table("Space", head, sizes.iter().map(line))
}
