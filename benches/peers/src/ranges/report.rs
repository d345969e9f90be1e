//! The range race's results as Markdown.

use std::array;
use std::borrow::Borrow;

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
        "Range filters on {} keys. A column is the bits a key that were asked for. A cell is the bits a key that the \
         filter took, and its rate on empty ranges that lie between two keys. Each filter is also asked for as many \
         ranges that hold a key, and any fault is under its table.\n\n\
         A `-u64` filter takes only integers, so it gets the first 8 bytes after the keys' common prefix.\n\n{}",
        count(KEYS),
        notes.collect::<String>()
    )
}

/// Every contender on one workload.
pub fn race(shape: Shape, rows: &[Row]) -> String {
    let filters = || rows.chunk_by(|a, b| a.filter == b.filter);
    let sized = filters().filter(|rows| rows.len() == SIZES.len());
    let (name, about) = shape.describe();
    let text = rates(
        &format!("{name}: {about}"),
        "filter",
        sized.map(|rows| (rows[0].filter, rows)),
    );
    let remarks: String = filters().flat_map(remarks).collect();
    if remarks.is_empty() {
        text
    } else {
        text + "\n" + &remarks
    }
}

/// Our filter on the workloads that it runs alone.
pub fn others(ours: &[&Row]) -> String {
    let mut rows = ours.to_vec();
    rows.retain(|row| row.keys == KEYS && Shape::OTHERS.contains(&row.workload));
    let shapes = || {
        rows.chunks(SIZES.len())
            .map(|rows| (rows[0].workload.describe(), rows))
    };
    let notes: String = shapes()
        .map(|((name, about), _)| format!("- {name}: {about}\n"))
        .collect();
    let lines = shapes().map(|((name, _), rows)| (name, rows));
    rates("Our filter on other keys", "workload", lines) + "\n" + &notes
}

/// A table with a column for each size.
fn rates<'a, R: Borrow<Row> + 'a>(
    title: &str,
    corner: &str,
    lines: impl Iterator<Item = (&'a str, &'a [R])>,
) -> String {
    let line = |first: &str, cell: &dyn Fn(usize) -> String| -> [String; SIZES.len() + 1] {
        array::from_fn(|column| column.checked_sub(1).map_or(first.to_owned(), cell))
    };
    let head = line(corner, &|size| SIZES[size].to_string());
    let lines = lines.map(|(name, rows)| {
        line(name, &|size| {
            rows[size].borrow().score.map_or("failed".to_owned(), cell)
        })
    });
    table(title, head.each_ref().map(String::as_str), lines)
}

fn cell(score: Score) -> String {
    let decimals = match score.fpr {
        ..0.001 => 3,
        0.001..0.1 => 2,
        _ => 0,
    };
    format!(
        "{:.1}, {}",
        score.bits_per_key,
        percent(score.fpr, decimals)
    )
}

/// What the table cannot say of one filter's rows.
fn remarks(rows: &[Row]) -> Vec<String> {
    let sum = |field: fn(Score) -> usize| {
        rows.iter()
            .filter_map(|row| row.score)
            .map(field)
            .sum::<usize>()
    };
    let (ranges, false_negatives) = (
        sum(|score| score.ranges),
        sum(|score| score.false_negatives),
    );
    let mut remarks = Vec::new();
    if let [
        Row {
            score: Some(score),
            asked_bits_per_key: None,
            ..
        },
    ] = rows
    {
        remarks.push(format!(
            "takes no size. It took {:.1} bits a key, and passed {} of {ranges} empty ranges",
            score.bits_per_key,
            percent(score.fpr, 0)
        ));
    }
    if false_negatives > 0 {
        remarks.push(format!(
            "**ruled out {false_negatives} of {ranges} ranges that hold a key**"
        ));
    }
    for row in rows {
        let at = row
            .asked_bits_per_key
            .map(|bits| format!("at {bits} "))
            .unwrap_or_default();
        remarks.extend(row.error.as_ref().map(|error| match row.score {
            None => format!("{at}failed: {error}"),
            Some(Score { unanswered, ranges, .. }) => format!(
                "{at}gave an error, which counts as a pass, for {unanswered} of {} queries: {error}",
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
pub fn costs(ours: &[&Row]) -> String {
    let mut rows = ours.to_vec();
    rows.sort_by_key(|row| {
        (
            row.workload as u8,
            row.asked_bits_per_key.map(|bits| bits.0),
            row.keys,
        )
    });
    let line = |row: &Row| {
        let (score, costs) = (row.score?, row.costs?);
        Some([
            format!("{} at {}", row.workload, row.asked_bits_per_key?),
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
    table(
        "Our filter's time and memory",
        head,
        rows.into_iter().filter_map(line),
    ) + &format!(
        "\nA build includes adding the keys. A front-coded key is two varint lengths and the bytes that it does \
             not share with the last. The word list is short, so `words` stops at {} keys.\n",
        count(MAX_WORDS)
    )
}
