//! A table's columns as a format describes them from its first rows, and their common names.

use std::collections::HashSet;
use std::hash::Hash;

use crate::Kind;
use crate::input::fault::{LISTED_NAMES, Parsed, quote};
use crate::input_defaults::ColumnKey;

/// What the cells of a column hold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Content {
    /// Every sampled cell is empty.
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
    /// Byte strings.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    Blobs,
    /// Times, in a format that has a type for them.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    Times,
    /// Records, and anything else that cannot be part of an object.
    Other,
}

#[derive(Clone, Default)]
pub(crate) struct Column {
    /// Empty if the column has no name.
    pub name: String,
    pub content: Content,
    /// Whether the sampled cells could be ids: none is missing or repeated.
    pub is_distinct: bool,
    /// Whether the file's metadata or layout shows that this column numbers or names the rows.
    pub is_index: bool,
}

impl Column {
    pub fn new(name: &str, content: Content, is_distinct: bool) -> Self {
        Self { name: name.to_owned(), content, is_distinct, is_index: false }
    }

    /// Computes [`is_distinct`](Self::is_distinct). A missing cell is `None`.
    pub fn are_distinct<T: Eq + Hash>(mut cells: impl Iterator<Item = Option<T>>) -> bool {
        let mut seen = HashSet::new();
        cells.all(|cell| cell.is_some_and(|cell| seen.insert(cell)))
    }

    pub fn holds_numbers(&self) -> bool {
        matches!(self.content, Content::Integers | Content::Fractions)
    }
}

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

    /// The first column with this name, preferring an exact match to one in a different case.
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

    /// The key by which a later table finds this column.
    pub fn key(&self, at: usize) -> ColumnKey {
        match self.name(at) {
            name if !name.is_empty() && self.find(name) == Some(at) => ColumnKey::Name(name.into()),
            _ => ColumnKey::Position(at),
        }
    }

    /// A column for an error message, with the number that a flag takes.
    pub fn describe(&self, at: usize) -> String {
        match self.name(at) {
            "" => self.label(at),
            _ => format!("column {} ({})", at + 1, self.label(at)),
        }
    }

    /// A column's quoted name, or else its number.
    pub fn label(&self, at: usize) -> String {
        match self.name(at) {
            "" => format!("column {}", at + 1),
            name => quote(name.as_bytes()),
        }
    }
}

/// A column with one of these names holds the ids, whatever else the table has.
pub(crate) const ID_NAMES: &[&str] = &["id", "_id"];

/// The usual names of a column of objects, the likeliest first.
pub(crate) fn usual_names(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Dense => {
            &["object", "vector", "embedding", "emb", "values", "features", "embeddings"]
        }
        Kind::Sparse => &["object", "sparse", "sparse_values", "sparse_vector", "vector"],
        Kind::Set => &["object", "set", "members", "indices", "items", "tokens", "fingerprint"],
        Kind::Bits => &["object", "bits", "vector", "fingerprint"],
        Kind::Signature => &["object", "signature", "centroids"],
        Kind::Text | Kind::Bytes => &["object", "text", "string", "sequence", "seq", "word"],
    }
}

/// Whether the name says that the column identifies something, as `user_id` and `docId` do and
/// `valid` does not.
pub(crate) fn is_id_like(name: &str) -> bool {
    const WHOLE: [&str; 10] =
        ["id", "ids", "uid", "uuid", "guid", "docid", "itemid", "rowid", "userid", "identifier"];
    const MARKS: [char; 4] = ['_', ' ', '-', '.'];
    let lower = name.to_lowercase();
    let last_word = lower.rsplit(MARKS).next().unwrap_or_default();
    let stem = name.strip_suffix("Id").or(name.strip_suffix("ID"));
    WHOLE.contains(&last_word)
        || lower.starts_with("id_")
        || stem.is_some_and(|stem| stem.ends_with(|last: char| last.is_lowercase()))
}

/// Whether pandas, Polars or R give this name to row numbers. `is_leading` means that only such
/// columns precede this column.
pub(crate) fn is_row_index(name: &str, is_leading: bool) -> bool {
    let leading = ["", "index", "level_0", "row_nr"];
    (is_leading && leading.iter().any(|known| name.eq_ignore_ascii_case(known)))
        || name.starts_with("Unnamed: 0")
        || name.starts_with("__index_level_")
}

/// Whether a first column with this name may hold the ids of the strings beside it.
pub(super) fn may_name_strings(name: &str) -> bool {
    ["", "name", "key"].iter().any(|known| name.eq_ignore_ascii_case(known))
}

/// Whether a tool generated these names for unnamed columns: `0`, `1`, `2` by pandas, `V1` by R,
/// `column_1` by Polars, `_c0` by Spark, `x0` by `permidx export`, and so on.
pub(super) fn are_made_up(names: &[String]) -> bool {
    const STEMS: [&str; 8] = ["", "x", "X", "V", "f", "_c", "column", "column_"];
    STEMS.iter().any(|stem| {
        let mut numbers = names.iter().map(|name| name.strip_prefix(stem)?.parse::<usize>().ok());
        let Some(Some(first @ 0..=2)) = numbers.next() else { return false };
        numbers.zip(first + 1..).all(|(number, expected)| number == Some(expected))
    })
}
