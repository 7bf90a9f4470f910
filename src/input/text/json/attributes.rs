//! The attributes among a record's fields.

use super::fields::{Fields, invalid};
use crate::Value;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::reading::Reading;
use crate::input::roles::{AttributeRole, Columns, Roles};
use crate::input::text::attribute_cell::{AttributeColumn, Named};

struct Wanted {
    field: String,
    column: AttributeColumn,
    /// Whether a flag names it, and no record has had it yet.
    is_awaited: bool,
}

#[derive(Default)]
pub(super) struct AttributeFields {
    wanted: Vec<Wanted>,
    /// Set if fields that are met later are attributes too: those of the first records.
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
            // Another file may have it.
            let is_optional =
                options.is_part || options.schema.iter().any(|known| known.name == role.name);
            Wanted {
                field: columns.name(role.at).to_owned(),
                column,
                is_awaited: role.is_asked && !is_optional,
            }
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

    /// At the file's end. Any record may lack a field, so only then is a misspelt name seen.
    pub fn finish(&self) -> Parsed<()> {
        match self.wanted.iter().find(|wanted| wanted.is_awaited) {
            Some(Wanted { field, .. }) => {
                refuse!("no record has the field {field:?}; correct --attribute")
            }
            None => Ok(()),
        }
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
