//! Plots space overhead against probe time, as an SVG.

use anyhow::{Context, Result};

use crate::contenders::Role;
use crate::markdown::count;
use crate::row::Row;
use crate::svg::{END, GRID, INK, LEFT, MIDDLE, OURS, PEER, Svg, WIDTH};

/// The size that is drawn, or the nearest to it that was run.
const PLOTTED_KEYS: usize = 1_000_000;

const HEIGHT: f64 = 460.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 72.0;
const BOTTOM: f64 = HEIGHT - 56.0;

/// The height of a label, and a generous width for one of its letters.
const LINE: f64 = 15.0;
const LETTER: f64 = 7.6;

struct Point<'a> {
    row: &'a Row,
    overhead: f64,
    probe: f64,
}

/// A linear axis of space overhead, and a logarithmic one of time.
struct Axes {
    overhead_tenths: u32,
    times: Vec<f64>,
}

/// The rectangle that a marker or a label takes up. `x` and `y` are its centre.
#[derive(Clone, Copy)]
struct Spot {
    x: f64,
    y: f64,
    width: f64,
}

pub fn svg(rows: &[Row]) -> Result<String> {
    let mut points: Vec<_> = rows
        .iter()
        .filter(|row| matches!(row.role, Role::Ours | Role::Peer) && row.lookup_ns.is_none())
        .filter_map(|row| {
            Some(Point {
                row,
                overhead: row.overhead()?,
                probe: row.probe_ns?,
            })
        })
        .collect();
    let sizes = points.iter().map(|point| point.row.keys);
    let keys = sizes
        .min_by_key(|keys| keys.abs_diff(PLOTTED_KEYS))
        .context("nothing to plot: no single filter ran")?;
    points.retain(|point| point.row.keys == keys);

    let axes = Axes::around(&points);
    let title = format!("Space against probe time, {} keys", count(keys));
    let hint = "Lower left is better. A dot is a single probe, a ring the batch call.";
    let mut svg = Svg::new(HEIGHT, &title, hint);
    axes.draw(&mut svg);
    draw_points(&points, &axes, &mut svg);
    Ok(svg.finish())
}

fn draw_points(points: &[Point<'_>], axes: &Axes, svg: &mut Svg) {
    let colour_and_weight = |point: &Point<'_>| match point.row.role {
        Role::Ours => (OURS, "bold"),
        _ => (PEER, "normal"),
    };
    let mut taken = Vec::new();
    for point in points {
        let (x, y) = (axes.x(point.overhead), axes.y(point.probe));
        let (colour, _) = colour_and_weight(point);
        if let Some(time) = point.row.batch_ns {
            let (single, y) = (y, axes.y(time));
            svg.line((x, single), (x, y), colour);
            svg.marker((x, y), 4.5, "white", colour);
            taken.push(Spot { x, y, width: 10.0 });
        }
        svg.marker((x, y), 4.5, colour, colour);
        taken.push(Spot { x, y, width: 10.0 });
    }
    for point in points {
        let (x, y) = (axes.x(point.overhead), axes.y(point.probe));
        let spot = place(x, y, LETTER * point.row.filter.len() as f64, &taken);
        taken.push(spot);
        let (anchor, edge) = if spot.x > x {
            ("start", x + 10.0)
        } else {
            ("end", x - 10.0)
        };
        let (colour, weight) = colour_and_weight(point);
        let style = format!(r#"text-anchor="{anchor}" font-weight="{weight}""#);
        svg.text((edge, spot.y), colour, &style, &point.row.filter);
    }
}

/// The nearest free spot for a label, right or left of its marker.
fn place(x: f64, y: f64, width: f64, taken: &[Spot]) -> Spot {
    let beside = |side: f64, lines: f64| Spot {
        x: x + side * (width / 2.0 + 10.0),
        y: y + lines * LINE,
        width,
    };
    let is_free = |spot: &Spot| {
        let clear_of = |other: &Spot| {
            (spot.x - other.x).abs() >= spot.width.midpoint(other.width)
                || (spot.y - other.y).abs() >= LINE
        };
        (LEFT + width / 2.0..WIDTH - width / 2.0).contains(&spot.x) && taken.iter().all(clear_of)
    };
    let mut spots = [0.0, -0.5, 0.5, -1.0, 1.0]
        .into_iter()
        .flat_map(|lines| [beside(1.0, lines), beside(-1.0, lines)]);
    spots.find(is_free).unwrap_or(beside(1.0, 0.0))
}

impl Axes {
    fn around(points: &[Point<'_>]) -> Self {
        let (mut fastest, mut slowest, mut widest) = (f64::MAX, 0.0, 0.0);
        for point in points {
            let batch = point.row.batch_ns.unwrap_or(point.probe);
            fastest = batch.min(point.probe).min(fastest);
            slowest = batch.max(point.probe).max(slowest);
            widest = point.overhead.max(widest);
        }
        let ticks: Vec<f64> = (0..8)
            .flat_map(|power| [1, 2, 5].map(|n| f64::from(n * 10_u32.pow(power)) / 100.0))
            .collect();
        let first = ticks.iter().rposition(|&tick| tick < fastest).unwrap_or(0);
        let last = ticks.partition_point(|&tick| tick <= slowest);
        Self {
            overhead_tenths: (widest * 10.0) as u32 + 1,
            times: ticks[first..=last.min(ticks.len() - 1)].to_vec(),
        }
    }

    /// Zero stands a little inside the frame, so that a marker there is clear of the tick labels.
    fn x(&self, overhead: f64) -> f64 {
        let zero = LEFT + 16.0;
        zero + (RIGHT - zero) * overhead * 10.0 / f64::from(self.overhead_tenths)
    }

    fn y(&self, time: f64) -> f64 {
        let (low, high) = (self.times[0], self.times[self.times.len() - 1]);
        BOTTOM - (BOTTOM - TOP) * (time / low).log(high / low)
    }

    fn draw(&self, svg: &mut Svg) {
        for tenth in 0..=self.overhead_tenths {
            let x = self.x(f64::from(tenth) / 10.0);
            svg.line((x, TOP), (x, BOTTOM), GRID);
            svg.text((x, BOTTOM + 14.0), PEER, MIDDLE, format!("{}%", 10 * tenth));
        }
        for &time in &self.times {
            let y = self.y(time);
            svg.line((LEFT, y), (RIGHT, y), GRID);
            svg.text((LEFT - 8.0, y), PEER, END, time);
        }
        let space = "space above the bound of log2(1/rate) bits per key";
        svg.text((LEFT.midpoint(RIGHT), HEIGHT - 20.0), INK, MIDDLE, space);
        let time = "nanoseconds for an absent key (log scale)";
        svg.upright(TOP.midpoint(BOTTOM), time);
    }
}
