//! Results as Markdown tables, padded so that they also read well in a terminal.

use crate::filter::{LEVELS, TABLES};
use crate::lookups::Residence;
use crate::row::Row;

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

/// A column's heading, and the function that gives its cell in a row.
pub type Column<R> = (&'static str, fn(&R) -> String);

/// A table with one line for each of `rows`.
pub fn columns<R, const N: usize>(title: &str, columns: [Column<R>; N], rows: &[R]) -> String {
    let lines = rows.iter().map(|row| columns.map(|(_, cell)| cell(row)));
    table(title, columns.map(|(heading, _)| heading), lines)
}

/// A key count as the tables write it: 10k, 1M.
pub fn count(keys: usize) -> String {
    match keys {
        _ if keys.is_multiple_of(1_000_000) => format!("{}M", keys / 1_000_000),
        _ if keys.is_multiple_of(1_000) => format!("{}k", keys / 1_000),
        _ => keys.to_string(),
    }
}

/// A time to about three significant figures, or a dash if there is none.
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
    let over = |row: &Row| row.overhead().map_or("-".into(), |over| percent(over, 1));
    let all: [Column<Row>; _] = [
        ("filter", |row| row.filter.clone()),
        ("bits/key", |row| format!("{:.2}", row.bits_per_key)),
        ("rate", |row| percent(row.fpr, 2)),
        ("over", over),
        ("build", |row| nanoseconds(row.build_ns)),
        ("absent", |row| nanoseconds(row.probe_ns)),
        ("batched", |row| nanoseconds(row.batch_ns)),
        ("present", |row| nanoseconds(row.present_ns)),
        ("from key", |row| nanoseconds(row.key_ns)),
        ("latency", |row| nanoseconds(row.latency_ns)),
    ];
    columns(&format!("{} keys", count(keys)), all, rows)
}

pub fn lookups(residence: Residence, rows: &[Row]) -> String {
    let name = |row: &Row| row.filter.split('/').next().unwrap_or_default().to_owned();
    let size = |row: &Row| format!("{:.1}", row.bits_per_key * (TABLES * row.keys) as f64 / 8e6);
    let all: [Column<Row>; _] = [
        ("filter", name),
        ("MB", size),
        ("plain loop", |row| nanoseconds(row.lookup_ns)),
        ("one call", |row| nanoseconds(row.lookup_each_ns)),
    ];
    let (place, keys) = (residence.name(), count(residence.table_keys()));
    let title = format!("Lookups in {LEVELS} of {TABLES} {place} tables of about {keys} keys");
    columns(&title, all, rows)
        + "\nA time is for a whole lookup, hashing included. `-bare` rows use `FilterReader` and `KeyHash`. \
           `mixed` has Bloom on half of the levels and Ribbon on the rest; `shuffled` has both on every level.\n"
}
