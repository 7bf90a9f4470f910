//! The interface that Parquet and Arrow files share, and the pandas metadata in them.

use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::SchemaRef;
use serde_json::Value;

use crate::input::fault::{Fault, Parsed};

pub(super) type Batches = Box<dyn Iterator<Item = Parsed<RecordBatch>> + Send>;
/// A slot where a source can leave a warning while its batches are being read.
pub(super) type Warning = Arc<OnceLock<String>>;

pub(super) trait Source {
    fn schema(&self) -> SchemaRef;

    /// The value of this key in the file's metadata.
    fn note(&self, key: &str) -> Option<String>;

    fn rows(&self) -> Option<u64>;

    /// The first rows of a column, or `None` if the table is empty.
    fn sample(&mut self, column: usize) -> Parsed<Option<ArrayRef>>;

    /// All rows of these columns, which must be in ascending order.
    fn read(self: Box<Self>, columns: &[usize]) -> Parsed<Batches>;
}

pub(super) fn damaged(error: impl Display) -> Fault {
    format!("the file is damaged or cut short ({error}); copy or download it again").into()
}

/// The index of a pandas frame, from the table's metadata.
#[derive(Default)]
pub(super) struct FrameIndex {
    /// The columns that hold the index.
    pub columns: Vec<String>,
    /// A `RangeIndex`, which is not stored as a column.
    pub range: Option<Range>,
}

#[derive(Clone)]
pub(super) struct Range {
    pub start: i64,
    pub stop: i64,
    pub step: i64,
    pub name: Option<String>,
}

impl FrameIndex {
    pub fn of(source: &dyn Source) -> Option<Self> {
        let notes: Value = serde_json::from_str(&source.note("pandas")?).ok()?;
        let levels = notes["index_columns"].as_array()?;
        let range = levels.iter().find(|level| level["kind"] == "range").and_then(|level| {
            let [start, stop, step] = ["start", "stop", "step"].map(|name| level[name].as_i64());
            let name = Some(&level["name"]).filter(|name| !name.is_null());
            let name = name.map(|name| name.as_str().map_or(name.to_string(), str::to_owned));
            Some(Range { start: start?, stop: stop?, step: step.filter(|&step| step != 0)?, name })
        });
        let columns = levels.iter().filter_map(|level| level.as_str().map(str::to_owned));
        Some(Self { columns: columns.collect(), range })
    }
}

impl Range {
    /// Whether this is anything but the default index, which is unnamed and counts from 0.
    pub fn is_telling(&self) -> bool {
        self.name.is_some() || (self.start, self.step) != (0, 1)
    }

    pub fn len(&self) -> u64 {
        let (span, step) = (i128::from(self.stop) - i128::from(self.start), i128::from(self.step));
        u64::try_from((span + step - step.signum()) / step).unwrap_or(0)
    }

    pub fn get(&self, row: u64) -> i128 {
        i128::from(self.start) + i128::from(self.step) * i128::from(row)
    }
}
