//! Finds the delimiter and the header of a table of whole objects.
//!
//! A string can hold anything, so the cells are poor evidence of the layout. The evidence is a
//! header with a known name in it. Without such a header, the user is asked.

use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::roles::{Content, is_id_like, usual_names};
use crate::input::text::cell::content_of;
use crate::input::text::cells::{Cells, Declared, Quotes, heading};
use crate::input::text::lines::{Sample, is_comment};
use crate::input::text::number::{unsigned, words};

/// How many rows are searched for the header. Eight leaves room for a few titles.
pub(super) const FIRST_ROWS: usize = 8;

pub(super) struct Row {
    /// The line that the row ends on.
    line: u64,
    pub cells: Vec<Vec<u8>>,
}

impl Row {
    pub fn cell(&self, at: usize) -> &[u8] {
        self.cells.get(at).map_or(&[], Vec::as_slice)
    }
}

pub(super) struct FirstRows {
    pub delimiter: u8,
    pub quotes: Quotes,
    /// Empty if the table has no header.
    pub names: Vec<String>,
    /// The last line above the data, or 0.
    pub preamble: u64,
    pub data: Vec<Row>,
}

/// What the rows are read for.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub kind: Kind,
    /// Whether the objects are strings or sets of words. Such files have no comments.
    pub are_words: bool,
    pub format: Format,
    pub options: &'a ReadOptions,
}

impl Wanted<'_> {
    pub fn are_strings(self) -> bool {
        matches!(self.kind, Kind::Text | Kind::Bytes)
    }

    /// Only a known or requested name, or an empty first cell, distinguishes a header from words.
    fn is_header(self, cells: &[impl AsRef<[u8]>]) -> bool {
        let usual = usual_names(self.kind).iter().chain(usual_names(Kind::Text));
        let mut known = usual.copied().chain(["id"]);
        // A lone cell with the name of an attribute is more likely a string.
        let is_attribute = |cell: &[u8]| {
            self.options.schema.iter().any(|it| cell.eq_ignore_ascii_case(it.name.as_bytes()))
        };
        let is_known = |cell: &[u8]| {
            self.options.knows_heading(cell)
                && (cells.len() > 1 || self.options.has_no_objects || !is_attribute(cell))
        };
        let has = |name: &str| {
            cells.iter().any(|cell| cell.as_ref().eq_ignore_ascii_case(name.as_bytes()))
        };
        let is_corner = |cell: &[u8]| {
            cell.is_empty() || (is_id_like(&heading(cell)) && words(cell).count() == 1)
        };
        known.any(has)
            || cells.iter().any(|cell| is_known(cell.as_ref()))
            || matches!(cells, [first, _, ..] if is_corner(first.as_ref()))
    }

    fn delimiter(self, sample: &Sample, after_line: u64) -> u8 {
        let lines =
            sample.non_blank().filter(|line| line.number > after_line).map(|line| line.text);
        let lines: Vec<_> = lines.filter(|line| self.are_words || !is_comment(line)).collect();
        // A header shows the delimiter better than strings do, which may contain any character.
        let in_header = |line: &&[u8]| {
            b"\t,;|".iter().copied().find(|mark| {
                let names: Vec<_> =
                    line.split(|byte| byte == mark).map(<[u8]>::trim_ascii).collect();
                names.len() > 1 && self.is_header(&names)
            })
        };
        let is_prose = self.are_words && self.format == Format::Text;
        if let Some(mark) = lines.first().filter(|_| !is_prose).and_then(in_header) {
            return mark;
        } else if self.format == Format::Tsv && (self.are_words || sample.contains(b'\t')) {
            return b'\t';
        }
        let (mut best, mut lines_to_beat) = (None, lines.len() / 2);
        let marks: &[u8] = match is_prose {
            _ if self.are_strings() => b",\t;",
            true => b"\t",
            false => b"\t,;|",
        };
        for &mark in marks {
            let divided = lines.iter().filter(|line| {
                if self.are_strings() { line.contains(&mark) } else { divides(mark, line) }
            });
            let count = divided.count();
            if count > lines_to_beat {
                (best, lines_to_beat) = (Some(mark), count);
            }
        }
        // Rows of numbers may be separated by whitespace, whatever the file's extension.
        let has_cells =
            self.are_words || sample.contains(b'"') || lines.iter().any(|line| divides(b',', line));
        best.unwrap_or(if self.format == Format::Csv && has_cells { b',' } else { b' ' })
    }
}

/// Whether `mark` occurs in `line` outside quotes and brackets.
fn divides(mark: u8, line: &[u8]) -> bool {
    let (mut depth, mut is_quoted) = (0usize, false);
    line.iter().any(|&byte| {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'[' | b'{' | b'(' => depth += 1,
            b']' | b'}' | b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        byte == mark && depth == 0 && !is_quoted
    })
}

impl FirstRows {
    pub fn detect(sample: &Sample, wanted: Wanted) -> Parsed<Self> {
        let declared = Declared::find(sample, wanted.options)?;
        let delimiter =
            declared.delimiter.unwrap_or_else(|| wanted.delimiter(sample, declared.line));
        let quotes = Quotes::detect(sample.non_blank(), delimiter, wanted.options);
        let mut cells = Cells::new(delimiter, quotes);
        let mut lines = sample.lines();
        lines.skip_through(declared.line)?;
        let mut data = Vec::new();
        while lines.advance_skipping(|it| !wanted.are_words && is_comment(it.trim_ascii_start()))? {
            // A row that is too wide is left for the parser, which reports it with its line.
            if cells.try_read(&mut lines).unwrap_or(false) && cells.len() > 0 {
                let cells = cells.iter().map(<[u8]>::to_vec).collect();
                data.push(Row { line: lines.number(), cells });
            }
        }
        let mut rows = Self { delimiter, quotes, names: Vec::new(), preamble: declared.line, data };
        if let Some(at) = rows.header(wanted)? {
            rows.take_header(at, wanted);
        }
        Ok(rows)
    }

    /// Removes the header row `at` and the titles above it from the data. In a numeric table,
    /// further rows of words below the header are units or a second header.
    fn take_header(&mut self, at: usize, wanted: Wanted) {
        let is_wordy = |row: &&Row| {
            let filled: Vec<_> = row.cells.iter().filter(|cell| !cell.is_empty()).collect();
            let is_lone_id = filled.len() == 1 && !row.cell(0).is_empty();
            !is_lone_id && filled.iter().all(|cell| content_of(cell, wanted.kind) == Content::Words)
        };
        let below = &self.data[at + 1..];
        let more = below.iter().take_while(is_wordy).count();
        let last = if wanted.are_words || more == below.len() { at } else { at + more };
        let is_known = |row: &&Row| !row.cell(0).is_empty() && wanted.is_header(&row.cells);
        let header = self.data[at..=last].iter().rfind(is_known).unwrap_or(&self.data[at]);
        self.names = header.cells.iter().map(|cell| heading(cell)).collect();
        self.preamble = self.data[last].line;
        self.data.drain(..=last);
    }

    /// The position of the header row, if there is one.
    fn header(&self, wanted: Wanted) -> Parsed<Option<usize>> {
        let first = &self.data[..self.data.len().min(FIRST_ROWS)];
        // A title has fewer cells than the table under it.
        let at = first.iter().position(|row| row.cells.len() > 1).unwrap_or(0);
        let Some(row) = first.get(at) else { return Ok(None) };
        if let Some(has_header) = wanted.options.header {
            return Ok(has_header.then_some(at));
        }
        let holds = |row: &Row, contents: &[Content]| {
            let contents_of = row.cells.iter().map(|cell| content_of(cell, wanted.kind));
            contents_of.filter(|content| contents.contains(content)).count()
        };
        let has_lists = |row: &Row| holds(row, &[Content::Lists, Content::WordLists]) > 0;
        let is_all_words = |row: &Row| holds(row, &[Content::Words]) == row.cells.len();
        let is_prose = wanted.are_words && wanted.format == Format::Text;
        // A data row of words may start with an empty cell too. That cell marks a header only if
        // row numbers are below it or a known name is beside it.
        let is_bare_corner = wanted.are_words
            && matches!(&row.cells[..], [corner, names @ ..]
                if corner.is_empty() && !wanted.is_header(names))
            && first[at + 1..].iter().any(|below| unsigned(below.cell(0)).is_none());
        let is_known = wanted.is_header(&row.cells)
            && !is_bare_corner
            && !(is_prose && self.delimiter == b' ');
        let is_header = |row: &Row| is_all_words(row) && wanted.is_header(&row.cells);
        let is_over_header = !wanted.are_words
            && holds(row, &[Content::Words, Content::Missing]) == row.cells.len()
            && first.get(at + 1).is_some_and(is_header);
        if has_lists(row) {
            return Ok((at > 0 && is_all_words(&first[at - 1])).then(|| at - 1));
        } else if is_known
            || is_over_header
            || (!wanted.are_strings() && first[at + 1..].iter().any(has_lists) && is_all_words(row))
        {
            return Ok(Some(at));
        } else if !wanted.are_words {
            let fits =
                |&at: &usize| is_all_words(&first[at]) && (at > 0 || first[0].cells.len() > 1);
            return Ok([at, 0].into_iter().find(fits));
        } else if is_prose {
            return Ok(None);
        }
        let other =
            if wanted.are_strings() { ", or --format lines to take each line whole" } else { "" };
        let (line, kind) = (row.line, wanted.kind);
        refuse!("line {line} may be a header or a {kind}; pass --header yes or --header no{other}")
    }
}
