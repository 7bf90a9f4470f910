//! `permidx._native`: the engine for Python, in the few plain forms that `permidx._objects` brings
//! users' data into. `_native.pyi` has the signatures.

mod attributes;
mod catalog;
mod errors;
mod filter;
mod index;
mod join;
mod objects;
mod reader;
mod results;
mod space;
mod table;
mod work;
mod writer;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `permidx` command, and returns its exit status.
#[pyfunction]
fn command(py: Python, args: Vec<OsString>) -> u8 {
    py.detach(|| permidx::cli::run(args))
}

/// The bytes of a memory budget such as `512M`.
#[pyfunction]
fn parse_memory(text: &str) -> PyResult<u64> {
    permidx::parse_memory(text).map_err(errors::raise)
}

// Free-threaded Python turns the GIL on for this module: `work` relies on it across a fork.
#[pymodule(gil_used = true)]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    // This library has a panic hook of its own, which no other in the process shares.
    permidx::input::hide_caught_panics();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("DamagedError", module.py().get_type::<errors::DamagedError>())?;
    module.add_class::<index::Index>()?;
    module.add_class::<filter::Filter>()?;
    module.add_class::<index::Search>()?;
    module.add_class::<join::Join>()?;
    module.add_class::<reader::Reader>()?;
    module.add_class::<space::Space>()?;
    module.add_class::<table::Table>()?;
    module.add_class::<writer::Writer>()?;

    module.add_function(wrap_pyfunction!(catalog::did_you_mean, module)?)?;
    module.add_function(wrap_pyfunction!(catalog::methods, module)?)?;
    module.add_function(wrap_pyfunction!(catalog::spaces, module)?)?;
    module.add_function(wrap_pyfunction!(reader::members, module)?)?;
    module.add_function(wrap_pyfunction!(parse_memory, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
