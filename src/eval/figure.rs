//! A measured number as it is shown.

/// As much as a timing holds.
const SIGNIFICANT_DIGITS: i32 = 3;

/// Rounded to [`SIGNIFICANT_DIGITS`], with no exponent and no zeros at the end of a fraction.
pub(crate) fn figure(value: f64) -> String {
    if !value.is_normal() {
        return value.to_string();
    }
    // Negative where the rounding is to tens, hundreds and so on.
    let decimals = SIGNIFICANT_DIGITS - 1 - value.abs().log10().floor() as i32;
    let scale = 10f64.powi(decimals);
    let text = format!("{:.*}", decimals.max(0) as usize, (value * scale).round() / scale);
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}
