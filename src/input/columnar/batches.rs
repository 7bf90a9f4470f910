//! What a file of columns offers, whichever its format.

use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::SchemaRef;

use crate::input::fault::{Fault, Parsed};

pub(super) type Batches = Box<dyn Iterator<Item = Parsed<RecordBatch>> + Send>;
/// Where a source leaves a warning while its batches are read.
pub(super) type Warning = Arc<OnceLock<String>>;

pub(super) trait Source {
    fn schema(&self) -> SchemaRef;

    /// What the file's metadata has under this key.
    fn note(&self, key: &str) -> Option<String>;

    fn rows(&self) -> Option<u64>;

    /// The first rows of a column. None if the table is empty.
    fn sample(&mut self, column: usize) -> Parsed<Option<ArrayRef>>;

    /// All rows of these columns, which rise.
    fn read(self: Box<Self>, columns: &[usize]) -> Parsed<Batches>;
}

pub(super) fn damaged(error: impl Display) -> Fault {
    format!("the file is damaged or cut short ({error}); copy or download it again").into()
}
