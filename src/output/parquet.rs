//! Writes Parquet tables, one batch at a time.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::builder::{
    BinaryBuilder, BooleanBuilder, Float32Builder, ListBuilder, StringBuilder, UInt32Builder,
};
use arrow_array::{
    ArrayRef, FixedSizeListArray, Float32Array, Int64Array, RecordBatch, StringArray, StructArray,
    UInt64Array,
};
use arrow_schema::{DataType, Field};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::attributes::Shown;
use super::notes::notes_of;
use super::parquet_values;
use super::value::bits_of;
use crate::export_notes::EXPORT_NOTES;
use crate::input::RESULT_COLUMNS;
use crate::{Attribute, Id, Index, Kind, Object, Value, ValueType};

/// A batch is written once it has this many rows or values. That keeps it to a few megabytes.
const BATCH_ROWS: usize = 8192;
const BATCH_VALUES: usize = 1 << 20;
/// A row group is buffered in memory, and readers parallelise over groups, so it stays modest.
const ROW_GROUP_BYTES: usize = 64 << 20;

/// The type of a column of ids.
#[derive(Clone, Copy, PartialEq)]
enum IdType {
    /// Preferred where it is wide enough, since Spark and most databases have no unsigned type.
    Signed,
    Unsigned,
    Text,
}

impl IdType {
    fn of_index(index: &Index) -> Self {
        let info = index.info();
        match info.next_id {
            _ if info.text_ids => Self::Text,
            Some(next) if i64::try_from(next).is_ok() => Self::Signed,
            _ => Self::Unsigned,
        }
    }

    /// The narrowest type that holds both these ids and any id of the type `self`.
    fn widened_for(self, ids: &[Id]) -> Self {
        let fit = |kind: &Self| kind.array(ids).is_some();
        [self, Self::Unsigned].into_iter().find(fit).unwrap_or(Self::Text)
    }

    fn array(self, ids: &[Id]) -> Option<ArrayRef> {
        let numbers = ids.iter().map(Id::as_number);
        Some(match self {
            Self::Signed => Arc::new(Int64Array::from(
                numbers.map(|id| i64::try_from(id?).ok()).collect::<Option<Vec<_>>>()?,
            )),
            Self::Unsigned => Arc::new(UInt64Array::from(numbers.collect::<Option<Vec<_>>>()?)),
            Self::Text => Arc::new(StringArray::from_iter_values(ids.iter().map(Id::to_string))),
        })
    }
}

fn object_heading(kind: Kind) -> &'static str {
    match kind {
        Kind::Dense => "vector",
        Kind::Sparse => "sparse",
        Kind::Set => "members",
        Kind::Bits => "bits",
        Kind::Text => "text",
        Kind::Signature => "signature",
        Kind::Bytes => "object",
    }
}

/// Objects of another kind are skipped, which makes building the batch fail.
fn object_column(objects: &[Object], kind: Kind, dimensions: usize) -> io::Result<ArrayRef> {
    let mut floats = ListBuilder::new(Float32Builder::new());
    let mut integers = ListBuilder::new(UInt32Builder::new());
    let mut booleans = ListBuilder::new(BooleanBuilder::new());
    let mut centroids = ListBuilder::new(ListBuilder::new(Float32Builder::new()));
    let (mut texts, mut blobs) = (StringBuilder::new(), BinaryBuilder::new());
    fn some<T: Copy>(values: &[T]) -> impl Iterator<Item = Option<T>> {
        values.iter().copied().map(Some)
    }
    for object in objects {
        match object {
            Object::Dense(values) => floats.values().append_slice(values),
            Object::Sparse { indices, values } => {
                integers.append_value(some(indices));
                floats.append_value(some(values));
            }
            Object::Set(members) => integers.append_value(some(members)),
            Object::Bits { bytes, len } => {
                booleans.append_value(bits_of(bytes, *len).map(|bit| Some(bit == 1)))
            }
            Object::Text(text) => texts.append_value(text),
            Object::Bytes(bytes) => blobs.append_value(bytes),
            Object::Signature { features, values } => {
                centroids
                    .append_value(values.chunks(features + 1).map(|centroid| Some(some(centroid))));
            }
        }
    }
    Ok(match kind {
        // An index that has never had a row has no dimensions.
        Kind::Dense if dimensions == 0 => Arc::new(floats.finish()),
        Kind::Dense => {
            let item = Arc::new(Field::new_list_field(DataType::Float32, true));
            let values = Arc::new(floats.values().finish());
            let vectors = FixedSizeListArray::try_new(item, dimensions as i32, values, None);
            Arc::new(vectors.map_err(io::Error::other)?)
        }
        Kind::Sparse => {
            let fields: Vec<(_, ArrayRef)> = vec![
                ("indices", Arc::new(integers.finish())),
                ("values", Arc::new(floats.finish())),
            ];
            Arc::new(StructArray::try_from(fields).map_err(io::Error::other)?)
        }
        Kind::Set => Arc::new(integers.finish()),
        Kind::Bits => Arc::new(booleans.finish()),
        Kind::Text => Arc::new(texts.finish()),
        Kind::Signature => Arc::new(centroids.finish()),
        Kind::Bytes => Arc::new(blobs.finish()),
    })
}

/// A neighbour's query, rank and distance.
pub(super) struct Ranked<'a> {
    pub query: &'a Id,
    pub rank: i64,
    pub distance: f32,
}

/// An attribute, and its values in the batch.
struct AttributeColumn {
    heading: String,
    value_type: Option<ValueType>,
    needs_nanos: bool,
    values: Vec<Value>,
}

/// Objects with their ids, or the results of searches.
pub(super) struct ParquetTable {
    /// Writes to memory, from where each batch's bytes are passed on. `None` before the first
    /// batch.
    writer: Option<ArrowWriter<Vec<u8>>>,
    id_type: IdType,
    /// None unless these are results. The first batch may widen it.
    query_type: Option<IdType>,
    /// The kind and the dimensions of the objects, if they are written.
    shape: Option<(Kind, usize)>,
    queries: Vec<Id>,
    ranks: Vec<i64>,
    ids: Vec<Id>,
    distances: Vec<f32>,
    objects: Vec<Object<'static>>,
    attributes: Vec<AttributeColumn>,
    values: usize,
    /// For an export of objects: what a build needs to restore the index.
    notes: Option<String>,
}

impl ParquetTable {
    pub fn of_objects(index: &Index, with_objects: bool, shown: &Shown) -> Self {
        let headings = shown.headings(|name| {
            name == "id" || (with_objects && name == object_heading(index.kind()))
        });
        let notes = with_objects.then(|| serde_json::json!(notes_of(index, &headings)).to_string());
        Self { notes, ..Self::new(index, with_objects, shown, headings) }
    }

    fn new(index: &Index, with_objects: bool, shown: &Shown, headings: Vec<String>) -> Self {
        let attributes =
            shown.attributes.iter().zip(headings).map(|(attribute, heading)| AttributeColumn {
                heading,
                value_type: attribute.value_type,
                needs_nanos: index.has_nanos(&attribute.name),
                values: Vec::new(),
            });
        Self {
            attributes: attributes.collect(),
            writer: None,
            id_type: IdType::of_index(index),
            query_type: None,
            shape: with_objects.then(|| (index.kind(), index.dimensions().unwrap_or(0))),
            queries: Vec::new(),
            ranks: Vec::new(),
            ids: Vec::new(),
            distances: Vec::new(),
            objects: Vec::new(),
            values: 0,
            notes: None,
        }
    }

    /// `are_stored` means that the queries are the index's own objects.
    pub fn of_results(
        index: &Index,
        with_objects: bool,
        shown: &Shown,
        of_query: &[Attribute],
        mut headings: Vec<String>,
        are_stored: bool,
    ) -> Self {
        let own = of_query.iter().zip(headings.split_off(shown.attributes.len()));
        let mut table = Self::new(index, with_objects, shown, headings);
        table.attributes.extend(own.map(|(column, heading)| AttributeColumn {
            heading,
            value_type: column.value_type,
            needs_nanos: !are_stored || index.has_nanos(&column.name),
            values: Vec::new(),
        }));
        let query_type = Some(if are_stored { table.id_type } else { IdType::Signed });
        Self { query_type, ..table }
    }

    pub fn push(
        &mut self,
        ranked: Option<Ranked>,
        id: &Id,
        object: Option<&Object>,
        values: &[Value],
        out: &mut impl Write,
    ) -> io::Result<()> {
        if let Some(Ranked { query, rank, distance }) = ranked {
            self.queries.push(query.clone());
            self.ranks.push(rank);
            self.distances.push(distance);
        }
        self.ids.push(id.clone());
        if let Some(object) = object {
            self.values += crate::space::words_len(object);
            self.objects.push(object.borrowed().into_owned());
        }
        for (column, value) in self.attributes.iter_mut().zip(values) {
            self.values += crate::attribute::text_bytes(value) / size_of::<f32>();
            // The type of a query's column comes from the first queries alone.
            let fitting = value.clone().into_type(column.value_type.unwrap_or(ValueType::Text));
            column.values.push(fitting.map_err(|value| {
                let (name, found) = (&column.heading, value.describe());
                io::Error::other(format!(
                    "{name:?} has {found}, unlike its first rows; write .jsonl"
                ))
            })?);
        }
        if self.ids.len() >= BATCH_ROWS || self.values >= BATCH_VALUES {
            self.write_batch(out)
        } else {
            Ok(())
        }
    }

    fn take_batch(&mut self) -> io::Result<RecordBatch> {
        let id_column = |id_type: IdType, ids: Vec<Id>| {
            id_type.array(&ids).ok_or_else(|| {
                io::Error::other(
                    "the first ids are numbers, but later ones are not; write .tsv, .csv or .jsonl",
                )
            })
        };
        let [query, rank, id, distance] = RESULT_COLUMNS;
        let mut columns = vec![(id, id_column(self.id_type, std::mem::take(&mut self.ids))?)];
        if let Some(query_type) = &mut self.query_type {
            if self.writer.is_none() {
                *query_type = query_type.widened_for(&self.queries);
            }
            columns.insert(0, (query, id_column(*query_type, std::mem::take(&mut self.queries))?));
            columns.insert(1, (rank, Arc::new(Int64Array::from(std::mem::take(&mut self.ranks)))));
            let distances = Float32Array::from(std::mem::take(&mut self.distances));
            columns.push((distance, Arc::new(distances)));
        }
        if let Some((kind, dimensions)) = self.shape {
            let cells = object_column(&std::mem::take(&mut self.objects), kind, dimensions)?;
            let heading = if self.query_type.is_some() { "object" } else { object_heading(kind) };
            columns.push((heading, cells));
        }
        self.values = 0;
        // Every batch must have the same schema, whether or not a value is missing in it.
        let mut columns: Vec<_> =
            columns.into_iter().map(|(name, cells)| (name, cells, false)).collect();
        for AttributeColumn { heading, value_type, needs_nanos, values } in &mut self.attributes {
            let cells = parquet_values::column(&std::mem::take(values), *value_type, *needs_nanos)?;
            columns.push((heading, cells, true));
        }
        RecordBatch::try_from_iter_with_nullable(columns).map_err(io::Error::other)
    }

    fn write_batch(&mut self, out: &mut impl Write) -> io::Result<()> {
        let batch = self.take_batch()?;
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => {
                let notes =
                    self.notes.take().map(|it| vec![KeyValue::new(EXPORT_NOTES.into(), it)]);
                let properties = WriterProperties::builder()
                    .set_compression(Compression::SNAPPY)
                    .set_max_row_group_bytes(Some(ROW_GROUP_BYTES))
                    .set_key_value_metadata(notes);
                let writer = ArrowWriter::try_new(vec![], batch.schema(), Some(properties.build()));
                self.writer.insert(writer?)
            }
        };
        writer.write(&batch)?;
        out.write_all(&std::mem::take(writer.inner_mut()))
    }

    pub fn finish(&mut self, out: &mut impl Write) -> io::Result<()> {
        self.write_batch(out)?;
        self.writer.take().map_or(Ok(()), |writer| out.write_all(&writer.into_inner()?))
    }
}
