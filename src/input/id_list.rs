//! Files that name stored objects: a list of ids, or the results of a search in any format.

use std::io::Read;
use std::path::Path;

use memchr::memmem;

use super::binary::npy::{FlatArray, NPY_MAGIC};
use super::fault::{Fault, Parsed, quote, refuse, row_place};
#[cfg(feature = "parquet")]
use super::format::Format;
use super::format::extension;
use super::id_file::check_is_text;
use super::options::ReadOptions;
use super::reader::Reader;
use super::roles::is_id_like;
use super::stream::{Stream, name_of, open_stream};
use super::text::cells::Cells;
use super::text::decode::{decoded, utf8};
use super::text::json;
use super::text::lines::Lines;
use super::text::quotes::Quotes;
use crate::limits::ID_BYTES;
use crate::{Id, Kind, Object, Result};

/// The columns of a table of results, before any of objects.
pub(crate) const RESULT_COLUMNS: [&str; 4] = ["query", "rank", "id", "distance"];
/// A header is looked for in so many lines, which leaves room for titles.
const TITLE_LINES: usize = 8;
/// An array is held whole, and this is room for a hundred million numbers.
const MAX_ARRAY_BYTES: u64 = 1 << 30;
/// The longest printed id: a control character of one byte is spelled in up to six, and quotes or
/// a guarding apostrophe are added.
const PRINTED_ID_BYTES: usize = 6 * ID_BYTES + 3;

/// The ids in a file.
pub(crate) struct IdList {
    pub ids: Vec<Id>,
    pub escaping: Escaping,
    /// Whether the file holds the results of a search, in which ids may repeat.
    pub are_results: bool,
}

/// What may have become of the ids' text.
pub(crate) enum Escaping {
    /// Nothing, as in an array or in JSON.
    None,
    /// Every line is there as it stands, even if it is blank; or these are the id column of
    /// results that another program has saved.
    Unknown,
    Tsv,
    /// Without the quotes.
    Csv,
}

impl IdList {
    /// `-` is standard input. Ids may look like the rows of a table or like JSON, so a text in which
    /// the index `holds` such a line is a plain list.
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
    let (mut values, are_results) =
        FlatArray::open_flat_or_results(stream).map_err(|fault| fault.in_file(name))?;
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
    let lines: Vec<_> = text
        .head()
        .split(|byte| b"\r\n".contains(byte))
        .filter(|line| !line.trim_ascii().is_empty())
        .collect();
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
            .unwrap_or_else(|| refuse!("this is no whole JSON array; write an id a line"));
        return ids.map(list(Escaping::None, has_distances));
    }
    // An id in a plain list may look like a header, as `a,id` does. So the lines above one are
    // titles only if a blank line sets them apart, or if it is the header of results.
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

/// The first row of a table with ids.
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
    /// One with a column `id`, or on the first line that of a series of pandas. A spreadsheet may
    /// have saved it with semicolons, or with quotes.
    fn find(line: &[u8], is_first: bool) -> Option<Self> {
        b"\t,;|".iter().find_map(|&delimiter| {
            let names: Vec<_> = line.split(|&byte| byte == delimiter).map(normal_name).collect();
            let id_like: Vec<_> =
                (0..names.len()).filter(|&at| is_id_like(&names[at]) && is_first).collect();
            let id_column =
                match (names.iter().position(|name| name == "id"), &names[..], &id_like[..]) {
                    (_, [_], _) => return None,
                    (Some(at), ..) | (None, _, &[at]) => at,
                    (None, [corner, name], _)
                        if is_first
                            && corner.is_empty()
                            && !name.is_empty()
                            && delimiter != b'\t' =>
                    {
                        1
                    }
                    _ => return None,
                };
            Some(Self { delimiter, names, id_column })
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

/// The ids in a table. Its header may come again, as in files that were joined.
fn id_column(text: Stream, header: &Header, quotes: Quotes) -> Parsed<Vec<Id>> {
    // Without the distance after it, the id of a result may be cut short.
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
            let problem =
                format!("{} is no whole row of results; search again", quote(lines.line()));
            return Err(Fault::from(problem).on_line(line));
        }
        ids.push(printed_id(cells.get(header.id_column)).map_err(|fault| fault.on_line(line))?);
    }
    Ok(ids)
}
