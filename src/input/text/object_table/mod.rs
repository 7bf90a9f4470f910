//! Tables whose cells are not one number each: strings, sets, sparse vectors and signatures.
//!
//! [`rows`] finds the delimiter and the header, [`layout`] assigns the columns' roles, and the
//! parser here requires that layout of every row.

mod layout;
mod rows;

use self::layout::{Layout, Source};
use super::decode::utf8;
use super::delimited::{EmptyRows, Table};
use super::lines::{Lines, is_comment};
use crate::input::convert::join;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Named, Opened, Parser, Reading};
use crate::{Kind, Object};

pub(super) use layout::{Choice, choose};

pub(crate) fn open(mut lines: Lines, layout: Layout, kind: Kind, options: &ReadOptions) -> Opened {
    let Layout { mut table, source } = layout;
    lines.skip_through(table.preamble)?;
    let Table { cells, columns, roles, attributes, .. } = &mut table;
    let delimiter = cells.delimiter;
    let header = if columns.have_names() { lines.line() } else { &[] };
    let headings = || header.split(|&byte| byte == delimiter);
    let is_spaced = !header.is_empty() && headings().skip(1).all(|name| name.starts_with(b" "));
    attributes.iter_mut().for_each(|column| column.is_spaced = is_spaced && column.at > 0);
    cells.is_exported = headings().take(2).eq([&b"id"[..], b"text"])
        || (options.has_no_objects && header.starts_with(&[b'i', b'd', delimiter]));
    let are_lone_strings = matches!(source, Source::String) && columns.len() == 1;
    Ok(Box::new(ObjectTable {
        keeps_empty: options.keep_empty_lines.unwrap_or(are_lone_strings) && roles.id.is_none(),
        empty_rows: EmptyRows::new(roles.id.is_some(), options),
        has_null_mark: false,
        is_spaced,
        lines,
        table,
        source,
        kind,
    }))
}

struct ObjectTable {
    lines: Lines,
    table: Table,
    source: Source,
    kind: Kind,
    /// Whether a space follows each delimiter, as it does in the header.
    is_spaced: bool,
    keeps_empty: bool,
    empty_rows: EmptyRows,
    /// Whether the cell of any object was `\N`, which databases write for a missing value.
    has_null_mark: bool,
}

impl ObjectTable {
    /// The id and the object of the row that was split last.
    fn item(&mut self) -> Parsed<Item> {
        let Table { cells: row, columns, roles, id_spelling, last_id, .. } = &mut self.table;
        let id = match roles.id.map(|at| row.unguarded(row.get(at)).trim_ascii()) {
            Some([]) => refuse!("the id is empty; fill it in"),
            cell => cell.map(|cell| id_spelling.parse(cell)).transpose()?,
        };
        last_id.set(id.as_ref());
        let (found, width) = (row.len(), columns.len());
        let first = roles.objects.first().copied().unwrap_or(0);
        if !roles.is_wide && found > width {
            refuse!("the row has {found} cells, not {width}; quote a cell with a delimiter in it");
        } else if !roles.is_wide && row.written() <= first {
            refuse!("the row ends before column {}, which holds the {}s", first + 1, self.kind);
        }
        let places = roles.objects.iter().copied().chain(width..found);
        let cells = places.clone().map(|at| row.get(at));
        self.has_null_mark |= cells.clone().any(|cell| cell == b"\\N");
        let mut filled = cells.clone().map(<[u8]>::trim_ascii).filter(|cell| !cell.is_empty());
        let string = |at: usize| {
            let text = utf8(row.unguarded(row.get(at)))?;
            let unspaced = text.strip_prefix(' ').filter(|_| self.is_spaced && at > 0);
            Ok(unspaced.unwrap_or(text).to_owned().into())
        };
        let object = match &mut self.source {
            Source::Nothing => "".into(),
            Source::String => join(places.map(string), self.kind)?,
            Source::Cells(it) if !roles.is_wide => join(cells.map(|c| it.parse(c)), self.kind)?,
            Source::Cells(it) => it.parse(&filled.collect::<Vec<_>>().join(&b' '))?,
            Source::Words(it) => {
                it.word_set(|take| filled.try_for_each(|word| take(utf8(word)?)))?
            }
        };
        Ok((id, object))
    }
}

impl Parser for ObjectTable {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance()? {
            let Table { cells, roles, columns, position, comments, .. } = &mut self.table;
            *position = self.lines.number();
            let line = self.lines.line().trim_ascii_start();
            // An id may start like a comment.
            let is_row = || {
                roles.starts_with_text()
                    && line.get(1).is_some_and(|&next| next != b' ')
                    && line.contains(&cells.delimiter)
            };
            if cells.annotated && is_comment(line) && !is_row() {
                *comments += 1;
                self.empty_rows.forget();
                continue;
            }
            let is_blank = line.is_empty()
                && (cells.delimiter == b' ' || !self.lines.line().contains(&cells.delimiter));
            if is_blank {
                cells.clear()
            } else {
                cells.read(&mut self.lines)?
            }
            // When attributes are paired by position, an empty row is an object without any.
            let is_paired = matches!(self.source, Source::Nothing) && roles.id.is_none();
            if cells.len() > 0 {
                self.empty_rows.check(self.kind != Kind::Signature)?;
                return self.item().map(Some);
            } else if is_paired && (!is_blank || columns.len() == 1) {
                return Ok(Some((None, "".into())));
            } else if self.keeps_empty {
                let is_string = matches!(self.source, Source::String);
                return Ok(Some((None, if is_string { "".into() } else { Object::set(vec![]) })));
            } else if !is_blank || columns.len() <= 1 || roles.is_wide {
                // An empty row of several columns has delimiters, so there a blank line is spacing.
                self.empty_rows.pass(*position);
            }
        }
        Ok(None)
    }

    fn attributes(&mut self) -> Parsed<Named> {
        self.table.attributes(0)
    }

    fn position(&self) -> u64 {
        self.table.position
    }

    fn reading(&self) -> Reading {
        let Table { columns, roles, .. } = &self.table;
        let mut reading = roles.reading(columns, self.kind);
        if roles.is_wide {
            // The columns are positions in a list, not features, so their number means nothing.
            let first = columns.label(roles.objects[0]);
            reading.objects = Some(format!("{}s from {first} on", self.kind));
            (reading.features, reading.warnings) = Default::default();
            let unnamed = reading.defaults.columns.iter_mut().filter(|_| !columns.have_names());
            unnamed.for_each(|it| it.layout = None);
        }
        self.table.noted_in(reading, |mut reading| {
            let null = "\\N is taken as text; if it marks a missing value, drop those rows";
            reading.warnings.extend(self.has_null_mark.then(|| null.to_owned()));
            match &self.source {
                Source::Cells(parser) | Source::Words(parser) => parser.noted_in(reading),
                _ => reading,
            }
        })
    }
}
