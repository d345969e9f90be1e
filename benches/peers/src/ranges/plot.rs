//! Rate against bits a key, as an SVG with a panel for each main workload.

use super::KEYS;
use super::contenders::ALL;
use super::row::Row;
use super::shapes::Shape;
use crate::markdown::count;
use crate::svg::{self, GRID, INK, LEFT, OURS, PEER, WIDTH, line, marker, text, upright};

const COLUMNS: usize = 3;
const PANEL_WIDTH: f64 = 204.0;
const PANEL_HEIGHT: f64 = 170.0;
/// From one panel's corner to the next one's.
const STEP: (f64, f64) = (PANEL_WIDTH + 22.0, PANEL_HEIGHT + 56.0);
const LEGEND: f64 = 74.0;
const TOP: f64 = 120.0;
const BOTTOM: f64 = TOP + STEP.1 + PANEL_HEIGHT;
const HEIGHT: f64 = BOTTOM + 56.0;

const MOST_BITS: u8 = 24;
/// A power of ten apart. A lower rate is too small to measure, and is drawn at the last.
const RATES: [&str; 6] = ["100%", "10%", "1%", "0.1%", "0.01%", "0.001%"];

/// For each of [`ALL`].
const COLOURS: [&str; ALL.len()] = [OURS, PEER, "#0969da", "#1a7f37", "#8250df"];
const RADIUS: f64 = 2.5;
const MIDDLE: &str = r#"text-anchor="middle""#;

/// A panel, by its upper left corner.
struct Panel {
    left: f64,
    top: f64,
}

pub fn svg(rows: &[Row]) -> String {
    let mut parts = Vec::new();
    draw_legend(rows, &mut parts);
    for (index, shape) in Shape::MAIN.into_iter().enumerate() {
        let panel = Panel {
            left: LEFT + 22.0 + STEP.0 * (index % COLUMNS) as f64,
            top: TOP + STEP.1 * (index / COLUMNS) as f64,
        };
        panel.draw_axes(shape, &mut parts);
        if index % COLUMNS == 0 {
            panel.label_rates(&mut parts);
        }
        // Ours comes last, and so lies on top.
        for (contender, colour) in ALL.iter().zip(COLOURS).rev() {
            let is_drawn =
                |row: &&Row| (row.filter, row.workload, row.keys) == (contender.name, shape, KEYS);
            panel.draw_curve(rows.iter().filter(is_drawn), colour, &mut parts);
        }
    }
    parts.push(text(
        LEFT.midpoint(WIDTH),
        HEIGHT - 20.0,
        INK,
        MIDDLE,
        "bits a key, the whole filter counted",
    ));
    parts.push(upright(
        TOP.midpoint(BOTTOM),
        "empty ranges that pass (log scale)",
    ));
    let title = format!("Range filters: rate against space, {} keys", count(KEYS));
    let hint = "Lower left is better. A ring had false negatives or errors. A -u64 filter sees 8 bytes of each key.";
    svg::document(HEIGHT, &title, hint, &parts)
}

fn draw_legend(rows: &[Row], parts: &mut Vec<String>) {
    /// The mean width of a letter.
    const LETTER: f64 = 6.6;
    let mut x = LEFT + RADIUS;
    for (contender, colour) in ALL.iter().zip(COLOURS) {
        if rows.iter().any(|row| row.filter == contender.name) {
            parts.push(marker((x, LEGEND), RADIUS, colour, colour));
            parts.push(text(x + 9.0, LEGEND, colour, "", contender.name));
            x += LETTER * contender.name.len() as f64 + 30.0;
        }
    }
}

impl Panel {
    fn x(&self, bits: f64) -> f64 {
        self.left + PANEL_WIDTH * (bits / f64::from(MOST_BITS)).min(1.0)
    }

    /// The height of a rate of 10^-`power`.
    fn y(&self, power: f64) -> f64 {
        self.top + PANEL_HEIGHT * (power / (RATES.len() - 1) as f64).min(1.0)
    }

    fn draw_axes(&self, shape: Shape, parts: &mut Vec<String>) {
        let bottom = self.top + PANEL_HEIGHT;
        parts.push(text(
            self.left,
            self.top - 16.0,
            INK,
            r#"font-weight="bold""#,
            &shape.to_string(),
        ));
        for bits in (0..=MOST_BITS).step_by(4) {
            let x = self.x(bits.into());
            parts.push(line((x, self.top), (x, bottom), GRID));
            if bits < MOST_BITS {
                parts.push(text(x, bottom + 14.0, PEER, MIDDLE, &bits.to_string()));
            }
        }
        for power in 0..RATES.len() {
            let y = self.y(power as f64);
            parts.push(line((self.left, y), (self.left + PANEL_WIDTH, y), GRID));
        }
    }

    fn label_rates(&self, parts: &mut Vec<String>) {
        for (power, rate) in RATES.into_iter().enumerate() {
            parts.push(text(
                self.left - 8.0,
                self.y(power as f64),
                PEER,
                r#"text-anchor="end""#,
                rate,
            ));
        }
    }

    /// A filter that is too large for the panel stands at its edge, under its true size.
    fn draw_curve<'a>(
        &self,
        rows: impl Iterator<Item = &'a Row>,
        colour: &str,
        parts: &mut Vec<String>,
    ) {
        let points: Vec<_> = rows
            .filter_map(|row| {
                let score = row.score?;
                let at = (self.x(score.bits_per_key), self.y(-score.fpr.log10()));
                Some((
                    at,
                    score.bits_per_key,
                    if row.is_sound() { colour } else { "white" },
                ))
            })
            .collect();
        parts.extend(
            points
                .windows(2)
                .map(|pair| line(pair[0].0, pair[1].0, colour)),
        );
        for (at, bits, fill) in points {
            parts.push(marker(at, RADIUS, fill, colour));
            if bits > MOST_BITS.into() {
                let style = r#"text-anchor="end" font-size="11""#;
                parts.push(text(
                    at.0 + RADIUS,
                    at.1 - 12.0,
                    colour,
                    style,
                    &format!("at {bits:.0} bits"),
                ));
            }
        }
    }
}
