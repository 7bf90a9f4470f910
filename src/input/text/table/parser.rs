//! Reads the rows of a table whose layout is known.
//!
//! A plain row is parsed in one pass over its bytes. Any other is split into cells and parsed
//! again, with every allowance and every message; both ways give the same values.

use memchr::{memchr, memchr_iter, memchr2};

use super::layout::TableLayout;
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::input::reading::Reading;
use crate::input::roles::Roles;
use crate::input::text::annotation::{is_comment, strip_label};
use crate::input::text::attribute_cell::{Named, named};
use crate::input::text::cell::is_bracketed_list;
use crate::input::text::cells::Cells;
use crate::input::text::empty_rows::EmptyRows;
use crate::input::text::lines::Lines;
use crate::input::text::number::{self, is_missing, is_number};
use crate::input::text::pgvector;
use crate::input::text::quotes::Quotes;
use crate::input::text::sample::Sample;
use crate::input::text::total_row::LastId;
use crate::{Id, Kind, Object};

pub(crate) fn open(
    mut lines: Lines,
    sample: &Sample,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let layout = TableLayout::detect(sample, format, options)?;
    lines.skip_through(layout.preamble)?;
    let Roles { id, objects, .. } = &layout.roles;
    // pandas writes no title, and a spreadsheet no row of NaN.
    let has_title = sample.data().filter(|line| line.number <= layout.preamble).count()
        > layout.columns.have_names().into();
    let after_id = usize::from(id.is_some())..layout.width;
    let plain = id.is_none_or(|column| column == 0)
        && layout.attributes.is_empty()
        && objects.iter().copied().eq(after_id)
        && !(layout.notation.decimal_comma && layout.delimiter == b',');
    Ok(Box::new(Table {
        cells: Cells::of_numbers(layout.delimiter, layout.quotes),
        empty_rows: EmptyRows::new(id.is_some() || has_title, options),
        blank_rows: 0,
        is_exported: lines.line().starts_with(&[b'i', b'd', layout.delimiter]),
        comments: 0,
        last_id: LastId::default(),
        kind,
        position: lines.number(),
        lines,
        layout,
        plain,
        bits: kind == Kind::Bits,
        dimensions: None,
        rows_read: 0,
        with_points: Vec::new(),
    }))
}

struct Table {
    lines: Lines,
    layout: TableLayout,
    cells: Cells,
    empty_rows: EmptyRows,
    /// Whether its header starts as those that `permidx export` writes.
    is_exported: bool,
    comments: u64,
    blank_rows: u64,
    last_id: LastId,
    kind: Kind,
    /// Whether rows are an optional id and then nothing but the numbers.
    plain: bool,
    /// Whether a cell such as `0110` is four values.
    bits: bool,
    /// Of the first row.
    dimensions: Option<usize>,
    rows_read: u64,
    position: u64,
    /// The current line with its decimal commas turned into points.
    with_points: Vec<u8>,
}

type Row = (Option<Id>, Vec<f32>);

impl Table {
    /// The current line in one pass. None if it holds anything unusual, right or wrong.
    #[inline]
    fn plain_row(&mut self) -> Option<Row> {
        let TableLayout { delimiter, notation, roles, id_spelling, .. } = &self.layout;
        let mut rest = strip_label(self.lines.line());
        let mut id = None;
        if roles.id.is_some() {
            let end = match delimiter {
                b' ' => memchr2(b' ', b'\t', rest),
                _ => memchr(*delimiter, rest),
            }?;
            if rest.starts_with(b"\"") || rest[..end].trim_ascii().is_empty() {
                return None;
            }
            id = Some(id_spelling.parse(&rest[..end]).ok()?);
            rest = &rest[end + 1..];
        }
        if notation.decimal_comma {
            // A point groups thousands here, so it becomes a mark that ends the scan.
            let swap = |&byte: &u8| {
                if byte == b',' {
                    b'.'
                } else if byte == b'.' {
                    0
                } else {
                    byte
                }
            };
            self.with_points.clear();
            self.with_points.extend(rest.iter().map(swap));
            rest = &self.with_points;
        }
        if self.bits && rest.windows(2).any(|pair| pair.iter().all(u8::is_ascii_digit)) {
            return None;
        }
        let features = roles.objects.len();
        let mut values = Vec::with_capacity(features);
        let is_plain = number::scan_plain(rest, *delimiter, features, &mut values);
        (is_plain && values.len() == features).then_some((id, values))
    }

    /// A cell of the row that was split last.
    #[inline]
    fn cell(&self, column: usize) -> &[u8] {
        self.cells.get(column).trim_ascii()
    }

    /// The row that was split last.
    fn row_from_cells(&self) -> Parsed<Row> {
        let layout = &self.layout;
        let shift = self.extra_id_cells();
        self.check_width(shift)?;
        let id = match layout.roles.id {
            None => None,
            Some(column) if self.cell(column).is_empty() => {
                refuse!("the id in {} is empty; fill it in", layout.columns.describe(column))
            }
            Some(column) => {
                let words: Vec<_> = (column..=column + shift).map(|at| self.cell(at)).collect();
                let text = words.join(&b' ');
                let text = if self.is_exported { self.cells.unguarded(&text) } else { &text };
                Some(layout.id_spelling.parse(text)?)
            }
        };
        let mut values = Vec::with_capacity(self.dimensions.unwrap_or(0));
        for &column in &layout.roles.objects {
            let text = self.cell(column + shift);
            if self.bits && number::parse_bits(text, &mut values) {
                continue;
            }
            // Within a lone cell, blanks divide a vector's numbers rather than group thousands.
            let is_list = (layout.roles.objects.len() == 1 || !layout.roles.is_wide)
                && (text.starts_with(b"[")
                    || is_bracketed_list(text)
                    || (!layout.notation.decimal_comma && text.contains(&b' ')));
            if let Some(vector) = pgvector::split(text).filter(|_| is_list) {
                if let Object::Dense(dense) = pgvector::parse(vector, Kind::Dense)? {
                    values.extend(&*dense);
                }
            } else if is_list {
                number::parse_list(text, &mut values)?;
            } else {
                let value = layout.notation.parse(text);
                values.push(value.ok_or_else(|| self.not_a_number(column, text))?);
            }
        }
        Ok((id, values))
    }

    /// How many cells the id takes beyond its own, which shifts the features to the right. GloVe
    /// has a few words with spaces in them, such as `. . .`.
    fn extra_id_cells(&self) -> usize {
        let extra = self.cells.len().saturating_sub(self.layout.width);
        let id_may_have_spaces = self.layout.delimiter == b' ' && self.layout.roles.id == Some(0);
        if extra > 0 && id_may_have_spaces && !is_number(self.cell(extra)) { extra } else { 0 }
    }

    /// A row must reach the last column in use, and hold nothing beyond the table.
    fn check_width(&self, shift: usize) -> Parsed<()> {
        let TableLayout { width, roles, .. } = &self.layout;
        let last_used = roles.objects.iter().max().copied().max(roles.id).unwrap_or(0);
        let found = self.cells.len();
        let reaches =
            if self.layout.delimiter == b' ' { found } else { self.cells.written() } > last_used;
        if !reaches || (width + shift..found).any(|at| !self.cell(at).is_empty()) {
            refuse!(
                "the row has {found} cells, but the table has {width}; every row needs as many"
            );
        }
        Ok(())
    }

    fn not_a_number(&self, column: usize, text: &[u8]) -> Fault {
        let place = self.layout.columns.describe(column);
        let number = column + 1;
        if is_missing(text) {
            return format!("{place} has no value; fill it in, or drop the row").into();
        }
        let advice = if is_number(text) {
            "write all numbers with one decimal mark, and name it with --decimal-comma yes|no"
                .into()
        } else if self.rows_read == 0 {
            format!(
                "pass --ignore-column {number} or --id-column {number} if the column is no \
                 feature, or --header yes or --skip-lines {} if the line is no data",
                self.position
            )
        } else {
            format!("correct it, or pass --ignore-column {number} or --id-column {number}")
        };
        format!("{} in {place} is not a number; {advice}", quote(text)).into()
    }

    /// The object on the current line, unless the line holds none.
    #[inline]
    fn row(&mut self) -> Parsed<Option<Row>> {
        if is_comment(self.lines.line().trim_ascii_start()) {
            let row = self.row_like_comment()?;
            self.comments += u64::from(row.is_none());
            return Ok(row);
        }
        if self.plain
            && let Some(row) = self.plain_row()
        {
            return Ok(Some(row));
        }
        self.cells.read(&mut self.lines)?;
        if self.cells.iter().all(<[u8]>::is_empty) {
            if self.cells.written() >= self.layout.width {
                self.blank_rows += 1;
                self.empty_rows.pass(self.position);
            }
            return Ok(None);
        }
        self.row_from_cells().map(Some)
    }

    /// Among ids, `#` and `%` are words too, when a whole row follows them. Any other such line
    /// is a comment, and so no fault.
    fn row_like_comment(&mut self) -> Parsed<Option<Row>> {
        let line = self.lines.line().trim_ascii_start();
        let by_blanks = self.layout.delimiter == b' ';
        if !self.layout.roles.starts_with_text() || (!by_blanks && line.get(1) == Some(&b' ')) {
            return Ok(None);
        }
        // An open quote in a comment must not swallow the rows after it.
        let quotes_close = memchr_iter(b'"', line).count().is_multiple_of(2);
        let mut row = if self.plain { self.plain_row() } else { None };
        if row.is_none() && !by_blanks && quotes_close && self.cells.try_read(&mut self.lines)? {
            row = self.row_from_cells().ok();
        }
        Ok(row)
    }
}

impl Parser for Table {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance()? {
            let line = self.lines.line();
            // Between tabs, a blank line may be a row of empty cells.
            if line.trim_ascii_start().is_empty()
                && !(self.layout.delimiter == b'\t' && line.contains(&b'\t'))
            {
                continue;
            }
            self.position = self.lines.number();
            let Some((id, values)) = self.row()? else { continue };
            self.empty_rows.check(false)?;
            self.last_id.set(id.as_ref());
            let first = *self.dimensions.get_or_insert(values.len());
            if values.len() != first {
                refuse!("the row has {} values, but the first has {first}", values.len());
            }
            self.rows_read += 1;
            return Ok(Some((id, values.into())));
        }
        match self.layout.promised_rows {
            Some(rows) if rows != self.rows_read => refuse!(
                "the file ends after {} rows, but its first line promises {rows}; if that is \
                 meant, pass --skip-lines {}",
                self.rows_read,
                self.layout.preamble
            ),
            _ => Ok(None),
        }
    }

    fn attributes(&mut self) -> Parsed<Named> {
        if self.layout.attributes.is_empty() {
            return Ok(Named::new());
        }
        let shift = self.extra_id_cells();
        named(&mut self.layout.attributes, |column| {
            let cell = self.cells.get(column.at + shift);
            column.parse(if self.is_exported { self.cells.unguarded(cell) } else { cell })
        })
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn rows(&self) -> Option<u64> {
        self.layout.promised_rows
    }

    fn reading(&self) -> Reading {
        let TableLayout { columns, roles, notation, quotes, preamble, doubt, attributes, .. } =
            &self.layout;
        let mut reading = roles.reading(columns, self.kind);
        if self.bits && columns.len() > 0 && roles.objects.len() == 1 {
            // The one cell holds all bits.
            let mut roles = roles.clone();
            roles.is_wide = false;
            reading = roles.reading(columns, self.kind);
        }
        reading.warnings.extend(doubt.clone());
        reading = attributes.iter().fold(reading, |reading, column| column.noted_in(reading));
        // Between blanks the ids are mostly a vocabulary.
        reading.warnings.extend(self.last_id.warning().filter(|_| self.layout.delimiter != b' '));
        reading
            .noting(notation.decimal_comma, "decimal commas")
            .noting(*quotes == Quotes::ArePlain, "quotes are plain characters")
            .noting(*preamble > 1, &format!("data starts after line {preamble}"))
            .skipping(self.blank_rows, "empty row")
            .skipping(self.comments, "comment")
    }
}
