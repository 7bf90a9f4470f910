//! An index's attributes while a writer adds to them, and the check of one object's values.

use crate::limits::{ATTRIBUTE_NAME_BYTES, ATTRIBUTES, OBJECT_BYTES};
use crate::value::exact_float;
use crate::{Attribute, Value, ValueType};

/// What a text costs besides its bytes, so that a list of very many empty tags is limited too.
const TEXT_OVERHEAD: usize = 8;

/// The attribute that a user means: that of this name, or else the only one that has it in another
/// case, as SQL would take it.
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

/// The attributes in the order in which they came, which is that of an object's values.
#[derive(Clone, Default)]
pub(crate) struct Schema {
    attributes: Vec<Attribute>,
    /// For each, whether it holds integers only because its values since the last commit were. It
    /// may then still come to hold floats: a column of prices often starts with round ones.
    is_provisional: Vec<bool>,
}

/// One object's values, and what they change about the schema.
pub(crate) struct Checked {
    pub values: Vec<Value>,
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

    /// The place of the attribute, which is added if it is new.
    fn enter(&mut self, name: &str) -> Result<usize, String> {
        if let Some(at) = self.place(name) {
            return Ok(at);
        } else if name.is_empty() || name.len() > ATTRIBUTE_NAME_BYTES {
            let bytes = name.len();
            return Err(format!(
                "an attribute's name has {bytes} bytes, but must have 1 to {ATTRIBUTE_NAME_BYTES}"
            ));
        } else if self.attributes.len() == ATTRIBUTES {
            return Err(format!("attribute {name:?} is one more than the limit of {ATTRIBUTES}"));
        }
        self.attributes.push(Attribute { name: name.to_owned(), value_type: None });
        self.is_provisional.push(false);
        Ok(self.attributes.len() - 1)
    }

    /// Adds the attribute or gives it its type, unless it has another.
    pub fn declare(&mut self, name: &str, value_type: Option<ValueType>) -> Result<(), String> {
        let at = self.enter(name)?;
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

    /// With the attributes of another index. `integers_fit` tells whether floats hold all of the
    /// other's integers under a name exactly; it is `None` where their types are final.
    pub fn joined(
        &self,
        theirs: &[Attribute],
        integers_fit: Option<&dyn Fn(&str) -> bool>,
    ) -> Result<Self, String> {
        let mut joined = self.clone();
        for Attribute { name, value_type } in theirs {
            let at = joined.enter(name)?;
            let is_open = *value_type == Some(ValueType::Integer)
                && integers_fit.is_some_and(|fit| fit(name));
            match joined.attributes[at].value_type {
                Some(ValueType::Float | ValueType::Integer) if is_open => {}
                None if is_open => {
                    joined.attributes[at].value_type = *value_type;
                    joined.is_provisional[at] = true;
                }
                _ => joined.declare(name, *value_type)?,
            }
        }
        Ok(joined)
    }

    /// Changes nothing, so that an object can still be refused for another reason.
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
            // They mostly come in the schema's order.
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
                values[at] = value.into_type(wanted).map_err(|value| {
                    format!(
                        "attribute {name:?} holds {}, but found {}",
                        wanted.plural(),
                        value.describe()
                    )
                })?;
            }
        }
        Ok(Checked { values, changed })
    }

    /// Takes over what an object that is now stored has changed.
    pub fn accept(&mut self, checked: Checked) -> Vec<Value> {
        if let Some(changed) = checked.changed {
            *self = changed;
        }
        checked.values
    }

    fn is_changed_by(&self, at: usize, value: &Value) -> bool {
        match *value {
            _ if value.value_type().is_none() => false,
            Value::Float(_) if self.is_provisional[at] => true,
            Value::Integer(integer) if self.is_provisional[at] => exact_float(integer).is_none(),
            _ => self.attributes[at].value_type.is_none(),
        }
    }

    /// For a value under a new name, or one that it [is changed by](Self::is_changed_by).
    fn adapt(&mut self, name: &str, value: &Value) -> Result<usize, String> {
        let at = self.enter(name)?;
        self.attributes[at].value_type = value.value_type();
        self.is_provisional[at] =
            matches!(*value, Value::Integer(integer) if exact_float(integer).is_some());
        Ok(at)
    }
}

/// What its texts take.
pub(crate) fn text_bytes(value: &Value) -> usize {
    match value {
        Value::Text(text) => text.len(),
        Value::Tags(tags) => tags.iter().map(|tag| tag.len() + TEXT_OVERHEAD).sum(),
        _ => 0,
    }
}
