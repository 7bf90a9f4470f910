//! Writes the neighbours that searches found.

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::attributes::{Shown, value_text};
use super::escape::{csv_field, tsv_field};
use super::file::{OutputFile, extension};
use super::numpy::npy_header;
#[cfg(feature = "parquet")]
use super::parquet::{ParquetTable, Ranked};
use super::value::{id_json, number_json, object_text, record_after, to_json};
use crate::attribute::headings;
use crate::input::RESULT_COLUMNS;
use crate::{Attribute, Error, Id, Index, Neighbors, Object, Result, Value};

/// Outside these magnitudes a distance is written with an exponent, to save a run of zeros.
const WITHOUT_EXPONENT: Range<f32> = 1e-4..1e15;

enum Layout {
    /// TSV or CSV, with a row for each neighbour.
    Table {
        delimiter: &'static str,
        escape: fn(&str) -> String,
    },
    JsonLines,
    Ivecs,
    #[cfg(feature = "parquet")]
    Parquet(Box<ParquetTable>),
    /// An `.npy` header needs the row count, so `bytes` are buffered until that is known.
    Npy {
        columns: usize,
        bytes: Vec<u8>,
        has_header: bool,
    },
}

/// What is written of each neighbour, besides its query, id and distance.
pub(crate) struct ResultColumns<'a> {
    /// The rank before the first neighbour's.
    pub offset: usize,
    pub with_objects: bool,
    /// The attributes that the neighbours come with.
    pub shown: Shown<'a>,
    /// The columns of the query.
    pub of_query: Vec<Attribute>,
}

impl ResultColumns<'_> {
    /// The names of the attributes' columns, and then of the query's.
    fn headings(&self) -> Vec<String> {
        let of_query = Vec::from_iter(self.of_query.iter().map(|it| format!("query_{}", it.name)));
        let names = self.shown.attributes.iter().map(|it| &it.name).chain(&of_query);
        let has =
            |name: &str| RESULT_COLUMNS.contains(&name) || (self.with_objects && name == "object");
        headings(&Vec::from_iter(names.map(String::as_str)), has)
    }
}

/// One query's neighbours as a line of JSON.
pub(crate) fn hits_json(index: &Index, found: &Neighbors, columns: &ResultColumns) -> String {
    let headings = columns.headings();
    let hits = found.iter().zip(1..).map(|(neighbor, at)| {
        let distance = number_json(distance_text(neighbor.distance));
        let fields = [to_json(columns.offset + at), id_json(&neighbor.id), distance];
        let object = columns.with_objects.then(|| index.get(&neighbor.id)).flatten();
        let leading = RESULT_COLUMNS.into_iter().skip(1).zip(fields);
        record_after(leading, object.as_ref(), &headings, &neighbor.values)
    });
    format!("{{\"hits\":[{}]}}", Vec::from_iter(hits).join(","))
}

/// Writes the neighbours of one query after another.
pub(crate) struct ResultWriter<'a> {
    layout: Layout,
    path: PathBuf,
    file: OutputFile,
    /// The index to show the objects from, if they are wanted.
    objects: Option<&'a Index>,
    columns: ResultColumns<'a>,
    /// The names of the shown columns.
    headings: Vec<String>,
    /// How many queries have been written.
    queries: usize,
}

impl<'a> ResultWriter<'a> {
    /// `k` is `None` where a radius alone limits the neighbours. With `is_json`, the file's
    /// extension is ignored.
    pub fn create(
        (path, is_json): (&Path, bool),
        index: &'a Index,
        k: Option<usize>,
        columns: ResultColumns<'a>,
        #[cfg_attr(not(feature = "parquet"), allow(unused_variables))] is_join: bool,
    ) -> Result<Self> {
        let refuse =
            |why: &str| Err(Error::Setting(format!("cannot write {}: {why}", path.display())));
        let (with_objects, headings) = (columns.with_objects, columns.headings());
        let mut names = RESULT_COLUMNS.to_vec();
        names.extend(with_objects.then_some("object"));
        let layout = match (&*extension(path), k) {
            _ if is_json => Layout::JsonLines,
            ("" | "tsv" | "txt", _) => Layout::Table { delimiter: "\t", escape: tsv_field },
            ("csv", _) => Layout::Table { delimiter: ",", escape: csv_field },
            ("jsonl" | "ndjson", _) => Layout::JsonLines,
            #[cfg(feature = "parquet")]
            ("parquet", _) => Layout::Parquet(Box::new(ParquetTable::of_results(
                index,
                with_objects,
                &columns.shown,
                &columns.of_query,
                headings.clone(),
                is_join,
            ))),
            ("ivecs" | "npy", _)
                if with_objects || !headings.is_empty() || !index.ids_are_numbers() =>
            {
                return refuse("it holds numeric ids only; write .tsv, .csv or .jsonl");
            }
            ("ivecs", _) => Layout::Ivecs,
            ("npy", Some(k)) => {
                let columns = k.min(index.len() as usize);
                Layout::Npy { columns, bytes: Vec::new(), has_header: false }
            }
            ("npy", None) => {
                return refuse("its rows have one length; give -k too");
            }
            _ => {
                return refuse(
                    "results go into .tsv, .csv, .jsonl, .parquet, .ivecs or .npy files",
                );
            }
        };
        let mut file = OutputFile::create(path)?;
        if let Layout::Table { delimiter, escape } = layout {
            let escaped: Vec<_> = headings.iter().map(|heading| escape(heading)).collect();
            names.extend(escaped.iter().map(String::as_str));
            writeln!(file, "{}", names.join(delimiter)).map_err(Error::io("write", path))?;
        }
        let objects = with_objects.then_some(index);
        Ok(Self { layout, path: path.to_owned(), file, objects, columns, headings, queries: 0 })
    }

    /// Sets the total number of queries, so that no rows need to be buffered.
    pub fn expect(&mut self, queries: usize) -> Result<()> {
        let Layout::Npy { columns, bytes, has_header: has_header @ false } = &mut self.layout
        else {
            return Ok(());
        };
        *has_header = true;
        for part in [npy_header("<i8", &[queries, *columns]), std::mem::take(bytes)] {
            self.file.write_all(&part).map_err(Error::io("write", &self.path))?;
        }
        Ok(())
    }

    /// Writes the next query's neighbours, under its name or else its number. `own` has the query's
    /// value for each of its columns.
    pub fn write(&mut self, name: Option<&Id>, own: &[Value], found: &Neighbors) -> Result<()> {
        let number = Id::Number(self.queries as u64);
        self.queries += 1;
        self.write_named(name.unwrap_or(&number), own, found)
            .map_err(Error::io("write", &self.path))
    }

    fn write_named(&mut self, query: &Id, own: &[Value], found: &Neighbors) -> io::Result<()> {
        let object_of = |id: &Id| -> Option<Object<'_>> { self.objects?.get(id) };
        let offset = self.columns.offset;
        let ranked = found.iter().zip(1..).map(|(neighbor, at)| {
            let values = match own {
                [] => Cow::Borrowed(&neighbor.values[..]),
                _ => [&neighbor.values, own].concat().into(),
            };
            (neighbor, offset + at, values)
        });
        match &mut self.layout {
            Layout::Table { delimiter, escape } => {
                let id_field = |id: &Id| match id {
                    Id::Text(text) => escape(text),
                    Id::Number(number) => number.to_string(),
                };
                let query = id_field(query);
                for (neighbor, rank, values) in ranked {
                    let id = id_field(&neighbor.id);
                    let distance = distance_text(neighbor.distance);
                    let object = object_of(&neighbor.id).map_or_else(String::new, |object| {
                        format!("{delimiter}{}", escape(&object_text(&object)))
                    });
                    let shown: String = values
                        .iter()
                        .map(|value| format!("{delimiter}{}", escape(&value_text(value))))
                        .collect();
                    let d = *delimiter;
                    writeln!(self.file, "{query}{d}{rank}{d}{id}{d}{distance}{object}{shown}")?;
                }
            }
            Layout::JsonLines => {
                for (neighbor, rank, values) in ranked {
                    let distance = number_json(distance_text(neighbor.distance));
                    let fields = [id_json(query), to_json(rank), id_json(&neighbor.id), distance];
                    let line = record_after(
                        RESULT_COLUMNS.into_iter().zip(fields),
                        object_of(&neighbor.id).as_ref(),
                        &self.headings,
                        &values,
                    );
                    writeln!(self.file, "{line}")?;
                }
            }
            #[cfg(feature = "parquet")]
            Layout::Parquet(table) => {
                for (neighbor, rank, values) in ranked {
                    let ranked = Ranked { query, rank: rank as i64, distance: neighbor.distance };
                    table.push(
                        Some(ranked),
                        &neighbor.id,
                        object_of(&neighbor.id).as_ref(),
                        &values,
                        &mut self.file,
                    )?;
                }
            }
            Layout::Ivecs => {
                self.file.write_all(&(found.len() as u32).to_le_bytes())?;
                for neighbor in found.iter() {
                    self.file.write_all(&numeric_id::<i32>(&neighbor.id)?.to_le_bytes())?;
                }
            }
            Layout::Npy { columns, bytes, has_header } => {
                let end = bytes.len() + *columns * size_of::<i64>();
                for neighbor in found.iter() {
                    bytes.extend(numeric_id::<i64>(&neighbor.id)?.to_le_bytes());
                }
                // All bits set is -1, the padding.
                bytes.resize(end, 0xff);
                if *has_header {
                    self.file.write_all(bytes)?;
                    bytes.clear();
                }
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.expect(self.queries)?;
        #[cfg(feature = "parquet")]
        if let Layout::Parquet(table) = &mut self.layout {
            table.finish(&mut self.file).map_err(self.file.failure())?;
        }
        self.file.finish()
    }
}

/// An id as the integer that a binary format holds.
fn numeric_id<T: TryFrom<u64>>(id: &Id) -> io::Result<T> {
    id.as_number().and_then(|number| T::try_from(number).ok()).ok_or_else(|| {
        io::Error::other(format!(
            "id {id} is too large for this format; write .tsv, .csv or .jsonl"
        ))
    })
}

/// The fewest digits that read back as the same `f32`.
fn distance_text(distance: f32) -> String {
    if distance == 0.0 || WITHOUT_EXPONENT.contains(&distance.abs()) {
        distance.to_string()
    } else {
        format!("{distance:e}")
    }
}
