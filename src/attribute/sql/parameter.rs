//! The values that fill the `?` of a condition.

use crate::Value;
use crate::attribute::condition::Literal;

/// The value of a `?` in [`Condition::parse_with`](crate::Condition::parse_with): one [`Value`],
/// or a list of values.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter(Given);

#[derive(Clone, Debug, PartialEq)]
enum Given {
    One(Literal),
    List(Vec<Value>),
}

impl From<Value> for Parameter {
    fn from(value: Value) -> Self {
        Self(Given::One(Literal::Value(value)))
    }
}

impl Parameter {
    /// A list for `IN ?`.
    pub fn list(values: impl IntoIterator<Item = impl Into<Value>>) -> Self {
        Self(Given::List(values.into_iter().map(Into::into).collect()))
    }

    /// A command-line parameter, which is parsed according to what it is compared with.
    #[cfg(feature = "cli")]
    pub(crate) fn untyped(text: String) -> Self {
        Self(Given::One(Literal::Untyped(text)))
    }

    pub(super) fn literal(&self) -> Result<Literal, String> {
        match &self.0 {
            Given::One(literal) => Ok(literal.clone()),
            Given::List(_) => {
                Err("found a list where one value should be; write IN ? for a list".into())
            }
        }
    }

    /// The values that the parameter adds to a list. `is_whole` means that it stands for the whole
    /// list, as in `IN ?`.
    #[cfg_attr(not(feature = "cli"), allow(unused_variables))]
    pub(super) fn items(&self, is_whole: bool) -> Result<Vec<Literal>, String> {
        Ok(match &self.0 {
            Given::List(values) => values.iter().cloned().map(Literal::Value).collect(),
            Given::One(Literal::Value(Value::Tags(texts))) => {
                texts.iter().map(|text| Literal::Value(text.into())).collect()
            }
            #[cfg(feature = "cli")]
            Given::One(Literal::Untyped(text)) => parse_list(text.clone(), is_whole)?,
            Given::One(literal) => vec![literal.clone()],
        })
    }
}

/// Parses a command-line parameter after `IN`. Text that only looks like a list is an error: as a
/// single value it would match nothing, and `NOT IN` would then match everything.
#[cfg(feature = "cli")]
fn parse_list(text: String, is_whole: bool) -> Result<Vec<Literal>, String> {
    use serde_json::Value as Json;
    let item = |item| match item {
        Json::Null => Ok(Literal::Value(Value::Null)),
        Json::String(text) => Ok(Literal::Untyped(text)),
        Json::Number(_) | Json::Bool(_) => Ok(Literal::Untyped(item.to_string())),
        _ => Err(format!("a list after IN holds plain values, but found {item}")),
    };
    let looks_like_list =
        text.contains([',', ';', '|', '\n']) || text.trim_start().starts_with(['[', '(', '{']);
    match serde_json::from_str::<Vec<Json>>(&text) {
        Ok(items) if is_whole => items.into_iter().map(item).collect(),
        Ok(_) => Err(format!(
            "{text} is a list; write IN ? without parentheses, or = ? to match that exact text"
        )),
        Err(_) if is_whole && looks_like_list => Err(format!(
            "IN ? takes a JSON array such as [\"en\", \"de\"], but found {text:?}; for one value, \
             write IN (?)"
        )),
        Err(_) => Ok(vec![Literal::Untyped(text)]),
    }
}
