//! Converts attribute values to and from the plain forms of `permidx._attributes`. A time is the
//! 1-tuple `(nanoseconds since 1970,)`, and tags are a list.

use permidx::{Attribute, Condition, Parameter, Time, Value, ValueType};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

use crate::errors::raise;
use crate::table::Table;

/// Named columns with one value per object of a batch. Each is a list of plain values or a `Table`.
pub type Given<'py> = Vec<(String, Bound<'py, PyAny>)>;

/// Converts a plain value. The error gives only the problem; the caller adds the row and the name.
fn value(given: &Bound<PyAny>) -> Result<Value, String> {
    let not_unicode = |_| "the text is not valid Unicode".to_owned();
    if given.is_none() {
        Ok(Value::Null)
    } else if let Ok(boolean) = given.cast::<PyBool>() {
        Ok(boolean.is_true().into())
    } else if given.is_instance_of::<PyInt>() {
        let too_large = |_| format!("{given} does not fit in an int64; pass it as a string");
        given.extract().map(Value::Integer).map_err(too_large)
    } else if let Ok(float) = given.cast::<PyFloat>() {
        Ok(float.value().into())
    } else if given.is_instance_of::<PyString>() {
        given.extract().map(Value::Text).map_err(not_unicode)
    } else if given.is_instance_of::<PyList>() {
        given.extract().map(Value::Tags).map_err(not_unicode)
    } else {
        let time = given.extract().ok().and_then(|(nanos,)| Time::from_unix_nanos(nanos));
        time.map(Value::Time).ok_or_else(|| "the time is outside the years 1 to 9999".to_owned())
    }
}

pub fn to_python(py: Python, value: Value) -> PyResult<Py<PyAny>> {
    match value {
        Value::Integer(integer) => integer.into_py_any(py),
        Value::Float(float) => float.into_py_any(py),
        Value::Boolean(boolean) => boolean.into_py_any(py),
        Value::Text(text) => text.into_py_any(py),
        Value::Time(time) => (time.unix_nanos(),).into_py_any(py),
        Value::Tags(tags) => tags.into_py_any(py),
        _ => Ok(py.None()),
    }
}

/// The attributes of a batch of objects.
pub struct Columns(Vec<(String, Vec<Value>)>);

impl Columns {
    /// `first` is the number of the batch's first row, for errors.
    pub fn new(given: Given, first: usize) -> PyResult<Self> {
        let column = |(name, items): (String, Bound<PyAny>)| {
            if let Ok(table) = items.cast::<Table>() {
                return table.get().attributes(items.py(), &name).map(|values| (name, values));
            }
            let items: Vec<Bound<PyAny>> = items.extract()?;
            let values = items.iter().zip(first..).map(|(item, row)| {
                let describe = |problem| format!("row {row}: attribute {name:?}: {problem}");
                value(item).map_err(|problem| PyValueError::new_err(describe(problem)))
            });
            let values = values.collect::<PyResult<_>>()?;
            Ok((name, values))
        };
        given.into_iter().map(column).collect::<PyResult<_>>().map(Self)
    }

    /// Moves the values of one object out.
    pub fn take_row(&mut self, at: usize) -> Vec<(&str, Value)> {
        let each = self.0.iter_mut();
        each.map(|(name, values)| {
            (name.as_str(), values.get_mut(at).map(std::mem::take).unwrap_or_default())
        })
        .collect()
    }
}

/// Converts rows of named values to one column per name. A name that a row lacks becomes `None`.
pub fn to_columns<'py>(
    py: Python<'py>,
    rows: impl ExactSizeIterator<Item = Vec<(impl AsRef<str>, Value)>>,
) -> PyResult<Bound<'py, PyDict>> {
    let count = rows.len();
    let mut columns: Vec<(String, Vec<Value>)> = Vec::new();
    for (row, named) in rows.enumerate() {
        for (name, value) in named {
            let known = columns.iter().position(|(known, _)| known == name.as_ref());
            let at = known.unwrap_or(columns.len());
            columns.extend(
                known.is_none().then(|| (name.as_ref().to_owned(), vec![Value::Null; count])),
            );
            columns[at].1[row] = value;
        }
    }
    let dict = PyDict::new(py);
    for (name, values) in columns {
        let values = values.into_iter().map(|value| to_python(py, value));
        dict.set_item(name, values.collect::<PyResult<Vec<_>>>()?)?;
    }
    Ok(dict)
}

pub fn condition(sql: &str, params: &[Bound<PyAny>]) -> PyResult<Condition> {
    let params = params.iter().enumerate().map(|(at, param)| {
        let items = param
            .cast::<PyList>()
            .ok()
            .filter(|list| !list.iter().all(|it| it.is_instance_of::<PyString>()));
        let parameter = match items {
            Some(items) => items
                .iter()
                .map(|item| value(&item))
                .collect::<Result<Vec<_>, _>>()
                .map(Parameter::list),
            None => value(param).map(Parameter::from),
        };
        parameter.map_err(|problem| PyValueError::new_err(format!("parameter {at}: {problem}")))
    });
    Condition::parse_with(sql, &params.collect::<PyResult<Vec<_>>>()?).map_err(raise)
}

pub fn describe<'py>(py: Python<'py>, schema: &[Attribute]) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for attribute in schema {
        dict.set_item(&attribute.name, attribute.value_type.map(ValueType::name))?;
    }
    Ok(dict)
}

pub fn type_named(name: Option<&str>) -> PyResult<Option<ValueType>> {
    name.map(str::parse).transpose().map_err(raise)
}
