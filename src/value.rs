//! Attributes, their types and their values.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Time};

/// An error message quotes at most this many characters of a text, so that it fits on a line.
const QUOTED_CHARACTERS: usize = 40;

/// The type of an attribute's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ValueType {
    /// An `i64`.
    Integer,
    /// An `f64`.
    Float,
    /// True or false.
    Boolean,
    /// UTF-8, compared byte by byte.
    Text,
    /// A [`Time`].
    Time,
    /// A list of texts.
    Tags,
    /// A long text, whose values are [`Value::Text`]. It is stored compressed, and a condition can
    /// only test whether it is missing.
    Document,
}

impl ValueType {
    pub(crate) const ALL: [Self; 7] = [
        Self::Integer,
        Self::Float,
        Self::Boolean,
        Self::Text,
        Self::Time,
        Self::Tags,
        Self::Document,
    ];

    /// `integer`, `float`, `boolean`, `text`, `time`, `tags` or `document`. [`str::parse`] accepts
    /// these names.
    pub fn name(self) -> &'static str {
        match self {
            Self::Integer => "integer",
            Self::Float => "float",
            Self::Boolean => "boolean",
            Self::Text => "text",
            Self::Time => "time",
            Self::Tags => "tags",
            Self::Document => "document",
        }
    }

    /// What an attribute of this type holds, for messages.
    pub(crate) fn plural(self) -> &'static str {
        match self {
            Self::Integer => "integers",
            Self::Float => "floats",
            Self::Boolean => "booleans",
            Self::Text => "texts",
            Self::Time => "times",
            Self::Tags => "lists of tags",
            Self::Document => "documents",
        }
    }

    /// The type of the values in an attribute of this type.
    pub(crate) fn of_values(self) -> Self {
        if self == Self::Document { Self::Text } else { self }
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for ValueType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|known| known.name() == name).ok_or_else(|| {
            let known = Self::ALL.map(Self::name).join(", ");
            Error::Setting(format!("unknown type {name:?}; choose from {known}"))
        })
    }
}

/// One of the named columns that an index stores beside its objects.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attribute {
    /// The name, which is unique within an index.
    pub name: String,
    /// `None` until the type is declared or an object has a value for the attribute.
    pub value_type: Option<ValueType>,
}

/// One object's value of one attribute. You can convert integers, floats, `bool`, strings,
/// [`Time`], lists of strings and an `Option` of any of these with `into()`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A missing value, like SQL's `NULL`.
    #[default]
    Null,
    /// A whole number.
    Integer(i64),
    /// A floating-point number. NaN is stored as [`Value::Null`].
    Float(f64),
    /// True or false.
    Boolean(bool),
    /// A text. The empty text is not a missing value.
    Text(String),
    /// An instant.
    Time(Time),
    /// A list of texts, which keeps its order and repeats. The empty list is not a missing value.
    Tags(Vec<String>),
}

/// The float that is exactly this integer, if there is one.
pub(crate) fn exact_float(integer: i64) -> Option<f64> {
    Some(integer as f64).filter(|&float| float as i128 == i128::from(integer))
}

impl Value {
    /// The value's type, or `None` if the value is missing.
    pub fn value_type(&self) -> Option<ValueType> {
        Some(match self {
            Self::Null => return None,
            Self::Float(float) if float.is_nan() => return None,
            Self::Integer(_) => ValueType::Integer,
            Self::Float(_) => ValueType::Float,
            Self::Boolean(_) => ValueType::Boolean,
            Self::Text(_) => ValueType::Text,
            Self::Time(_) => ValueType::Time,
            Self::Tags(_) => ValueType::Tags,
        })
    }

    /// Converts the value to the type `wanted`, or returns it unchanged as the error. A number
    /// converts if no precision is lost, and a text converts to a time if it parses as one.
    pub(crate) fn into_type(self, wanted: ValueType) -> Result<Self, Self> {
        let converted = match (&self, wanted) {
            _ if self.value_type() == Some(wanted.of_values()) => return Ok(self),
            _ if self.value_type().is_none() => Some(Self::Null),
            (&Self::Integer(integer), ValueType::Float) => exact_float(integer).map(Self::Float),
            (&Self::Float(float), ValueType::Integer) if float.fract() == 0.0 => {
                i64::try_from(float as i128).ok().map(Self::Integer)
            }
            (Self::Text(text), ValueType::Time) => Time::parse(text).map(Self::Time),
            _ => None,
        };
        converted.ok_or(self)
    }

    /// Parses `text` as an integer if possible, and otherwise as a float.
    #[cfg(any(feature = "input", feature = "sql"))]
    pub(crate) fn parse_number(text: &str) -> Option<Self> {
        text.parse().map(Self::Integer).or_else(|_| text.parse().map(Self::Float)).ok()
    }

    /// Parses `true` or `false`, ignoring case.
    #[cfg(feature = "input")]
    pub(crate) fn parse_boolean(text: &str) -> Option<Self> {
        text.to_ascii_lowercase().parse().ok().map(Self::Boolean)
    }

    /// Describes the value and its type for an error message, such as `the text "two"`.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Integer(integer) => format!("the integer {integer}"),
            Self::Float(float) => format!("the float {float:?}"),
            Self::Boolean(boolean) => format!("the boolean {boolean}"),
            Self::Text(text) => {
                let shown: String = text.chars().take(QUOTED_CHARACTERS).collect();
                format!("the text {shown:?}{}", if shown.len() < text.len() { "..." } else { "" })
            }
            Self::Time(time) => format!("the time {time}"),
            Self::Tags(_) => "a list of tags".to_owned(),
        }
    }
}

macro_rules! value_from {
    ($variant:ident: $($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(Integer: i8, i16, i32, i64, u8, u16, u32);
value_from!(Float: f32, f64);
value_from!(Boolean: bool);
value_from!(Text: &str, String, &String);
value_from!(Time: Time);

impl<T: Into<String>> From<Vec<T>> for Value {
    fn from(tags: Vec<T>) -> Self {
        Self::Tags(tags.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<String>, const N: usize> From<[T; N]> for Value {
    fn from(tags: [T; N]) -> Self {
        Vec::from(tags).into()
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl From<&Self> for Value {
    fn from(value: &Self) -> Self {
        value.clone()
    }
}
