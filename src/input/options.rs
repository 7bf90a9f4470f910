//! What a user may say about a file, where the file itself does not.

use std::path::PathBuf;

use super::format::Format;
use crate::input_defaults::{BitOrder, ColumnKey, InputDefaults};
use crate::{Attribute, Index, Object, ValueType, Writer};

/// How to read a file. Everything is worked out from the file unless set here.
///
/// Error messages name these options by their command-line flags: `--id-column` is
/// [`id_column`](Self::id_column), and so on. Naming a column in a file that has none is
/// an error. Any other option that a format has no use for is ignored.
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
    /// Whether the file is a table of attributes alone.
    pub(crate) has_no_objects: bool,
    pub(crate) keep_empty_lines: Option<bool>,
    pub(crate) packed_bits: Option<bool>,
    pub(crate) bit_order: Option<BitOrder>,
    pub(crate) word_separator: Option<char>,
    pub(crate) time_format: Option<String>,
    /// How the index's first input was read, or else the first of several files.
    pub(crate) defaults: InputDefaults,
    pub(crate) ignores_defaults: bool,
    /// Whether the file is for a new index, which an export then gives all that its own index had.
    pub(crate) restores_export: bool,
    /// The memory budget of the writer that the file is for.
    #[cfg_attr(not(feature = "parquet"), allow(dead_code))]
    pub(crate) memory: Option<u64>,
    pub(crate) quotes: Option<bool>,
    pub(crate) by_position: bool,
    pub(crate) queries: bool,
    /// Whether the file is one of several that make a table.
    pub(crate) is_part: bool,
    #[cfg(feature = "pictures")]
    pub(crate) seed: u64,
}

impl ReadOptions {
    /// Options that leave everything to the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads queries for `index` the way its first input was read, wherever that fits the file and
    /// no option says otherwise. Columns with the names of its attributes are no part of a query.
    pub fn for_index(self, index: &Index) -> Self {
        // As texts, those columns may hold anything.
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

    /// Reads objects for `writer` the way the index's first input was read, wherever that fits the
    /// file and no option says otherwise. It also sets [`schema`](Self::schema) and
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
    /// [`for_writer`](Self::for_writer) leave aside how the first input was read, and the notes of
    /// an export.
    pub fn input_defaults(self, apply: bool) -> Self {
        Self { ignores_defaults: !apply, ..self }
    }

    /// Gives a string that comes from no file the letter case that a reader would give it.
    #[doc(hidden)]
    pub fn conform(&self, object: &mut Object) {
        self.defaults.conform(object);
    }

    /// The format, in place of the one that name and content suggest.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// The encoding of text that is neither UTF-8 nor UTF-16, by its WHATWG label, such as
    /// `windows-1252` or `shift_jis`. A byte-order mark overrides it.
    pub fn encoding(self, label: &str) -> Self {
        Self { encoding: Some(label.to_owned()), ..self }
    }

    /// A file with an id for each record, as [`read_ids`](crate::input::read_ids) takes it. These
    /// replace any ids in the data. More or fewer ids than records is an error.
    pub fn ids(self, path: impl Into<PathBuf>) -> Self {
        Self { ids: Some(path.into()), ..self }
    }

    /// Passes over the first lines of a text file.
    pub fn skip_lines(self, lines: u64) -> Self {
        Self { skip_lines: lines, ..self }
    }

    /// Whether a table's first row names its columns.
    pub fn header(self, header: bool) -> Self {
        Self { header: Some(header), ..self }
    }

    /// The ASCII character between a table's cells. A space stands for any run of blanks.
    pub fn delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// Whether `1,234` in a table is a little over one, rather than over a thousand.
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

    /// The columns or JSON fields that make the objects, in this order. Numbers and vectors are
    /// put side by side, strings are joined by a space, and sets are united.
    pub fn columns(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { columns: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Leaves a table's column out, by name or by number from 1. Calls add up.
    pub fn ignore_column(mut self, column: &str) -> Self {
        self.ignored_columns.push(column.to_owned());
        self
    }

    /// Takes a column, JSON field or array as an attribute, by name or by number from 1. Calls add
    /// up. Without a type it has the [`schema`](Self::schema)'s, or else the one that the file shows.
    /// `*` takes every column that has no other role and can be an attribute.
    pub fn attribute(mut self, column: &str, value_type: impl Into<Option<ValueType>>) -> Self {
        match (column, value_type.into()) {
            ("*", None) => self.all_attributes = true,
            (_, value_type) => self.attribute_columns.push((column.to_owned(), value_type)),
        }
        self
    }

    /// A table of attributes in a file of its own: CSV, TSV, JSON, Parquet or Arrow. Its rows go with
    /// the objects by its column of ids, or else by position. All its other columns are taken,
    /// unless [`attribute`](Self::attribute) names some without a type.
    pub fn attributes(self, path: impl Into<PathBuf>) -> Self {
        Self { attributes: Some(path.into()), ..self }
    }

    /// That table's column of ids, or `none` to go by position.
    pub fn attributes_id(self, column: &str) -> Self {
        Self { attribute_id_column: Some(column.to_owned()), ..self }
    }

    /// The attributes of the index that the file is for. Columns of these names are attributes of
    /// these types.
    pub fn schema(self, schema: &[Attribute]) -> Self {
        Self { schema: schema.to_vec(), ..self }
    }

    /// The id that the first object will get if the file gives none, by which a table of
    /// [`attributes`](Self::attributes) may name it. The default is 0.
    pub fn first_id(self, first_id: u64) -> Self {
        Self { first_id, ..self }
    }

    /// The names of the first input's columns of objects.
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

    /// Whether an option, an attribute or the first input has a column with this name. A row with
    /// such a cell is a header.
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

    /// Whether an empty line among strings, sets or sparse vectors is an empty object. Among
    /// strings it is by default, unless only empty lines follow it.
    pub fn keep_empty_lines(self, keep: bool) -> Self {
        Self { keep_empty_lines: Some(keep), ..self }
    }

    /// Whether the integers of a binary file each hold many bits, rather than one.
    pub fn packed_bits(self, packed: bool) -> Self {
        Self { packed_bits: Some(packed), ..self }
    }

    /// Which bit comes first in packed bits. The default is [`BitOrder::Big`].
    pub fn bit_order(self, order: BitOrder) -> Self {
        Self { bit_order: Some(order), ..self }
    }

    /// The ASCII character between the words of a set. A space stands for any white space.
    pub fn word_separator(self, separator: char) -> Self {
        Self { word_separator: Some(separator), ..self }
    }

    /// How attributes spell their times, as for `strptime`: `%d/%m/%Y`. ISO 8601 is always read.
    pub fn time_format(self, format: &str) -> Self {
        Self { time_format: Some(format.to_owned()), ..self }
    }

    /// Whether double quotes enclose a table's cells, rather than being characters like any other.
    pub fn quotes(self, enclose: bool) -> Self {
        Self { quotes: Some(enclose), ..self }
    }

    /// Takes features in the order of their columns, whatever these are called.
    pub fn by_position(self, by_position: bool) -> Self {
        Self { by_position, ..self }
    }

    /// Whether queries are wanted: of a file with both, `test` is then read rather than `train`.
    pub fn queries(self, queries: bool) -> Self {
        Self { queries, ..self }
    }

    /// The seed with which pictures are sampled. The default is 0.
    #[cfg(feature = "pictures")]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }
}
