//! Escapes users' text in results, so that a terminal or a spreadsheet shows it as plain text.
//!
//! Every escape here is reversible, since users pass printed ids back to other commands.

use std::borrow::Cow;

use crate::input::needs_apostrophe;

/// Escapes control characters, so that the text stays on one line and cannot control a terminal.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return text.into();
    }
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// Adds an apostrophe before text that a spreadsheet would run as a formula, or that starts with
/// one of `also_before`. Existing apostrophes are skipped, so that an added one can be recognised.
fn guard_formula<'t>(text: &'t str, also_before: &[char]) -> Cow<'t, str> {
    if needs_apostrophe(text) || text.trim_start_matches('\'').starts_with(also_before) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

/// Escapes a TSV field, so that it has no tab or line break and does not look quoted.
pub(crate) fn tsv_field(text: &str) -> String {
    printable(&guard_formula(text, &['"']).replace('\\', "\\\\")).into_owned()
}

/// Escapes a CSV field, with quotes if it holds any character that may be a delimiter.
pub(super) fn csv_field(text: &str) -> String {
    let text = guard_formula(text, &[]);
    if text.contains([',', ';', '"', '\n', '\r', '\t']) { quoted(&text) } else { text.into_owned() }
}

/// Escapes a cell of an export. Anything but a plain word or number is quoted, so that whitespace
/// survives and no other character is mistaken for the delimiter.
pub(super) fn export_cell(text: &str) -> String {
    // Quotes do not stop a spreadsheet from running a formula. The reader removes the guard.
    let text = guard_formula(text, &[]);
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c));
    if is_plain { text.into_owned() } else { quoted(&text) }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

/// The text that `write` turns into `written`: `guarded`, without any added apostrophe.
fn unguarded(guarded: &str, written: &str, write: impl Fn(&str) -> String) -> Option<String> {
    let mut candidates = [guarded].into_iter().chain(guarded.strip_prefix('\''));
    candidates.find(|text| write(text) == written).map(str::to_owned)
}

/// The inverse of [`tsv_field`], or `None` if no text prints as `field`.
pub(crate) fn tsv_field_text(field: &str) -> Option<String> {
    let mut guarded = String::new();
    let mut rest = field;
    while let Some((before, escape)) = rest.split_once('\\') {
        let (character, after) = match escape.split_at_checked(1)? {
            ("\\", after) => ('\\', after),
            ("t", after) => ('\t', after),
            ("n", after) => ('\n', after),
            ("r", after) => ('\r', after),
            _ => {
                let (code, after) = escape.strip_prefix("u{")?.split_once('}')?;
                (char::from_u32(u32::from_str_radix(code, 16).ok()?)?, after)
            }
        };
        guarded.push_str(before);
        guarded.push(character);
        rest = after;
    }
    guarded.push_str(rest);
    unguarded(&guarded, field, tsv_field)
}

/// The inverse of [`csv_field`], for a cell whose quotes have already been removed.
pub(crate) fn csv_cell_text(cell: &str) -> Option<String> {
    unguarded(cell, cell, |text| guard_formula(text, &[]).into_owned())
}

/// The inverse of [`csv_field`], for a field that may or may not still have its quotes.
pub(crate) fn csv_field_text(field: &str) -> Option<String> {
    let quoted = field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let text = quoted.and_then(|cell| unguarded(&cell.replace("\"\"", "\""), field, csv_field));
    text.or_else(|| csv_cell_text(field))
}
