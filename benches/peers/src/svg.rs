//! The colours and shapes that the plots share.

use std::fmt::Display;

pub const WIDTH: f64 = 760.0;
/// Where the title and the first axis start.
pub const LEFT: f64 = 64.0;

pub const INK: &str = "#24292f";
pub const PEER: &str = "#57606a";
pub const OURS: &str = "#c2410c";
pub const GRID: &str = "#e4e7eb";

/// Attributes that put the middle or the end of a text at its position.
pub const MIDDLE: &str = r#"text-anchor="middle""#;
pub const END: &str = r#"text-anchor="end""#;

/// An SVG document that is being drawn. Later elements lie on top of earlier ones.
pub struct Svg(Vec<String>);

impl Svg {
    /// Starts a plot with a title and a hint on how to read it. The plot has its own background, so it looks
    /// the same on light and dark pages.
    pub fn new(height: f64, title: &str, hint: &str) -> Self {
        let size = format!(r#"width="{WIDTH}" height="{height}""#);
        let mut svg = Self(vec![
            format!(
                r#"<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13" role="img">"#
            ),
            format!("<title>{title}</title>"),
            format!(r#"<rect {size} rx="8" fill="white" stroke="{GRID}"/>"#),
        ]);
        let heading = r#"font-size="17" font-weight="bold""#;
        svg.text((LEFT, 26.0), INK, heading, title);
        svg.text((LEFT, 48.0), PEER, "", hint);
        svg
    }

    pub fn line(&mut self, (x1, y1): (f64, f64), (x2, y2): (f64, f64), colour: &str) {
        let path = format!(r#"<path d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}" stroke="{colour}"/>"#);
        self.0.push(path);
    }

    pub fn marker(&mut self, (x, y): (f64, f64), radius: f64, fill: &str, colour: &str) {
        self.0.push(format!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{fill}" stroke="{colour}" stroke-width="1.5"/>"#
        ));
    }

    /// Draws text whose middle, not its baseline, is at height `y`.
    pub fn text(&mut self, (x, y): (f64, f64), colour: &str, style: &str, words: impl Display) {
        let y = y + 4.5;
        let text = format!(r#"<text x="{x:.1}" y="{y:.1}" fill="{colour}" {style}>{words}</text>"#);
        self.0.push(text);
    }

    /// Draws the name of the vertical axis, with its middle at height `y`.
    pub fn upright(&mut self, y: f64, words: &str) {
        let style = r#"text-anchor="middle" transform="rotate(-90)""#;
        self.text((-y, 18.0), INK, style, words);
    }

    pub fn finish(self) -> String {
        self.0.join("\n") + "\n</svg>\n"
    }
}
