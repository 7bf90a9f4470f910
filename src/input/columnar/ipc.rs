//! Arrow's file, which Feather is, and its stream, which Hugging Face keeps its data sets in. One
//! batch is held at a time, of the size that its writer chose.

use std::io::{self, BufReader, Read};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::SchemaRef;

use super::batches::{Batches, Source, damaged};
use crate::input::fault::{Parsed, refuse};
use crate::input::stream::Stream;

/// As many as are looked at in text.
const SAMPLE_ROWS: usize = 200;
const MAGIC: &[u8] = b"ARROW1";

/// A stream ends with a mark, so to run out of bytes is to be cut short. The library would take it
/// for the end.
struct Marked(Stream);

impl Read for Marked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() => Err(io::Error::other("the stream has no end mark")),
            count => Ok(count),
        }
    }
}

struct Ipc {
    schema: SchemaRef,
    first: Option<RecordBatch>,
    rest: Batches,
}

pub(super) fn open(stream: Stream) -> Parsed<Box<dyn Source>> {
    let (schema, mut rest): (_, Batches) = if stream.head().starts_with(MAGIC) {
        let file = stream.into_window(u64::MAX)?;
        // The footer's length, and the magic number again.
        let end = file.read_at(file.len().saturating_sub(10), 10)?;
        let footer = end.first_chunk().map_or(0, |&length| u32::from_le_bytes(length));
        if !end.ends_with(MAGIC) || u64::from(footer) > file.len() {
            refuse!("the file does not end as Arrow's do; it is cut short or damaged");
        }
        let reader = FileReader::try_new(file, None).map_err(damaged)?;
        (reader.schema(), Box::new(reader))
    } else {
        let reader =
            StreamReader::try_new(BufReader::new(Marked(stream)), None).map_err(damaged)?;
        (reader.schema(), Box::new(reader))
    };
    let first = rest.find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0));
    Ok(Box::new(Ipc { schema, first: first.transpose().map_err(damaged)?, rest }))
}

impl Source for Ipc {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn pandas(&self) -> Option<String> {
        self.schema.metadata().get("pandas").cloned()
    }

    fn rows(&self) -> Option<u64> {
        None
    }

    fn sample(&mut self, column: usize) -> Parsed<Option<ArrayRef>> {
        Ok(self
            .first
            .as_ref()
            .map(|batch| batch.column(column).slice(0, batch.num_rows().min(SAMPLE_ROWS))))
    }

    fn read(self: Box<Self>, columns: &[usize]) -> Parsed<Batches> {
        let columns = columns.to_vec();
        let rest = self.first.is_some().then_some(self.rest).into_iter().flatten();
        Ok(Box::new(
            self.first.map(Ok).into_iter().chain(rest).map(move |batch| batch?.project(&columns)),
        ))
    }
}
