//! Chooses and names the attribute columns of an output file.

use super::value::value_json;
use crate::attribute::{find_all, headings};
use crate::{Attribute, Id, Index, Value};

/// The attributes to write.
#[derive(Clone)]
pub(crate) struct Shown<'a> {
    index: &'a Index,
    pub attributes: Vec<Attribute>,
}

impl<'a> Shown<'a> {
    pub fn all(index: &'a Index) -> Self {
        Self { index, attributes: index.schema().to_vec() }
    }

    /// The attributes with these names, each once. `*` means all.
    pub fn named(index: &'a Index, names: &[String]) -> crate::Result<Self> {
        let found = find_all(index.schema(), names).map_err(crate::Error::Setting)?;
        Ok(Self { index, attributes: found.into_iter().cloned().collect() })
    }

    pub fn is_empty(&self) -> bool {
        self.attributes.is_empty()
    }

    /// The column name of each attribute. Underscores are appended if the file already `has` it.
    pub fn headings(&self, has: impl Fn(&str) -> bool) -> Vec<String> {
        headings(&Vec::from_iter(self.attributes.iter().map(|it| it.name.as_str())), has)
    }

    pub fn values(&self, id: &Id) -> Vec<Value> {
        let values = (!self.is_empty()).then(|| self.index.values(id, &self.attributes));
        values.flatten().unwrap_or_default()
    }
}

/// A value as the unescaped text of a table cell. A missing value is empty.
pub(crate) fn value_text(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Text(text) => text.clone(),
        Value::Time(time) => time.to_string(),
        Value::Float(float) => format!("{float:?}"),
        Value::Integer(_) | Value::Boolean(_) | Value::Tags(_) => value_json(value).0,
    }
}
