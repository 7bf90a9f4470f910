//! Tracks an index's attributes while a writer adds objects, and checks each object's values.

use crate::limits::{ATTRIBUTE_NAME_BYTES, ATTRIBUTES, OBJECT_BYTES};
use crate::value::exact_float;
use crate::{Attribute, Value, ValueType};

/// Each tag counts as this many extra bytes, so that the size limit also applies to empty tags.
const TEXT_OVERHEAD: usize = 8;

/// Finds an attribute by its exact name or, as in SQL, by a unique match that ignores case.
pub(crate) fn find(attributes: &[Attribute], name: &str) -> Result<usize, String> {
    if let Some(at) = attributes.iter().position(|attribute| attribute.name == name) {
        return Ok(at);
    }
    let mut alike =
        (0..attributes.len()).filter(|&at| attributes[at].name.eq_ignore_ascii_case(name));
    if let (Some(only), None) = (alike.next(), alike.next()) {
        return Ok(only);
    }
    let names: Vec<_> =
        attributes.iter().map(|attribute| format!("{:?}", attribute.name)).collect();
    let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    Err(format!("there is no attribute {name:?}; the index has {known}"))
}

/// The attributes with these names, each once. `*` means all.
pub(crate) fn find_all<'a>(
    attributes: &'a [Attribute],
    names: &[String],
) -> Result<Vec<&'a Attribute>, String> {
    let mut found = Vec::new();
    for name in names {
        let named = match find(attributes, name) {
            Ok(at) => &attributes[at..=at],
            Err(_) if name == "*" => attributes,
            Err(problem) => return Err(problem),
        };
        for attribute in named {
            found.extend((!found.contains(&attribute)).then_some(attribute));
        }
    }
    Ok(found)
}

/// The column of a table for each of `names`. Underscores are appended if the table already `has`
/// the name in lower case.
///
/// This function is exported for the bindings, and is not part of the public API.
pub fn headings(names: &[&str], has: impl Fn(&str) -> bool) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for &name in names {
        let mut heading = name.to_owned();
        while has(&heading.to_ascii_lowercase())
            || (heading != name && names.contains(&&*heading))
            || headings.contains(&heading)
        {
            heading.push('_');
        }
        headings.push(heading);
    }
    headings
}

pub(super) fn wrong_type(name: &str, wanted: ValueType, found: &Value) -> String {
    format!("attribute {name:?} holds {}, but found {}", wanted.plural(), found.describe())
}

/// The attributes in the order in which they were added. An object's values have the same order.
#[derive(Clone, Default)]
pub(crate) struct Schema {
    attributes: Vec<Attribute>,
    /// For each attribute, whether its integer type was only inferred since the last commit. Such
    /// an attribute can still be widened to floats: the first prices in a file may be round.
    is_provisional: Vec<bool>,
}

/// One object's checked values, and the new schema if they change it.
pub(crate) struct Checked {
    pub values: Vec<Value>,
    is_given: [bool; ATTRIBUTES],
    changed: Option<Schema>,
}

impl Schema {
    pub fn new(attributes: Vec<Attribute>) -> Self {
        Self { is_provisional: vec![false; attributes.len()], attributes }
    }

    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.attributes.iter().position(|attribute| attribute.name == name)
    }

    /// Returns the attribute's position, after adding the attribute if it is new.
    fn find_or_add(&mut self, name: &str) -> Result<usize, String> {
        if let Some(at) = self.place(name) {
            return Ok(at);
        } else if name.is_empty() || name.len() > ATTRIBUTE_NAME_BYTES {
            let bytes = name.len();
            return Err(format!(
                "an attribute's name has {bytes} bytes, but must have 1 to {ATTRIBUTE_NAME_BYTES}"
            ));
        } else if self.attributes.len() == ATTRIBUTES {
            return Err(format!("attribute {name:?} exceeds the limit of {ATTRIBUTES} attributes"));
        }
        self.attributes.push(Attribute { name: name.to_owned(), value_type: None });
        self.is_provisional.push(false);
        Ok(self.attributes.len() - 1)
    }

    /// Adds the attribute if it is new, and fixes its type. Fails if it already has another type.
    pub fn declare(&mut self, name: &str, value_type: Option<ValueType>) -> Result<(), String> {
        let at = self.find_or_add(name)?;
        let Some(wanted) = value_type else { return Ok(()) };
        let widens = self.is_provisional[at] && wanted == ValueType::Float;
        match self.attributes[at].value_type {
            Some(own) if own != wanted && !widens => {
                Err(format!("attribute {name:?} holds {}, not {}", own.plural(), wanted.plural()))
            }
            _ => {
                self.attributes[at].value_type = value_type;
                self.is_provisional[at] = false;
                Ok(())
            }
        }
    }

    /// Merges in the attributes of another index. `integers_fit` says whether all its integers of
    /// an attribute convert to floats exactly. Pass `None` if the other index's types are final.
    pub fn merged(
        &self,
        theirs: &[Attribute],
        integers_fit: Option<&dyn Fn(&str) -> bool>,
    ) -> Result<Self, String> {
        let mut merged = self.clone();
        for Attribute { name, value_type } in theirs {
            let at = merged.find_or_add(name)?;
            let is_open = *value_type == Some(ValueType::Integer)
                && integers_fit.is_some_and(|fit| fit(name));
            match merged.attributes[at].value_type {
                Some(ValueType::Float | ValueType::Integer) if is_open => {}
                None if is_open => {
                    merged.attributes[at].value_type = *value_type;
                    merged.is_provisional[at] = true;
                }
                _ => merged.declare(name, *value_type)?,
            }
        }
        Ok(merged)
    }

    /// Checks one object's values. The schema does not change until [`Schema::accept`], so the
    /// caller can still reject the object for another reason.
    pub fn check(
        &self,
        given: impl IntoIterator<Item = (impl AsRef<str>, impl Into<Value>)>,
    ) -> Result<Checked, String> {
        let mut values = Vec::new();
        let mut changed: Option<Self> = None;
        let mut is_given = [false; ATTRIBUTES];
        let mut bytes = 0;
        for (turn, (name, value)) in given.into_iter().enumerate() {
            let (name, value) = (name.as_ref(), value.into());
            bytes += text_bytes(&value);
            if bytes > OBJECT_BYTES {
                return Err(format!("with {name:?} the attributes have over {OBJECT_BYTES} bytes"));
            }
            let schema = changed.as_ref().unwrap_or(self);
            // Values usually come in schema order, which avoids a search.
            let usual = schema.attributes.get(turn).filter(|attribute| attribute.name == name);
            let known = usual.map(|_| turn).or_else(|| schema.place(name));
            let at = match known.filter(|&at| !schema.is_changed_by(at, &value)) {
                Some(at) => at,
                None => changed.get_or_insert_with(|| self.clone()).adapt(name, &value)?,
            };
            if std::mem::replace(&mut is_given[at], true) {
                return Err(format!("attribute {name:?} is given twice"));
            }
            values.resize(values.len().max(at + 1), Value::Null);
            if let Some(wanted) = changed.as_ref().unwrap_or(self).attributes[at].value_type {
                values[at] =
                    value.into_type(wanted).map_err(|value| wrong_type(name, wanted, &value))?;
            }
        }
        Ok(Checked { values, is_given, changed })
    }

    /// Applies the schema changes of an object that has been stored, and returns its values.
    pub fn accept(&mut self, checked: Checked) -> Vec<Value> {
        if let Some(changed) = checked.changed {
            *self = changed;
        }
        checked.values
    }

    /// Like [`Schema::accept`], but returns only the values that were given, with their positions.
    pub fn accept_changes(&mut self, checked: Checked) -> Vec<(usize, Value)> {
        let is_given = checked.is_given;
        self.accept(checked).into_iter().enumerate().filter(|&(at, _)| is_given[at]).collect()
    }

    fn is_changed_by(&self, at: usize, value: &Value) -> bool {
        match *value {
            _ if value.value_type().is_none() => false,
            Value::Float(_) if self.is_provisional[at] => true,
            Value::Integer(integer) if self.is_provisional[at] => exact_float(integer).is_none(),
            _ => self.attributes[at].value_type.is_none(),
        }
    }

    /// Sets the attribute's type from `value`, after adding the attribute if it is new.
    fn adapt(&mut self, name: &str, value: &Value) -> Result<usize, String> {
        let at = self.find_or_add(name)?;
        self.attributes[at].value_type = value.value_type();
        self.is_provisional[at] =
            matches!(*value, Value::Integer(integer) if exact_float(integer).is_some());
        Ok(at)
    }
}

/// The bytes of a text or a list of tags, as counted against [`OBJECT_BYTES`].
pub(crate) fn text_bytes(value: &Value) -> usize {
    match value {
        Value::Text(text) => text.len(),
        Value::Tags(tags) => tags.iter().map(|tag| tag.len() + TEXT_OVERHEAD).sum(),
        _ => 0,
    }
}
