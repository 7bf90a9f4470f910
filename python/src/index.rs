//! The native side of `permidx.Index`: a snapshot and its searches.

use std::path::PathBuf;
use std::sync::Mutex;

use permidx::input::ReadOptions;
use permidx::{Error, Explanation, Neighbors, OpenOptions, SearchOptions};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::attributes;
use crate::catalog::{describe, explain};
use crate::errors::{CallbackErrors, Watch, raise};
use crate::filter::Filter;
use crate::join::Join;
use crate::objects::{self, Batch, id_to_python};
use crate::results::{Results, Table};
use crate::space::Space;
use crate::work::{Control, duration, interruptible, lock};

/// The options of a search.
#[pyclass(frozen, module = "permidx._native")]
pub struct Search {
    options: SearchOptions,
    k: Option<usize>,
    /// If this is set, the results are the rows of a table, whose ranks start after this offset.
    offset: Option<usize>,
    /// Collects any exception that the filter's predicate raises.
    watch: Option<Watch>,
    /// What the searches have explained so far, each with the position of its query.
    explanations: Mutex<Vec<(u64, Explanation)>>,
}

impl Search {
    /// Keeps the explanations in the results of the queries from the position `first` on.
    fn keep_explanations(&self, first: u64, found: &[Neighbors]) {
        for (found, query) in found.iter().zip(first..) {
            found
                .explain()
                .iter()
                .for_each(|one| lock(&self.explanations).push((query, one.clone())));
        }
    }
}

#[pymethods]
impl Search {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        k: Option<usize>,
        recall: f32,
        exact: bool,
        radius: Option<f32>,
        filter: Option<&Filter>,
        matching: Option<&Filter>,
        settings: Vec<(String, String)>,
        same: Vec<String>,
    ) -> Self {
        let mut options = SearchOptions::new(k.unwrap_or(usize::MAX));
        options = if exact { options.exact() } else { options.recall(recall) };
        for (name, value) in &settings {
            options = options.set(name, value);
        }
        options = same.iter().fold(options, |options, name| options.same(name));
        if let Some(radius) = radius {
            options = options.radius(radius);
        }
        let (filter, watch) = filter.map(Filter::current).unzip();
        let both = matching.map(|matching| matching.current().0).into_iter().chain(filter);
        let options =
            both.reduce(permidx::Filter::and).into_iter().fold(options, SearchOptions::filter);
        Self { options, k, offset: None, watch: watch.flatten(), explanations: Mutex::default() }
    }

    /// The same options, for searches that explain themselves.
    fn explaining(&self) -> Self {
        let (options, watch) = (self.options.clone().explain(true), self.watch.clone());
        Self { options, watch, explanations: Mutex::default(), ..*self }
    }

    /// The same options, for searches that return a row for each hit.
    fn as_rows(
        &self,
        show: Vec<String>,
        offset: usize,
        group_by: Option<&str>,
        per_group: usize,
    ) -> Self {
        let options = show.iter().fold(self.options.clone(), |options, name| options.show(name));
        let options = group_by.into_iter().fold(options, |it, name| it.group_by(name, per_group));
        let (options, watch) = (options.offset(offset), self.watch.clone());
        Self { options, k: self.k, offset: Some(offset), watch, explanations: Mutex::default() }
    }

    fn explanations<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        lock(&self.explanations).iter().map(|one| explain(py, one)).collect()
    }
}

#[pyclass(frozen, module = "permidx._native")]
pub struct Index {
    pub inner: permidx::Index,
    callback_errors: Option<CallbackErrors>,
    /// Whether every id fits an `int64`.
    small_ids: bool,
    /// The options for parsing queries, taken from the index's input defaults.
    reading: ReadOptions,
}

impl Index {
    pub fn wrap(inner: permidx::Index, callback_errors: Option<CallbackErrors>) -> Self {
        let info = inner.info();
        let small_ids = !info.text_ids && info.next_id.is_some_and(|next| next <= 1 << 63);
        Self { reading: ReadOptions::new().for_index(&inner), inner, callback_errors, small_ids }
    }

    /// Returns the control for work that calls the index's space, which may be Python code.
    pub fn control(&self) -> Control {
        Control::new(self.callback_errors.as_ref().map(CallbackErrors::watch))
    }

    fn watches(&self, search: &Search) -> [Option<Watch>; 2] {
        [self.callback_errors.as_ref().map(CallbackErrors::watch), search.watch.clone()]
    }

    /// Runs one search on the calling thread. Passing it to a pool would take longer than the
    /// search.
    fn run_one<'py>(
        &self,
        py: Python<'py>,
        search: &Search,
        run: impl FnOnce(&SearchOptions) -> permidx::Result<Neighbors> + Send,
    ) -> PyResult<Bound<'py, PyAny>> {
        let watches = self.watches(search);
        let found = interruptible(py, &search.options, run);
        watches.iter().flatten().map(|watch| watch.finish(py)).fold(Ok(()), Result::and)?;
        let found = vec![found?];
        search.keep_explanations(0, &found);
        self.prepare(found, search)?.into_python(py, 0, true)
    }

    fn prepare(&self, found: Vec<Neighbors>, search: &Search) -> PyResult<Results<'_>> {
        Ok(match search.offset {
            Some(offset) => Results::Rows {
                found,
                offset,
                shown: self.inner.shown(&search.options).map_err(raise)?,
            },
            None => Results::Arrays(Table::new(found, search.k, self.small_ids)?),
        })
    }
}

#[pymethods]
impl Index {
    #[new]
    fn new(py: Python, path: PathBuf, space: Option<&Space>, preload: bool) -> PyResult<Self> {
        let options = Space::opening(space).preload(preload);
        let inner = py.detach(|| permidx::Index::open_with(path, &options)).map_err(raise)?;
        Ok(Self::wrap(inner, space.map(|space| space.callback_errors.clone())))
    }

    fn refreshed(&self, py: Python) -> PyResult<Option<Self>> {
        let mut inner = self.inner.clone();
        let newer = py.detach(|| inner.refresh()).map_err(raise)?;
        Ok(newer.then(|| Self::wrap(inner, self.callback_errors.clone())))
    }

    fn select_segments(&self, segments: Vec<usize>) -> PyResult<Self> {
        Ok(Self::wrap(
            self.inner.select_segments(segments).map_err(raise)?,
            self.callback_errors.clone(),
        ))
    }

    fn path(&self) -> PathBuf {
        self.inner.path().to_owned()
    }

    fn kind(&self) -> &'static str {
        self.inner.kind().name()
    }

    fn feature_names(&self) -> Vec<String> {
        self.inner.feature_names().to_vec()
    }

    fn rows(&self) -> u64 {
        self.inner.len()
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        describe(py, self.inner.info())
    }

    fn effort(&self, k: usize, recall: f32) -> Option<u32> {
        self.inner.effort(k, recall)
    }

    fn verify(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.inner.verify()).map_err(raise)
    }

    fn maintain(
        &self,
        py: Python,
        space: Option<&Space>,
        memory: Option<u64>,
        threads: Option<usize>,
        progress: Option<Py<PyAny>>,
        timeout: f64,
    ) -> PyResult<u64> {
        let control = self.control();
        let options =
            Space::opening(space).timeout(duration(timeout)?).progress(control.reporter());
        let options = memory.into_iter().fold(options, OpenOptions::memory);
        control.run(py, threads, progress.as_ref(), || {
            permidx::Index::maintain(self.inner.path(), &options)
        })
    }

    /// Returns the copied and the kept bytes.
    fn backup(
        &self,
        py: Python,
        target: PathBuf,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(u64, u64)> {
        let control = Control::new(None);
        let backup = || self.inner.backup_with(target, control.reporter());
        let done = control.run(py, Some(1), progress.as_ref(), backup)?;
        Ok((done.copied_bytes, done.kept_bytes))
    }

    fn contains(&self, id: &Bound<PyAny>) -> bool {
        objects::id(id).is_ok_and(|id| self.inner.contains(id))
    }

    fn get<'py>(&self, ids: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let py = ids.py();
        let ids = objects::ids(ids)?;
        let get = |id| self.inner.get(&id).ok_or(Error::UnknownId(id));
        let found = py.detach(|| ids.into_iter().map(get).collect::<Result<Vec<_>, _>>());
        objects::to_python(py, &found.map_err(raise)?)
    }

    fn schema<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        attributes::describe(py, self.inner.schema())
    }

    fn attributes<'py>(&self, ids: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyDict>> {
        let py = ids.py();
        let ids = objects::ids(ids)?;
        let get = |id| self.inner.attributes(&id).ok_or(Error::UnknownId(id));
        let found = py.detach(|| ids.into_iter().map(get).collect::<Result<Vec<_>, _>>());
        attributes::to_columns(py, found.map_err(raise)?.into_iter())
    }

    fn ids_matching(
        &self,
        py: Python,
        sql: &str,
        params: Vec<Bound<PyAny>>,
    ) -> PyResult<Vec<Py<PyAny>>> {
        let condition = attributes::condition(sql, &params)?;
        let ids = py.detach(|| {
            // `objects` verifies the checksums of the objects, which the caller reads next.
            self.inner.objects().and(self.inner.ids_matching(&condition)).map(Vec::from_iter)
        });
        ids.map_err(raise)?.iter().map(|id| id_to_python(py, id)).collect()
    }

    fn count(&self, py: Python, sql: &str, params: Vec<Bound<PyAny>>) -> PyResult<u64> {
        let condition = attributes::condition(sql, &params)?;
        py.detach(|| self.inner.count(&condition)).map_err(raise)
    }

    /// Returns the ids, and the cluster of each.
    fn clusters(
        &self,
        py: Python,
        search: &Search,
        threads: Option<usize>,
    ) -> PyResult<(Vec<Py<PyAny>>, Vec<u64>)> {
        let control = Control::new(self.watches(search).into_iter().flatten());
        let options = control.cancelling(&search.options);
        let members = control.run(py, threads, None, || self.inner.clusters(&options))?;
        members.iter().map(|(id, cluster)| Ok((id_to_python(py, id)?, *cluster))).collect()
    }

    /// Returns the live ids in insertion order, after verifying the objects' checksums.
    fn ids(&self, py: Python) -> PyResult<Vec<Py<PyAny>>> {
        let ids =
            py.detach(|| self.inner.objects().map(|all| all.map(|(id, _)| id).collect::<Vec<_>>()));
        ids.map_err(raise)?.iter().map(|id| id_to_python(py, id)).collect()
    }

    fn search_one<'py>(
        &self,
        query: &Bound<'py, PyAny>,
        search: &Search,
    ) -> PyResult<Bound<'py, PyAny>> {
        let batch = Batch::new(self.inner.kind(), query, &self.reading)?;
        let one = batch
            .objects_for(self.inner.kind(), &self.reading)?
            .pop()
            .unwrap_or_else(|| Vec::new().into());
        self.run_one(query.py(), search, |options| self.inner.search(one, options))
    }

    fn search_id<'py>(
        &self,
        id: &Bound<'py, PyAny>,
        search: &Search,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = id.py();
        let id = objects::id(id)?;
        self.run_one(py, search, |options| self.inner.search_id(id, options))
    }

    fn join(&self, py: Python, search: &Search, include_self: bool) -> PyResult<Join> {
        let control = Control::new(self.watches(search).into_iter().flatten());
        let options = control.cancelling(&search.options);
        let inner = py.detach(|| self.inner.join(&options)).map_err(raise)?;
        Ok(Join {
            inner: if include_self { inner.including_self() } else { inner }.peekable(),
            k: search.k,
            small_ids: self.small_ids,
            control,
        })
    }

    /// `first` is the position of the batch's first query among all queries, for error messages.
    /// `same` has the queries' values, in the order of the search's attributes. With `single`, the
    /// batch has one query, and the results have the shape of `search_one`'s.
    fn search_batch<'py>(
        &self,
        queries: &Bound<'py, PyAny>,
        first: u64,
        search: &Search,
        threads: Option<usize>,
        same: attributes::Given,
        single: bool,
    ) -> PyResult<Bound<'py, PyAny>> {
        // `None` stands for an empty batch, whatever the kind of object.
        let batch = if queries.is_none() {
            Batch::Texts(Vec::new())
        } else {
            Batch::new(self.inner.kind(), queries, &self.reading)?
        };
        let objects = batch.objects_for(self.inner.kind(), &self.reading)?;
        let mut same = attributes::Columns::new(same, first as usize)?;
        let values = (0..objects.len())
            .map(|at| same.take_row(at).into_iter().map(|(_, value)| value).collect());
        let values: Vec<_> = values.collect();
        let control = Control::new(self.watches(search).into_iter().flatten());
        let options = control.cancelling(&search.options);
        let table = control.run(queries.py(), threads, None, || {
            let mut found = self.inner.search_batch_with(objects.iter().zip(values), &options);
            if let Err(Error::Query { position, .. }) = &mut found {
                *position += first;
            }
            let found = found?;
            search.keep_explanations(first, &found);
            Ok(self.prepare(found, search))
        })?;
        table?.into_python(queries.py(), first, single)
    }
}
