//! Tells when the vectors of a file lie too close together for `f32`, as times in seconds do.
//!
//! Readers round as they parse, so this goes by the rounded rows: it looks for rows whose nearest
//! neighbour is no further away than the step between two values of `f32` in some column.

use crate::Object;

/// The first values of a file that are kept: 4 MiB, and a few milliseconds for each probe.
const SAMPLED_VALUES: usize = 1 << 20;
/// Rows whose nearest neighbour is looked for. Half of them decide.
const PROBES: usize = 8;

/// The first dense rows of a file.
#[derive(Default)]
pub(super) struct Sample {
    values: Vec<f32>,
    dimensions: usize,
}

/// From `value` to the next `f32` away from zero.
fn step_at(value: f32) -> f64 {
    f64::from(value.abs().next_up()) - f64::from(value.abs())
}

fn distance(left: &[f32], right: &[f32]) -> f64 {
    let gaps = left.iter().zip(right).map(|(&x, &y)| f64::from(x) - f64::from(y));
    gaps.map(|gap| gap * gap).sum::<f64>().sqrt()
}

impl Sample {
    /// For an object that the index has taken, and so one of its dimensions.
    pub fn offer(&mut self, object: &Object) {
        if let Object::Dense(values) = object
            && self.values.len() + values.len() <= SAMPLED_VALUES
        {
            self.dimensions = values.len();
            self.values.extend_from_slice(values);
        }
    }

    fn rows(&self) -> impl ExactSizeIterator<Item = &[f32]> {
        self.values.chunks_exact(self.dimensions.max(1))
    }

    /// The column, if any, in which a step from this row is as long as the way to its nearest.
    fn coarse_column(&self, probe: &[f32]) -> Option<(usize, f32)> {
        // A column that never changes is rounded alike in every row, which moves no distance.
        let varies = |&(column, value): &(usize, f32)| self.rows().any(|row| row[column] != value);
        let columns = probe.iter().copied().enumerate().filter(varies);
        let (column, value) = columns.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let step = step_at(value);
        let is_within_a_step = |row: &[f32]| row != probe && distance(row, probe) <= step;
        self.rows().any(is_within_a_step).then_some((column, value))
    }

    /// The warning that these rows call for, if any.
    pub fn rounding_loss(&self) -> Option<String> {
        let probes = self.rows().step_by(self.rows().len().div_ceil(PROBES).max(1));
        let found: Vec<_> = probes.map(|probe| self.coarse_column(probe)).collect();
        let coarse: Vec<_> = found.iter().flatten().collect();
        let &&(column, value) = coarse.first().filter(|_| 2 * coarse.len() >= found.len())?;
        Some(format!(
            "value {column} (from 0) of the rows is near {value:e}, where f32 has steps of {}; \
             rows lie closer than that, so their neighbours may be wrong: subtract the column's \
             mean, from the queries too",
            step_at(value) as f32
        ))
    }
}
