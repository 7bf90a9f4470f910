//! A table's columns, as a format describes them from its first rows.

use std::collections::HashSet;
use std::hash::Hash;

use crate::input::fault::{LISTED_NAMES, Parsed, quote};
use crate::input_defaults::ColumnKey;

/// What the cells of a column hold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Content {
    /// Nothing, in every row that was seen.
    #[default]
    Missing,
    Integers,
    /// Numbers that are not all whole.
    Fractions,
    Words,
    /// A whole vector, set or signature in each cell.
    Lists,
    /// A list of strings in each cell.
    WordLists,
    /// Strings of bytes.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    Blobs,
    /// Times, in a format that has a type for them.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    Times,
    /// Records, and whatever else is no part of an object.
    Other,
}

#[derive(Clone, Default)]
pub(crate) struct Column {
    /// Empty if it has none.
    pub name: String,
    pub content: Content,
    /// Whether the cells that were seen could all be ids: none is missing, and none is there twice.
    pub is_distinct: bool,
    /// Whether the file says, or its layout shows, that this numbers or names the rows.
    pub is_index: bool,
}

impl Column {
    /// For [`is_distinct`](Self::is_distinct). A missing cell is `None`.
    pub fn are_distinct<T: Eq + Hash>(mut cells: impl Iterator<Item = Option<T>>) -> bool {
        let mut seen = HashSet::new();
        cells.all(|cell| cell.is_some_and(|cell| seen.insert(cell)))
    }

    pub fn holds_numbers(&self) -> bool {
        matches!(self.content, Content::Integers | Content::Fractions)
    }
}

/// From left to right.
#[derive(Clone, Default)]
pub(crate) struct Columns(pub Vec<Column>);

impl Columns {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn have_names(&self) -> bool {
        self.0.iter().any(|column| !column.name.is_empty())
    }

    /// A column's name, which is empty if it has none.
    pub fn name(&self, at: usize) -> &str {
        self.0.get(at).map_or("", |column| &column.name)
    }

    /// The first column of this name, or else of this name in another case.
    pub fn find(&self, name: &str) -> Option<usize> {
        let exact = self.0.iter().position(|column| column.name == name);
        exact.or_else(|| self.0.iter().position(|column| column.name.eq_ignore_ascii_case(name)))
    }

    /// The column that a user means by a number from 1, or else by a name.
    pub fn resolve(&self, wanted: &str) -> Parsed<usize> {
        // Numbers go first, since pandas names its columns 0, 1, 2 and so on.
        let width = self.len();
        let number = wanted.parse::<usize>().ok().filter(|number| (1..=width).contains(number));
        number.map(|number| number - 1).or(self.find(wanted)).ok_or_else(|| {
            let named = self.0.iter().filter(|column| !column.name.is_empty()).take(LISTED_NAMES);
            let names: String = named.map(|column| quote(column.name.as_bytes()) + ", ").collect();
            format!("there is no column {wanted:?}; choose from {names}1 to {width}").into()
        })
    }

    /// A checksum of the names in any order. Unnamed columns count too.
    pub fn layout(&self) -> u32 {
        let mut names: Vec<_> = self.0.iter().map(|column| column.name.as_str()).collect();
        names.sort_unstable();
        crc32fast::hash(names.join("\0").as_bytes())
    }

    /// How a later table finds this column.
    pub fn key(&self, at: usize) -> ColumnKey {
        match self.name(at) {
            name if !name.is_empty() && self.find(name) == Some(at) => ColumnKey::Name(name.into()),
            _ => ColumnKey::Position(at),
        }
    }

    /// A column as an error calls it, with the number that a flag takes.
    pub fn describe(&self, at: usize) -> String {
        match self.name(at) {
            "" => self.label(at),
            _ => format!("column {} ({})", at + 1, self.label(at)),
        }
    }

    /// A column in few words.
    pub fn label(&self, at: usize) -> String {
        match self.name(at) {
            "" => format!("column {}", at + 1),
            name => quote(name.as_bytes()),
        }
    }
}
