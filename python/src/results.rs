//! Neighbours as NumPy arrays, or as the columns of a table.

use numpy::prelude::*;
use numpy::{Element, PyArray1};
use permidx::{Attribute, Id, Neighbors, ValueType, headings};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use pyo3::{IntoPyObjectExt, intern};

use crate::attributes;
use crate::errors::warn;
use crate::objects::id_to_python;

const SCANNED: &str = "to reach the recall, a query had to read all of a segment larger than the \
    memory budget; if that is too slow, lower recall, widen the filter, or tune the index";

const ABOVE_CEILING: &str = "the requested recall is above the ceiling that storage=u8 allows on \
    this data (see Index.info); to reach it, build the index again with storage=f16";

fn warnings_about(found: &[Neighbors]) -> Vec<&'static str> {
    let scanned = found.iter().any(Neighbors::scanned_beyond_memory).then_some(SCANNED);
    let above = found.iter().any(Neighbors::exceeds_recall_ceiling).then_some(ABOVE_CEILING);
    scanned.into_iter().chain(above).collect()
}

/// The ids and the distances.
pub type Found<'py> = (Bound<'py, PyAny>, Bound<'py, PyAny>);

/// The columns that every table of hits starts with.
const HIT_COLUMNS: [&str; 4] = ["query", "rank", "id", "distance"];

pub enum Results<'a> {
    Arrays(Table),
    Rows { found: Vec<Neighbors>, offset: usize, shown: Vec<&'a Attribute> },
}

impl Results<'_> {
    /// Returns the two arrays, or else the table's columns and the type of each shown attribute.
    /// `first` is the position of the first query.
    pub fn into_python(self, py: Python, first: u64, single: bool) -> PyResult<Bound<PyAny>> {
        let (found, offset, shown) = match self {
            Self::Arrays(table) => return table.arrays(py, single)?.into_bound_py_any(py),
            Self::Rows { found, offset, shown } => (found, offset, shown),
        };
        warnings_about(&found).into_iter().try_for_each(|warning| warn(py, warning))?;
        let count = found.iter().map(|own| own.len()).sum();
        let column = || Vec::with_capacity(count);
        let mut cells =
            Vec::from_iter(std::iter::repeat_with(column).take(HIT_COLUMNS.len() + shown.len()));
        for (own, query) in found.into_iter().zip(first..) {
            for (neighbor, at) in own.into_iter().zip(1..) {
                cells[0].push(query.into_py_any(py)?);
                cells[1].push((offset + at).into_py_any(py)?);
                cells[2].push(id_to_python(py, &neighbor.id)?);
                cells[3].push(neighbor.distance.into_py_any(py)?);
                for (cells, value) in cells[HIT_COLUMNS.len()..].iter_mut().zip(neighbor.values) {
                    cells.push(attributes::to_python(py, value)?);
                }
            }
        }
        let (columns, types, mut cells) = (PyDict::new(py), PyDict::new(py), cells.into_iter());
        let own =
            [intern!(py, "query"), intern!(py, "rank"), intern!(py, "id"), intern!(py, "distance")];
        for (name, cells) in own.into_iter().zip(&mut cells) {
            columns.set_item(name, PyList::new(py, cells)?)?;
        }
        let names = Vec::from_iter(shown.iter().map(|attribute| attribute.name.as_str()));
        let names = headings(&names, |name| HIT_COLUMNS.contains(&name));
        for ((name, attribute), cells) in names.into_iter().zip(shown).zip(cells) {
            let name = name.into_pyobject(py)?;
            columns.set_item(&name, PyList::new(py, cells)?)?;
            types.set_item(name, attribute.value_type.map(ValueType::name))?;
        }
        (columns, types).into_bound_py_any(py)
    }
}

/// Results padded to one width. The searching thread builds the table without the GIL, while the
/// results are still in its cache.
pub struct Table {
    shape: [usize; 2],
    /// The ids are in `numbers` if `small_ids` is set, and otherwise in `others`.
    numbers: Vec<i64>,
    others: Vec<Option<Id>>,
    distances: Vec<f32>,
    small_ids: bool,
    warnings: Vec<&'static str>,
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
        let warnings = warnings_about(&rows);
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
        Ok(Self { shape, numbers, others, distances, small_ids, warnings })
    }

    /// Returns the ids and distances as matrices or, if `single`, as vectors.
    pub fn arrays(self, py: Python, single: bool) -> PyResult<Found> {
        self.warnings.iter().try_for_each(|warning| warn(py, warning))?;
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
