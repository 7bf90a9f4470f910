//! Gives each column of a table its role: the id, a feature, or none.
//!
//! The options decide first, then the header. Failing both, only the first column can be guessed
//! to hold ids. Any other column of words stays a feature, so that the parser reports it and no
//! column of data vanishes unasked.

use super::header::Header;
use super::sample_row::{
    Class, LONG_COUNT, SHORT_COUNT, SampleRow, column_texts, counts_up, is_mostly,
};
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::text::column_names::{ColumnNames, IdColumn};

#[derive(Default)]
pub(super) struct Roles {
    pub id: Option<usize>,
    /// From left to right.
    pub features: Vec<usize>,
}

/// `data` has at least one row.
pub(super) fn detect(
    data: &[SampleRow],
    header: &Header,
    delimiter: u8,
    format: Format,
    options: &ReadOptions,
) -> Parsed<Roles> {
    let names = &header.names;
    let width = data[0].width();
    let ignored = names.ignored(width, options)?;
    let mut columns: Vec<_> = (0..width)
        .filter(|&column| !ignored.contains(&column) && !is_margin(data, names, column))
        .collect();
    let object_column = match &options.column {
        Some(wanted) => Some(names.resolve(wanted, width)?),
        None => only_list_column(data, &columns),
    };

    let first = columns.first().copied().filter(|&first| Some(first) != object_column);
    let id = match (names.id_column(width, options)?, first) {
        (IdColumn::At(column), _) => Some(column),
        (IdColumn::Absent, _) | (IdColumn::Unstated, None) => None,
        (IdColumn::Unstated, Some(first)) => {
            let is_word2vec = header.promises_ids || format == Format::Word2vec;
            (is_word2vec || holds_ids(data, names, first, delimiter)?).then_some(first)
        }
    };

    // Row numbers are no feature, even beside other ids.
    columns.retain(|&column| Some(column) != id && !names.is_row_index(column));
    let features = object_column.map_or(columns, |column| vec![column]);
    if features.is_empty() {
        refuse!("no column is left for the numbers; check --id-column and --delimiter");
    }
    Ok(Roles { id, features })
}

/// Whether this is one of the empty columns to the left of a table in a spreadsheet.
fn is_margin(data: &[SampleRow], names: &ColumnNames, column: usize) -> bool {
    names.get(column).is_empty()
        && (0..=column).all(|left| column_texts(data, left).all(<[u8]>::is_empty))
}

/// The column whose cells are whole vectors, if there is just one.
fn only_list_column(data: &[SampleRow], columns: &[usize]) -> Option<usize> {
    let mut lists = columns.iter().copied().filter(|&column| is_mostly(data, column, Class::List));
    let first = lists.next()?;
    lists.next().is_none().then_some(first)
}

/// Whether the first column holds words or row numbers, rather than a feature.
fn holds_ids(
    data: &[SampleRow],
    names: &ColumnNames,
    column: usize,
    delimiter: u8,
) -> Parsed<bool> {
    if data[0].width() <= 1 {
        return Ok(false);
    }
    if holds_words(data, column) || names.is_row_index(column) {
        return Ok(true);
    }
    let may_be_row_numbers = delimiter != b' '
        && names.is_empty()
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
