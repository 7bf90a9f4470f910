//! `permidx._native`: the engine's Python extension. It accepts only a few simple forms of data,
//! into which `permidx._objects` converts the user's data. `_native.pyi` has the signatures.

mod attributes;
mod catalog;
mod compiled;
mod distributed;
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

/// Parses a memory budget such as `512M` into bytes.
#[pyfunction]
fn parse_memory(text: &str) -> PyResult<u64> {
    permidx::parse_memory(text).map_err(errors::raise)
}

// `work` relies on the GIL across a fork, so free-threaded Python must enable it for this module.
#[pymodule(gil_used = true)]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    // The panic hook belongs to this shared library, so changing it affects no other extension.
    permidx::input::hide_caught_panics();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("DamagedError", module.py().get_type::<errors::DamagedError>())?;
    module.add_class::<distributed::DistributedBuild>()?;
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
