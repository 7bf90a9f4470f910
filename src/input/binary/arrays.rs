//! Files of named arrays: `.npz`, safetensors and HDF5. The arrays are the columns of a table.

use super::element::Element;
use super::matrix::Array;
use super::npy::FlatArray;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Named, Opened, Parser, Reading, Unit, list_names};
use crate::input::roles::{Column, Columns, Content, Roles, check_no_column_flags, is_id_like};
use crate::input::text::attribute_cell::AttributeColumn;
use crate::{Id, Kind, Value};

/// How many ids are checked for repeats. More would be surer, but they are read twice.
const SAMPLED_IDS: u64 = 4096;

/// One array in the file's directory.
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

/// Yields the items of a flat array one at a time.
pub(super) enum Items {
    Fixed(Box<FlatArray>),
    /// Strings of varying length.
    #[cfg_attr(not(feature = "hdf5"), allow(dead_code))]
    Strings(Box<dyn FnMut() -> Parsed<String> + Send>),
}

impl Items {
    fn next_id(&mut self) -> Parsed<Id> {
        match self {
            Self::Fixed(array) => array.next_id(),
            Self::Strings(next) => next().map(Id::from),
        }
    }

    fn next_value(&mut self, column: &mut AttributeColumn) -> Parsed<Value> {
        match self {
            Self::Fixed(array) => array.next_value(column),
            Self::Strings(next) => column.convert(Ok(next()?.into())),
        }
    }
}

pub(super) trait Arrays {
    /// An array whose values all have one size.
    fn array(&mut self, name: &str) -> Parsed<Array>;

    fn flat_array(&mut self, name: &str) -> Parsed<FlatArray> {
        FlatArray::flat(self.array(name)?)
    }

    fn objects(&mut self, name: &str, kind: Kind, options: &ReadOptions) -> Opened {
        self.array(name)?.objects(kind, options)
    }

    fn items(&mut self, name: &str) -> Parsed<Items> {
        Ok(Items::Fixed(Box::new(self.flat_array(name)?)))
    }

    /// Warnings about the file and the arrays opened so far.
    fn warnings(&self) -> &[String] {
        &[]
    }
}

/// The array that holds the objects: the one that a flag names, or else (if the file `has` it) the
/// one that the first input used, or else ann-benchmarks' `train` or `test`.
pub(super) fn stated_array(options: &ReadOptions, has: impl Fn(&str) -> bool) -> Option<&str> {
    let first = options.first_inputs_objects().map(String::as_str).filter(|&name| name != "train");
    let mut usual = first.chain([if options.queries { "test" } else { "train" }]);
    let asked = options.columns.first().map(|name| name.trim_start_matches('/'));
    asked.or_else(|| usual.find(|name| has(name)))
}

/// Replaces array names in the options by column numbers, since a name could look like a number.
fn numbered(entries: &[Entry], options: &ReadOptions) -> Parsed<ReadOptions> {
    let number = |wanted: &str| -> Parsed<String> {
        let name = wanted.trim_start_matches('/');
        let Some(at) = entries.iter().position(|entry| entry.name == name) else {
            let names = list_names(entries.iter().map(|entry| &entry.name));
            refuse!("there is no array {wanted:?} among {names}; correct the flag that names it")
        };
        Ok((at + 1).to_string())
    };
    if options.columns.len() > 1 {
        refuse!("arrays cannot be combined; give --column once");
    }
    let only = entries.first().filter(|_| entries.len() == 1).map(|entry| entry.name.as_str());
    let column = stated_array(options, |name| entries.iter().any(|it| it.name == name)).or(only);
    let mut chosen = options.clone().columns(column);
    let id_column = chosen.id_column.iter_mut().filter(|name| *name != "none");
    let attributes = chosen.attribute_columns.iter_mut().map(|(name, _)| name);
    let names = id_column.chain(&mut chosen.columns).chain(&mut chosen.ignored_columns);
    for name in names.chain(attributes) {
        *name = number(name)?;
    }
    Ok(chosen)
}

pub(super) fn open(
    arrays: &mut dyn Arrays,
    entries: &[Entry],
    kind: Kind,
    options: &ReadOptions,
) -> Opened {
    if options.has_no_objects {
        check_no_column_flags(options, "a file of arrays")?;
    }
    let mut chosen = numbered(entries, options)?;
    let column = |entry: &Entry| Column::new(&entry.name, entry.content, false);
    let mut columns = Columns(entries.iter().map(column).collect());
    // Choose the objects first, since only an array of the same length can hold their ids.
    let without_ids = chosen.clone().id_column("none");
    let roles = Roles::assign(&columns, kind, &without_ids, |_, _| Ok(false))?;
    let (&[at], false) = (&roles.objects[..], roles.is_wide) else {
        let names = list_names(entries.iter().map(|entry| &entry.name));
        refuse!("the file holds the arrays {names}; choose one with --column")
    };
    let objects = arrays.objects(&entries[at].name, kind, options)?;
    let rows = objects.rows().unwrap_or(0);
    chosen.columns = vec![(at + 1).to_string()];
    // In a file with `train` and `test`, an array `ids` could belong to either.
    let is_shared = |entry: &Entry| entries[at].name == "test" && !entry.name.contains("test");
    for (other, entry) in entries.iter().enumerate().filter(|&(other, _)| other != at) {
        if roles.attributes.iter().any(|role| role.at == other && role.is_asked) {
            check_length(arrays, entry, rows, "values")?;
        } else if entry.rows != rows || entry.content == Content::Other || is_shared(entry) {
            chosen.ignored_columns.push((other + 1).to_string());
        } else if is_id_like(&entry.name)
            && let Ok(mut ids) = arrays.items(&entry.name)
        {
            let first = (0..rows.min(SAMPLED_IDS)).map(|_| ids.next_id().ok());
            columns.0[other].is_distinct = Column::are_distinct(first);
        }
    }
    let roles = Roles::assign(&columns, kind, &chosen, |_, _| Ok(false))?;
    let ids = roles.id.map(|at| {
        check_length(arrays, &entries[at], rows, "ids")?;
        arrays.items(&entries[at].name)
    });
    let (mut reading, own) = (roles.reading(&columns, kind), objects.reading());
    (reading.notes, reading.defaults.packed_as) = (own.notes, own.defaults.packed_as);
    reading.warnings.extend_from_slice(arrays.warnings());
    let attributes = roles.attributes.iter().filter(|role| role.at != at);
    let attributes = attributes
        .map(|role| Ok((AttributeColumn::new(role), arrays.items(&entries[role.at].name)?)));
    let attributes = attributes.collect::<Parsed<_>>()?;
    Ok(Box::new(Paired { objects, ids: ids.transpose()?, attributes, reading }))
}

/// Checks that an array has one item per object. An unreadable array is reported as such first.
fn check_length(arrays: &mut dyn Arrays, entry: &Entry, rows: u64, items: &str) -> Parsed<()> {
    let name = quote(entry.name.as_bytes());
    if entry.content == Content::Other {
        arrays.items(&entry.name).map_err(|fault| format!("{name} cannot be read: {fault}"))?;
    }
    if entry.rows != rows {
        refuse!("the array {name} has {} {items} for {rows} objects", entry.rows);
    }
    Ok(())
}

/// The objects of one array, with the ids and attributes of others.
struct Paired {
    objects: Box<dyn Parser>,
    ids: Option<Items>,
    attributes: Vec<(AttributeColumn, Items)>,
    reading: Reading,
}

impl Parser for Paired {
    fn next(&mut self) -> Parsed<Option<Item>> {
        let Some((_, object)) = self.objects.next()? else { return Ok(None) };
        Ok(Some((self.ids.as_mut().map(Items::next_id).transpose()?, object)))
    }

    fn attributes(&mut self) -> Parsed<Named> {
        let each = self.attributes.iter_mut();
        each.map(|(column, items)| Ok((column.name.clone(), items.next_value(column)?))).collect()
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
        self.attributes.iter().fold(self.reading.clone(), |reading, it| it.0.noted_in(reading))
    }
}
