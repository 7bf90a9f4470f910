//! Reads the wanted columns of a Parquet file, a page at a time.

use std::io::{BufReader, Read, Seek};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, DataType, Field, Fields, Schema, SchemaRef, TimeUnit};
use bytes::Bytes;
use itertools::Itertools;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_schema};
use parquet::basic::Type as PhysicalType;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetStatisticsPolicy::SkipAll;
use parquet::file::reader::{ChunkReader, Length};

use super::source::{Batches, Source, damaged};
use super::values::content_of_field;
use crate::input::convert::{MAX_NUMBERS, too_large};
use crate::input::fault::{Fault, Parsed, guarded, refuse};
use crate::input::roles::Content;
use crate::input::stream::{Stream, temporary_file};
use crate::input::text::lines::SAMPLE_ROWS;
use crate::input::window::Window;

/// The size of a batch: small enough to stay in the cache while it is converted, and large enough
/// to amortise the call for each column of a wide table.
const BATCH_VALUES: u64 = 128 << 10;
const MAX_BATCH_ROWS: u64 = 8192;
/// Writers end a page or a dictionary at about a megabyte, and a reader holds one of each.
const COLUMN_HEAP_BYTES: u64 = 2 << 20;
/// The column readers may use a quarter of the writer's budget. The rest is for the rows.
const SHARE_OF_BUDGET: u64 = 4;
/// Room for the fields of a page's header that give its sizes.
const PAGE_HEADER_BYTES: u64 = 48;

/// Checks each page header before the library sees it, since the library allocates what it claims.
#[derive(Clone)]
struct Pages {
    file: Window,
    /// The most bytes and values that the footer gives any column of a row group.
    most: Option<(u64, u64)>,
}

/// Parses a page header into (is a dictionary, bytes, values). In Thrift's compact protocol, a tag
/// whose low four bits are 5 precedes an `i32` as a zigzag varint, and 12 starts a struct.
fn page_sizes(mut header: &[u8]) -> Option<(bool, u64, u64)> {
    const DICTIONARY_PAGE: u64 = 2;
    let mut numbers = Vec::new();
    let mut is_in_struct = false;
    loop {
        match header.split_off_first()? & 0xf {
            5 => {
                let last = header.iter().take(5).position(|byte| byte & 0x80 == 0)?;
                let varint = header.split_off(..=last)?.iter();
                let zigzag = varint.rfold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f));
                if is_in_struct {
                    let &[page_type, bytes] = numbers.first_chunk()?;
                    return Some((page_type == DICTIONARY_PAGE, bytes, zigzag / 2));
                }
                numbers.push(zigzag / 2);
            }
            12 => is_in_struct = true,
            _ => return None,
        }
    }
}

impl Length for Pages {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for Pages {
    type T = BufReader<Window>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        let mut header = Vec::new();
        self.file.part(start, PAGE_HEADER_BYTES).read_to_end(&mut header)?;
        if let Some((most_bytes, most_values)) = self.most
            && let Some((is_dictionary, bytes, values)) = page_sizes(&header)
        {
            if bytes > most_bytes || values > if is_dictionary { bytes } else { most_values } {
                return Err(ParquetError::General("a page claims more than its column has".into()));
            } else if Vec::<u8>::new().try_reserve_exact(bytes as usize).is_err() {
                return Err(ParquetError::General("a page does not fit in memory".into()));
            }
        }
        Ok(BufReader::new(self.file.part(start, u64::MAX)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        Ok(self.file.read_at(start, length)?.into())
    }
}

#[derive(Clone)]
struct Parquet {
    pages: Pages,
    metadata: ArrowReaderMetadata,
    /// The memory that all column readers may use together.
    heap: u64,
}

pub(super) fn open(stream: Stream, memory: Option<u64>) -> Parsed<Box<dyn Source>> {
    let file = stream.into_window(u64::MAX)?;
    match file.read_at(file.len().saturating_sub(4), 4).as_deref() {
        Ok(b"PAR1") => {}
        Ok(b"PARE") => refuse!("the file is encrypted; write it without encryption"),
        _ => refuse!(
            "the file does not end like a Parquet file; it is cut short, or in another format \
             (see --format)"
        ),
    }
    let mut pages = Pages { file, most: None };
    // Use Parquet's own types, which are fewer than Arrow's and which every file has.
    let options = ArrowReaderOptions::new()
        .with_skip_arrow_metadata(true)
        .with_column_stats_policy(SkipAll)
        .with_size_stats_policy(SkipAll);
    let metadata = ArrowReaderMetadata::load(&pages, options).map_err(damaged)?;
    let chunks = metadata.metadata().row_groups().iter().flat_map(|group| group.columns());
    let sizes = chunks
        .map(|chunk| (chunk.uncompressed_size().max(0) as u64, chunk.num_values().max(0) as u64));
    pages.most = sizes.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)));
    let heap = memory.map_or(u64::MAX, |budget| budget / SHARE_OF_BUDGET);
    let mut file = Parquet { pages, metadata, heap };
    // Parquet stores durations and periods as plain integers. Only Arrow's schema marks them.
    let notes = file.metadata.metadata().file_metadata().key_value_metadata();
    if let Ok(noted) =
        guarded(|| parquet_to_arrow_schema(file.metadata.parquet_schema(), notes).map_err(damaged))
    {
        file.retype(|at, own| {
            let noted = noted.fields().get(at).filter(|_| own.data_type().is_integer())?;
            matches!(content_of_field(noted), Content::Times | Content::Other)
                .then(|| noted.as_ref().clone())
        })?;
    }
    Ok(Box::new(file))
}

impl Parquet {
    /// Changes the type that a column is read as, wherever `change` returns a field.
    fn retype(&mut self, change: impl Fn(usize, &Field) -> Option<Field>) -> Parsed<()> {
        let own = self.metadata.schema().fields();
        let fields =
            own.iter().enumerate().map(|(at, own)| change(at, own).map_or(own.clone(), Arc::new));
        let schema = Schema::new(fields.collect::<Fields>());
        if schema.fields() != own {
            let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
            self.metadata = ArrowReaderMetadata::try_new(self.metadata.metadata().clone(), options)
                .map_err(damaged)?;
        }
        Ok(())
    }

    /// Spark's INT96 times are read as nanoseconds, which overflow outside the years 1677 to 2262.
    /// A column with such a year is read as microseconds, the precision that Spark writes.
    fn keep_far_years(&mut self, column: usize) -> Parsed<()> {
        let root = &self.metadata.parquet_schema().root_schema().get_fields()[column];
        if !root.is_primitive() || root.get_physical_type() != PhysicalType::INT96 {
            return Ok(());
        }
        let mut coarse = self.clone();
        let micros = DataType::Timestamp(TimeUnit::Microsecond, None);
        coarse
            .retype(|at, own| (at == column).then(|| own.clone().with_data_type(micros.clone())))?;
        for batch in coarse.batches(&[column], None, MAX_BATCH_ROWS as usize)? {
            let batch = batch?;
            let mut times =
                batch.column(0).as_primitive::<TimestampMicrosecondType>().iter().flatten();
            if times.any(|micros| micros.checked_mul(1000).is_none()) {
                self.metadata = coarse.metadata;
                break;
            }
        }
        Ok(())
    }

    /// Splits the columns into groups whose readers fit in memory together.
    fn runs(&self, columns: &[usize]) -> Vec<Vec<usize>> {
        let schema = self.metadata.parquet_schema();
        let mut heap = vec![0; schema.root_schema().get_fields().len()];
        for leaf in 0..schema.num_columns() {
            let groups = self.metadata.metadata().row_groups().iter();
            let largest =
                groups.map(|group| group.column(leaf).uncompressed_size().max(0) as u64).max();
            heap[schema.get_column_root_idx(leaf)] += largest.unwrap_or(0).min(COLUMN_HEAP_BYTES);
        }
        let largest = columns.iter().map(|&at| heap[at]).max().unwrap_or(0).max(1);
        let fits = columns.iter().map(|&at| heap[at]).sum::<u64>() <= self.heap;
        let length = if fits { usize::MAX } else { (self.heap / largest).max(1) as usize };
        columns.chunks(length).map(Vec::from).collect()
    }

    /// The number of rows that hold about [`BATCH_VALUES`], in the row group with the longest rows.
    fn batch_rows(&self, columns: &[usize]) -> Parsed<usize> {
        let mask = self.mask(columns);
        let mut longest = 1;
        for group in self.metadata.metadata().row_groups() {
            let rows = group.num_rows().max(1) as u64;
            let mut in_a_row = 0u64;
            let chunks = group.columns().iter().enumerate();
            for (_, chunk) in chunks.filter(|&(leaf, _)| mask.leaf_included(leaf)) {
                let values = chunk.num_values().max(0) as u64 / rows;
                if values > MAX_NUMBERS as u64 {
                    return Err(too_large());
                }
                // A string counts as one value for every eight bytes.
                let bytes = chunk.uncompressed_size().max(0) as u64 / rows;
                in_a_row += values.max(bytes / 8).min(BATCH_VALUES);
            }
            longest = longest.max(in_a_row);
        }
        Ok(BATCH_VALUES.div_ceil(longest).min(MAX_BATCH_ROWS) as usize)
    }

    fn mask(&self, columns: &[usize]) -> ProjectionMask {
        ProjectionMask::roots(self.metadata.parquet_schema(), columns.iter().copied())
    }

    /// The batches of one row group, or of all row groups if `group` is `None`.
    fn batches(&self, columns: &[usize], group: Option<usize>, rows: usize) -> Parsed<Batches> {
        let (pages, metadata) = (self.pages.clone(), self.metadata.clone());
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(pages, metadata);
        let builder = group.into_iter().fold(builder, |it, group| it.with_row_groups(vec![group]));
        let reader = builder.with_batch_size(rows).with_projection(self.mask(columns)).build();
        Ok(Box::new(reader.map_err(damaged)?.map(|batch| batch.map_err(damaged))))
    }
}

impl Source for Parquet {
    fn schema(&self) -> SchemaRef {
        self.metadata.schema().clone()
    }

    fn note(&self, key: &str) -> Option<String> {
        let pairs = self.metadata.metadata().file_metadata().key_value_metadata()?;
        pairs.iter().find(|pair| pair.key == key)?.value.clone()
    }

    fn rows(&self) -> Option<u64> {
        let groups = self.metadata.metadata().row_groups().iter();
        Some(groups.fold(0u64, |rows, group| rows.saturating_add(group.num_rows() as u64)))
    }

    fn sample(&mut self, column: usize) -> Parsed<Option<ArrayRef>> {
        let rows = self.batch_rows(&[column])?.min(SAMPLE_ROWS);
        let batch = self.batches(&[column], None, rows)?.next().transpose()?;
        Ok(batch.and_then(|batch| batch.columns().first().cloned()))
    }

    fn read(mut self: Box<Self>, columns: &[usize]) -> Parsed<Batches> {
        columns.iter().try_for_each(|&column| self.keep_far_years(column))?;
        let (rows, runs) = (self.batch_rows(columns)?, self.runs(columns));
        if runs.len() <= 1 {
            return self.batches(columns, None, rows);
        }
        Ok(Box::new((0..self.metadata.metadata().num_row_groups()).flat_map(move |group| {
            let batches = side_by_side(runs.iter().map(|run| self.batches(run, Some(group), rows)));
            batches.unwrap_or_else(|fault| Box::new([Err(fault)].into_iter()))
        })))
    }
}

fn failed(error: ArrowError) -> Fault {
    format!("a temporary file failed ({error}); set TMPDIR, or raise --memory").into()
}

/// Reads a wide table one group of columns at a time, and combines them through a temporary file.
/// A Parquet reader holds up to 2 MiB per column, while a column in the file needs only one batch.
/// All groups must have batches of the same lengths.
fn side_by_side(groups: impl Iterator<Item = Parsed<Batches>>) -> Parsed<Batches> {
    let (mut file, mut starts, mut fields) = (temporary_file()?, vec![0], Vec::new());
    for batches in groups {
        let mut batches = batches?;
        let Some(first) = batches.next().transpose()? else { return Ok(batches) };
        fields.extend_from_slice(first.schema().fields());
        let mut writer = StreamWriter::try_new_buffered(&file, &first.schema()).map_err(failed)?;
        for batch in [Ok(first)].into_iter().chain(batches) {
            writer.write(&batch?).map_err(failed)?;
        }
        drop(writer.into_inner().map_err(failed)?);
        starts.push(file.stream_position()?);
    }
    let (file, schema) = (Window::of_temporary(file)?, Arc::new(Schema::new(fields)));
    let open = |at: &[u64]| StreamReader::try_new_buffered(file.part(at[0], at[1] - at[0]), None);
    let mut readers: Vec<_> = starts.windows(2).map(open).try_collect().map_err(failed)?;
    Ok(Box::new(std::iter::from_fn(move || {
        let parts =
            readers.iter_mut().map(Iterator::next).collect::<Option<Result<Vec<_>, _>>>()?;
        let columns = parts.map(|it| it.iter().flat_map(RecordBatch::columns).cloned().collect());
        Some(columns.and_then(|it| RecordBatch::try_new(schema.clone(), it)).map_err(failed))
    })))
}
