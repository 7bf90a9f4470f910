//! The fields of a record, and its id.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::fault::{Fault, Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::reading::list_names;
use crate::input::roles::{ID_NAMES, usual_names};
use crate::{Id, Kind};

/// Names and the text of their values, in the order in which they are written.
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

    /// Of two with one name the last counts, as in most readers.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        self.0.iter().rfind(|(own, _)| own == name).map(|&(_, value)| value)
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

/// Whether a first line shows text to be JSON Lines. Among strings it takes a telling field.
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
    // pandas turns a column of integers into floats on the slightest occasion.
    match json.strip_suffix(".0").unwrap_or(json).parse() {
        Ok(number) => Ok(Id::Number(number)),
        Err(_) if json.starts_with('"') => {
            Ok(Id::Text(serde_json::from_str(json).map_err(invalid)?))
        }
        Err(_) => {
            refuse!("the id {json:.40} is no string or whole number from 0; put it in quotes")
        }
    }
}

/// Whether a line, which may be cut short, starts a record that has an id.
#[cfg(feature = "cli")]
pub(crate) fn starts_record(line: &[u8]) -> bool {
    let fields = line.trim_ascii_start().strip_prefix(b"{").map(<[u8]>::trim_ascii_start);
    let has_id = |name| memchr::memmem::find(line, format!("\"{name}\":").as_bytes()).is_some();
    fields.is_some_and(|fields| fields.starts_with(b"\"")) && ID_NAMES.iter().any(has_id)
}

/// The id of the record on a line, unless that is blank.
#[cfg(feature = "cli")]
pub(crate) fn id_of(line: &[u8]) -> Parsed<Option<Id>> {
    if line.trim_ascii().is_empty() {
        return Ok(None);
    }
    let fields = Fields::parse(line)?;
    let id = ID_NAMES.iter().find_map(|&name| fields.get(name));
    parse_id(id.map_or_else(|| fields.require("id"), Ok)?).map(Some)
}

/// The ids in an array of them, or of records with one each. None if this is no array.
#[cfg(feature = "cli")]
pub(crate) fn ids_of_array(json: &[u8]) -> Option<Parsed<Vec<Id>>> {
    let values: Vec<&RawValue> = serde_json::from_slice(json).ok()?;
    let id = |value: &str| match value.starts_with('{') {
        true => id_of(value.as_bytes()).transpose(),
        false => Some(parse_id(value)),
    };
    Some(values.iter().filter_map(|value| id(value.get())).collect())
}
