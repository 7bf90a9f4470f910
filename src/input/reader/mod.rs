//! [`Reader`] turns one or more files into records, and adds ids and attributes from other files.

mod report;

use std::collections::VecDeque;
use std::fmt;
use std::iter::FusedIterator;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::attribute_table::AttributeTable;
use super::fault::{Fault, Parsed, refuse};
use super::folder::Partitions;
use super::id::check_id;
use super::id_file::IdFile;
use super::options::ReadOptions;
use super::parser::{Reading, Unit};
use super::part::{self, Folder, Part};
use super::roles::Matching;
use super::stream::{STANDARD_INPUT, Stream, name_of};
use crate::export_notes::ExportNotes;
use crate::input_defaults::InputDefaults;
use crate::{Attribute, Error, Id, Kind, Object, Result, Value, ValueType};

/// One object of a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// The id. Either all records of a reader have an id, or none has.
    pub id: Option<Id>,
    /// The object, of the kind that the reader was opened for.
    pub object: Object<'static>,
    /// The attributes by name, as [`Writer::add_with`](crate::Writer::add_with) takes them.
    pub attributes: Vec<(Arc<str>, Value)>,
    /// The index of its file in `Reader::opened`.
    part: usize,
    position: u64,
}

/// An iterator over the records of a file, which reads lazily and ends at the first error.
pub struct Reader {
    /// The name of the whole input in messages.
    name: String,
    kind: Kind,
    options: ReadOptions,
    part: Part,
    /// The name of each file opened so far, and the unit of its positions.
    opened: Vec<(String, Unit)>,
    waiting: VecDeque<PathBuf>,
    /// The total size of the files before the current file, and of the files after it.
    bytes_around: (u64, u64),
    /// How the first file with rows was read, once that file has ended.
    earlier: Option<Reading>,
    warnings: Vec<String>,
    /// The feature names that rows must match, and the file or index that they come from.
    expected: (Vec<String>, String),
    /// Ids that replace the records' own ids.
    id_file: Option<IdFile>,
    attribute_table: Option<AttributeTable>,
    partitions: Partitions,
    /// The notes of the export that is being restored.
    export: Option<ExportNotes>,
    /// Whether the first record had an id.
    has_ids: Option<bool>,
    /// Whether any record had an id from any source, including a file of ids or of attributes.
    gave_ids: bool,
    count: u64,
    /// The dimensions of the first record, if it is a vector or a bit string.
    dimensions: Option<usize>,
    ended: bool,
}

fn size_of_file(path: &Path) -> u64 {
    path.metadata().map_or(0, |file| file.len())
}

/// Opens the attribute table, if any, and returns the options that remain for the objects' file.
fn with_attribute_table(options: &ReadOptions) -> Result<(ReadOptions, Option<AttributeTable>)> {
    let mut rest = options.clone();
    let table = options.attributes.as_deref().map(|path| AttributeTable::open(path, &mut rest));
    Ok((rest, table.transpose()?))
}

impl Reader {
    /// Opens a file, standard input (`-`), or a folder of data files or pictures, to read objects
    /// of `kind`.
    ///
    /// For most formats this reads only the start of the file. The iterator reports later errors.
    ///
    /// ```
    /// use permidx::Kind;
    /// use permidx::input::{ReadOptions, Reader};
    ///
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("parts.csv");
    /// std::fs::write(&path, "width,height,sku\n1.5,2,77\n3,4.5,78\n")?;
    /// let reader = Reader::open(&path, Kind::Dense, &ReadOptions::new().id_column("sku"))?;
    /// let records = reader.collect::<permidx::Result<Vec<_>>>()?;
    /// assert_eq!(records[1].id, Some(78.into()));
    /// assert_eq!(records[1].object, [3.0, 4.5].into());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be opened, is in no known format, cannot hold that kind of object, is
    /// shorter than its header says, or is ambiguous.
    pub fn open(path: impl AsRef<Path>, kind: Kind, options: &ReadOptions) -> Result<Self> {
        Self::open_all([path], kind, options)
    }

    /// Opens several files or folders, to be read one after another. The features of later files
    /// are matched by name to the first file's.
    ///
    /// # Errors
    ///
    /// The errors of [`Reader::open`] for the first file, or if `paths` is empty or one is missing.
    pub fn open_all(
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        kind: Kind,
        options: &ReadOptions,
    ) -> Result<Self> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        let (options, table) = with_attribute_table(options)?;
        let options = &options;
        let mut files = Vec::new();
        for path in &paths {
            let name = name_of(path);
            if name == STANDARD_INPUT && options.ids.as_ref() == Some(path) {
                let problem = "objects and ids cannot both come from standard input";
                return Err(Error::Setting(format!("{problem}; put one in a file")));
            }
            let metadata = || path.metadata().map_err(Error::io("read", path));
            if name == STANDARD_INPUT || !metadata()?.is_dir() {
                files.push(path.clone());
                continue;
            }
            match part::open_folder(path, kind, options).map_err(|fault| fault.in_file(&name))? {
                Folder::Parts(parts) => files.extend(parts),
                Folder::Pictures(parser, progress) if paths.len() == 1 => {
                    let part = Part::new(name.clone(), parser, progress, options);
                    return Self::new(part, kind, options.clone(), table);
                }
                Folder::Pictures(..) => {
                    let problem = "a picture folder must be the only input; name a common parent";
                    return Err(Fault::from(problem).in_file(&name));
                }
            }
        }
        let mut options = ReadOptions { is_part: files.len() > 1, ..options.clone() };
        let [first, waiting @ ..] = &files[..] else {
            return Err(Error::Setting("there is no file to read; name one".into()));
        };
        let export = options.restore_beside(first)?;
        let mut partitions = Partitions::new(&files, &mut options);
        partitions.enter(first).map_err(|fault| fault.in_file(&name_of(first)))?;
        let name = match &paths[..] {
            [first, .., last] => format!("{} to {}", name_of(first), name_of(last)),
            _ => name_of(&paths[0]),
        };
        let part = Part::open(first, kind, &options)?;
        let reader = Self::new(part, kind, options, table)?;
        let bytes_around = (0, waiting.iter().map(|path| size_of_file(path)).sum());
        let (waiting, export) = (waiting.to_vec().into(), export.or(reader.export));
        Ok(Self { name, waiting, bytes_around, partitions, export, ..reader })
    }

    /// Reads `bytes` as if they were a file called `name`, whose extension may select the format.
    ///
    /// # Errors
    ///
    /// If the bytes are in no known format, cannot hold that kind of object, are shorter than their
    /// header says, or are ambiguous; or if the options' file of ids cannot be opened.
    pub fn from_bytes(
        name: &str,
        bytes: Vec<u8>,
        kind: Kind,
        options: &ReadOptions,
    ) -> Result<Self> {
        let path = Path::new(name);
        let stream =
            Stream::from_bytes(path, bytes).map_err(|error| Fault::from(error).in_file(name))?;
        let (options, table) = with_attribute_table(options)?;
        let part = Part::of_stream(path, name.to_owned(), stream, kind, &options)?;
        Self::new(part, kind, options, table)
    }

    /// Reads a table in memory by position and without ids, for the Python package. Messages count
    /// its rows from `first_row`.
    #[cfg(feature = "parquet")]
    #[doc(hidden)]
    pub fn from_arrow(
        table: impl arrow_array::RecordBatchReader + Send + 'static,
        first_row: u64,
        kind: Kind,
        options: &ReadOptions,
    ) -> Result<Self> {
        let name = "the data".to_owned();
        let defaults = InputDefaults { columns: None, ..options.defaults.clone() };
        let options = ReadOptions { defaults, ..ReadOptions::new() };
        let parser = super::columnar::open_frame(table, first_row, kind, &options);
        let parser = parser.map_err(|fault| fault.in_file(&name))?;
        Self::new(Part::new(name, parser, Default::default(), &options), kind, options, None)
    }

    fn new(
        part: Part,
        kind: Kind,
        options: ReadOptions,
        table: Option<AttributeTable>,
    ) -> Result<Self> {
        Ok(Self {
            attribute_table: table,
            partitions: Partitions::default(),
            export: part.reading().export,
            id_file: options.ids.as_deref().map(|path| IdFile::open(path, &options)).transpose()?,
            opened: vec![(part.name.clone(), part.parser.unit())],
            bytes_around: (0, 0),
            expected: (part.parser.reading().features, part.name.clone()),
            earlier: None,
            warnings: Vec::new(),
            has_ids: None,
            gave_ids: false,
            count: 0,
            dimensions: None,
            ended: false,
            name: part.name.clone(),
            waiting: VecDeque::new(),
            kind,
            options,
            part,
        })
    }

    /// The names of the values in each row, in order. It is empty unless the file is a table with a
    /// named column for each value.
    pub fn feature_names(&self) -> &[String] {
        &self.expected.0
    }

    /// The attributes found in the first rows, each with its type if the options give one, as
    /// [`Writer::declare_attribute`](crate::Writer::declare_attribute) takes them.
    pub fn attributes(&self) -> Vec<(String, Option<ValueType>)> {
        let mut attributes = self.reading_of_part().attributes;
        attributes.extend(self.attribute_table.iter().flat_map(|table| table.reading().attributes));
        let exported = self.export.iter().flat_map(|notes| &notes.attributes);
        attributes.retain(|(name, _)| exported.clone().all(|it| it.column != *name));
        exported.map(|it| (it.name.clone(), it.value_type())).chain(attributes).collect()
    }

    /// Whether the records so far have come with ids.
    pub fn has_ids(&self) -> bool {
        self.gave_ids
    }

    /// Whether reopening the input with these options for an index might read it differently.
    #[doc(hidden)]
    pub fn depends_on(&self, options: &ReadOptions) -> bool {
        let has_columns = self.attribute_table.is_some() || self.input_defaults().columns.is_some();
        has_columns || !options.schema.is_empty() || options.defaults != InputDefaults::default()
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// Whether the records have no ids, although the first input had an id column.
    pub(crate) fn lacks_first_inputs_ids(&self) -> bool {
        let had_ids =
            self.options.defaults.columns.as_ref().is_some_and(|first| first.id.is_some());
        had_ids && self.count > 0 && !self.gave_ids && self.options.id_column.is_none()
    }

    pub(crate) fn export(&self) -> Option<&ExportNotes> {
        self.export.as_ref()
    }

    /// The decisions so far, which later inputs should follow.
    pub(crate) fn input_defaults(&self) -> InputDefaults {
        let own = self.reading_of_part().defaults;
        let mut defaults = self.earlier.as_ref().map_or(&own, |earlier| &earlier.defaults).clone();
        defaults.words_contain_separators |= own.words_contain_separators;
        defaults.attributes.extend(
            self.attribute_table.iter().flat_map(|table| table.reading().defaults.attributes),
        );
        defaults.attributes.retain(|_, one| *one != Default::default());
        defaults
    }

    /// Reorders each row's values to match `names`, which are an index's
    /// [`feature_names`](crate::Index::feature_names). If either side has no names, or only
    /// generated names such as `x0`, the values keep their order.
    ///
    /// ```
    /// use permidx::Kind;
    /// use permidx::input::{ReadOptions, Reader};
    ///
    /// let table = b"sour,sweet\n0.25,0.5\n".to_vec();
    /// let mut reader = Reader::from_bytes("a.csv", table, Kind::Dense, &ReadOptions::new())?;
    /// reader.match_features(&["sweet".into(), "sour".into()])?;
    /// assert_eq!(reader.next().unwrap()?.object, [0.5, 0.25].into());
    /// # Ok::<(), permidx::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file has different feature names, unless [`ReadOptions::by_position`] is set.
    pub fn match_features(&mut self, names: &[String]) -> Result<()> {
        if names.is_empty() {
            return Ok(());
        }
        self.expected = (names.to_vec(), "the index".to_owned());
        self.match_part()
    }

    fn match_part(&mut self) -> Result<()> {
        let (names, whose) = &self.expected;
        if self.options.by_position {
            return Ok(());
        }
        self.part.match_features(names, whose)?;
        // Later files must still agree with this one.
        if matches!(self.part.matching, Matching::ByPosition)
            && let own @ [_, ..] = &self.part.parser.reading().features[..]
        {
            self.expected = (own.to_vec(), self.part.name.clone());
        }
        Ok(())
    }

    fn reading_of_part(&self) -> Reading {
        self.partitions.noted_in(self.part.reading())
    }

    /// How many records there are, if the header says.
    ///
    /// The header of a pipe, of compressed data or of text is verified only by reading to the end.
    /// Use this number for display, not for allocating memory.
    pub fn rows(&self) -> Option<u64> {
        self.part.parser.rows().filter(|_| !self.options.is_part)
    }

    /// The bytes read so far, and their total unless the input is a pipe. Both count compressed
    /// bytes as they are stored.
    pub fn progress(&self) -> (u64, Option<u64>) {
        let ((read, total), (before, after)) = (self.part.progress.get(), self.bytes_around);
        (before + read, total.map(|total| before + total + after))
    }

    /// The location of a record: `data.txt, line 12` (from 1) or `data.bin, row 11` (from 0).
    pub fn place(&self, record: &Record) -> String {
        let opened = self.opened.get(record.part);
        opened.map_or_else(|| self.name.clone(), |(name, unit)| unit.place(name, record.position))
    }

    #[inline]
    fn parse(&mut self) -> Parsed<Option<Record>> {
        let Some((id, object)) = self.part.next(self.kind)? else { return Ok(None) };
        if self.id_file.is_none() {
            if let Some(id) = &id {
                check_id(id)?;
            }
            if *self.has_ids.get_or_insert(id.is_some()) != id.is_some() {
                refuse!("only some records have an id; give one to each, or see --id-column");
            }
        }
        if self.count == 0 {
            let is_asked = !self.options.attribute_columns.is_empty();
            if is_asked && self.part.parser.reading().attributes.is_empty() {
                refuse!("--attribute cannot apply, since this is not a table; see --attributes");
            }
            self.dimensions = match &object {
                Object::Dense(values) => Some(values.len()),
                Object::Bits { len, .. } => Some(*len),
                _ => None,
            };
        }
        let (part, position) = (self.opened.len() - 1, self.part.parser.position());
        let mut attributes = self.part.parser.attributes()?;
        if !self.waiting.is_empty() {
            self.note_types(&attributes);
        }
        self.partitions.add_to(&mut attributes);
        let exported = self.export.iter().flat_map(|notes| &notes.attributes);
        for renamed in exported.filter(|it| it.name != it.column) {
            let column = attributes.iter_mut().find(|(name, _)| **name == renamed.column);
            column.into_iter().for_each(|(name, _)| *name = renamed.name.as_str().into());
        }
        Ok(Some(Record { id, object, attributes, part, position }))
    }

    /// Records the attribute types seen so far, since a later file's own cells may not show them.
    fn note_types(&mut self, attributes: &[(Arc<str>, Value)]) {
        let schema = &mut self.options.schema;
        for (name, value) in attributes.iter().filter(|(_, value)| value.value_type().is_some()) {
            match schema.iter_mut().find(|known| known.name == **name) {
                Some(known) => known.value_type = known.value_type.or(value.value_type()),
                None => schema
                    .push(Attribute { name: name.to_string(), value_type: value.value_type() }),
            }
        }
    }

    #[inline]
    fn next_of_any_part(&mut self) -> Result<Option<Record>> {
        loop {
            let record = self.parse().map_err(|fault| self.part.error(fault))?;
            if record.is_some() {
                return Ok(record);
            }
            let Some(path) = self.waiting.pop_front() else { return Ok(None) };
            self.go_on_to(&path)?;
        }
    }

    #[cold]
    fn go_on_to(&mut self, path: &Path) -> Result<()> {
        self.warnings = self.warnings_of_objects();
        if self.count > 0 {
            let defaults = self.input_defaults();
            if self.options.defaults == InputDefaults::default() && !self.options.ignores_defaults {
                self.options.defaults = defaults.clone();
            }
            let first = self.earlier.take().unwrap_or_else(|| self.reading_of_part());
            self.earlier = Some(Reading { defaults, ..first });
        }
        self.partitions.enter(path).map_err(|fault| fault.in_file(&name_of(path)))?;
        let (read, total) = self.part.progress.get();
        let (before, after) = self.bytes_around;
        self.bytes_around =
            (before + total.unwrap_or(read), after.saturating_sub(size_of_file(path)));
        self.part = Part::open(path, self.kind, &self.options)?;
        self.opened.push((self.part.name.clone(), self.part.parser.unit()));
        let Reading { features, ids, .. } = self.part.reading();
        if self.count == 0 && self.expected.0.is_empty() {
            self.expected = (features, self.part.name.clone());
        }
        let earlier_ids = self.earlier.as_ref().and_then(|earlier| earlier.ids.as_ref());
        if let Some((here, there)) = ids.as_ref().zip(earlier_ids).filter(|(a, b)| a != b) {
            let warning = format!("its ids are from {here}, but earlier ids from {there}");
            self.warnings.push(format!("{}: {warning}", self.part.name));
        }
        self.match_part()
    }

    /// Gives the record its id from the file of ids, which must end with the records.
    fn pair_with_id(&mut self, record: Option<Record>) -> Result<Option<Record>> {
        let Self { id_file: Some(id_file), name, count: paired, .. } = self else {
            return Ok(record);
        };
        let problem = match (record, id_file.next()?) {
            (Some(record), Some(id)) => return Ok(Some(Record { id: Some(id), ..record })),
            (None, None) => return Ok(None),
            (Some(_), None) => format!("it has {paired} ids, but {name} has more objects"),
            (None, Some(_)) => format!("it has more ids than the {paired} objects of {name}"),
        };
        let problem = format!("{problem}; give one id for each object, and no header");
        Err(Error::Input { place: id_file.name.clone(), problem })
    }

    /// Adds the record's row from the attribute table, whose values replace the record's own.
    fn pair_with_attributes(&mut self, record: Option<Record>) -> Result<Option<Record>> {
        let rows = self.rows();
        let Some(table) = &mut self.attribute_table else { return Ok(record) };
        let Some(mut record) = record else { return table.finish().map(|()| None) };
        if self.count == 0 {
            let ids =
                record.id.is_some().then(|| self.part.parser.reading().ids.unwrap_or_default());
            table.start(ids.as_deref(), rows)?;
        }
        let paired = table.pair(&mut record.id)?;
        record.attributes.retain(|(name, _)| paired.iter().all(|(other, _)| other != name));
        record.attributes.extend(paired);
        Ok(Some(record))
    }
}

impl Iterator for Reader {
    type Item = Result<Record>;

    fn next(&mut self) -> Option<Result<Record>> {
        if self.ended {
            return None;
        }
        let next = self.next_of_any_part().and_then(|record| self.pair_with_id(record));
        let next = match self.attribute_table {
            Some(_) => next.and_then(|record| self.pair_with_attributes(record)),
            None => next,
        }
        .transpose();
        self.ended = !matches!(next, Some(Ok(_)));
        self.gave_ids |= matches!(&next, Some(Ok(Record { id: Some(_), .. })));
        self.count += u64::from(!self.ended);
        next
    }
}

impl FusedIterator for Reader {}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Reader");
        fields.field("name", &self.name).field("kind", &self.kind).finish_non_exhaustive()
    }
}
