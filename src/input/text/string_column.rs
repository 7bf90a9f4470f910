//! Strings in one column of a table.
//!
//! A string may hold anything, so unlike numbers the cells say little of the layout. The evidence
//! is a header with a known name in it; without one, the user is asked whether there is a header.

use super::cells::{Cells, Declared};
use super::column_names::{ColumnNames, IdColumn};
use super::decode::utf8;
use super::json::STRING_FIELDS;
use super::lines::Lines;
use super::sample::Sample;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};

/// The rows that are looked at for the header and the width: enough to get past a few titles.
const FIRST_ROWS: usize = 8;

pub(super) fn open(
    mut lines: Lines,
    format: Format,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let sample = Sample::peek(&mut lines)?;
    let declared = Declared::find(&sample, options)?;
    let delimiter = declared
        .delimiter
        .or_else(|| delimiter_of_header(&sample, declared.line, options))
        .unwrap_or_else(
            || if format == Format::Tsv { b'\t' } else { commonest_delimiter(&sample) },
        );
    let mut cells = Cells::new(delimiter);
    let Header { names, width, preamble } =
        Header::detect(&sample, &mut cells, declared.line, options)?;
    let (column, id_column) = choose_columns(&names, width, options)?;

    lines.skip_through(preamble)?;
    let keep_empty = options.keep_empty_lines.unwrap_or(width == 1) && id_column.is_none();
    let mut later_headings = lines.line().split(|&byte| byte == delimiter).skip(1);
    let spaced =
        !names.is_empty() && column > 0 && later_headings.all(|name| name.starts_with(b" "));
    Ok(Box::new(StringColumn {
        lines,
        cells,
        width,
        column,
        id_column,
        keep_empty,
        spaced,
        position: preamble,
    }))
}

/// Only a name that is known or asked for tells a header from data.
fn is_header(row: &ColumnNames, options: &ReadOptions) -> bool {
    let asked = [&options.column, &options.id_column].into_iter().flatten().map(String::as_str);
    let asked_names = asked.filter(|name| name.parse::<usize>().is_err());
    let mut known = asked_names.chain(["id"]).chain(STRING_FIELDS.iter().copied());
    known.any(|name| row.find(name).is_some())
}

/// A header tells the delimiter better than strings, which may be full of any mark.
fn delimiter_of_header(sample: &Sample, after_line: u64, options: &ReadOptions) -> Option<u8> {
    let line = sample.non_blank().find(|line| line.number > after_line)?.text;
    [b'\t', b',', b';'].into_iter().find(|mark| {
        let names = line.split(|byte| byte == mark).map(<[u8]>::trim_ascii);
        line.contains(mark) && is_header(&names.collect(), options)
    })
}

/// The mark that the most lines have, if more than half do; or else a comma.
fn commonest_delimiter(sample: &Sample) -> u8 {
    let mut best = b',';
    let mut lines_to_beat = sample.non_blank().count() / 2;
    for mark in [b',', b'\t', b';'] {
        let lines = sample.non_blank().filter(|line| line.text.contains(&mark)).count();
        if lines > lines_to_beat {
            best = mark;
            lines_to_beat = lines;
        }
    }
    best
}

struct Header {
    /// Empty if the table has no header.
    names: ColumnNames,
    width: usize,
    /// The last line above the data, or 0.
    preamble: u64,
}

impl Header {
    fn detect(
        sample: &Sample,
        cells: &mut Cells,
        after_line: u64,
        options: &ReadOptions,
    ) -> Parsed<Self> {
        let mut lines = sample.lines();
        lines.skip_through(after_line)?;
        // Each of the first rows, as if it were the header.
        let mut rows = Vec::new();
        while rows.len() < FIRST_ROWS
            && lines.advance_to_non_blank()?
            && cells.try_read(&mut lines)?
        {
            if cells.len() > 0 {
                let names = cells.iter().collect();
                rows.push(Self { names, width: cells.len(), preamble: lines.number() });
            }
        }
        let width = rows.iter().map(|row| row.width).max().unwrap_or(1);
        // A title has fewer cells than the table under it.
        let first = rows.into_iter().find(|row| row.width > 1 || width == 1);
        match (first, options.header) {
            (None, _) | (_, Some(false)) => {
                Ok(Self { names: ColumnNames::default(), width, preamble: after_line })
            }
            (Some(row), None) if !is_header(&row.names, options) => refuse!(
                "line {} may be a header or a string; pass --header yes or --header no, or \
                 --format lines to take each line whole",
                row.preamble
            ),
            (Some(row), _) => Ok(row),
        }
    }
}

/// The column of the strings, and that of the ids.
fn choose_columns(
    names: &ColumnNames,
    width: usize,
    options: &ReadOptions,
) -> Parsed<(usize, Option<usize>)> {
    let ignored = names.ignored(width, options)?;
    let stated_id = names.id_column(width, options)?;
    let mut free: Vec<_> = (0..width)
        .filter(|&at| {
            stated_id != IdColumn::At(at) && !ignored.contains(&at) && !names.is_row_index(at)
        })
        .collect();
    let by_usual_name =
        STRING_FIELDS.iter().filter_map(|name| names.find(name)).find(|at| free.contains(at));
    let column = match (&options.column, by_usual_name, &free[..]) {
        (Some(wanted), ..) => names.resolve(wanted, width)?,
        (None, Some(column), _) | (None, None, &[column]) => column,
        // Two bare columns are an id and its string.
        (None, None, &[_, column]) if stated_id == IdColumn::Unstated && names.is_empty() => column,
        (None, None, []) => refuse!("no column is left for the strings; check --id-column"),
        _ => refuse!("the table has {width} columns; choose the strings' with --column"),
    };

    free.retain(|&other| other != column);
    let id_column = match stated_id {
        IdColumn::At(id_column) => Some(id_column),
        IdColumn::Absent => None,
        IdColumn::Unstated => {
            let is_row_index = names.is_row_index(0) && column != 0;
            let may_name_rows =
                names.is_empty() || names.find("name").or(names.find("key")) == Some(0);
            (is_row_index || (free == [0] && may_name_rows)).then_some(0)
        }
    };
    Ok((column, id_column))
}

struct StringColumn {
    lines: Lines,
    cells: Cells,
    width: usize,
    column: usize,
    id_column: Option<usize>,
    keep_empty: bool,
    /// Whether a space follows each delimiter, as it does in the header.
    spaced: bool,
    position: u64,
}

impl Parser for StringColumn {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance()? {
            self.position = self.lines.number();
            let blank = self.lines.line().trim_ascii().is_empty() || {
                self.cells.read(&mut self.lines)?;
                self.cells.len() == 0
            };
            if blank && self.keep_empty {
                return Ok(Some((None, "".into())));
            } else if blank {
                continue;
            }
            if self.cells.len() > self.width {
                let found = self.cells.len();
                let width = self.width;
                refuse!("the row has {found} cells, not {width}; quote a string with a delimiter");
            }
            if self.cells.written() <= self.column {
                refuse!("the row ends before column {}, which holds the strings", self.column + 1);
            }
            let id = self.id_column.map(|column| self.cells.get(column).trim_ascii());
            if id.is_some_and(<[u8]>::is_empty) {
                refuse!("the id is empty; fill it in");
            }
            let text = utf8(self.cells.get(self.column))?;
            let text = text.strip_prefix(' ').filter(|_| self.spaced).unwrap_or(text).to_owned();
            return Ok(Some((id.map(parse_id).transpose()?, text.into())));
        }
        Ok(None)
    }

    fn position(&self) -> u64 {
        self.position
    }
}
