//! Reads a wide table a few columns at a time, through a temporary file.
//!
//! A Parquet reader holds a page and a dictionary for each of its columns, up to a megabyte each.
//! For thousands of columns that is more than the memory budget. A column in the temporary file
//! needs only the memory of one batch.

use std::io::{BufReader, BufWriter, Seek};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, Fields, Schema};

use super::batches::Batches;
use crate::input::fault::{Fault, Parsed};
use crate::input::stream::temporary_file;
use crate::input::window::Window;

fn failed(error: ArrowError) -> Fault {
    format!("a temporary file failed ({error}); set TMPDIR, or raise --memory").into()
}

/// The columns of all groups side by side. Every group must have batches of the same lengths.
pub(super) fn side_by_side(groups: impl Iterator<Item = Parsed<Batches>>) -> Parsed<Batches> {
    let (mut file, mut starts) = (temporary_file()?, vec![0]);
    for batches in groups {
        let mut batches = batches?;
        let Some(first) = batches.next().transpose()? else { return Ok(batches) };
        let mut writer =
            StreamWriter::try_new(BufWriter::new(&file), &first.schema()).map_err(failed)?;
        [Ok(first)]
            .into_iter()
            .chain(batches)
            .try_for_each(|batch| writer.write(&batch?).map_err(failed))?;
        drop(writer.into_inner().map_err(failed)?);
        starts.push(file.stream_position()?);
    }
    let file = Window::new(file, starts[starts.len() - 1], Default::default());
    let open = |ends: &[u64]| {
        StreamReader::try_new(BufReader::new(file.part(ends[0], ends[1] - ends[0])), None)
    };
    let mut readers: Vec<_> =
        starts.windows(2).map(open).collect::<Result<_, _>>().map_err(failed)?;
    let schemas: Vec<_> = readers.iter().map(StreamReader::schema).collect();
    let schema = Arc::new(Schema::new(Fields::from_iter(
        schemas.iter().flat_map(|it| it.fields()).cloned(),
    )));
    Ok(Box::new(std::iter::from_fn(move || {
        let parts: Result<Vec<_>, _> =
            readers.iter_mut().map(Iterator::next).collect::<Option<_>>()?;
        let columns =
            parts.map(|parts| parts.iter().flat_map(RecordBatch::columns).cloned().collect());
        Some(
            columns
                .and_then(|columns| RecordBatch::try_new(schema.clone(), columns))
                .map_err(failed),
        )
    })))
}
