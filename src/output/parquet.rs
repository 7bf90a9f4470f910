//! Tables as Parquet, written a batch at a time.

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
use parquet::file::properties::WriterProperties;

use super::value::bits_of;
use crate::input::RESULT_COLUMNS;
use crate::{Id, Index, Kind, Object};

/// A batch is written once it has so many rows, or objects of so many values.
const BATCH_ROWS: usize = 8192;
const BATCH_VALUES: usize = 1 << 20;
/// A row group waits on the heap. Readers work on several side by side.
const ROW_GROUP_BYTES: usize = 64 << 20;

/// The type of a column of ids.
#[derive(Clone, Copy, PartialEq)]
enum IdType {
    /// Wherever it is wide enough, since Spark and most databases have no unsigned type.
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

    /// The narrowest that holds both these ids and those of `self`.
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

/// The name of a column of objects, and its cells. Objects of another kind are left out, which the
/// batch then refuses.
fn object_column(
    objects: &[Object],
    kind: Kind,
    dimensions: usize,
) -> io::Result<(&'static str, ArrayRef)> {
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
        Kind::Dense if dimensions == 0 => ("vector", Arc::new(floats.finish())),
        Kind::Dense => {
            let item = Arc::new(Field::new_list_field(DataType::Float32, true));
            let vectors = FixedSizeListArray::try_new(
                item,
                dimensions as i32,
                Arc::new(floats.values().finish()),
                None,
            );
            ("vector", Arc::new(vectors.map_err(io::Error::other)?))
        }
        Kind::Sparse => {
            let fields: Vec<(_, ArrayRef)> = vec![
                ("indices", Arc::new(integers.finish())),
                ("values", Arc::new(floats.finish())),
            ];
            ("sparse", Arc::new(StructArray::try_from(fields).map_err(io::Error::other)?))
        }
        Kind::Set => ("members", Arc::new(integers.finish())),
        Kind::Bits => ("bits", Arc::new(booleans.finish())),
        Kind::Text => ("text", Arc::new(texts.finish())),
        Kind::Signature => ("signature", Arc::new(centroids.finish())),
        Kind::Bytes => ("object", Arc::new(blobs.finish())),
    })
}

/// Where a neighbour stands among the results.
pub(super) struct Ranked<'a> {
    pub query: &'a Id,
    pub rank: i64,
    pub distance: f32,
}

/// Objects with their ids, or the results of searches.
pub(super) struct ParquetTable {
    /// It writes to memory, from where each batch's bytes are passed on. None before the first.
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
    values: usize,
}

impl ParquetTable {
    pub fn of_objects(index: &Index) -> Self {
        Self {
            writer: None,
            id_type: IdType::of_index(index),
            query_type: None,
            shape: Some((index.kind(), index.dimensions().unwrap_or(0))),
            queries: Vec::new(),
            ranks: Vec::new(),
            ids: Vec::new(),
            distances: Vec::new(),
            objects: Vec::new(),
            values: 0,
        }
    }

    /// `are_stored` says that the queries are the index's own objects.
    pub fn of_results(index: &Index, with_objects: bool, are_stored: bool) -> Self {
        let table = Self::of_objects(index);
        let query_type = Some(if are_stored { table.id_type } else { IdType::Signed });
        Self { query_type, shape: table.shape.filter(|_| with_objects), ..table }
    }

    pub fn push(
        &mut self,
        ranked: Option<Ranked>,
        id: &Id,
        object: Option<&Object>,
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
            columns.push((
                distance,
                Arc::new(Float32Array::from(std::mem::take(&mut self.distances))),
            ));
        }
        if let Some((kind, dimensions)) = self.shape {
            let (name, cells) =
                object_column(&std::mem::take(&mut self.objects), kind, dimensions)?;
            columns.push((if self.query_type.is_some() { "object" } else { name }, cells));
        }
        self.values = 0;
        RecordBatch::try_from_iter(columns).map_err(io::Error::other)
    }

    fn write_batch(&mut self, out: &mut impl Write) -> io::Result<()> {
        let batch = self.take_batch()?;
        let writer = match &mut self.writer {
            Some(writer) => writer,
            None => {
                let properties = WriterProperties::builder()
                    .set_compression(Compression::SNAPPY)
                    .set_max_row_group_bytes(Some(ROW_GROUP_BYTES))
                    .build();
                self.writer.insert(ArrowWriter::try_new(
                    Vec::new(),
                    batch.schema(),
                    Some(properties),
                )?)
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
