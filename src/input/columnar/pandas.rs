//! What pandas notes beside a table about its frame's index.

use serde_json::Value;

use super::batches::Source;

#[derive(Default)]
pub(super) struct FrameIndex {
    /// The columns that hold it.
    pub columns: Vec<String>,
    /// One that only counts has no column.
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
            Some(Range {
                start: start?,
                stop: stop?,
                step: step.filter(|&step| step != 0)?,
                name: Some(&level["name"])
                    .filter(|name| !name.is_null())
                    .map(|name| name.as_str().map_or(name.to_string(), str::to_owned)),
            })
        });
        Some(Self {
            columns: levels.iter().filter_map(|level| level.as_str().map(str::to_owned)).collect(),
            range,
        })
    }
}

impl Range {
    /// Whether it says more than that the rows count from 0.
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
