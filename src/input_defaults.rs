//! How an index's first input was read, which becomes the default for every later input.
//!
//! A reader infers some things from a file's content, such as the word separator. A small later
//! file may not show them, and would then be read differently from the first. So the first file's
//! decisions are stored with the index, as JSON that `format-spec/README.md` specifies.

use std::collections::BTreeMap;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, Object};

/// Leaves a field with its default value out of the JSON.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct InputDefaults {
    /// `None` unless the input had columns.
    #[serde(skip_serializing_if = "is_default")]
    pub columns: Option<ColumnDefaults>,
    /// Whether the user chose to ignore the names that a format such as FASTA gives its objects.
    #[serde(skip_serializing_if = "is_default")]
    pub drops_names: bool,
    /// Whether an id such as `2.0` is a text, as in a list of versions, and not the number 2.
    #[serde(skip_serializing_if = "is_default")]
    pub float_ids_are_text: bool,
    /// What separates the words of a set. A space means any whitespace.
    #[serde(skip_serializing_if = "is_default")]
    pub word_separator: Option<char>,
    /// Whether any stored word contains a character that could separate words.
    #[serde(skip_serializing_if = "is_default")]
    pub words_contain_separators: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub letter_case: Option<LetterCase>,
    /// The type that bits were packed into, such as `u8` or `i64`, or else `fps`.
    #[serde(skip_serializing_if = "is_default")]
    pub packed_as: Option<String>,
    /// `None` unless the user chose one.
    #[serde(skip_serializing_if = "is_default")]
    pub bit_order: Option<BitOrder>,
    #[serde(skip_serializing_if = "is_default")]
    pub attributes: BTreeMap<String, AttributeDefaults>,
}

/// The roles of a table's columns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ColumnDefaults {
    /// A checksum of all the columns' names, which recognises a later table with the same columns.
    pub layout: Option<u32>,
    /// Empty if all columns without another role were features.
    pub objects: Vec<ColumnKey>,
    pub id: Option<ColumnKey>,
    pub ignored: Vec<ColumnKey>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum ColumnKey {
    Name(String),
    /// The position, from 0, of an unnamed column. It applies only to a table with the same layout.
    Position(usize),
}

impl ColumnKey {
    pub fn name(&self) -> Option<&String> {
        match self {
            Self::Name(name) => Some(name),
            Self::Position(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LetterCase {
    /// Strings were converted to upper case, as in FASTA. All later strings are converted too.
    Upper,
    /// Strings had lower-case letters, so later FASTA files keep their case.
    Kept,
}

/// How the cells of one attribute were read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct AttributeDefaults {
    /// Whether the user gave its type, so that cells are converted to that type.
    #[serde(skip_serializing_if = "is_default")]
    pub declared: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub decimal_comma: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub tag_separator: Option<char>,
    #[serde(skip_serializing_if = "is_default")]
    pub time_format: Option<String>,
}

/// Which bit comes first in an integer that holds many bits. The names are those of NumPy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BitOrder {
    /// The highest bit is first, as `numpy.packbits` packs by default.
    #[default]
    Big,
    /// The lowest bit is first, as chemistry toolkits pack fingerprints.
    Little,
}

impl BitOrder {
    /// `big` or `little`. These names also parse.
    pub fn name(self) -> &'static str {
        match self {
            Self::Big => "big",
            Self::Little => "little",
        }
    }
}

impl FromStr for BitOrder {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "big" | "msb" => Ok(Self::Big),
            "little" | "lsb" => Ok(Self::Little),
            _ => Err(Error::Setting(format!(
                "unknown bit order {name:?}; choose big (the highest bit first) or little (the \
                 lowest bit first)"
            ))),
        }
    }
}

impl InputDefaults {
    /// Gives a string the letter case of the stored strings. Other objects stay as they are.
    #[inline]
    pub fn conform(&self, object: &mut Object) {
        if let (Some(LetterCase::Upper), Object::Text(text)) = (self.letter_case, object) {
            text.to_mut().make_ascii_uppercase();
        }
    }
}
