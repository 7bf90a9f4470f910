//! Files of named arrays: `.npz`, safetensors and HDF5. The arrays are the columns of a table.

use super::element::Element;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser, Unit};
use crate::input::reading::{Reading, list_names};
use crate::input::roles::{Column, Columns, Content, Roles, is_id_like};
use crate::{Id, Kind};

/// The ids that are looked at for one that is there twice.
const SAMPLED_IDS: u64 = 4096;

/// One array, as the file's directory has it.
pub(super) struct Entry {
    pub name: String,
    /// The length of its first axis.
    pub rows: u64,
    pub content: Content,
}

impl Entry {
    /// `element` is `None` for a type that is not read.
    pub fn new(name: String, shape: &[u64], element: Option<Element>) -> Self {
        let is_flat = shape.iter().skip(1).all(|&axis| axis == 1);
        let content = match element {
            Some(element) if element.is_text() && !shape.is_empty() => Content::Words,
            Some(element) if shape.len() == 1 && element.is_integer() => Content::Integers,
            Some(_) if shape.len() == 1 => Content::Fractions,
            Some(element) if is_flat && element.is_integer() && is_id_like(&name) => {
                Content::Integers
            }
            Some(_) if shape.len() > 1 => Content::Lists,
            _ => Content::Other,
        };
        Self { name, rows: shape.first().copied().unwrap_or(1), content }
    }
}

/// Gives an array's ids, one for each call.
pub(super) type Ids = Box<dyn FnMut() -> Parsed<Id> + Send>;

pub(super) trait Arrays {
    fn objects(&mut self, name: &str, kind: Kind, options: &ReadOptions)
    -> Parsed<Box<dyn Parser>>;

    fn ids(&mut self, name: &str) -> Parsed<Ids>;
}

/// The options with each array's name as its number, which no other array's name can shadow.
fn numbered(entries: &[Entry], options: &ReadOptions) -> Parsed<ReadOptions> {
    let number = |wanted: &String| -> Parsed<String> {
        let name = wanted.trim_start_matches('/');
        let Some(at) = entries.iter().position(|entry| entry.name == name) else {
            let names = list_names(entries.iter().map(|entry| &entry.name));
            refuse!("there is no array {wanted:?} among {names}; correct --column or --id-column")
        };
        Ok((at + 1).to_string())
    };
    // As ann-benchmarks names them.
    let part = if options.queries { "test" } else { "train" }.to_owned();
    let is_benchmark = entries.iter().any(|entry| entry.name == part);
    let only = entries.first().filter(|_| entries.len() == 1).map(|entry| &entry.name);
    let column = options.column.as_ref().or(is_benchmark.then_some(&part)).or(only);
    let id_column = options.id_column.as_ref().map(|wanted| match wanted.as_str() {
        "none" => Ok(wanted.clone()),
        _ => number(wanted),
    });
    Ok(ReadOptions {
        column: column.map(number).transpose()?,
        id_column: id_column.transpose()?,
        ignored_columns: options.ignored_columns.iter().map(number).collect::<Parsed<_>>()?,
        ..options.clone()
    })
}

pub(super) fn open(
    arrays: &mut dyn Arrays,
    entries: &[Entry],
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let mut chosen = numbered(entries, options)?;
    let column = |entry: &Entry| Column {
        name: entry.name.clone(),
        content: entry.content,
        ..Column::default()
    };
    let mut columns = Columns(entries.iter().map(column).collect());
    // The objects come first, since only an array of their length can hold their ids.
    let without_ids = chosen.clone().id_column("none");
    let roles = Roles::assign(&columns, kind, &without_ids, |_, _| Ok(false))?;
    let (&[at], false) = (&roles.objects[..], roles.is_wide) else {
        let names = list_names(entries.iter().map(|entry| &entry.name));
        refuse!("the file holds the arrays {names}; choose one with --column")
    };
    let objects = arrays.objects(&entries[at].name, kind, options)?;
    let rows = objects.rows().unwrap_or(0);
    chosen.column = Some((at + 1).to_string());
    // Beside `train` and `test`, `ids` could be those of either.
    let is_shared = |entry: &Entry| entries[at].name == "test" && !entry.name.contains("test");
    for (other, entry) in entries.iter().enumerate().filter(|&(other, _)| other != at) {
        if entry.rows != rows || entry.content == Content::Other || is_shared(entry) {
            chosen.ignored_columns.push((other + 1).to_string());
        } else if is_id_like(&entry.name)
            && let Ok(mut ids) = arrays.ids(&entry.name)
        {
            let first = (0..rows.min(SAMPLED_IDS)).map(|_| ids().ok());
            columns.0[other].is_distinct = Column::are_distinct(first);
        }
    }
    let roles = Roles::assign(&columns, kind, &chosen, |_, _| Ok(false))?;
    let ids = roles.id.map(|at| match &entries[at] {
        Entry { name, rows: ids, content } if *ids != rows && *content != Content::Other => {
            refuse!("the array {} has {ids} ids for {rows} objects", quote(name.as_bytes()))
        }
        entry => arrays.ids(&entry.name),
    });
    let reading = roles.reading(&columns, kind);
    Ok(Box::new(Paired { objects, ids: ids.transpose()?, reading }))
}

/// The objects of one array, with the ids of another.
struct Paired {
    objects: Box<dyn Parser>,
    ids: Option<Ids>,
    reading: Reading,
}

impl Parser for Paired {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let Some((_, object)) = self.objects.next()? else { return Ok(None) };
        Ok(Some((self.ids.as_mut().map(|ids| ids()).transpose()?, object)))
    }

    fn position(&self) -> u64 {
        self.objects.position()
    }

    fn unit(&self) -> Unit {
        Unit::Row
    }

    fn rows(&self) -> Option<u64> {
        self.objects.rows()
    }

    fn reading(&self) -> Reading {
        Reading { notes: self.objects.reading().notes, ..self.reading.clone() }
    }
}
