//! Reads the rows of such a table.

use super::layout::{Layout, Source};
use crate::input::convert::join;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::input::reading::Reading;
use crate::input::text::annotation::is_comment;
use crate::input::text::attribute_cell::{Named, named};
use crate::input::text::cells::Cells;
use crate::input::text::decode::utf8;
use crate::input::text::empty_rows::EmptyRows;
use crate::input::text::lines::Lines;
use crate::input::text::quotes::Quotes;
use crate::input::text::total_row::LastId;
use crate::{Id, Kind, Object};

pub(crate) fn open(
    mut lines: Lines,
    mut layout: Layout,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    lines.skip_through(layout.preamble)?;
    let are_strings = matches!(layout.source, Source::String);
    let cells = if layout.has_comments { Cells::of_numbers } else { Cells::new };
    let Layout { delimiter, columns, roles, attributes, .. } = &mut layout;
    let header = if columns.have_names() { lines.line() } else { &[] };
    let mut later_headings = header.split(|byte| byte == delimiter).skip(1);
    let is_spaced = !header.is_empty() && later_headings.all(|name| name.starts_with(b" "));
    attributes.iter_mut().for_each(|column| column.is_spaced = is_spaced && column.at > 0);
    Ok(Box::new(ObjectTable {
        is_spaced,
        is_exported: header.split(|byte| byte == delimiter).take(2).eq([&b"id"[..], b"text"])
            || (options.has_no_objects && header.starts_with(&[b'i', b'd', *delimiter])),
        has_cells: false,
        keeps_empty: options.keep_empty_lines.unwrap_or(are_strings && columns.len() == 1)
            && roles.id.is_none(),
        empty_rows: EmptyRows::new(roles.id.is_some(), options),
        cells: cells(*delimiter, layout.quotes),
        position: layout.preamble,
        comments: 0,
        last_id: LastId::default(),
        has_null_mark: false,
        lines,
        layout,
        kind,
    }))
}

struct ObjectTable {
    lines: Lines,
    cells: Cells,
    layout: Layout,
    kind: Kind,
    /// Whether a space follows each delimiter, as it does in the header.
    is_spaced: bool,
    /// Whether it has the header that `permidx export` writes.
    is_exported: bool,
    /// Whether the last object's row has any.
    has_cells: bool,
    keeps_empty: bool,
    empty_rows: EmptyRows,
    position: u64,
    comments: u64,
    last_id: LastId,
    /// Whether the cell of any object was `\N`, which databases write for a missing value.
    has_null_mark: bool,
}

impl ObjectTable {
    fn text(&self, column: usize) -> &[u8] {
        let cell = self.cells.get(column);
        if self.is_exported { self.cells.unguarded(cell) } else { cell }
    }

    fn id(&self) -> Parsed<Option<Id>> {
        let Some(column) = self.layout.roles.id else { return Ok(None) };
        match self.text(column).trim_ascii() {
            [] => refuse!("the id is empty; fill it in"),
            cell => self.layout.id_spelling.parse(cell).map(Some),
        }
    }

    /// Of the row that was split last.
    fn object(&mut self) -> Parsed<Object<'static>> {
        let Layout { columns, roles, source, .. } = &mut self.layout;
        let (found, width, first) =
            (self.cells.len(), columns.len(), roles.objects.first().copied().unwrap_or(0));
        if !roles.is_wide && found > width {
            refuse!("the row has {found} cells, not {width}; quote a cell with a delimiter in it");
        } else if !roles.is_wide && self.cells.written() <= first {
            refuse!("the row ends before column {}, which holds the {}s", first + 1, self.kind);
        }
        let places = roles.objects.iter().copied().chain(width..found);
        let cells = places.clone().map(|at| self.cells.get(at));
        self.has_null_mark |= cells.clone().any(|cell| cell == b"\\N");
        let mut filled = cells.clone().map(<[u8]>::trim_ascii).filter(|cell| !cell.is_empty());
        let string = |at: usize| {
            let cell = self.cells.get(at);
            let text = utf8(if self.is_exported { self.cells.unguarded(cell) } else { cell })?;
            Ok(text
                .strip_prefix(' ')
                .filter(|_| self.is_spaced && at > 0)
                .unwrap_or(text)
                .to_owned()
                .into())
        };
        match source {
            Source::Nothing => Ok("".into()),
            Source::String => join(places.map(string), self.kind),
            Source::Cells(parser) if !roles.is_wide => {
                join(cells.map(|cell| parser.parse(cell)), self.kind)
            }
            Source::Cells(parser) => parser.parse(&filled.collect::<Vec<_>>().join(&b' ')),
            Source::Words(parser) => {
                parser.word_set(|take| filled.try_for_each(|word| take(utf8(word)?)))
            }
        }
    }

    /// Whether the current line is a comment, rather than a row whose id starts like one.
    fn at_comment(&self) -> bool {
        let line = self.lines.line().trim_ascii_start();
        let is_row = self.layout.roles.starts_with_text()
            && line.get(1).is_some_and(|&next| next != b' ')
            && line.contains(&self.layout.delimiter);
        self.layout.has_comments && is_comment(line) && !is_row
    }
}

impl Parser for ObjectTable {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let are_strings = matches!(self.layout.source, Source::String);
        while self.lines.advance()? {
            self.position = self.lines.number();
            if self.at_comment() {
                self.comments += 1;
                self.empty_rows.forget();
                continue;
            }
            let is_blank = self.lines.line().iter().all(|&byte| {
                byte.is_ascii_whitespace() && (byte == b' ' || byte != self.layout.delimiter)
            });
            if !is_blank {
                self.cells.read(&mut self.lines)?;
            }
            self.has_cells = !is_blank && self.cells.len() > 0;
            // Where attributes go by position, a row may well have none.
            let Layout { source, roles, columns, .. } = &self.layout;
            if !self.has_cells
                && matches!(source, Source::Nothing)
                && roles.id.is_none()
                && (!is_blank || columns.len() == 1)
            {
                return Ok(Some((None, "".into())));
            } else if self.has_cells {
                self.empty_rows.check(self.kind != Kind::Signature)?;
                let id = self.id()?;
                self.last_id.set(id.as_ref());
                return Ok(Some((id, self.object()?)));
            } else if self.keeps_empty {
                return Ok(Some((
                    None,
                    if are_strings { "".into() } else { Object::set(Vec::new()) },
                )));
            }
            // A table of several columns spells out an empty row.
            let may_be_spacing =
                is_blank && self.layout.columns.len() > 1 && !self.layout.roles.is_wide;
            if !may_be_spacing {
                self.empty_rows.pass(self.position);
            }
        }
        Ok(None)
    }

    fn attributes(&mut self) -> Parsed<Named> {
        named(&mut self.layout.attributes, |column| {
            let cell = if self.has_cells { self.cells.get(column.at) } else { &[] };
            column.parse(if self.is_exported { self.cells.unguarded(cell) } else { cell })
        })
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn reading(&self) -> Reading {
        let Layout { columns, roles, source, quotes, preamble, attributes, .. } = &self.layout;
        let mut reading = roles.reading(columns, self.kind);
        if roles.is_wide {
            // The columns are places in a list and not features, and their number says nothing.
            reading.objects =
                Some(format!("{}s from {} on", self.kind, columns.label(roles.objects[0])));
            (reading.features, reading.warnings) = Default::default();
            reading
                .defaults
                .columns
                .iter_mut()
                .for_each(|it| it.layout = it.layout.filter(|_| columns.have_names()));
        }
        reading = attributes.iter().fold(reading, |reading, column| column.noted_in(reading));
        reading.warnings.extend(self.last_id.warning());
        reading.warnings.extend(self.has_null_mark.then(|| {
            "\\N is taken as text; if it marks a missing value, drop those rows".to_owned()
        }));
        if let Source::Cells(parser) | Source::Words(parser) = source {
            reading = parser.noted_in(reading);
        }
        reading
            .noting(*quotes == Quotes::ArePlain, "quotes are plain characters")
            .noting(*preamble > 1, &format!("data starts after line {preamble}"))
            .skipping(self.comments, "comment")
    }
}
