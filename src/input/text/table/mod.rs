//! Rows of numbers: CSV, TSV, GloVe, word2vec and NMSLIB's dense and bit files.
//!
//! [`layout`] detects the layout from a sample, and the parser here requires it of every row. A
//! plain row is parsed in one pass over its bytes. Any other row is split into cells and parsed
//! again, by a slower path that accepts more and explains errors. Both give the same values.

mod delimiter;
mod header;
mod layout;

use memchr::{memchr, memchr_iter, memchr2};

use self::header::Header;
use self::layout::TableLayout;
use super::cell::is_bracketed_list;
use super::cells::Cells;
use super::delimited::{EmptyRows, Table};
use super::lines::{Evidence, Lines, is_comment, strip_label};
use super::number::{self, Notation, is_missing, is_number};
use super::sparse::entries::{parse_pgvector, split_pgvector};
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::parser::{Item, Named, Opened, Parser, Reading};
use crate::input::roles::Roles;
use crate::{Id, Kind, Object};

pub(crate) fn open(mut lines: Lines, evidence: Evidence) -> Opened {
    let Evidence { sample, kind, options, .. } = evidence;
    let TableLayout { mut table, notation, width, header } = TableLayout::detect(evidence)?;
    lines.skip_through(table.preamble)?;
    let (Roles { id, objects, .. }, delimiter) = (&table.roles, table.cells.delimiter);
    // A title means a spreadsheet, whose empty rows are spacing. In pandas' output they are NaN.
    let has_title = sample.data().filter(|line| line.number <= table.preamble).count()
        > table.columns.have_names().into();
    let plain = id.is_none_or(|column| column == 0)
        && table.attributes.is_empty()
        && objects.iter().copied().eq(usize::from(id.is_some())..width)
        && !(notation.decimal_comma && delimiter == b',');
    table.cells.is_exported = lines.line().starts_with(&[b'i', b'd', delimiter]);
    Ok(Box::new(NumberTable {
        empty_rows: EmptyRows::new(id.is_some() || has_title, options),
        lines,
        table,
        notation,
        width,
        header,
        kind,
        plain,
        dimensions: None,
        rows_read: 0,
        with_points: Vec::new(),
    }))
}

struct NumberTable {
    lines: Lines,
    table: Table,
    notation: Notation,
    width: usize,
    header: Header,
    empty_rows: EmptyRows,
    kind: Kind,
    /// Whether rows are an optional id and then nothing but the numbers.
    plain: bool,
    /// The length of the first row.
    dimensions: Option<usize>,
    rows_read: u64,
    /// The current line with its decimal commas turned into points.
    with_points: Vec<u8>,
}

type Row = (Option<Id>, Vec<f32>);

impl NumberTable {
    /// Parses the current line in one pass. `None` if it holds anything unusual, valid or not.
    #[inline]
    fn plain_row(&mut self) -> Option<Row> {
        let Table { cells: Cells { delimiter, .. }, roles, id_spelling, .. } = &self.table;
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
        if self.notation.decimal_comma {
            // A point groups thousands here, so it becomes a byte that ends the scan.
            let without_point = |byte| if byte == b'.' { 0 } else { byte };
            let swap = |&byte: &u8| if byte == b',' { b'.' } else { without_point(byte) };
            self.with_points.clear();
            self.with_points.extend(rest.iter().map(swap));
            rest = &self.with_points;
        }
        if self.kind == Kind::Bits && rest.windows(2).any(|it| it.iter().all(u8::is_ascii_digit)) {
            return None;
        }
        let features = roles.objects.len();
        let mut values = Vec::with_capacity(features);
        let is_plain = number::scan_plain(rest, *delimiter, features, &mut values);
        (is_plain && values.len() == features).then_some((id, values))
    }

    /// Parses the row that was split last.
    fn row_from_cells(&self) -> Parsed<Row> {
        let Table { cells, columns, roles, id_spelling, .. } = &self.table;
        let cell = |at| cells.get(at).trim_ascii();
        let (shift, width, found) = (self.extra_id_cells(), self.width, cells.len());
        // A row must reach the last column in use, and hold nothing beyond the table.
        let last_used = roles.objects.iter().max().copied().max(roles.id).unwrap_or(0);
        let written = if cells.delimiter == b' ' { found } else { cells.written() };
        if written <= last_used || (width + shift..found).any(|at| !cell(at).is_empty()) {
            refuse!("the row has {found} cells, but the table has {width}; all rows must match");
        } else if let Some(column) = roles.id.filter(|&column| cell(column).is_empty()) {
            refuse!("the id in {} is empty; fill it in", columns.describe(column));
        }
        let id = roles.id.map(|at| (at..=at + shift).map(cell).collect::<Vec<_>>().join(&b' '));
        let id = id.map(|text| id_spelling.parse(cells.unguarded(&text))).transpose()?;
        let mut values = Vec::with_capacity(self.dimensions.unwrap_or(0));
        for &column in &roles.objects {
            let text = cell(column + shift);
            if self.kind == Kind::Bits && number::parse_bits(text, &mut values) {
                continue;
            }
            // In a single object column, spaces separate a vector's numbers, not thousands.
            let is_list = (roles.objects.len() == 1 || !roles.is_wide)
                && (text.starts_with(b"[")
                    || is_bracketed_list(text)
                    || (!self.notation.decimal_comma && text.contains(&b' ')));
            if let Some(vector) = split_pgvector(text).filter(|_| is_list) {
                if let Object::Dense(dense) = parse_pgvector(vector, Kind::Dense)? {
                    values.extend(&*dense);
                }
            } else if is_list {
                number::parse_list(text, &mut values)?;
            } else {
                values
                    .push(self.notation.parse(text).ok_or_else(|| self.not_number(column, text))?);
            }
        }
        Ok((id, values))
    }

    /// How many extra cells the id spans, which shifts the features to the right. GloVe has a few
    /// words with spaces in them, such as `. . .`.
    fn extra_id_cells(&self) -> usize {
        let Table { cells, roles, .. } = &self.table;
        let extra = cells.len().saturating_sub(self.width);
        let may_have_spaces = extra > 0 && cells.delimiter == b' ' && roles.id == Some(0);
        if may_have_spaces && !is_number(cells.get(extra).trim_ascii()) { extra } else { 0 }
    }

    fn not_number(&self, column: usize, text: &[u8]) -> Fault {
        let (place, number) = (self.table.columns.describe(column), column + 1);
        let advice = if is_missing(text) {
            return format!("{place} has no value; fill it in, or drop the row").into();
        } else if is_number(text) {
            "use one decimal mark throughout, and name it with --decimal-comma yes|no".into()
        } else if self.rows_read == 0 {
            format!(
                "pass --ignore-column {number} or --id-column {number} if the column is not a \
                 feature, or --header yes or --skip-lines {} if the line is not data",
                self.table.position
            )
        } else {
            format!("correct it, or pass --ignore-column {number} or --id-column {number}")
        };
        format!("{} in {place} is not a number; {advice}", quote(text)).into()
    }

    /// The object on the current line, if the line holds one.
    #[inline]
    fn row(&mut self) -> Parsed<Option<Row>> {
        if is_comment(self.lines.line().trim_ascii_start()) {
            let row = self.row_like_comment()?;
            self.table.comments += u64::from(row.is_none());
            return Ok(row);
        } else if self.plain
            && let Some(row) = self.plain_row()
        {
            return Ok(Some(row));
        }
        self.table.cells.read(&mut self.lines)?;
        if !self.table.cells.iter().all(<[u8]>::is_empty) {
            return self.row_from_cells().map(Some);
        } else if self.table.cells.written() >= self.width {
            self.table.blank_rows += 1;
            self.empty_rows.pass(self.table.position);
        }
        Ok(None)
    }

    /// An id may start with `#` or `%` if a whole row follows it. Any other such line is a comment.
    fn row_like_comment(&mut self) -> Parsed<Option<Row>> {
        let line = self.lines.line().trim_ascii_start();
        let by_blanks = self.table.cells.delimiter == b' ';
        if !self.table.roles.starts_with_text() || (!by_blanks && line.get(1) == Some(&b' ')) {
            return Ok(None);
        }
        // An open quote in a comment must not swallow the rows after it.
        let may_split = !by_blanks && memchr_iter(b'"', line).count().is_multiple_of(2);
        let mut row = if self.plain { self.plain_row() } else { None };
        if row.is_none() && may_split && self.table.cells.try_read(&mut self.lines)? {
            row = self.row_from_cells().ok();
        }
        Ok(row)
    }
}

impl Parser for NumberTable {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance()? {
            let (line, delimiter) = (self.lines.line(), self.table.cells.delimiter);
            // In a tab-separated table, a blank line may be a row of empty cells.
            if line.trim_ascii_start().is_empty() && !(delimiter == b'\t' && line.contains(&b'\t'))
            {
                continue;
            }
            self.table.position = self.lines.number();
            let Some((id, values)) = self.row()? else { continue };
            self.empty_rows.check(false)?;
            // Whitespace-separated ids are usually a vocabulary, where `total` is just a word.
            self.table.last_id.set(id.as_ref().filter(|_| delimiter != b' '));
            let first = *self.dimensions.get_or_insert(values.len());
            if values.len() != first {
                refuse!("the row has {} values, but the first has {first}", values.len());
            }
            self.rows_read += 1;
            return Ok(Some((id, values.into())));
        }
        match self.header.promised_rows {
            Some(rows) if rows != self.rows_read => refuse!(
                "the file ends after {} rows, but its first line promises {rows}; if that is \
                 intended, pass --skip-lines {}",
                self.rows_read,
                self.table.preamble
            ),
            _ => Ok(None),
        }
    }

    fn attributes(&mut self) -> Parsed<Named> {
        if self.plain { Ok(Named::new()) } else { self.table.attributes(self.extra_id_cells()) }
    }

    fn position(&self) -> u64 {
        self.table.position
    }

    fn rows(&self) -> Option<u64> {
        self.header.promised_rows
    }

    fn reading(&self) -> Reading {
        let mut roles = self.table.roles.clone();
        // A single column of bits holds the whole bit string.
        roles.is_wide &= self.kind != Kind::Bits || roles.objects.len() != 1;
        let mut reading = roles.reading(&self.table.columns, self.kind);
        reading.warnings.extend(self.header.doubt.clone());
        self.table.noted_in(reading, |it| it.noting(self.notation.decimal_comma, "decimal commas"))
    }
}
