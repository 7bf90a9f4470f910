//! The one rule that keeps text in a table from being run by a spreadsheet.

/// Whether a cell gets an apostrophe before it. Apostrophes already there are looked past, so that
/// a reader can always tell an added one from the text's own.
pub(crate) fn needs_apostrophe(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.len() > 1
        && bare.trim_start().starts_with(['=', '+', '-', '@'])
        && bare.parse::<f64>().is_err()
}
