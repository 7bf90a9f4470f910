//! Users' text as it is shown among results: it stays text in a terminal and in a spreadsheet.
//!
//! Here text may be altered, but only in ways that can be undone, since ids are given back as they
//! were printed.

use std::borrow::Cow;

use crate::input::needs_apostrophe;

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
    if needs_apostrophe(text) || text.trim_start_matches('\'').starts_with(also_before) {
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
    if text.contains([',', ';', '"', '\n', '\r', '\t']) { quoted(&text) } else { text.into_owned() }
}

/// A cell of an export. Only a plain word or number goes without quotes, so that blanks survive and
/// no other mark is taken for the delimiter.
pub(super) fn export_cell(text: &str) -> String {
    // Quotes do not stop a spreadsheet from running a formula. The reader takes the guard off.
    let text = guard_formula(text, &[]);
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c));
    if is_plain { text.into_owned() } else { quoted(&text) }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

/// The text that `write` turns into `written`, which is `guarded` but for any added apostrophe.
fn unguarded(guarded: &str, written: &str, write: impl Fn(&str) -> String) -> Option<String> {
    let mut candidates = [guarded].into_iter().chain(guarded.strip_prefix('\''));
    candidates.find(|text| write(text) == written).map(str::to_owned)
}

/// The text that [`tsv_field`] prints as `field`, if there is any.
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

/// The text that [`csv_field`] prints as `cell` or, in quotes, around it, if there is any.
pub(crate) fn csv_cell_text(cell: &str) -> Option<String> {
    unguarded(cell, cell, |text| guard_formula(text, &[]).into_owned())
}

/// The same for a field that may or may not have had its quotes taken off by a reader of CSV.
pub(crate) fn csv_field_text(field: &str) -> Option<String> {
    let quoted = field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    let text = quoted.and_then(|cell| unguarded(&cell.replace("\"\"", "\""), field, csv_field));
    text.or_else(|| csv_cell_text(field))
}
