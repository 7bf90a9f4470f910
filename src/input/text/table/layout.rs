//! Detects the layout of a table of numbers from its first rows.
//!
//! Most sampled rows are data, and data is mostly numbers. So each cell is classified as a number
//! or a word, and four questions are answered in order:
//!
//! 1. [`delimiter`]: which character turns the most cells into numbers?
//! 2. [`header`]: which top rows differ from the typical row, and does one name the columns?
//! 3. [`detect_columns`]: which column holds the ids, and which columns hold the features?
//! 4. [`detect_notation`]: do the features have a decimal point or a decimal comma?
//!
//! A wrong guess would misread every row silently. So an option always overrides a guess, each rule
//! needs evidence, and an ambiguous file is an error that names the option to set. Only rows above
//! the data are ever dropped. A bad row within the data is left for the parser to report.

use super::delimiter::{
    self, Class, LONG_COUNT, SHORT_COUNT, SampleRow, column_texts, counts_up, is_mostly,
};
use super::header::{self, Header};
use crate::Kind;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::roles::{Column, Columns, Content, Roles, is_id_like};
use crate::input::text::cells::{Cells, Declared};
use crate::input::text::delimited::Table;
use crate::input::text::lines::Evidence;
use crate::input::text::number::{Notation, is_number};
use crate::input::text::sparse::entries::integer;

pub(super) struct TableLayout {
    pub table: Table,
    pub notation: Notation,
    /// The number of cells in a row.
    pub width: usize,
    pub header: Header,
}

impl TableLayout {
    pub fn detect(evidence @ Evidence { sample, options, .. }: Evidence) -> Parsed<Self> {
        let declared = Declared::find(sample, options)?;
        let split = delimiter::detect(evidence, &declared)?;
        let header = header::detect(evidence, &split)?;
        let (above, data) = split.rows.split_at(header.data_start);

        let (mut columns, mut roles) = Default::default();
        let mut notation = Notation::PLAIN;
        if !data.is_empty() {
            (columns, roles) = detect_columns(data, &header, split.delimiter, evidence)?;
            notation = detect_notation(data, &roles.objects, split.delimiter, options)?;
        }
        // Exclude empty trailing columns from the width, so that a later value there is an error.
        let is_dropped = |at: usize| {
            roles.is_wide
                && options.ignored_columns.is_empty()
                && options.columns.is_empty()
                && columns.0[at].content == Content::Missing
                && roles.attributes.iter().all(|role| role.at != at)
        };
        let last = (0..columns.len()).rfind(|&at| !is_dropped(at) || roles.id == Some(at));
        let cells = Cells::of_numbers(split.delimiter, split.quotes);
        let preamble = above.last().map_or(declared.line, |row| row.line);
        let column = |at| data.iter().map(|row| row.untrimmed(at)).collect();
        let has_comma = notation.decimal_comma;
        let table = Table::new(cells, preamble, (columns, roles), column, has_comma, options);
        Ok(Self { table, notation, width: last.map_or(0, |last| last + 1), header })
    }
}

/// Describes the columns and assigns their roles. `data` has at least one row.
fn detect_columns(
    data: &[SampleRow],
    header: &Header,
    delimiter: u8,
    Evidence { format, options, .. }: Evidence,
) -> Parsed<(Columns, Roles)> {
    let names = &header.names;
    let column = |at: usize| {
        let name = names.get(at).cloned().unwrap_or_default();
        let cells = column_texts(data, at).map(|cell| (!cell.is_empty()).then_some(cell));
        // Only possible id columns are checked for repeats, since a wide table has many columns.
        let may_hold_ids = at < LONG_COUNT || is_id_like(&name) || name.starts_with("Unnamed");
        Column::new(&name, content(data, at, &name), may_hold_ids && Column::are_distinct(cells))
    };
    let mut columns = Columns((0..data[0].width().max(names.len())).map(column).collect());
    columns.0[0].is_index = match &columns.0[..] {
        // MALLET writes a document's number and then its name.
        [_, second, _, ..] if names.is_empty() => {
            second.content == Content::Words && counts_up(column_texts(data, 0))
        }
        // pandas writes a matrix with a named index as that name followed by 0, 1, 2 and so on.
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
    // Beside fractions, a counting column is row numbers. Among integers it may be a feature.
    let has_fractions = data.iter().any(SampleRow::has_fractions);
    if !has_fractions && data.len() >= LONG_COUNT {
        refuse!(
            "the first column counts up, so it may be row numbers or a feature; pass --id-column 1 \
             or --id-column none"
        );
    }
    Ok(has_fractions)
}

/// One bad number must not turn a short file's first feature into ids. So some word must not look
/// like a mistyped number, and fewer than half of the cells may be measurements.
fn holds_words(data: &[SampleRow], column: usize) -> bool {
    let starts_as_measurement = |row: &&SampleRow| {
        matches!(row.text(column), [b'0'..=b'9', b'.', ..] | [b'-', b'0'..=b'9', ..])
    };
    let rows_of = |class: Class| data.iter().filter(move |row| row.class(column) == class);
    is_mostly(data, column, Class::Word)
        && 2 * rows_of(Class::Number).filter(starts_as_measurement).count() < data.len()
        && rows_of(Class::Word).any(|row| !starts_as_measurement(&row))
}

/// Chooses a decimal point or comma. A cell that is a number under only one mark, such as `0,5`,
/// votes for that mark. `1,234` is ambiguous and has no vote. If no cell votes, the user is asked.
fn detect_notation(
    data: &[SampleRow],
    features: &[usize],
    delimiter: u8,
    options: &ReadOptions,
) -> Parsed<Notation> {
    if let Some(decimal_comma) = options.decimal_comma {
        return Ok(Notation { decimal_comma, grouped: true });
    }
    let (mut point_votes, mut comma_votes, mut first_ambiguity) = (0, 0, None);
    for row in data {
        for &column in features {
            let cell = row.text(column);
            // Semicolons come from the countries where a point groups thousands.
            let may_have_decimal_comma = cell.contains(&b',') || delimiter == b';';
            // Parsing with a decimal comma is slow, so skip it for a file of plain numbers.
            if !may_have_decimal_comma && point_votes > comma_votes {
                continue;
            }
            match (Notation::POINT.parse(cell), Notation::COMMA.parse(cell)) {
                (Some(_), None) => point_votes += 1,
                (None, Some(_)) => comma_votes += 1,
                (Some(by_point), Some(by_comma))
                    if may_have_decimal_comma && by_point.to_bits() != by_comma.to_bits() =>
                {
                    first_ambiguity.get_or_insert((row.line, cell, by_point, by_comma));
                }
                _ => {}
            }
        }
    }
    match first_ambiguity.filter(|_| point_votes + comma_votes == 0) {
        Some((line, cell, by_point, by_comma)) => refuse!(
            line: line,
            "{} may be {by_comma} or {by_point}; pass --decimal-comma yes for the first, or \
             --decimal-comma no",
            quote(cell)
        ),
        None if point_votes + comma_votes == 0 => Ok(Notation::PLAIN),
        None => Ok(Notation { decimal_comma: comma_votes > point_votes, grouped: true }),
    }
}
