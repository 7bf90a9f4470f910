//! Batches of objects and ids, from Python and back.

use numpy::prelude::*;
use numpy::{Element, PyArray1, PyReadonlyArray1, PyReadonlyArrayDyn};
use permidx::input::{ReadOptions, Reader};
use permidx::{Id, Kind, Object};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::{PyBytes, PyList, PyString, PyTuple};

use crate::table::Table;

pub fn kind_named(name: &str) -> PyResult<Kind> {
    name.parse().map_err(crate::errors::raise)
}

/// Keeps a batch's Python objects alive, and at the same size, while the engine borrows from them.
pub enum Batch<'py> {
    Dense(PyReadonlyArrayDyn<'py, f32>),
    /// Where each row starts, the indices, and the values.
    Sparse((PyReadonlyArray1<'py, u64>, PyReadonlyArray1<'py, u32>, PyReadonlyArray1<'py, f32>)),
    /// Packed rows, and how many bits each has.
    Bits((PyReadonlyArrayDyn<'py, u8>, usize)),
    Texts(Vec<PyBackedStr>),
    Signatures(Vec<PyReadonlyArrayDyn<'py, f32>>),
    Bytes(Vec<PyBackedBytes>),
    /// Objects parsed from a table, and the reader that parsed them.
    Read(Vec<Object<'static>>, Option<Box<Reader>>),
}

/// The rows of a matrix in C order; a vector is one row.
fn rows<'a, T: Element>(
    array: &'a PyReadonlyArrayDyn<T>,
) -> PyResult<impl Iterator<Item = &'a [T]> + use<'a, T>> {
    let (count, width) = match *array.shape() {
        [width] if array.is_c_contiguous() => (1, width),
        [count, width] if array.is_c_contiguous() => (count, width),
        _ => return Err(PyValueError::new_err("a vector or a matrix in C order is needed")),
    };
    let values = array.as_slice()?;
    Ok((0..count).map(move |row| &values[row * width..][..width]))
}

impl<'py> Batch<'py> {
    /// `options` say how the index's first input was read.
    pub fn new(kind: Kind, batch: &Bound<'py, PyAny>, options: &ReadOptions) -> PyResult<Self> {
        if let Ok(table) = batch.cast::<Table>() {
            let (objects, reader) = table.get().objects(batch.py(), kind, options)?;
            return Ok(Self::Read(objects, Some(Box::new(reader))));
        }
        Ok(match (kind, batch.cast::<PyTuple>().map(|parts| parts.len())) {
            (Kind::Text, _) => Self::Texts(batch.extract()?),
            (Kind::Signature, _) => Self::Signatures(batch.extract()?),
            (Kind::Bytes, _) => Self::Bytes(batch.extract()?),
            (_, Ok(2)) => Self::Bits(batch.extract()?),
            (_, Ok(_)) => Self::Sparse(batch.extract()?),
            (_, Err(_)) => Self::Dense(batch.extract()?),
        })
    }

    pub fn take_reader(&mut self) -> Option<Box<Reader>> {
        if let Self::Read(_, reader) = self { reader.take() } else { None }
    }

    /// The objects in a form that an index of `kind` takes.
    pub fn objects_for(&self, kind: Kind, options: &ReadOptions) -> PyResult<Vec<Object<'_>>> {
        // A row of a matrix stands for the set of its nonzero columns, whatever their values. The
        // engine itself converts sparse vectors to sets, and rows of 0 and 1 to bits.
        let target = match (self, kind) {
            (Self::Dense(_), Kind::Sparse | Kind::Set) => Some(Kind::Sparse),
            (Self::Bits(_), Kind::Set) => Some(Kind::Set),
            _ => None,
        };
        let mut objects = self.objects()?;
        if let Some(target) = target {
            let converted = objects.into_iter().map(|object| object.into_kind(target));
            objects = converted.collect::<Result<_, _>>().map_err(PyValueError::new_err)?;
        }
        objects.iter_mut().for_each(|object| options.conform(object));
        Ok(objects)
    }

    fn objects(&self) -> PyResult<Vec<Object<'_>>> {
        Ok(match self {
            Self::Read(objects, _) => objects.iter().map(Object::borrowed).collect(),
            Self::Dense(array) => rows(array)?.map(Object::from).collect(),
            Self::Sparse((starts, indices, values)) => {
                let indices = indices.as_slice()?;
                let values = values.as_slice()?;
                let row = |ends: &[u64]| {
                    let span = ends[0] as usize..ends[1] as usize;
                    Some(Object::sparse(indices.get(span.clone())?, values.get(span)?))
                };
                starts.as_slice()?.windows(2).map(row).collect::<Option<_>>().ok_or_else(|| {
                    PyValueError::new_err("the sparse matrix's indptr does not fit its indices")
                })?
            }
            Self::Bits((array, len)) => rows(array)?.map(|row| Object::bits(row, *len)).collect(),
            Self::Texts(texts) => texts.iter().map(|text| Object::from(&**text)).collect(),
            Self::Signatures(arrays) => {
                let signatures = arrays.iter().map(|array| {
                    let features = array.shape().last().map_or(0, |last| last.saturating_sub(1));
                    Ok(Object::signature(features, array.as_slice()?))
                });
                signatures.collect::<PyResult<_>>()?
            }
            Self::Bytes(all) => all.iter().map(|bytes| Object::bytes(&**bytes)).collect(),
        })
    }
}

fn unpack(bytes: &[u8], len: usize) -> impl Iterator<Item = bool> {
    (0..len).map(|at| bytes[at / 8] >> (7 - at % 8) & 1 == 1)
}

pub fn one_to_python<'py>(py: Python<'py>, object: &Object) -> PyResult<Bound<'py, PyAny>> {
    Ok(match object {
        Object::Dense(values) => PyArray1::from_slice(py, values).into_any(),
        Object::Sparse { indices, values } => {
            (PyArray1::from_slice(py, indices), PyArray1::from_slice(py, values))
                .into_bound_py_any(py)?
        }
        Object::Set(members) => PyArray1::from_slice(py, members).into_any(),
        Object::Bits { bytes, len } => PyArray1::from_iter(py, unpack(bytes, *len)).into_any(),
        Object::Text(text) => PyString::new(py, text).into_any(),
        Object::Signature { features, values } => PyArray1::from_slice(py, values)
            .reshape([values.len() / (features + 1), features + 1])?
            .into_any(),
        Object::Bytes(bytes) => PyBytes::new(py, bytes).into_any(),
        _ => return Err(PyTypeError::new_err("this kind of object has no Python type")),
    })
}

/// A matrix of vectors or bit strings, or a list of other objects.
pub fn to_python<'py>(py: Python<'py>, objects: &[Object]) -> PyResult<Bound<'py, PyAny>> {
    let mut floats = Vec::new();
    let mut bits = Vec::new();
    let mut widths = objects.iter().map(|object| match object {
        Object::Dense(values) => {
            floats.extend_from_slice(values);
            Some(values.len())
        }
        Object::Bits { bytes, len } => {
            bits.extend(unpack(bytes, *len));
            Some(*len)
        }
        _ => None,
    });
    let first = widths.next().flatten();
    match first.filter(|_| widths.all(|width| width == first)).map(|width| [objects.len(), width]) {
        Some(shape) if bits.is_empty() => {
            Ok(PyArray1::from_vec(py, floats).reshape(shape)?.into_any())
        }
        Some(shape) => Ok(PyArray1::from_vec(py, bits).reshape(shape)?.into_any()),
        None => {
            let each = objects.iter().map(|object| one_to_python(py, object));
            Ok(PyList::new(py, each.collect::<PyResult<Vec<_>>>()?)?.into_any())
        }
    }
}

pub fn id(value: &Bound<PyAny>) -> PyResult<Id> {
    if value.is_instance_of::<PyString>() {
        return Ok(Id::Text(value.extract()?));
    }
    value.extract().map(Id::Number).map_err(|_| {
        PyValueError::new_err(format!(
            "{value:?} is not a valid id: an id is a string, or an integer from 0 to 2**64 - 1"
        ))
    })
}

pub fn ids(values: &Bound<PyAny>) -> PyResult<Vec<Id>> {
    values.try_iter()?.map(|value| id(&value?)).collect()
}

/// Converts ids that select existing objects. Rejects a list that looks like a mask of 0s and 1s.
pub fn selected_ids(values: &Bound<PyAny>) -> PyResult<Vec<Id>> {
    let ids = ids(values)?;
    if Id::look_like_a_mask(&ids) {
        return Err(PyValueError::new_err(format!(
            "the {} ids are all 0 or 1, which looks like a mask; pass numpy.flatnonzero(mask), or \
             give each id only once",
            ids.len()
        )));
    }
    Ok(ids)
}

pub fn id_to_python(py: Python, id: &Id) -> PyResult<Py<PyAny>> {
    match id {
        Id::Number(number) => number.into_py_any(py),
        other => other.to_string().into_py_any(py),
    }
}
