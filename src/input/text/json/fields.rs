//! Splits a JSON record into fields, and reads its id and its attributes from them.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::fault::{Fault, Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Named, Reading, list_names};
use crate::input::roles::{AttributeRole, Columns, ID_NAMES, Roles, usual_names};
use crate::input::text::attribute_cell::AttributeColumn;
use crate::{Id, Kind, Value};

/// Each field's name and unparsed value, in the order in which they are written.
pub(super) struct Fields<'a>(pub Vec<(String, &'a str)>);

impl<'a> Deserialize<'a> for Fields<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Fields<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a record")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some((name, value)) = map.next_entry::<String, &RawValue>()? {
            self.0.push((name, value.get()));
        }
        Ok(self)
    }
}

impl<'a> Fields<'a> {
    pub fn parse(json: &'a [u8]) -> Parsed<Self> {
        serde_json::from_slice(json).map_err(invalid)
    }

    /// If a name is repeated, the last field wins, as in most JSON readers.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.iter().rfind(|(own, _)| own == name).map(|&(_, value)| value)
    }

    /// Whether every name is an index, as in a map from index to value.
    pub fn are_numbered(&self) -> bool {
        self.0.iter().all(|(name, _)| name.parse::<u64>().is_ok())
    }

    pub fn require(&self, name: &str) -> Parsed<&'a str> {
        self.get(name).ok_or_else(|| {
            let names = list_names(self.0.iter().map(|(name, _)| name));
            format!("there is no {name:?} among the fields {names}").into()
        })
    }
}

pub(super) fn invalid(error: serde_json::Error) -> Fault {
    let cause = error.to_string().replace("at line 1 column", "at column");
    let advice = "write a whole value on each line or one array of them, with no NaN";
    format!("this is not JSON ({cause}); {advice}").into()
}

/// Whether a first line shows that the text is JSON Lines. Strings also need a known field name.
pub(crate) fn is_record(line: &[u8], wants_strings: bool, options: &ReadOptions) -> bool {
    if !wants_strings {
        return line.starts_with(b"{\"")
            || line.starts_with(b"{ \"")
            || line.starts_with(b"[") && serde_json::from_slice::<&RawValue>(line).is_ok();
    }
    let is_telling = |name: &str| {
        usual_names(Kind::Text).contains(&name)
            || ID_NAMES.contains(&name)
            || options.knows_heading(name.as_bytes())
    };
    Fields::parse(line).is_ok_and(|fields| {
        options.has_no_objects || fields.0.iter().any(|(name, _)| is_telling(name))
    })
}

pub(super) fn parse_id(json: &str) -> Parsed<Id> {
    // pandas readily turns a column of integers into floats.
    match json.strip_suffix(".0").unwrap_or(json).parse() {
        Ok(number) => Ok(Id::Number(number)),
        Err(_) if json.starts_with('"') => {
            serde_json::from_str(json).map(Id::Text).map_err(invalid)
        }
        Err(_) => {
            refuse!("the id {json:.40} is not a string or an integer from 0; put it in quotes")
        }
    }
}

/// Parses an id in the `field` of a request.
#[cfg(feature = "cli")]
pub(crate) fn request_id(json: &str, field: &str) -> crate::Result<Id> {
    parse_id(json).map_err(|fault| fault.in_file(field))
}

/// Whether a line, which may be truncated, starts a record that has an id.
#[cfg(feature = "cli")]
pub(crate) fn starts_record(line: &[u8]) -> bool {
    let fields = line.trim_ascii_start().strip_prefix(b"{").map(<[u8]>::trim_ascii_start);
    let has_id = |name| memchr::memmem::find(line, format!("\"{name}\":").as_bytes()).is_some();
    fields.is_some_and(|fields| fields.starts_with(b"\"")) && ID_NAMES.iter().any(has_id)
}

/// The id of the record on a line, or `None` for a blank line.
#[cfg(feature = "cli")]
pub(crate) fn id_of(line: &[u8]) -> Parsed<Option<Id>> {
    if line.trim_ascii().is_empty() {
        return Ok(None);
    }
    let fields = Fields::parse(line)?;
    let id = ID_NAMES.iter().find_map(|&name| fields.get(name));
    parse_id(id.map_or_else(|| fields.require("id"), Ok)?).map(Some)
}

/// The ids in an array of ids or of records. `None` if this is not an array.
#[cfg(feature = "cli")]
pub(crate) fn ids_of_array(json: &[u8]) -> Option<Parsed<Vec<Id>>> {
    let values: Vec<&RawValue> = serde_json::from_slice(json).ok()?;
    let id = |value: &str| match value.starts_with('{') {
        true => id_of(value.as_bytes()).transpose(),
        false => Some(parse_id(value)),
    };
    Some(values.iter().filter_map(|value| id(value.get())).collect())
}

struct Wanted {
    field: String,
    column: AttributeColumn,
    /// Whether a flag names the field, and no record has had it yet.
    is_awaited: bool,
}

#[derive(Default)]
pub(super) struct AttributeFields {
    wanted: Vec<Wanted>,
    /// The names seen so far. It is `Some` only if any new field becomes an attribute too.
    known: Option<Vec<String>>,
}

impl AttributeFields {
    /// `cells` has the values of each column in the first records.
    pub fn new(
        columns: &Columns,
        roles: &Roles,
        cells: &[(&str, Vec<&str>)],
        options: &ReadOptions,
    ) -> Self {
        let wanted = |role: &AttributeRole| {
            let mut column = AttributeColumn::new(role);
            let strings =
                cells[role.at].1.iter().filter_map(|json| serde_json::from_str(json).ok());
            column.detect_times(&strings.collect::<Vec<_>>());
            // Another file may have the field.
            let is_optional =
                options.is_part || options.schema.iter().any(|it| it.name == role.name);
            let field = columns.name(role.at).to_owned();
            Wanted { field, column, is_awaited: role.is_asked && !is_optional }
        };
        let takes_all = options.all_attributes
            || options.has_no_objects
                && roles.attributes.iter().all(|role| role.defaults.declared || !role.is_asked);
        Self {
            wanted: roles.attributes.iter().map(wanted).collect(),
            known: takes_all.then(|| columns.0.iter().map(|column| column.name.clone()).collect()),
        }
    }

    pub fn read(&mut self, fields: &Fields, options: &ReadOptions) -> Parsed<Named> {
        if let Some(known) = &mut self.known {
            for (name, json) in &fields.0 {
                if !known.contains(name) {
                    let mut column =
                        AttributeColumn::new(&AttributeRole::new(known.len(), name, options));
                    column.detect_times(serde_json::from_str(json).ok().as_slice());
                    self.wanted.push(Wanted { field: name.clone(), column, is_awaited: false });
                    known.push(name.clone());
                }
            }
        }
        let mut named = Named::new();
        for Wanted { field, column, is_awaited } in &mut self.wanted {
            if let Some(json) = fields.get(field) {
                *is_awaited = false;
                named.push((column.name.clone(), value(json, column)?));
            }
        }
        Ok(named)
    }

    pub fn noted_in(&self, reading: Reading) -> Reading {
        self.wanted.iter().fold(reading, |reading, wanted| wanted.column.noted_in(reading))
    }

    /// Reports a misspelt name. Any record may lack a field, so call this at the file's end.
    pub fn finish(&self) -> Parsed<()> {
        let Some(wanted) = self.wanted.iter().find(|it| it.is_awaited) else { return Ok(()) };
        refuse!("no record has the field {:?}; correct --attribute", wanted.field)
    }
}

fn value(json: &str, column: &mut AttributeColumn) -> Parsed<Value> {
    if let Ok(integer) = json.parse() {
        return column.convert_integer(integer);
    }
    let value = match json.as_bytes()[0] {
        b'n' => Ok(Value::Null),
        b't' | b'f' => Ok((json == "true").into()),
        b'"' => Ok(Value::Text(serde_json::from_str(json).map_err(invalid)?)),
        b'[' => {
            serde_json::from_str(json).map(Value::Tags).map_err(|_| format!("the list {json:.40}"))
        }
        _ => json.parse().map(Value::Float).map_err(|_| format!("{json:.40}")),
    };
    column.convert(value)
}
