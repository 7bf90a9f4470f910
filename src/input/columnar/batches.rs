//! What a file of columns offers, whichever its format.

use std::fmt::Display;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, SchemaRef};

use crate::input::fault::{Fault, Parsed};

pub(super) type Batches = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

pub(super) trait Source {
    fn schema(&self) -> SchemaRef;

    /// What pandas has noted of the frame, in JSON.
    fn pandas(&self) -> Option<String>;

    fn rows(&self) -> Option<u64>;

    /// The first rows of a column. None if the table is empty.
    fn sample(&mut self, column: usize) -> Parsed<Option<ArrayRef>>;

    /// All rows of these columns, which rise.
    fn read(self: Box<Self>, columns: &[usize]) -> Parsed<Batches>;
}

pub(super) fn damaged(error: impl Display) -> Fault {
    format!("the file is damaged or cut short ({error}); copy or download it again").into()
}
