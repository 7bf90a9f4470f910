//! The writer.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use numpy::PyReadonlyArray1;
use permidx::{BuildOptions, Clash, Id, Progress};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::attributes::{self, Columns, Given};
use crate::errors::{Trap, raise};
use crate::index::Index;
use crate::objects::{self, Batch, id_to_python};
use crate::reader::Reader;
use crate::space::Space;
use crate::work::Control;

#[pyclass(module = "permidx._native")]
pub struct Writer {
    /// `None` once it is closed.
    inner: Option<permidx::Writer>,
    trap: Option<Trap>,
    #[pyo3(set)]
    threads: Option<usize>,
    #[pyo3(set)]
    progress: Option<Py<PyAny>>,
    #[pyo3(get)]
    kind: &'static str,
}

/// Infinity, or anything as good as it, is a wait without end.
fn duration(timeout: f64) -> PyResult<Duration> {
    if timeout >= 0.0 {
        return Ok(Duration::try_from_secs_f64(timeout).unwrap_or(Duration::MAX));
    }
    Err(PyValueError::new_err(format!("timeout is {timeout}, but must be 0 or more seconds")))
}

fn clash_named(clash: &str) -> PyResult<Clash> {
    match clash {
        "refuse" => Ok(Clash::Refuse),
        "replace" => Ok(Clash::Replace),
        "renumber" => Ok(Clash::Renumber),
        _ => {
            let problem = format!("clash is {clash:?}, but must be refuse, replace or renumber");
            Err(PyValueError::new_err(problem))
        }
    }
}

/// A callback that ends the wait for the lock when a signal's handler raises, as on Ctrl-C.
fn heed_signals(trap: &Trap) -> impl Fn(Progress) -> ControlFlow<()> + use<> {
    let trap = trap.clone();
    move |_| {
        trap.call(|py| py.check_signals()).map_or(ControlFlow::Break(()), ControlFlow::Continue)
    }
}

impl Writer {
    fn wrap(inner: permidx::Result<permidx::Writer>, space: Option<&Space>) -> PyResult<Self> {
        let inner = inner.map_err(raise)?;
        let trap = space.map(|space| space.trap.clone());
        let kind = inner.kind().name();
        Ok(Self { inner: Some(inner), trap, threads: None, progress: None, kind })
    }

    fn run<T: Send>(
        &mut self,
        py: Python,
        work: impl FnOnce(&mut permidx::Writer) -> permidx::Result<T> + Send,
    ) -> PyResult<T> {
        let writer =
            self.inner.as_mut().ok_or_else(|| PyValueError::new_err("the writer is closed"))?;
        let control = Control::new(self.trap.as_ref().map(Trap::watch));
        let reporter = control.clone();
        writer.set_progress(move |progress| reporter.report(progress));
        let done = control.run(py, self.threads, self.progress.as_ref(), || work(writer));
        if control.is_stopped() {
            // Work that ended before it could notice may rest on stand-ins for distances.
            self.inner = None;
        }
        done
    }
}

#[pymethods]
impl Writer {
    #[staticmethod]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]
    fn create(
        path: PathBuf,
        space: &Bound<PyAny>,
        method: &str,
        settings: Vec<(String, String)>,
        seed: u64,
        memory: Option<u64>,
        force: bool,
        timeout: f64,
    ) -> PyResult<Self> {
        let own = space.cast::<Space>().ok().map(Bound::get);
        let options = match own {
            Some(own) => BuildOptions::with_space(own.clone()),
            None => BuildOptions::new(space.extract()?),
        };
        let options = options.method(method).seed(seed).force(force);
        let options =
            settings.iter().fold(options, |options, (name, value)| options.set(name, value));
        let options = memory.into_iter().fold(options, BuildOptions::memory);
        let signals = Trap::default();
        let watch = signals.watch();
        let options = options.timeout(duration(timeout)?).progress(heed_signals(&signals));
        let writer = space.py().detach(|| permidx::Writer::create(path, &options));
        watch.finish(space.py())?;
        Self::wrap(writer, own)
    }

    #[staticmethod]
    fn open(
        py: Python,
        path: PathBuf,
        space: Option<&Space>,
        memory: Option<u64>,
        timeout: f64,
    ) -> PyResult<Self> {
        let signals = Trap::default();
        let watch = signals.watch();
        let options =
            Space::opening(space).timeout(duration(timeout)?).progress(heed_signals(&signals));
        let mut writer = py.detach(|| permidx::Writer::open_with(path, &options));
        watch.finish(py)?;
        writer.iter_mut().zip(memory).for_each(|(writer, bytes)| writer.set_memory(bytes));
        Self::wrap(writer, space)
    }

    /// Adds a batch under the next free numbers, and returns the first of them and their count.
    /// `row` is the number of its first object, for errors.
    fn add(
        &mut self,
        batch: &Bound<PyAny>,
        attributes: Given,
        row: usize,
    ) -> PyResult<(Option<Py<PyAny>>, usize)> {
        let py = batch.py();
        let batch = Batch::new(objects::kind_named(self.kind)?, batch)?;
        let all = batch.objects()?;
        let attributes = Columns::new(attributes, row)?;
        let first = self.run(py, |writer| {
            all.iter().enumerate().try_fold(None, |first: Option<Id>, (at, object)| {
                Ok(first.or(Some(writer.add_with(object, attributes.row(at))?)))
            })
        })?;
        Ok((first.map(|id| id_to_python(py, &id)).transpose()?, all.len()))
    }

    /// `ids` has one for each object.
    fn insert(
        &mut self,
        batch: &Bound<PyAny>,
        ids: &Bound<PyAny>,
        attributes: Given,
        row: usize,
        replace: bool,
    ) -> PyResult<()> {
        let py = batch.py();
        let batch = Batch::new(objects::kind_named(self.kind)?, batch)?;
        let all = batch.objects()?;
        let ids = objects::ids(ids)?;
        let attributes = Columns::new(attributes, row)?;
        self.run(py, |writer| {
            ids.into_iter().zip(all).enumerate().try_for_each(|(at, (id, object))| match replace {
                true => writer.replace_with(id, object, attributes.row(at)).map(drop),
                false => writer.insert_with(id, object, attributes.row(at)),
            })
        })
    }

    fn delete(&mut self, ids: &Bound<PyAny>) -> PyResult<u64> {
        let py = ids.py();
        let ids = objects::ids(ids)?;
        self.run(py, |writer| ids.into_iter().map(|id| writer.delete(id).map(u64::from)).sum())
    }

    fn delete_matching(
        &mut self,
        py: Python,
        sql: &str,
        params: Vec<Bound<PyAny>>,
    ) -> PyResult<u64> {
        let condition = attributes::condition(sql, &params)?;
        self.run(py, |writer| writer.delete_matching(&condition))
    }

    fn declare_attribute(
        &mut self,
        py: Python,
        name: &str,
        type_name: Option<&str>,
    ) -> PyResult<()> {
        let value_type = attributes::type_named(type_name)?;
        self.run(py, |writer| writer.declare_attribute(name, value_type))
    }

    /// Has a reader that has not started read as for this index, and declares its attributes.
    fn prepare_for(&mut self, py: Python, reader: &Reader) -> PyResult<()> {
        self.run(py, |writer| {
            let attributes = reader.adapt(writer.schema(), writer.next_id().unwrap_or(0))?;
            attributes.iter().try_for_each(|(name, own)| writer.declare_attribute(name, *own))
        })
    }

    fn feature_names(&mut self, py: Python) -> PyResult<Vec<String>> {
        self.run(py, |writer| Ok(writer.feature_names().to_vec()))
    }

    fn set_feature_names(&mut self, py: Python, names: Vec<String>) -> PyResult<()> {
        self.run(py, |writer| writer.set_feature_names(names))
    }

    fn is_empty(&mut self, py: Python) -> PyResult<bool> {
        self.run(py, |writer| Ok(writer.is_empty()))
    }

    fn compact(&mut self, py: Python) -> PyResult<()> {
        self.run(py, permidx::Writer::compact)
    }

    fn tune(&mut self, py: Python, batches: Vec<Bound<PyAny>>) -> PyResult<()> {
        let kind = objects::kind_named(self.kind)?;
        let batches =
            batches.iter().map(|batch| Batch::new(kind, batch)).collect::<PyResult<Vec<_>>>()?;
        let queries = batches.iter().map(Batch::objects).collect::<PyResult<Vec<_>>>()?;
        self.run(py, |writer| writer.tune(queries.into_iter().flatten()))
    }

    /// A part is a scratch index of our own, whose files may be moved.
    #[pyo3(signature = (other, clash, is_part = false))]
    fn merge(&mut self, py: Python, other: &Index, clash: &str, is_part: bool) -> PyResult<()> {
        let clash = clash_named(clash)?;
        let merge = if is_part { permidx::Writer::merge_part } else { permidx::Writer::merge };
        self.run(py, |writer| merge(writer, &other.inner, clash))
    }

    // The steps of a build that Dask spreads.

    fn may_stream(&mut self, py: Python) -> PyResult<bool> {
        self.run(py, |writer| Ok(writer.may_stream()))
    }

    fn store_only(&mut self) {
        self.inner.iter_mut().for_each(permidx::Writer::store_only);
    }

    fn would_stream(&mut self, py: Python, parts: Vec<PyRef<Index>>) -> PyResult<bool> {
        let parts: Vec<_> = parts.iter().map(|part| part.inner.clone()).collect();
        self.run(py, |writer| Ok(writer.would_stream(&parts)))
    }

    fn absorb(&mut self, py: Python, part: &Index, clash: &str) -> PyResult<()> {
        let clash = clash_named(clash)?;
        self.run(py, |writer| writer.absorb(&part.inner, clash))
    }

    fn share_pivots(&mut self, py: Python) -> PyResult<Option<Vec<u8>>> {
        self.run(py, permidx::Writer::share_pivots)
    }

    fn take_lists(&mut self, py: Python, lists: PyReadonlyArray1<u32>) -> PyResult<()> {
        let lists = lists.as_slice()?;
        self.run(py, |writer| writer.take_lists(lists))
    }

    fn commit(&mut self, py: Python) -> PyResult<Index> {
        Ok(Index::wrap(self.run(py, permidx::Writer::commit)?, self.trap.clone()))
    }

    fn close(&mut self, py: Python) {
        let writer = self.inner.take();
        py.detach(|| drop(writer));
    }
}
