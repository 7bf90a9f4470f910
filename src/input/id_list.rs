//! Files that name stored objects: a list of ids, or the results of a search in any format.

use std::io::{BufRead, BufReader};
use std::path::Path;

use csv_core::{ReadFieldResult, ReaderBuilder};

use super::binary::npy::{FlatArray, NPY_MAGIC};
use super::fault::{Fault, Parsed, quote, refuse, row_place};
use super::format::extension;
use super::id_file::check_is_text;
use super::options::ReadOptions;
use super::reader::Reader;
use super::stream::{Stream, name_of, open_stream};
use super::text::decode::{decoded, utf8};
use super::text::json;
use super::text::lines::Lines;
use crate::limits::ID_BYTES;
use crate::{Id, Kind, Object, Result};

/// The columns of a table of results, before any of objects.
pub(crate) const RESULT_COLUMNS: [&str; 4] = ["query", "rank", "id", "distance"];
const ID_COLUMN: usize = 2;
/// The longest printed id: a control character of one byte is spelled in up to six, and quotes or
/// a guarding apostrophe are added.
const PRINTED_ID_BYTES: usize = 6 * ID_BYTES + 3;

/// The ids in a file, by what may have become of their text.
pub(crate) enum IdList {
    /// From an array or from JSON, which alter nothing.
    Exact(Vec<Id>),
    /// Every line as it stands, even if it is blank; or the id column of results that another
    /// program has saved. Nothing tells how these spell their ids.
    Lines(Vec<Id>),
    /// The id column of results as TSV.
    TsvFields(Vec<Id>),
    /// The id column of results as CSV, without the quotes.
    CsvCells(Vec<Id>),
}

impl IdList {
    /// `-` is standard input.
    pub fn read(path: &Path) -> Result<Self> {
        if extension(path) == "ivecs" {
            return read_ivecs(path).map(Self::Exact);
        }
        let name = name_of(path);
        let (stream, _) = open_stream(path)?;
        if stream.head().starts_with(NPY_MAGIC) {
            return read_array(&name, stream).map(Self::Exact);
        }
        read_text(path, stream).map_err(|fault| fault.in_file(&name))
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

fn read_array(name: &str, stream: Stream) -> Result<Vec<Id>> {
    let (mut values, are_results) =
        FlatArray::open_flat_or_results(stream).map_err(|fault| fault.in_file(name))?;
    let mut ids = Vec::new();
    for row in 0..values.remaining() {
        let id = if are_results { values.next_result() } else { values.next_id().map(Some) };
        ids.extend(id.map_err(|fault| fault.at(name, row_place(name, row)))?);
    }
    Ok(ids)
}

fn read_text(path: &Path, stream: Stream) -> Parsed<IdList> {
    check_is_text(path, &stream, None)?;
    let text = Stream::new(decoded(stream, None)?)?;
    let first_line = text.head().split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    let is_as_written =
        |delimiter: u8| first_line.starts_with(&RESULT_COLUMNS.map(str::as_bytes).join(&delimiter));
    match results_delimiter(first_line) {
        // Results as TSV are escaped rather than quoted.
        Some(b'\t') if is_as_written(b'\t') => id_column(text, b'\t', false).map(IdList::TsvFields),
        Some(b',') if is_as_written(b',') => id_column(text, b',', true).map(IdList::CsvCells),
        Some(delimiter) => id_column(text, delimiter, true).map(IdList::Lines),
        None if json::starts_record(first_line) => each_line(text, json::id_of).map(IdList::Exact),
        None => each_line(text, |line| printed_id(line).map(Some)).map(IdList::Lines),
    }
}

/// The delimiter, if this is the header of a table of results. A spreadsheet may have saved it
/// with semicolons, or with quotes.
fn results_delimiter(line: &[u8]) -> Option<u8> {
    let header = str::from_utf8(line).ok()?.replace('"', "").to_lowercase();
    b"\t,;".iter().copied().find(|&delimiter| {
        let names = header.split(char::from(delimiter)).map(str::trim);
        names.take(RESULT_COLUMNS.len()).eq(RESULT_COLUMNS)
    })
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

/// The ids in a table of results. Its header may come again, as in files that were joined.
fn id_column(text: Stream, delimiter: u8, quoting: bool) -> Parsed<Vec<Id>> {
    let mut cells = Cells::new(text, delimiter, quoting);
    let mut ids = Vec::new();
    loop {
        let line = cells.reader.line();
        let Some(record) = cells.next_record()? else { return Ok(ids) };
        let is_header =
            record.get(1).is_some_and(|rank| rank.trim_ascii().eq_ignore_ascii_case(b"rank"));
        if is_header || record.iter().all(|cell| cell.trim_ascii().is_empty()) {
            continue;
        }
        // Without the distance after it, the id itself may be cut short.
        if record.len() < RESULT_COLUMNS.len() {
            let row = quote(&record.join(&delimiter));
            let problem = format!("{row} is no whole row of results; search again");
            return Err(Fault::from(problem).on_line(line));
        }
        ids.push(printed_id(&record[ID_COLUMN]).map_err(|fault| fault.on_line(line))?);
    }
}

/// The records of a table. Only so much of each is kept as can hold an id.
struct Cells {
    input: BufReader<Stream>,
    reader: csv_core::Reader,
    piece: Vec<u8>,
}

impl Cells {
    fn new(text: Stream, delimiter: u8, quoting: bool) -> Self {
        let reader = ReaderBuilder::new().delimiter(delimiter).quoting(quoting).build();
        Self { input: BufReader::new(text), reader, piece: vec![0; ID_BYTES] }
    }

    fn next_record(&mut self) -> Parsed<Option<Vec<Vec<u8>>>> {
        let mut record = Vec::new();
        let mut cell = Vec::new();
        loop {
            let (outcome, read, written) =
                self.reader.read_field(self.input.fill_buf()?, &mut self.piece);
            self.input.consume(read);
            if cell.len() <= PRINTED_ID_BYTES {
                cell.extend_from_slice(&self.piece[..written]);
            }
            match outcome {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                ReadFieldResult::End => return Ok(None),
                ReadFieldResult::Field { record_end } => {
                    record.push(std::mem::take(&mut cell));
                    record.truncate(RESULT_COLUMNS.len());
                    if record_end {
                        return Ok(Some(record));
                    }
                }
            }
        }
    }
}
