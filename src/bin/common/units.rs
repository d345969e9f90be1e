//! Counts, sizes and rates as people read and type them.

use indicatif::{HumanBytes, HumanCount};

/// Formats a count as in `1,234,567`.
pub fn count(count: u64) -> String {
    HumanCount(count).to_string()
}

/// Formats a size as in `1.18 MiB`.
pub fn bytes(bytes: u64) -> String {
    HumanBytes(bytes).to_string()
}

/// A share from 0 to 1 as a percentage with three significant digits: `0.957%`.
pub fn percent(share: f64) -> String {
    let percent = 100.0 * share;
    if !percent.is_normal() {
        return format!("{percent:.0}%");
    }
    if percent < 1e-8 {
        return format!("{percent:.2e}%");
    }
    let decimals = (2.0 - percent.log10().floor()).max(0.0) as usize;
    format!("{percent:.decimals$}%")
}

/// Parses `2500000`, `2_500_000`, `2.5e6` or `2.5M`. The suffixes k, M and G are powers of 1,000;
/// Ki, Mi and Gi are powers of 1,024; and a B may follow either.
pub fn parse_count(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "give a whole number below 2^64, such as 2500000, 2.5M or 64Mi";
    const SUFFIXES: [(&str, u64); 6] = [
        ("k", 1_000),
        ("m", 1_000_000),
        ("g", 1_000_000_000),
        ("ki", 1 << 10),
        ("mi", 1 << 20),
        ("gi", 1 << 30),
    ];
    /// Up to here, an `f64` is exact to far better than the tolerance below.
    const MAX_FRACTIONAL: f64 = 1e13;

    let text = text.replace('_', "").to_ascii_lowercase();
    // A bare B is refused: it could mean bytes or billions.
    let unit = text.strip_suffix('b').unwrap_or(&text);
    let (number, scale) = SUFFIXES
        .iter()
        .find_map(|&(suffix, scale)| Some((unit.strip_suffix(suffix)?, scale)))
        .unwrap_or((&text, 1));
    if let Ok(whole) = number.parse::<u64>() {
        return whole.checked_mul(scale).ok_or(EXPECTED);
    }
    // A bare fraction is refused, because `1.000` means a thousand in many countries.
    if scale == 1 && !number.contains('e') {
        return Err(EXPECTED);
    }
    let value = number.parse::<f64>().map_err(|_| EXPECTED)? * scale as f64;
    if (0.0..=MAX_FRACTIONAL).contains(&value) && (value - value.round()).abs() <= value * 1e-15 {
        Ok(value.round() as u64)
    } else {
        Err(EXPECTED)
    }
}

/// Parses a rate given as `0.01` or `1%`.
pub fn parse_rate(text: &str) -> Result<f64, &'static str> {
    let rate = match text.strip_suffix('%') {
        // Shifting the exponent makes `0.1%` exactly equal to `0.001`. Dividing by 100 might not.
        Some(percent) => format!("{percent}e-2").parse(),
        None => text.parse(),
    };
    rate.map_err(|_| "give a number such as 0.01, 1e-4 or 1%")
}
