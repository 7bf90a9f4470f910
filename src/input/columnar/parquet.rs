//! Parquet, of which only the wanted columns are read, a page at a time.

use std::io::{BufReader, Read};

use arrow_array::ArrayRef;
use arrow_schema::SchemaRef;
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetStatisticsPolicy::SkipAll;
use parquet::file::reader::{ChunkReader, Length};

use super::batches::{Batches, Source, damaged};
use crate::input::fault::{Parsed, refuse};
use crate::input::size::{MAX_NUMBERS, too_large};
use crate::input::stream::Stream;
use crate::input::window::Window;

/// The values of a batch: few enough to stay in the cache while they become objects, and in a wide
/// table enough for each column to be worth a call.
const BATCH_VALUES: u64 = 128 << 10;
const MAX_BATCH_ROWS: u64 = 8192;
/// As many as are looked at in text.
const SAMPLE_ROWS: usize = 200;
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

struct Parquet {
    pages: Pages,
    metadata: ArrowReaderMetadata,
}

pub(super) fn open(stream: Stream) -> Parsed<Box<dyn Source>> {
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
    // Parquet's own types say all that matters, and are fewer than Arrow's.
    let options = ArrowReaderOptions::new()
        .with_skip_arrow_metadata(true)
        .with_column_stats_policy(SkipAll)
        .with_size_stats_policy(SkipAll);
    let metadata = ArrowReaderMetadata::load(&pages, options).map_err(damaged)?;
    let chunks = metadata.metadata().row_groups().iter().flat_map(|group| group.columns());
    let sizes = chunks
        .map(|chunk| (chunk.uncompressed_size().max(0) as u64, chunk.num_values().max(0) as u64));
    pages.most = sizes.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)));
    Ok(Box::new(Parquet { pages, metadata }))
}

impl Parquet {
    /// So many rows have about [`BATCH_VALUES`] in the row group whose rows are longest.
    fn batch_rows(&self, mask: &ProjectionMask) -> Parsed<usize> {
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

    fn batches(&self, columns: &[usize], most_rows: usize) -> Parsed<Batches> {
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), columns.iter().copied());
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.pages.clone(),
            self.metadata.clone(),
        );
        let builder = builder.with_batch_size(self.batch_rows(&mask)?.min(most_rows));
        Ok(Box::new(builder.with_projection(mask).build().map_err(damaged)?))
    }
}

impl Source for Parquet {
    fn schema(&self) -> SchemaRef {
        self.metadata.schema().clone()
    }

    fn pandas(&self) -> Option<String> {
        let pairs = self.metadata.metadata().file_metadata().key_value_metadata()?;
        pairs.iter().find(|pair| pair.key == "pandas")?.value.clone()
    }

    fn rows(&self) -> Option<u64> {
        let groups = self.metadata.metadata().row_groups().iter();
        Some(groups.fold(0u64, |rows, group| rows.saturating_add(group.num_rows() as u64)))
    }

    fn sample(&mut self, column: usize) -> Parsed<Option<ArrayRef>> {
        let batch = self.batches(&[column], SAMPLE_ROWS)?.next().transpose().map_err(damaged)?;
        Ok(batch.and_then(|batch| batch.columns().first().cloned()))
    }

    fn read(self: Box<Self>, columns: &[usize]) -> Parsed<Batches> {
        self.batches(columns, usize::MAX)
    }
}
