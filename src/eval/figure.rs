//! Formats measured numbers for display.

/// Timings vary too much between runs for a fourth digit to mean anything.
const SIGNIFICANT_DIGITS: i32 = 3;

/// Rounds to [`SIGNIFICANT_DIGITS`], with no exponent and no trailing zeros after the point.
pub(crate) fn figure(value: f64) -> String {
    if !value.is_normal() {
        return value.to_string();
    }
    // This is negative when rounding to tens, hundreds and so on.
    let decimals = SIGNIFICANT_DIGITS - 1 - value.abs().log10().floor() as i32;
    let scale = 10f64.powi(decimals);
    let text = format!("{:.*}", decimals.max(0) as usize, (value * scale).round() / scale);
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}
