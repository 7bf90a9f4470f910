//! The options for building, opening and searching an index.

use std::fmt::{self, Display};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use super::filter::Filter;
use super::maintenance::Maintenance;
use crate::plan::effort::Aim;
use crate::progress::Monitor;
use crate::settings::Settings;
use crate::{Progress, Space, ValueType};

pub(crate) const DEFAULT_RECALL: f32 = 0.95;
/// Nearest-neighbour benchmarks usually report on 10 neighbours.
pub(crate) const DEFAULT_K: usize = 10;

/// Options for building an index. Only the space is required.
///
/// ```
/// use permidx::BuildOptions;
///
/// let options = BuildOptions::new("kl").method("napp").set("pivots", 1024).memory(1 << 30);
/// ```
#[derive(Clone)]
#[must_use]
pub struct BuildOptions {
    pub(super) space: String,
    pub(super) custom_space: Option<Arc<dyn Space>>,
    pub(super) method: String,
    pub(super) settings: Settings,
    pub(super) seed: u64,
    pub(super) memory: Option<u64>,
    pub(super) force: bool,
    pub(super) attributes: Vec<(String, ValueType)>,
    pub(super) maintenance: Maintenance,
    pub(super) timeout: Duration,
    pub(super) monitor: Monitor,
}

impl BuildOptions {
    /// Chooses one of the built-in [`spaces`](crate::spaces), by its name or an alias.
    pub fn new(space: &str) -> Self {
        Self {
            space: space.to_owned(),
            custom_space: None,
            method: "auto".to_owned(),
            settings: Settings::default(),
            seed: 0,
            memory: None,
            force: false,
            attributes: Vec::new(),
            maintenance: Maintenance::Inline,
            timeout: Duration::ZERO,
            monitor: Monitor::default(),
        }
    }

    /// Chooses a custom space.
    pub fn with_space(space: impl Space) -> Self {
        let named = Self::new(space.name());
        Self { custom_space: Some(Arc::new(space)), ..named }
    }

    /// Chooses one of the [`methods`](crate::methods). The default, `auto`, chooses per segment.
    pub fn method(mut self, method: &str) -> Self {
        method.clone_into(&mut self.method);
        self
    }

    /// Sets a setting of the space or of the method.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        self.settings.set(name, value);
        self
    }

    /// Sets the random seed, which is 0 by default. The same objects, options and seed give the
    /// same files on one kind of CPU, with any number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the heap that a build may use, in bytes (at least 1 MiB). A larger input is streamed
    /// through temporary files into one `ivf` segment, or becomes several segments if the method
    /// cannot stream. [`parse_memory`](crate::parse_memory) parses a size like `512M`.
    ///
    /// The default is 4 GiB, or half of the process's memory limit if that is less. The limit is
    /// the smallest of the machine's RAM, the cgroup's limit and the rlimits.
    ///
    /// The index stores the budget for later writers. A writer whose memory limit is below the
    /// stored budget uses half of its limit; see [`Writer::memory`](crate::Writer::memory).
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Allows the build to replace an existing index in the folder. The old index stays until the
    /// commit. Files that permidx did not write are never removed.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Declares an attribute of the new index, as [`declare_attribute`] does. Conditions can then
    /// name the attribute even while the index is empty.
    ///
    /// [`declare_attribute`]: crate::Writer::declare_attribute
    pub fn attribute(mut self, name: &str, value_type: ValueType) -> Self {
        self.attributes.push((name.to_owned(), value_type));
        self
    }

    /// Chooses who merges segments. The index does not store this. The first rows of an index are
    /// built with its method in every mode.
    pub fn maintenance(self, maintenance: Maintenance) -> Self {
        Self { maintenance, ..self }
    }

    /// Sets how long to wait for another writer of the folder; see [`OpenOptions::timeout`].
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets a progress callback, which is called from any thread. Return `Break` to cancel.
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }
}

impl fmt::Debug for BuildOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { space, method, settings, .. } = self;
        f.debug_struct("BuildOptions")
            .field("space", space)
            .field("method", method)
            .field("settings", settings)
            .finish_non_exhaustive()
    }
}

/// Options for opening an index or a writer.
#[derive(Clone, Default)]
#[must_use]
pub struct OpenOptions {
    pub(super) custom_space: Option<Arc<dyn Space>>,
    pub(super) preload: bool,
    pub(super) memory: Option<u64>,
    pub(super) maintenance: Maintenance,
    pub(super) timeout: Duration,
    pub(super) monitor: Monitor,
    /// Allows an index of a custom space to be opened without that space. It cannot be searched.
    pub(crate) inspect: bool,
}

impl OpenOptions {
    /// Returns the default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Supplies the custom space that the index was built with. Any other space is an error.
    pub fn space(self, space: impl Space) -> Self {
        Self { custom_space: Some(Arc::new(space)), ..self }
    }

    /// Reads the whole index into the page cache on opening, instead of page by page on demand.
    pub fn preload(self, preload: bool) -> Self {
        Self { preload, ..self }
    }

    /// Sets how long a [`Writer`](crate::Writer) waits for another writer to finish before it fails
    /// with [`Error::Locked`](crate::Error::Locked). The default is zero, and [`Duration::MAX`]
    /// waits forever. Waiting writers get the lock in no particular order. Readers never wait.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Sets a writer's [memory budget](BuildOptions::memory), instead of the one that the index
    /// stores.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Chooses who merges the segments that a writer's commits make.
    pub fn maintenance(self, maintenance: Maintenance) -> Self {
        Self { maintenance, ..self }
    }

    /// Sets a writer's [callback](BuildOptions::progress). It can also cancel a wait for the lock.
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }
}

impl fmt::Debug for OpenOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let space = self.custom_space.as_ref().map(|space| space.name());
        f.debug_struct("OpenOptions")
            .field("space", &space)
            .field("preload", &self.preload)
            .field("memory", &self.memory)
            .field("maintenance", &self.maintenance)
            .field("timeout", &self.timeout)
            .finish()
    }
}

/// Options for a search: what to find, and how accurately.
///
/// ```
/// use permidx::{Filter, SearchOptions};
///
/// let options = SearchOptions::new(10).recall(0.99).filter(Filter::deny([3, 17]));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SearchOptions {
    pub(super) k: usize,
    pub(super) aim: Aim,
    pub(super) settings: Settings,
    pub(super) radius: Option<f32>,
    pub(super) filter: Option<Filter>,
    pub(super) same: Vec<String>,
    pub(super) show: Vec<String>,
    pub(super) offset: usize,
    /// The attribute of the groups, and the most results from each group.
    pub(super) grouping: Option<(String, usize)>,
    pub(super) explains: bool,
    pub(crate) monitor: Monitor,
}

impl SearchOptions {
    /// Searches for the `k` nearest objects, at a recall of 0.95.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            aim: Aim::Recall(DEFAULT_RECALL),
            settings: Settings::default(),
            radius: None,
            filter: None,
            same: Vec::new(),
            show: Vec::new(),
            offset: 0,
            grouping: None,
            explains: false,
            monitor: Monitor::default(),
        }
    }

    /// Sets the fraction of the true neighbours to find: above 0 and at most 1. This is an average
    /// over many queries, and a single query may get less.
    ///
    /// `recall`, [`exact`](Self::exact) and [`effort`](Self::effort) override each other.
    pub fn recall(self, recall: f32) -> Self {
        Self { aim: Aim::Recall(recall), ..self }
    }

    /// Finds the exact nearest neighbours. This scans the index unless the method itself is exact.
    pub fn exact(self) -> Self {
        Self { aim: Aim::Exact, ..self }
    }

    /// Sets the method's effort (at least 1) directly, instead of deriving it from a recall.
    pub fn effort(self, effort: u32) -> Self {
        Self { aim: Aim::Effort(effort), ..self }
    }

    /// Sets a search-time setting of the method. Recall is calibrated only for the defaults.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        if let ("effort", Ok(effort)) = (name, value.to_string().parse()) {
            return self.effort(effort);
        }
        self.settings.set(name, value);
        self
    }

    /// Excludes objects beyond this distance. For all objects within it, set `k` to `usize::MAX`.
    pub fn radius(self, radius: f32) -> Self {
        Self { radius: Some(radius), ..self }
    }

    /// Finds only objects that the filter admits.
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter: Some(filter), ..self }
    }

    /// Finds only objects that have the same value of this attribute as the query. Call it again
    /// for each further attribute. A missing value equals nothing, as in SQL.
    ///
    /// [`Index::search_batch_with`](crate::Index::search_batch_with) takes the queries' values.
    /// [`Index::search_id`](crate::Index::search_id) and [`Index::join`](crate::Index::join) use
    /// the stored values. The other searches have no values, and fail.
    pub fn same(mut self, attribute: &str) -> Self {
        self.same.push(attribute.to_owned());
        self
    }

    /// Returns this attribute with each neighbour, in [`Neighbor::values`](crate::Neighbor::values).
    /// Call it again for each further attribute. `"*"` means all attributes.
    pub fn show(mut self, attribute: &str) -> Self {
        self.show.push(attribute.to_owned());
        self
    }

    /// Skips this many results, to get a later page of `k` results.
    ///
    /// No object appears on two pages, if the snapshot and all other options are the same,
    /// including `k`. A later page may have an object that the search for an earlier page missed.
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }

    /// Returns at most `per_group` objects that have the same value of this attribute. There are
    /// still `k` results, in the order of their distances. Objects without a value are not limited.
    pub fn group_by(self, attribute: &str, per_group: usize) -> Self {
        Self { grouping: Some((attribute.to_owned(), per_group)), ..self }
    }

    /// Records how each segment is searched, for [`Neighbors::explain`](crate::Neighbors::explain).
    /// The search itself stays the same.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Index, SearchOptions, SearchPlan};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let index = Index::build(&folder, &BuildOptions::new("leven"), ["cat", "dog", "cart"])?;
    /// let found = index.search("dig", &SearchOptions::new(1).explain(true))?;
    /// assert_eq!((found.explain()[0].plan, found.explain()[0].distances), (SearchPlan::Scan, 3));
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn explain(self, explains: bool) -> Self {
        Self { explains, ..self }
    }

    /// Sets a progress callback, which is called from any thread every few milliseconds, so a short
    /// search never calls it. Return `Break` to make the search, batch or join fail with
    /// [`Error::Cancelled`](crate::Error::Cancelled).
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }

    /// Whether the results are anything but the `k` nearest.
    pub(super) fn is_paged(&self) -> bool {
        self.offset > 0 || self.grouping.is_some()
    }

    /// Returns the monitor for one search, batch or join.
    pub(super) fn start_job(&self) -> Monitor {
        self.monitor.new_job().within("searching")
    }
}
