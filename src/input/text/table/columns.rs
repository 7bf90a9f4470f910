//! Describes the columns of a table of numbers, and has them given their roles.

use super::header::Header;
use super::sample_row::{
    Class, LONG_COUNT, SHORT_COUNT, SampleRow, column_texts, counts_up, is_mostly,
};
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::roles::{Column, Columns, Content, Roles, is_id_like};
use crate::input::text::number::is_number;
use crate::input::text::sparse::entries::integer;

/// `data` has at least one row.
pub(super) fn detect(
    data: &[SampleRow],
    header: &Header,
    delimiter: u8,
    format: Format,
    options: &ReadOptions,
) -> Parsed<(Columns, Roles)> {
    let names = &header.names;
    let column = |at: usize| {
        let name = names.get(at).cloned().unwrap_or_default();
        let cells = column_texts(data, at).map(|cell| (!cell.is_empty()).then_some(cell));
        // No other column is asked, and a wide table has many.
        let may_hold_ids = at < LONG_COUNT || is_id_like(&name) || name.starts_with("Unnamed");
        let is_distinct = may_hold_ids && Column::are_distinct(cells);
        Column { content: content(data, at, &name), name, is_distinct, is_index: false }
    };
    let mut columns = Columns((0..data[0].width().max(names.len())).map(column).collect());
    columns.0[0].is_index = match &columns.0[..] {
        // As MALLET numbers documents before it names them.
        [_, second, _, ..] if names.is_empty() => {
            second.content == Content::Words && counts_up(column_texts(data, 0))
        }
        // As pandas heads a matrix whose index has a name.
        [first, others @ ..] => {
            !names.is_empty()
                && others.first().is_some_and(|second| second.name == "0")
                && counts_up(others.iter().map(|column| column.name.as_bytes()))
                && !is_number(first.name.as_bytes())
                && first.is_distinct
                && first.content != Content::Fractions
        }
        [] => false,
    };
    let is_word2vec = header.promises_ids || format == Format::Word2vec;
    let names_rows =
        |first, _| Ok(is_word2vec || holds_ids(data, !names.is_empty(), first, delimiter)?);
    let roles = Roles::assign(&columns, Kind::Dense, options, names_rows)?;
    Ok((columns, roles))
}

fn content(data: &[SampleRow], column: usize, name: &str) -> Content {
    let has_word = || data.iter().any(|row| row.class(column) == Class::Word);
    if column_texts(data, column).all(<[u8]>::is_empty) {
        Content::Missing
    } else if is_mostly(data, column, Class::List) {
        Content::Lists
    } else if holds_words(data, column) || (is_id_like(name) && has_word()) {
        Content::Words
    } else if column_texts(data, column).all(|cell| integer(cell).is_some()) {
        Content::Integers
    } else {
        Content::Fractions
    }
}

/// Whether the first column holds words or row numbers, rather than a feature.
fn holds_ids(data: &[SampleRow], has_header: bool, column: usize, delimiter: u8) -> Parsed<bool> {
    if data[0].width() <= 1 {
        return Ok(false);
    }
    if holds_words(data, column) {
        return Ok(true);
    }
    let may_be_row_numbers = delimiter != b' '
        && !has_header
        && data.len() >= SHORT_COUNT
        && counts_up(column_texts(data, column));
    if !may_be_row_numbers {
        return Ok(false);
    }
    // Beside fractions a count stands out. Among integers it may be a feature like the others.
    let has_fractions = data.iter().any(SampleRow::has_fractions);
    if !has_fractions && data.len() >= LONG_COUNT {
        refuse!(
            "the first column counts up, so it may be row numbers or a feature; pass --id-column 1 \
             or --id-column none"
        );
    }
    Ok(has_fractions)
}

/// One flawed number must not turn a short file's first feature into ids. So there must be a word
/// that is no mistyped measurement, and fewer than half of the cells may be measurements.
fn holds_words(data: &[SampleRow], column: usize) -> bool {
    let starts_as_measurement = |row: &&SampleRow| {
        matches!(row.text(column), [b'0'..=b'9', b'.', ..] | [b'-', b'0'..=b'9', ..])
    };
    let rows_of = |class: Class| data.iter().filter(move |row| row.class(column) == class);
    is_mostly(data, column, Class::Word)
        && 2 * rows_of(Class::Number).filter(starts_as_measurement).count() < data.len()
        && rows_of(Class::Word).any(|row| !starts_as_measurement(&row))
}
