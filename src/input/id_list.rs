//! Files that name stored objects: a list of ids, or the results of a search in any format.

use std::io::Read;
use std::path::Path;

use itertools::Itertools;
use memchr::memmem;

use super::binary::npy::{self, FlatArray, NPY_MAGIC};
use super::fault::{Parsed, quote, refuse, row_place};
#[cfg(feature = "parquet")]
use super::format::Format;
use super::format::extension;
use super::id_file::check_is_text;
use super::options::ReadOptions;
use super::reader::Reader;
use super::roles::is_id_like;
use super::stream::{Stream, name_of, open_stream};
use super::text::cells::{Cells, Quotes};
use super::text::decode::{decoded, utf8};
use super::text::json;
use super::text::lines::Lines;
use crate::limits::ID_BYTES;
use crate::{Id, Kind, Object, Result};

/// The first columns of a table of results.
pub(crate) const RESULT_COLUMNS: [&str; 4] = ["query", "rank", "id", "distance"];
/// How many lines are searched for a header. Eight leaves room for a few title lines.
const TITLE_LINES: usize = 8;
/// A JSON array is loaded whole. This limit is room for a hundred million numbers.
const MAX_ARRAY_BYTES: u64 = 1 << 30;
/// The longest printed id: an escaped control character takes up to six bytes, and two quotes and a
/// formula guard may be added.
const PRINTED_ID_BYTES: usize = 6 * ID_BYTES + 3;

pub(crate) struct IdList {
    pub ids: Vec<Id>,
    pub escaping: Escaping,
    /// Whether the file holds the results of a search, in which ids may repeat.
    pub are_results: bool,
}

/// How the ids in a file may have been escaped.
pub(crate) enum Escaping {
    /// Not escaped, as in an array or in JSON.
    None,
    /// The literal lines of a file, including blank lines, or results that another program saved.
    Unknown,
    Tsv,
    /// Escaped as CSV, with the quotes already removed.
    Csv,
}

impl IdList {
    /// `-` is standard input. Ids can look like table rows or JSON, so the text is read as a plain
    /// list if `holds` says that such a line is a stored id.
    pub fn read(path: &Path, holds: &dyn Fn(&Id) -> bool) -> Result<Self> {
        let exact = |(ids, are_results)| Self { ids, escaping: Escaping::None, are_results };
        if extension(path) == "ivecs" {
            return read_ivecs(path).map(|ids| exact((ids, true)));
        }
        let name = name_of(path);
        let (stream, _) = open_stream(path)?;
        if stream.head().starts_with(NPY_MAGIC) {
            return read_array(&name, stream).map(exact);
        }
        #[cfg(feature = "parquet")]
        if let Ok(format @ (Format::Parquet | Format::Arrow)) =
            super::detect::format(path, stream.head(), Kind::Text, &ReadOptions::new())
        {
            let ids = super::columnar::read_ids(stream, format);
            return ids.map(exact).map_err(|fault| fault.in_file(&name));
        }
        read_text(path, stream, holds).map_err(|fault| fault.in_file(&name))
    }
}

fn read_ivecs(path: &Path) -> Result<Vec<Id>> {
    let mut ids = Vec::new();
    for record in Reader::open(path, Kind::Set, &ReadOptions::new())? {
        if let Object::Set(members) = record?.object {
            ids.extend(members.iter().map(|&member| Id::Number(member.into())));
        }
    }
    Ok(ids)
}

fn read_array(name: &str, stream: Stream) -> Result<(Vec<Id>, bool)> {
    let opened = npy::read(stream).and_then(FlatArray::flat_or_results);
    let (mut values, are_results) = opened.map_err(|fault| fault.in_file(name))?;
    let mut ids = Vec::new();
    for row in 0..values.remaining() {
        let id = if are_results { values.next_result() } else { values.next_id().map(Some) };
        ids.extend(id.map_err(|fault| fault.at(name, row_place(name, row)))?);
    }
    Ok((ids, are_results))
}

fn read_text(path: &Path, stream: Stream, holds: &dyn Fn(&Id) -> bool) -> Parsed<IdList> {
    check_is_text(path, &stream, None)?;
    let text = Stream::new(decoded(stream, None)?)?;
    let lines = text.head().split(|byte| b"\r\n".contains(byte));
    let lines: Vec<_> = lines.filter(|line| !line.trim_ascii().is_empty()).collect();
    let first_line = lines.first().copied().unwrap_or_default();
    let is_stored_id_with = |mark: u8| {
        let mut marked = lines.iter().filter(|line| line.contains(&mark));
        marked.any(|line| printed_id(line.trim_ascii()).is_ok_and(|id| holds(&id)))
    };
    let has_distances =
        lines.iter().take(TITLE_LINES).any(|line| memmem::find(line, b"\"distance\":").is_some());
    let list = |escaping, are_results| move |ids| IdList { ids, escaping, are_results };
    if json::starts_record(first_line) && !is_stored_id_with(b'{') {
        return each_line(text, json::id_of).map(list(Escaping::None, has_distances));
    } else if first_line.starts_with(b"[") && extension(path) == "json" && !is_stored_id_with(b'[')
    {
        let mut bytes = Vec::new();
        text.take(MAX_ARRAY_BYTES).read_to_end(&mut bytes)?;
        let ids = json::ids_of_array(&bytes)
            .unwrap_or_else(|| refuse!("this is not a complete JSON array; write one id per line"));
        return ids.map(list(Escaping::None, has_distances));
    }
    // An id in a plain list can look like a header, as `a,id` does. So the lines above a header
    // count as titles only if a blank line follows them, or if the header belongs to results.
    let unbroken = lines_before_gap(text.head());
    let header = lines.iter().take(TITLE_LINES).enumerate().find_map(|(at, line)| {
        Header::find(line, at == 0)
            .filter(|header| at == 0 || at >= unbroken || header.is_of_results())
    });
    let Some(header) = header.filter(|header| !is_stored_id_with(header.delimiter)) else {
        return each_line(text, |line| printed_id(line).map(Some))
            .map(list(Escaping::Unknown, false));
    };
    let is_as_written =
        first_line.starts_with(&RESULT_COLUMNS.map(str::as_bytes).join(&header.delimiter));
    let (quotes, escaping) = match header.delimiter {
        // Results as TSV are escaped rather than quoted.
        b'\t' if is_as_written => (Quotes::ArePlain, Escaping::Tsv),
        b',' if is_as_written => (Quotes::Enclose, Escaping::Csv),
        _ => (Quotes::Enclose, Escaping::Unknown),
    };
    id_column(text, &header, quotes).map(list(escaping, header.is_of_results()))
}

/// How many lines of text come before a blank one, or before a spreadsheet's row of empty cells.
fn lines_before_gap(text: &[u8]) -> usize {
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = text.trim_ascii_start().split(|&byte| byte == end);
    lines.take_while(|line| line.iter().any(|byte| !b" \t\r,;".contains(byte))).count()
}

/// The header row of a table that has an id column.
struct Header {
    delimiter: u8,
    /// In lower case.
    names: Vec<String>,
    id_column: usize,
}

fn normal_name(cell: &[u8]) -> String {
    String::from_utf8_lossy(cell).replace('"', "").trim().to_lowercase()
}

impl Header {
    /// Recognises a header with a column `id`. On the first line it also accepts a single id-like
    /// name, or the header of a pandas series. A spreadsheet may have added semicolons or quotes.
    fn find(line: &[u8], is_first: bool) -> Option<Self> {
        b"\t,;|".iter().find_map(|&delimiter| {
            let names: Vec<_> = line.split(|&byte| byte == delimiter).map(normal_name).collect();
            let id_like = names.iter().positions(|name| is_id_like(name)).exactly_one().ok();
            let is_series = delimiter != b'\t'
                && matches!(&names[..], [corner, name] if corner.is_empty() && !name.is_empty());
            let guess = id_like.or(is_series.then_some(1)).filter(|_| is_first);
            let id_column = names.iter().position(|name| name == "id").or(guess)?;
            (names.len() > 1).then_some(Self { delimiter, names, id_column })
        })
    }

    fn is_of_results(&self) -> bool {
        self.names.iter().any(|name| name == "distance") && self.id_column + 1 < self.names.len()
    }
}

fn printed_id(bytes: &[u8]) -> Parsed<Id> {
    if bytes.len() > PRINTED_ID_BYTES {
        refuse!("an id of {} bytes is over the limit of {ID_BYTES}", bytes.len());
    }
    Ok(Id::parse(utf8(bytes)?))
}

fn each_line(text: Stream, parse: impl Fn(&[u8]) -> Parsed<Option<Id>>) -> Parsed<Vec<Id>> {
    let mut lines = Lines::open(text, None)?;
    let mut ids = Vec::new();
    while lines.advance()? {
        ids.extend(parse(lines.line()).map_err(|fault| fault.on_line(lines.number()))?);
    }
    Ok(ids)
}

/// The ids in a table. The header may be repeated, as in concatenated files.
fn id_column(text: Stream, header: &Header, quotes: Quotes) -> Parsed<Vec<Id>> {
    // A result row must reach its distance, or else its id may have been truncated.
    let width = header.id_column + 1 + usize::from(header.is_of_results());
    let (mut lines, mut cells) = (Lines::open(text, None)?, Cells::new(header.delimiter, quotes));
    let mut ids = Vec::new();
    let mut is_below_header = false;
    while lines.advance_to_non_blank()? {
        let line = lines.number();
        cells.read(&mut lines)?;
        let is_header = (0..width).all(|at| normal_name(cells.get(at)) == header.names[at]);
        is_below_header |= is_header;
        if is_header || !is_below_header || cells.iter().take(width).all(<[u8]>::is_empty) {
            continue;
        }
        if cells.written() < width {
            refuse!(line: line, "{} is an incomplete result; search again", quote(lines.line()));
        }
        ids.push(printed_id(cells.get(header.id_column)).map_err(|fault| fault.on_line(line))?);
    }
    Ok(ids)
}
