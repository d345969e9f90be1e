//! The colours and shapes that the plots share.

pub const WIDTH: f64 = 760.0;
/// Where the title and the first axis start.
pub const LEFT: f64 = 64.0;

pub const INK: &str = "#24292f";
pub const PEER: &str = "#57606a";
pub const OURS: &str = "#c2410c";
pub const GRID: &str = "#e4e7eb";

/// `parts` under a title and a hint on how to read them. It has its own background, so it reads the same on light
/// and dark pages.
pub fn document(height: f64, title: &str, hint: &str, parts: &[String]) -> String {
    let head = [
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" font-size="13" role="img">"#
        ),
        format!("<title>{title}</title>"),
        format!(r#"<rect width="{WIDTH}" height="{height}" rx="8" fill="white" stroke="{GRID}"/>"#),
        text(
            LEFT,
            26.0,
            INK,
            r#"font-size="17" font-weight="bold""#,
            title,
        ),
        text(LEFT, 48.0, PEER, "", hint),
    ];
    [&head, parts].concat().join("\n") + "\n</svg>\n"
}

pub fn line(from: (f64, f64), to: (f64, f64), colour: &str) -> String {
    format!(
        r#"<path d="M{:.1} {:.1}L{:.1} {:.1}" stroke="{colour}"/>"#,
        from.0, from.1, to.0, to.1
    )
}

pub fn marker((x, y): (f64, f64), radius: f64, fill: &str, colour: &str) -> String {
    format!(
        r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{fill}" stroke="{colour}" stroke-width="1.5"/>"#
    )
}

/// Text whose middle, not its baseline, is at height `y`.
pub fn text(x: f64, y: f64, colour: &str, attributes: &str, words: &str) -> String {
    format!(
        r#"<text x="{x:.1}" y="{:.1}" fill="{colour}" {attributes}>{words}</text>"#,
        y + 4.5
    )
}

/// The name of the vertical axis, with its middle at height `y`.
pub fn upright(y: f64, words: &str) -> String {
    let attributes = r#"text-anchor="middle" transform="rotate(-90)""#;
    text(-y, 18.0, INK, attributes, words)
}
