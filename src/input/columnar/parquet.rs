//! Parquet, of which only the wanted columns are read, a page at a time.

use std::io::{BufReader, Read};
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef, TimeUnit};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ProjectionMask, parquet_to_arrow_schema};
use parquet::basic::Type as PhysicalType;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetStatisticsPolicy::SkipAll;
use parquet::file::reader::{ChunkReader, Length};

use super::batches::{Batches, Source, damaged};
use super::spill::side_by_side;
use super::values::content_of_field;
use crate::input::fault::{Parsed, guarded, refuse};
use crate::input::roles::Content;
use crate::input::size::{MAX_NUMBERS, too_large};
use crate::input::stream::Stream;
use crate::input::text::sample::SAMPLE_ROWS;
use crate::input::window::Window;

/// The values of a batch: few enough to stay in the cache while they become objects, and in a wide
/// table enough for each column to be worth a call.
const BATCH_VALUES: u64 = 128 << 10;
const MAX_BATCH_ROWS: u64 = 8192;
/// Writers end a page, and a dictionary, at about a megabyte, and a reader holds one of each.
const COLUMN_HEAP_BYTES: u64 = 2 << 20;
/// The readers of the columns may take a quarter of the writer's budget, which the rows fill up.
const SHARE_OF_BUDGET: u64 = 4;
/// Room for the fields of a page's header that give its sizes.
const PAGE_HEADER_BYTES: u64 = 48;

/// The library allocates by what a page's header claims, so each is checked on its way there.
#[derive(Clone)]
struct Pages {
    file: Window,
    /// The most bytes and values that the footer gives any column of a row group.
    most: Option<(u64, u64)>,
}

/// Whether the page is a dictionary, its bytes and its values. Thrift's compact protocol spells an
/// `i32` as a byte that ends in 5 and a zigzag varint, and a struct as a byte that ends in 12.
fn page_sizes(mut header: &[u8]) -> Option<(bool, u64, u64)> {
    const DICTIONARY_PAGE: u64 = 2;
    let mut numbers = Vec::new();
    let mut is_in_struct = false;
    loop {
        match header.split_off_first()? & 0xf {
            5 => {
                let varint = header
                    .split_off(..=header.iter().take(5).position(|byte| byte & 0x80 == 0)?)?;
                let zigzag =
                    varint.iter().rfold(0, |value, &byte| value << 7 | u64::from(byte & 0x7f));
                if is_in_struct {
                    return Some((
                        *numbers.first()? == DICTIONARY_PAGE,
                        *numbers.get(1)?,
                        zigzag / 2,
                    ));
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
        if let Some(((most_bytes, most_values), (is_dictionary, bytes, values))) =
            self.most.zip(page_sizes(&header))
        {
            let problem =
                if bytes > most_bytes || values > if is_dictionary { bytes } else { most_values } {
                    "a page claims more than its column has"
                } else if Vec::<u8>::new().try_reserve_exact(bytes as usize).is_err() {
                    "a page does not fit in memory"
                } else {
                    return Ok(BufReader::new(self.file.part(start, u64::MAX)));
                };
            return Err(ParquetError::General(problem.to_owned()));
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
    /// The heap that the readers of the columns may take together.
    heap: u64,
}

pub(super) fn open(stream: Stream, memory: Option<u64>) -> Parsed<Box<dyn Source>> {
    let file = stream.into_window(u64::MAX)?;
    match file.read_at(file.len().saturating_sub(4), 4).as_deref() {
        Ok(b"PAR1") => {}
        Ok(b"PARE") => refuse!("the file is encrypted; write it without encryption"),
        _ => refuse!(
            "the file does not end as Parquet does; it is cut short, or in another format (see \
             --format)"
        ),
    }
    let mut pages = Pages { file, most: None };
    // Parquet's own types are fewer than Arrow's, and any file has them.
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
    // Durations and periods are plain integers to Parquet. Only Arrow's schema says what they count.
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
    /// Has each column for which `change` gives a field read as that.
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

    /// Spark's INT96 times are read in nanoseconds, which overflow outside the years 1677 to 2262.
    /// A column with such a year is read in microseconds, which is all that Spark writes.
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

    /// The columns in runs whose readers fit in the heap together.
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
        columns
            .chunks(if fits { usize::MAX } else { (self.heap / largest).max(1) as usize })
            .map(Vec::from)
            .collect()
    }

    /// So many rows have about [`BATCH_VALUES`] in the row group whose rows are longest.
    fn batch_rows(&self, columns: &[usize]) -> Parsed<usize> {
        let mask = self.mask(columns);
        let mut longest = 1;
        for group in self.metadata.metadata().row_groups() {
            let rows = group.num_rows().max(1) as u64;
            let mut in_a_row = 0u64;
            for (_, chunk) in
                group.columns().iter().enumerate().filter(|(leaf, _)| mask.leaf_included(*leaf))
            {
                let values = chunk.num_values().max(0) as u64 / rows;
                if values > MAX_NUMBERS as u64 {
                    return Err(too_large());
                }
                // A string counts by its bytes.
                in_a_row += values
                    .max(chunk.uncompressed_size().max(0) as u64 / rows / 8)
                    .min(BATCH_VALUES);
            }
            longest = longest.max(in_a_row);
        }
        Ok(BATCH_VALUES.div_ceil(longest).min(MAX_BATCH_ROWS) as usize)
    }

    fn mask(&self, columns: &[usize]) -> ProjectionMask {
        ProjectionMask::roots(self.metadata.parquet_schema(), columns.iter().copied())
    }

    /// Of one row group, or else of all.
    fn batches(&self, columns: &[usize], group: Option<usize>, rows: usize) -> Parsed<Batches> {
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.pages.clone(),
            self.metadata.clone(),
        );
        let builder =
            group.into_iter().fold(builder, |builder, group| builder.with_row_groups(vec![group]));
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
