//! Neighbours as NumPy arrays.

use numpy::prelude::*;
use numpy::{Element, PyArray1};
use permidx::{Id, Neighbors};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::errors::warn;
use crate::objects::id_to_python;

const SCANNED: &str = "to reach the recall, a query had to read all of a segment larger than the \
    memory budget; if that is too slow, lower recall, widen the filter, or tune the index";

/// The ids and the distances.
pub type Found<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

/// Results padded to one width. The searching thread builds the table without the GIL, while the
/// results are still in its cache.
pub struct Table {
    shape: [usize; 2],
    /// The ids are in `numbers` if `small_ids` is set, and otherwise in `others`.
    numbers: Vec<i64>,
    others: Vec<Option<Id>>,
    distances: Vec<f32>,
    small_ids: bool,
    scanned_beyond_memory: bool,
}

fn filled<T: Clone>(len: usize, padding: T) -> PyResult<Vec<T>> {
    let mut cells = Vec::new();
    cells
        .try_reserve_exact(len)
        .map_err(|_| PyMemoryError::new_err("not enough memory for the results; lower k"))?;
    cells.resize(len, padding);
    Ok(cells)
}

impl Table {
    /// The width is `k`, or else the length of the longest row. Ids become `int64` if `small_ids`.
    pub fn new(rows: Vec<Neighbors>, k: Option<usize>, small_ids: bool) -> PyResult<Self> {
        let width = k.or_else(|| rows.iter().map(|row| row.len()).max()).unwrap_or(0);
        let scanned_beyond_memory = rows.iter().any(Neighbors::scanned_beyond_memory);
        let shape = [rows.len(), width];
        let len = rows.len().saturating_mul(width);
        let mut distances = filled(len, f32::INFINITY)?;
        let mut numbers = filled(if small_ids { len } else { 0 }, -1)?;
        let mut others = filled(if small_ids { 0 } else { len }, None)?;
        for (row, found) in rows.into_iter().enumerate() {
            for (at, one) in (row * width..).zip(found) {
                distances[at] = one.distance;
                match one.id {
                    Id::Number(number) if small_ids => numbers[at] = number as i64,
                    // Only a damaged index has a text among small ids.
                    _ if small_ids => {}
                    id => others[at] = Some(id),
                }
            }
        }
        Ok(Self { shape, numbers, others, distances, small_ids, scanned_beyond_memory })
    }

    /// Returns the ids and distances as matrices or, if `single`, as vectors.
    pub fn arrays(self, py: Python, single: bool) -> PyResult<Found> {
        if self.scanned_beyond_memory {
            warn(py, SCANNED)?;
        }
        let shape = (!single).then_some(self.shape);
        let object = |id: &Option<Id>| id.as_ref().map_or(Ok(py.None()), |id| id_to_python(py, id));
        let ids = match self.small_ids {
            true => array(py, self.numbers, shape),
            false => array(py, self.others.iter().map(object).collect::<PyResult<_>>()?, shape),
        };
        Ok((ids?, array(py, self.distances, shape)?))
    }
}

fn array<T: Element>(
    py: Python,
    cells: Vec<T>,
    shape: Option<[usize; 2]>,
) -> PyResult<Bound<PyAny>> {
    let vector = PyArray1::from_vec(py, cells);
    match shape {
        Some(shape) => Ok(vector.reshape(shape)?.into_any()),
        None => Ok(vector.into_any()),
    }
}
