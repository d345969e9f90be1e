//! Plots the false-positive rate against bits per key, as an SVG with a panel for each main workload.

use super::KEYS;
use super::contenders::ALL;
use super::row::{Row, Score};
use super::shapes::Shape;
use crate::markdown::count;
use crate::svg::{END, GRID, INK, LEFT, MIDDLE, OURS, PEER, Svg, WIDTH};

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
/// The labels of the vertical axis. A lower rate is too small to measure, and is drawn at the last label.
const RATES: [&str; 6] = ["100%", "10%", "1%", "0.1%", "0.01%", "0.001%"];

/// The colour of each contender in [`ALL`].
const COLOURS: [&str; ALL.len()] = [OURS, PEER, "#0969da", "#1a7f37", "#8250df"];
const RADIUS: f64 = 2.5;

/// One workload's panel. The fields give its upper left corner.
struct Panel {
    left: f64,
    top: f64,
}

pub fn svg(rows: &[Row]) -> String {
    let title = format!("Range filters: rate against space, {} keys", count(KEYS));
    let hint = "Lower left is better. A ring had false negatives or errors. A -u64 filter sees 8 bytes of each key.";
    let mut svg = Svg::new(HEIGHT, &title, hint);
    draw_legend(rows, &mut svg);
    for (index, shape) in Shape::MAIN.into_iter().enumerate() {
        let panel = Panel {
            left: LEFT + 22.0 + STEP.0 * (index % COLUMNS) as f64,
            top: TOP + STEP.1 * (index / COLUMNS) as f64,
        };
        panel.draw_axes(shape, &mut svg);
        if index % COLUMNS == 0 {
            panel.label_rates(&mut svg);
        }
        // Ours comes last, and so lies on top.
        for (contender, colour) in ALL.iter().zip(COLOURS).rev() {
            let is_drawn =
                |row: &&Row| (row.filter, row.workload, row.keys) == (contender.name, shape, KEYS);
            panel.draw_curve(rows.iter().filter(is_drawn), colour, &mut svg);
        }
    }
    let space = "bits per key, the whole filter counted";
    svg.text((LEFT.midpoint(WIDTH), HEIGHT - 20.0), INK, MIDDLE, space);
    svg.upright(TOP.midpoint(BOTTOM), "false-positive rate (log scale)");
    svg.finish()
}

fn draw_legend(rows: &[Row], svg: &mut Svg) {
    /// The mean width of a letter.
    const LETTER: f64 = 6.6;
    let mut x = LEFT + RADIUS;
    for (contender, colour) in ALL.iter().zip(COLOURS) {
        if rows.iter().any(|row| row.filter == contender.name) {
            svg.marker((x, LEGEND), RADIUS, colour, colour);
            svg.text((x + 9.0, LEGEND), colour, "", contender.name);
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

    fn draw_axes(&self, shape: Shape, svg: &mut Svg) {
        let bottom = self.top + PANEL_HEIGHT;
        let bold = r#"font-weight="bold""#;
        svg.text((self.left, self.top - 16.0), INK, bold, shape);
        for bits in (0..=MOST_BITS).step_by(4) {
            let x = self.x(bits.into());
            svg.line((x, self.top), (x, bottom), GRID);
            if bits < MOST_BITS {
                svg.text((x, bottom + 14.0), PEER, MIDDLE, bits);
            }
        }
        for power in 0..RATES.len() {
            let y = self.y(power as f64);
            svg.line((self.left, y), (self.left + PANEL_WIDTH, y), GRID);
        }
    }

    fn label_rates(&self, svg: &mut Svg) {
        for (power, rate) in RATES.into_iter().enumerate() {
            svg.text((self.left - 8.0, self.y(power as f64)), PEER, END, rate);
        }
    }

    /// A filter that is too large for the panel is drawn at its edge, and labelled with its true size.
    fn draw_curve<'a>(&self, rows: impl Iterator<Item = &'a Row>, colour: &str, svg: &mut Svg) {
        let scored: Vec<_> = rows.filter_map(|row| Some((row, row.score?))).collect();
        let at = |score: Score| (self.x(score.bits_per_key), self.y(-score.fpr.log10()));
        for pair in scored.windows(2) {
            svg.line(at(pair[0].1), at(pair[1].1), colour);
        }
        for (row, score) in scored {
            let (x, y) = at(score);
            let fill = if row.is_sound() { colour } else { "white" };
            svg.marker((x, y), RADIUS, fill, colour);
            if score.bits_per_key > MOST_BITS.into() {
                let style = r#"text-anchor="end" font-size="11""#;
                let label = format!("at {:.0} bits", score.bits_per_key);
                svg.text((x + RADIUS, y - 12.0), colour, style, label);
            }
        }
    }
}
