//! Detects vectors that are too close together for `f32`, such as timestamps in seconds.
//!
//! Readers round while parsing, so the first test uses the rounded rows. It looks for rows whose
//! nearest neighbour is within one `f32` step in some column. If the unrounded rows are available,
//! a second test looks for distinct rows that rounding made equal.

use std::hash::{BuildHasher, RandomState};

use crate::Object;

/// How many values are sampled from the start: 4 MiB, and a few milliseconds for each probe.
const SAMPLED_VALUES: usize = 1 << 20;
/// How many rows are probed. Half must fail for a warning, so one odd row does not cause it.
const PROBES: usize = 8;

/// A smaller relative difference is rounding noise, not a distinct row: about fifty `f64` steps.
const F64_NOISE: f64 = 1e-14;

/// The first dense rows of an input.
#[derive(Default)]
pub(super) struct Sample {
    values: Vec<f32>,
    dimensions: usize,
    /// A column in which two rows differed before rounding made them equal, and its value.
    merged: Option<(usize, f32)>,
}

/// The gap from `value` to the next `f32` away from zero.
fn step_at(value: f32) -> f64 {
    f64::from(value.abs().next_up()) - f64::from(value.abs())
}

fn distance(left: &[f32], right: &[f32]) -> f64 {
    let gaps = left.iter().zip(right).map(|(&x, &y)| f64::from(x) - f64::from(y));
    gaps.map(|gap| gap * gap).sum::<f64>().sqrt()
}

impl Sample {
    /// Call this only after the index has accepted the object, so that all rows have one length.
    pub fn offer(&mut self, object: &Object) {
        if let Object::Dense(values) = object
            && self.values.len() + values.len() <= SAMPLED_VALUES
        {
            self.dimensions = values.len();
            self.values.extend_from_slice(values);
        }
    }

    pub fn offer_unrounded(&mut self, values: &[f64], dimensions: usize) {
        let (hasher, mut rounded) = (RandomState::new(), Vec::new());
        let hashed = values.chunks_exact(dimensions.max(1)).map(|row| {
            rounded.clear();
            rounded.extend(row.iter().map(|&value| (value as f32).to_bits()));
            (hasher.hash_one(&rounded), row)
        });
        let mut hashed: Vec<_> = hashed.collect();
        hashed.sort_by_key(|&(hash, _)| hash);
        let equal = hashed.windows(2).filter(|pair| pair[0].0 == pair[1].0);
        let columns = equal.filter_map(|pair| {
            let (left, right) = (pair[0].1, pair[1].1);
            let noise = F64_NOISE * left.iter().fold(0.0, |most, value| value.abs().max(most));
            let column = (0..dimensions).find(|&at| (left[at] - right[at]).abs() > noise)?;
            Some((column, left[column] as f32))
        });
        self.merged =
            self.merged.or_else(|| columns.min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))));
    }

    fn rows(&self) -> impl ExactSizeIterator<Item = &[f32]> {
        self.values.chunks_exact(self.dimensions.max(1))
    }

    /// The column, if any, whose `f32` step is at least the distance from `probe` to another row.
    fn coarse_column(&self, probe: &[f32]) -> Option<(usize, f32)> {
        // A constant column is rounded the same way in every row, which changes no distance.
        let varies = |&(column, value): &(usize, f32)| self.rows().any(|row| row[column] != value);
        let columns = probe.iter().copied().enumerate().filter(varies);
        let (column, value) = columns.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let step = step_at(value);
        // Most rows differ by more than a step in their first value already.
        let is_near = |row: &[f32]| {
            row.iter().zip(probe).all(|(&x, &y)| (f64::from(x) - f64::from(y)).abs() <= step)
        };
        let is_within_a_step =
            |row: &[f32]| is_near(row) && row != probe && distance(row, probe) <= step;
        self.rows().any(is_within_a_step).then_some((column, value))
    }

    pub fn rounding_loss(&self) -> Option<String> {
        let probes = self.rows().step_by(self.rows().len().div_ceil(PROBES).max(1));
        let found: Vec<_> = probes.map(|probe| self.coarse_column(probe)).collect();
        let coarse: Vec<_> = found.iter().flatten().collect();
        let coarse = coarse.first().filter(|_| 2 * coarse.len() >= found.len());
        let (column, value) = coarse.map(|&&found| found).or(self.merged)?;
        Some(format!(
            "value {column} (from 0) of the rows is near {value:e}, where float32 has steps of {}; \
             rows lie closer than that, so their neighbours may be wrong: subtract the column's \
             mean, from the queries too",
            step_at(value) as f32
        ))
    }
}
