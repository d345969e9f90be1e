//! Formats the range filters' results as Markdown.

use std::array;

use super::contenders::Contender;
use super::row::{Row, Score};
use super::shapes::{MAX_WORDS, Shape};
use super::{KEYS, SIZES};
use crate::markdown::{count, nanoseconds, percent, table};

pub fn introduction(contenders: &[&Contender]) -> String {
    let notes = contenders
        .iter()
        .map(|each| format!("- `{}`: {}\n", each.name, each.note));
    format!(
        "Range filters on {} keys. A column is the requested bits per key. A cell gives the bits per key that the filter \
         took, and its false-positive rate on empty ranges that lie between two keys. Each filter is also probed with as \
         many ranges that hold a key, and any false negatives or errors are listed under its table.\n\n\
         A `-u64` filter takes only integers, so it gets the first 8 bytes after the keys' common prefix.\n\n{}",
        count(KEYS),
        notes.collect::<String>()
    )
}

/// Every contender on one workload.
pub fn race(shape: Shape, rows: &[Row]) -> String {
    let filters = || rows.chunk_by(|a, b| a.filter == b.filter);
    let sized = filters().filter(|rows| rows.len() == SIZES.len());
    let title = format!("{shape}: {}", shape.describe());
    let text = rates(&title, "filter", sized, |row| row.filter.to_owned());
    let remarks: String = filters().flat_map(remarks).collect();
    if remarks.is_empty() {
        text
    } else {
        text + "\n" + &remarks
    }
}

/// Our filter on the workloads that it runs alone.
pub fn others(rows: &[Row]) -> String {
    let is_shown =
        |rows: &&[Row]| rows[0].keys == KEYS && Shape::OTHERS.contains(&rows[0].workload);
    let lines = rows
        .chunk_by(|a, b| a.workload == b.workload)
        .filter(is_shown);
    let notes = Shape::OTHERS.map(|shape| format!("- {shape}: {}\n", shape.describe()));
    let name = |row: &Row| row.workload.to_string();
    rates("Our filter on other keys", "workload", lines, name) + "\n" + &notes.concat()
}

/// A table with a column for each size. Each of `lines` has one row for each size.
fn rates<'a>(
    title: &str,
    corner: &str,
    lines: impl Iterator<Item = &'a [Row]>,
    name: fn(&Row) -> String,
) -> String {
    let line = |first: &str, cell: &dyn Fn(usize) -> String| -> [String; SIZES.len() + 1] {
        array::from_fn(|column| column.checked_sub(1).map_or(first.to_owned(), cell))
    };
    let head = line(corner, &|size| format!("{} bits", SIZES[size]));
    let score = |row: &Row| row.score.map_or("failed".to_owned(), cell);
    let lines = lines.map(|rows| line(&name(&rows[0]), &|size| score(&rows[size])));
    table(title, head.each_ref().map(String::as_str), lines)
}

fn cell(score: Score) -> String {
    let decimals = match score.fpr {
        ..0.001 => 3,
        0.001..0.1 => 2,
        _ => 0,
    };
    let rate = percent(score.fpr, decimals);
    format!("{:.1}, {rate}", score.bits_per_key)
}

/// Notes on one filter's rows: its false negatives, its errors, and its result if it takes no size.
fn remarks(rows: &[Row]) -> Vec<String> {
    let scores = || rows.iter().filter_map(|row| row.score);
    let ranges: usize = scores().map(|score| score.ranges).sum();
    let lost: usize = scores().map(|score| score.false_negatives).sum();
    let mut remarks = Vec::new();
    if let (None, Some(score)) = (rows[0].asked_bits_per_key, rows[0].score) {
        remarks.push(format!(
            "takes no size. It took {:.1} bits per key, and matched {} of {ranges} empty ranges",
            score.bits_per_key,
            percent(score.fpr, 0)
        ));
    }
    if lost > 0 {
        remarks.push(format!(
            "**ruled out {lost} of {ranges} ranges that hold a key**"
        ));
    }
    for row in rows {
        let at = row
            .asked_bits_per_key
            .map(|bits| format!("at {bits} bits "));
        let at = at.unwrap_or_default();
        remarks.extend(row.error.as_ref().map(|error| match row.score {
            None => format!("{at}failed: {error}"),
            Some(Score { unanswered, ranges, .. }) => format!(
                "{at}gave an error, which counts as a match, for {unanswered} of {} queries: {error}",
                2 * ranges
            ),
        }));
    }
    remarks
        .iter()
        .map(|remark| format!("- `{}` {remark}.\n", rows[0].filter))
        .collect()
}

/// Our filter's time and memory, from few keys to many.
pub fn costs(rows: &[Row]) -> String {
    let mut rows = Vec::from_iter(rows);
    rows.sort_by_key(|row| (row.workload as u8, row.asked_bits_per_key, row.keys));
    let line = |row: &Row| {
        let (score, costs) = (row.score?, row.costs?);
        Some([
            format!("{} at {} bits", row.workload, row.asked_bits_per_key?),
            count(row.keys),
            cell(score),
            nanoseconds(costs.probe_ns),
            nanoseconds(costs.build_ns),
            format!("{:.1}", costs.peak_bytes_per_key),
            format!("{:.1}", costs.front_coded_bytes_per_key),
        ])
    };
    let head = [
        "workload",
        "keys",
        "bits/key, rate",
        "query, ns",
        "build, ns/key",
        "writer's peak, bytes/key",
        "front-coded, bytes/key",
    ];
    let lines = rows.into_iter().filter_map(line);
    let note = format!(
        "\nA build includes adding the keys. A front-coded key is two varint lengths and the bytes that it does \
         not share with the previous key. The word list is short, so `words` stops at {} keys.\n",
        count(MAX_WORDS)
    );
    table("Our filter's time and memory", head, lines) + &note
}
