//! Arrow's file format (Feather) and its stream format, which Hugging Face uses. One batch is in
//! memory at a time, with the size that its writer chose.

use std::io::{self, BufReader, Read};

use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::SchemaRef;

use super::source::{Batches, Source, Warning, damaged};
use crate::input::fault::{Parsed, refuse};
use crate::input::stream::Stream;
use crate::input::text::lines::SAMPLE_ROWS;
use crate::input::window::Window;

const MAGIC: &[u8] = b"ARROW1";

/// Detects truncation. The library treats any end of input as the proper end of the stream.
struct Aligned {
    stream: Stream,
    bytes: usize,
    warning: Warning,
}

impl Read for Aligned {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.bytes += count;
        if count == 0 && !buffer.is_empty() {
            // Every message is padded to a multiple of eight bytes.
            if !self.bytes.is_multiple_of(8) {
                return Err(io::Error::other("the stream ends within a message"));
            }
            let _ = self.warning.set("the stream has no end mark, so it may be cut short".into());
        }
        Ok(count)
    }
}

struct Ipc {
    schema: SchemaRef,
    first: Option<RecordBatch>,
    rest: Batches,
}

/// The library allocates whatever the footer claims for a batch, so the claims are checked first.
fn check_footer(file: &Window) -> Parsed<()> {
    // The footer's length, and the magic number again.
    let end_at = file.len().saturating_sub(10);
    let end = file.read_at(end_at, 10)?;
    let length = end.first_chunk().map_or(0, |&length| u32::from_le_bytes(length));
    let (Some(start), true) = (end_at.checked_sub(length.into()), end.ends_with(MAGIC)) else {
        refuse!("the file does not end like an Arrow file; it is cut short or damaged")
    };
    let footer = file.read_at(start, length as usize)?;
    // A footer that cannot be parsed is left for the library to report.
    let Ok(footer) = arrow_ipc::root_as_footer(&footer) else { return Ok(()) };
    let mut blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
    if blocks.any(|it| it.bodyLength().max(it.metaDataLength().into()) as u64 > file.len()) {
        return Err(damaged("a batch claims more bytes than the file has"));
    }
    Ok(())
}

pub(super) fn open(stream: Stream, warning: &Warning) -> Parsed<Box<dyn Source>> {
    if stream.head().starts_with(MAGIC) {
        let file = stream.into_window(u64::MAX)?;
        check_footer(&file)?;
        return of_batches(FileReader::try_new(file, None).map_err(damaged)?);
    }
    let stream = BufReader::new(Aligned { stream, bytes: 0, warning: warning.clone() });
    let mut source = of_batches(StreamReader::try_new(stream, None).map_err(damaged)?)?;
    if warning.get().is_some()
        && (source.schema().fields().is_empty() || source.sample(0)?.is_none())
    {
        return Err(damaged("the stream ends before its first row"));
    }
    Ok(source)
}

pub(super) fn of_batches(
    reader: impl RecordBatchReader + Send + 'static,
) -> Parsed<Box<dyn Source>> {
    let schema = reader.schema();
    let mut rest: Batches = Box::new(reader.map(|batch| batch.map_err(damaged)));
    let first = rest.find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0));
    Ok(Box::new(Ipc { schema, first: first.transpose()?, rest }))
}

impl Source for Ipc {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn note(&self, key: &str) -> Option<String> {
        self.schema.metadata().get(key).cloned()
    }

    fn rows(&self) -> Option<u64> {
        None
    }

    fn sample(&mut self, column: usize) -> Parsed<Option<ArrayRef>> {
        let column = self.first.as_ref().map(|batch| batch.column(column));
        Ok(column.map(|column| column.slice(0, column.len().min(SAMPLE_ROWS))))
    }

    fn read(self: Box<Self>, columns: &[usize]) -> Parsed<Batches> {
        let columns = columns.to_vec();
        let rest = self.first.is_some().then_some(self.rest).into_iter().flatten();
        let batches = self.first.map(Ok).into_iter().chain(rest);
        Ok(Box::new(batches.map(move |batch| batch?.project(&columns).map_err(damaged))))
    }
}
