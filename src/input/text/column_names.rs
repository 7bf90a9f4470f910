//! Finds a table's columns by name or by number.

use crate::input::fault::{LISTED_NAMES, Parsed, quote};
use crate::input::options::ReadOptions;

/// The cells of a table's header; none if it has no header.
#[derive(Default)]
pub(super) struct ColumnNames(Vec<Vec<u8>>);

/// What the options or the header say of the ids.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IdColumn {
    At(usize),
    /// The user said that there is none.
    Absent,
    /// Neither says, which leaves it to the content.
    Unstated,
}

impl<'a> FromIterator<&'a [u8]> for ColumnNames {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(names: I) -> Self {
        Self(names.into_iter().map(<[u8]>::to_vec).collect())
    }
}

impl ColumnNames {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A column's name, which is empty if it has none.
    pub fn get(&self, column: usize) -> &[u8] {
        self.0.get(column).map_or(&[], |name| name)
    }

    /// The first column of this name, in any case.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|cell| cell.eq_ignore_ascii_case(name.as_bytes()))
    }

    /// The column that a user means by a number from 1, or else by a name.
    pub fn resolve(&self, wanted: &str, width: usize) -> Parsed<usize> {
        // Numbers go first, since pandas names its columns 0, 1, 2 and so on.
        let number = wanted.parse::<usize>().ok().filter(|number| (1..=width).contains(number));
        let found = number.map(|number| number - 1).or(self.find(wanted));
        found.filter(|&column| column < width).ok_or_else(|| {
            let names: String =
                self.0.iter().take(LISTED_NAMES).map(|name| quote(name) + ", ").collect();
            format!("there is no column {wanted:?}; choose from {names}1 to {width}").into()
        })
    }

    /// The columns that the user leaves out.
    pub fn ignored(&self, width: usize, options: &ReadOptions) -> Parsed<Vec<usize>> {
        options.ignored_columns.iter().map(|column| self.resolve(column, width)).collect()
    }

    /// Whether a column is headed as pandas and R head their row numbers.
    pub fn is_row_index(&self, column: usize) -> bool {
        self.0.get(column).is_some_and(|name| {
            (column == 0 && (name.is_empty() || name.eq_ignore_ascii_case(b"index")))
                || name.starts_with(b"Unnamed: 0")
        })
    }

    pub fn id_column(&self, width: usize, options: &ReadOptions) -> Parsed<IdColumn> {
        Ok(match options.id_column.as_deref() {
            Some("none") => IdColumn::Absent,
            Some(wanted) => IdColumn::At(self.resolve(wanted, width)?),
            None => match self.find("id").or(self.find("_id")) {
                Some(column) if column < width => IdColumn::At(column),
                _ => IdColumn::Unstated,
            },
        })
    }

    /// A column as a message calls it.
    pub fn describe(&self, column: usize) -> String {
        match self.get(column) {
            [] => format!("column {}", column + 1),
            name => format!("column {} ({})", column + 1, quote(name)),
        }
    }
}
