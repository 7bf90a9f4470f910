//! The options for reading a file.

use std::path::{Path, PathBuf};

use super::fault::Parsed;
use super::format::Format;
use crate::export_notes::ExportNotes;
use crate::input_defaults::{BitOrder, ColumnKey, InputDefaults};
use crate::{Attribute, Error, Index, Object, Result, ValueType, Writer};

/// How to read a file. Whatever is not set here is detected from the file.
///
/// Error messages name these options by their command-line flags: `--id-column` is
/// [`id_column`](Self::id_column), and so on. Naming a column in a file without columns is an
/// error. Any other option that does not apply to a format is ignored.
///
/// ```
/// use permidx::input::{Format, ReadOptions};
///
/// let options = ReadOptions::new().format(Format::Csv).encoding("windows-1252").id_column("sku");
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(crate) format: Option<Format>,
    pub(crate) encoding: Option<String>,
    pub(crate) ids: Option<PathBuf>,
    pub(crate) skip_lines: u64,
    pub(crate) header: Option<bool>,
    pub(crate) delimiter: Option<char>,
    pub(crate) decimal_comma: Option<bool>,
    pub(crate) id_column: Option<String>,
    pub(crate) columns: Vec<String>,
    pub(crate) ignored_columns: Vec<String>,
    pub(crate) attribute_columns: Vec<(String, Option<ValueType>)>,
    /// Whether every column without another role is an attribute.
    pub(crate) all_attributes: bool,
    pub(crate) attributes: Option<PathBuf>,
    pub(crate) attribute_id_column: Option<String>,
    pub(crate) schema: Vec<Attribute>,
    pub(crate) first_id: u64,
    /// Whether the file holds only attributes.
    pub(crate) has_no_objects: bool,
    pub(crate) keep_empty_lines: Option<bool>,
    pub(crate) packed_bits: Option<bool>,
    pub(crate) bit_order: Option<BitOrder>,
    pub(crate) word_separator: Option<char>,
    pub(crate) time_format: Option<String>,
    /// How the index's first input was read, or else how the first of several files was read.
    pub(crate) defaults: InputDefaults,
    pub(crate) ignores_defaults: bool,
    /// Whether the index is new, so that an export restores its attributes and input defaults.
    pub(crate) restores_export: bool,
    /// The memory budget of the writer that the file is for.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    pub(crate) memory: Option<u64>,
    pub(crate) quotes: Option<bool>,
    pub(crate) by_position: bool,
    pub(crate) queries: bool,
    /// Whether the file is one of several that form one table.
    pub(crate) is_part: bool,
    #[cfg(feature = "pictures")]
    pub(crate) seed: u64,
}

impl ReadOptions {
    /// Options that detect everything from the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads queries for `index` the way its first input was read, where that fits the file and no
    /// option overrides it. Columns named after the index's attributes are not part of a query.
    pub fn for_index(self, index: &Index) -> Self {
        // Typed as text, the attribute columns can hold anything without causing an error.
        let as_text =
            |known: &Attribute| Attribute { value_type: Some(ValueType::Text), ..known.clone() };
        let mut defaults =
            if self.ignores_defaults { InputDefaults::default() } else { index.input_defaults() };
        defaults.attributes.clear();
        // If no stored word contains a separator, a query may use any: `fig pear` or `fig|pear`.
        defaults.word_separator =
            defaults.word_separator.filter(|_| defaults.words_contain_separators);
        Self { schema: index.schema().iter().map(as_text).collect(), defaults, ..self }
    }

    /// Reads objects for `writer` the way the index's first input was read, where that fits the
    /// file and no option overrides it. Also sets [`schema`](Self::schema) and
    /// [`first_id`](Self::first_id).
    pub fn for_writer(self, writer: &Writer) -> Self {
        let heeds = !self.ignores_defaults;
        Self {
            defaults: if heeds { writer.input_defaults() } else { InputDefaults::default() },
            restores_export: heeds && writer.is_empty() && writer.schema().is_empty(),
            memory: Some(writer.memory()),
            ..self.schema(writer.schema()).first_id(writer.next_id().unwrap_or(0))
        }
    }

    /// With `false`, later calls of [`for_index`](Self::for_index) and
    /// [`for_writer`](Self::for_writer) ignore how the first input was read, and an export's notes.
    pub fn input_defaults(self, apply: bool) -> Self {
        Self { ignores_defaults: !apply, ..self }
    }

    /// Converts a string that is not from a file to the letter case that a reader would give it.
    #[doc(hidden)]
    pub fn conform(&self, object: &mut Object) {
        self.defaults.conform(object);
    }

    /// Overrides the format detected from the file's name and content.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// The encoding of text that is neither UTF-8 nor UTF-16, by its WHATWG label, such as
    /// `windows-1252` or `shift_jis`. A byte-order mark overrides it.
    pub fn encoding(self, label: &str) -> Self {
        Self { encoding: Some(label.to_owned()), ..self }
    }

    /// A file with one id per record, as [`read_ids`](crate::input::read_ids) reads it. These ids
    /// replace any in the data. A different number of ids and records is an error.
    pub fn ids(self, path: impl Into<PathBuf>) -> Self {
        Self { ids: Some(path.into()), ..self }
    }

    /// Skips the first lines of a text file.
    pub fn skip_lines(self, lines: u64) -> Self {
        Self { skip_lines: lines, ..self }
    }

    /// Whether a table's first row names its columns.
    pub fn header(self, header: bool) -> Self {
        Self { header: Some(header), ..self }
    }

    /// The ASCII character between a table's cells. A space means any run of whitespace.
    pub fn delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Whether the comma is the decimal mark, so that `1,234` means 1.234 and not 1234.
    pub fn decimal_comma(self, comma: bool) -> Self {
        Self { decimal_comma: Some(comma), ..self }
    }

    /// The column, JSON field or array with the ids: a name, a number from 1, or `none`.
    pub fn id_column(self, column: &str) -> Self {
        Self { id_column: Some(column.to_owned()), ..self }
    }

    /// The one column, JSON field or array that holds the objects.
    pub fn column(self, column: &str) -> Self {
        self.columns([column])
    }

    /// The columns or JSON fields that make up each object, in this order. Numbers and vectors are
    /// concatenated, strings are joined with a space, and sets are combined into their union.
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Ignores a column, given by name or by number from 1. Call it once for each column.
    pub fn ignore_column(mut self, column: &str) -> Self {
        self.ignored_columns.push(column.to_owned());
        self
    }

    /// Adds a column, JSON field or array as an attribute, by name or by number from 1. Without a
    /// type, it has the type in the [`schema`](Self::schema), or else the type detected in the
    /// file. `*` adds every column that has no other role and can be an attribute.
    pub fn attribute(mut self, column: &str, value_type: impl Into<Option<ValueType>>) -> Self {
        match (column, value_type.into()) {
            ("*", None) => self.all_attributes = true,
            (_, value_type) => self.attribute_columns.push((column.to_owned(), value_type)),
        }
        self
    }

    /// A separate file of attributes: CSV, TSV, JSON, Parquet or Arrow. Its rows are paired with
    /// the objects by its id column, or else by position. All its other columns become attributes,
    /// unless [`attribute`](Self::attribute) names some columns without a type.
    pub fn attributes(self, path: impl Into<PathBuf>) -> Self {
        Self { attributes: Some(path.into()), ..self }
    }

    /// The id column of the [`attributes`](Self::attributes) file, or `none` to pair by position.
    pub fn attributes_id(self, column: &str) -> Self {
        Self { attribute_id_column: Some(column.to_owned()), ..self }
    }

    /// The attributes of the target index. Columns with these names are read with these types.
    pub fn schema(self, schema: &[Attribute]) -> Self {
        Self { schema: schema.to_vec(), ..self }
    }

    /// The id that the first object will get if the file has no ids. An
    /// [`attributes`](Self::attributes) file can refer to objects by such ids. The default is 0.
    pub fn first_id(self, first_id: u64) -> Self {
        Self { first_id, ..self }
    }

    /// The names of the columns that held the objects in the first input.
    pub(crate) fn first_inputs_objects(&self) -> impl Iterator<Item = &String> {
        self.defaults.columns.iter().flat_map(|first| &first.objects).filter_map(ColumnKey::name)
    }

    /// Whether an option chooses among columns, so that the file must be a table.
    pub(crate) fn chooses_columns(&self) -> bool {
        self.all_attributes || self.has_no_objects || self.column_flag().is_some()
    }

    /// The first flag that names a column.
    pub(crate) fn column_flag(&self) -> Option<&'static str> {
        let flags = [
            ("--column", !self.columns.is_empty()),
            ("--id-column", self.id_column.as_ref().is_some_and(|column| column != "none")),
            ("--ignore-column", !self.ignored_columns.is_empty()),
            ("--attribute", !self.attribute_columns.is_empty()),
        ];
        flags.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
    }

    /// Whether an option, the schema or the first input names this column, which marks a header.
    pub(crate) fn knows_heading(&self, heading: &[u8]) -> bool {
        let first_id = self.defaults.columns.as_ref().and_then(|first| first.id.as_ref()?.name());
        let mut names = (self.first_inputs_objects().chain(first_id))
            .chain(self.columns.iter().chain(&self.ignored_columns))
            .chain(self.id_column.iter().filter(|&column| column != "none"))
            .chain(self.attribute_columns.iter().map(|(name, _)| name))
            .chain(self.schema.iter().map(|known| &known.name));
        names.any(|name| {
            heading.eq_ignore_ascii_case(name.as_bytes()) && name.parse::<usize>().is_err()
        })
    }

    /// Whether an empty line among strings, sets or sparse vectors is an empty object. For strings
    /// the default is `true`, except at the end of the file.
    pub fn keep_empty_lines(self, keep: bool) -> Self {
        Self { keep_empty_lines: Some(keep), ..self }
    }

    /// Whether each integer of a binary file holds many packed bits instead of one value.
    pub fn packed_bits(self, packed: bool) -> Self {
        Self { packed_bits: Some(packed), ..self }
    }

    /// Which bit comes first in packed bits. The default is [`BitOrder::Big`].
    pub fn bit_order(self, order: BitOrder) -> Self {
        Self { bit_order: Some(order), ..self }
    }

    /// The ASCII character between the words of a set. A space means any whitespace.
    pub fn word_separator(self, separator: char) -> Self {
        Self { word_separator: Some(separator), ..self }
    }

    /// The `strptime` format of times in attributes, such as `%d/%m/%Y`. ISO 8601 always works.
    pub fn time_format(self, format: &str) -> Self {
        Self { time_format: Some(format.to_owned()), ..self }
    }

    /// Whether double quotes enclose a table's cells. If not, they are ordinary characters.
    pub fn quotes(self, enclose: bool) -> Self {
        Self { quotes: Some(enclose), ..self }
    }

    /// Takes features in the order of their columns, ignoring the columns' names.
    pub fn by_position(self, by_position: bool) -> Self {
        Self { by_position, ..self }
    }

    /// Whether to read queries: the array `test` instead of `train`, in a file that has both.
    pub fn queries(self, queries: bool) -> Self {
        Self { queries, ..self }
    }

    /// The random seed for sampling a picture's pixels. The default is 0.
    #[cfg(feature = "pictures")]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}

impl ReadOptions {
    /// Adds an export's attributes to the schema, unless the options choose other attributes.
    pub(super) fn restore(&mut self, json: &[u8]) -> Parsed<Option<ExportNotes>> {
        // An export lists bits and members one by one, even if the original input packed them.
        self.defaults.packed_as = None;
        if !self.restores_export || !self.columns.is_empty() {
            return Ok(None);
        }
        let mut notes: ExportNotes = serde_json::from_slice(json).map_err(|error| {
            format!("the notes of this export are damaged ({error}); export again")
        })?;
        let chooses_others = !self.attribute_columns.is_empty() || self.attributes.is_some();
        notes.attributes.retain(|it| !chooses_others && !self.ignored_columns.contains(&it.column));
        let columns = notes.attributes.iter();
        self.schema.extend(
            columns.map(|it| Attribute { name: it.column.clone(), value_type: it.value_type() }),
        );
        Ok(Some(notes))
    }

    /// Calls [`restore`](Self::restore) with the notes file beside `path`, if there is one.
    pub(super) fn restore_beside(&mut self, path: &Path) -> Result<Option<ExportNotes>> {
        let path = ExportNotes::path_beside(path);
        if !path.is_file() {
            return Ok(None);
        }
        let json = std::fs::read(&path).map_err(Error::io("read", &path))?;
        self.restore(&json).map_err(|fault| fault.in_file(&path.display().to_string()))
    }
}
