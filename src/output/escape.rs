//! Users' text as it is shown among results: it stays text in a terminal and in a spreadsheet.
//!
//! Results are not read back, so here text may be altered. Exported objects never are.

use std::borrow::Cow;

/// With control characters spelled out, so that it stays one line and cannot steer a terminal.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// With an apostrophe before what a spreadsheet would take for a formula, and before text that
/// starts with one of `also_before`. Apostrophes already there are looked past, so that a reader
/// can always tell an added one from the text's own.
fn guard_formula<'t>(text: &'t str, also_before: &[char]) -> Cow<'t, str> {
    let bare = text.trim_start_matches('\'');
    let is_formula = bare.len() > 1
        && bare.trim_start().starts_with(['=', '+', '-', '@'])
        && bare.parse::<f64>().is_err();
    if is_formula || bare.starts_with(also_before) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// A field that holds no tab or line break, and that no reader takes for quoted.
pub(crate) fn tsv_field(text: &str) -> String {
    printable(&guard_formula(text, &['"']).replace('\\', "\\\\")).into_owned()
}

/// A field that is quoted if it holds any mark that a spreadsheet may divide cells by.
pub(super) fn csv_field(text: &str) -> String {
    let text = guard_formula(text, &[]);
    if text.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.into_owned()
    }
}
