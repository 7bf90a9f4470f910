//! The builders that say how to build, open and search.

use std::fmt::{self, Display};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

use super::filter::Filter;
use super::memory::DEFAULT_MEMORY;
use crate::plan::effort::Aim;
use crate::progress::Monitor;
use crate::settings::Settings;
use crate::{Progress, Space};

const DEFAULT_RECALL: f32 = 0.95;

/// How to build an index. Only the space has to be chosen.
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
    pub(super) own_space: Option<Arc<dyn Space>>,
    pub(super) method: String,
    pub(super) settings: Settings,
    pub(super) seed: u64,
    pub(super) memory: u64,
    pub(super) is_memory_given: bool,
    pub(super) force: bool,
    pub(super) timeout: Duration,
    pub(super) monitor: Monitor,
}

impl BuildOptions {
    /// For one of the [`spaces`](crate::spaces), by its name or by NMSLIB's.
    pub fn new(space: &str) -> Self {
        Self {
            space: space.to_owned(),
            own_space: None,
            method: "auto".to_owned(),
            settings: Settings::default(),
            seed: 0,
            memory: DEFAULT_MEMORY,
            is_memory_given: false,
            force: false,
            timeout: Duration::ZERO,
            monitor: Monitor::default(),
        }
    }

    /// For a space of your own.
    pub fn with_space(space: impl Space) -> Self {
        let named = Self::new(space.name());
        Self { own_space: Some(Arc::new(space)), ..named }
    }

    /// One of the [`methods`](crate::methods). The default, `auto`, picks one for each segment.
    pub fn method(mut self, method: &str) -> Self {
        method.clone_into(&mut self.method);
        self
    }

    /// A setting of the space or of the method.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        self.settings.set(name, value);
        self
    }

    /// The same objects, options and seed give the same bytes on one kind of CPU, whatever the
    /// number of threads. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The heap that building may take, in bytes. Larger inputs go through scratch files into one
    /// `ivf` segment or, under another method, become several segments. Less than 1 MiB counts as
    /// 1 MiB. [`parse_memory`](crate::parse_memory) reads a size such as `512M`.
    ///
    /// The default is 4 GiB, or half of the memory that the process may use if that is less. That
    /// limit is the least of the machine's RAM, the cgroup's limit and the rlimits.
    ///
    /// Later writers use the same budget unless they are given another. If it is beyond their own
    /// limit, they use half of that limit. [`Writer::memory`](crate::Writer::memory) returns the
    /// budget in effect.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: bytes, is_memory_given: true, ..self }
    }

    /// Whether an index in the folder is replaced, at the moment of the commit. Files that
    /// permidx did not write are never removed.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// How long to wait for another writer of the folder to finish, as [`OpenOptions::timeout`].
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Is called now and then, from any thread. Breaking cancels the work.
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

/// How to open an index.
#[derive(Clone, Default)]
#[must_use]
pub struct OpenOptions {
    pub(super) own_space: Option<Arc<dyn Space>>,
    pub(super) preload: bool,
    pub(super) timeout: Duration,
    pub(super) monitor: Monitor,
    /// Whether an index of a user's space may be opened without it, for all but searching.
    pub(crate) inspect: bool,
}

impl OpenOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The space of your own that the index was built with. Any other is refused.
    pub fn space(self, space: impl Space) -> Self {
        Self { own_space: Some(Arc::new(space)), ..self }
    }

    /// Whether the whole index is read into the page cache at once, rather than page by page as
    /// searches need it.
    pub fn preload(self, preload: bool) -> Self {
        Self { preload, ..self }
    }

    /// How long a [`Writer`](crate::Writer) waits for another to finish, before it fails with
    /// [`Error::Locked`](crate::Error::Locked): by default not at all, and with [`Duration::MAX`]
    /// without end. Writers that wait get in in no particular order. Readers never wait.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// A writer's callback, as [`BuildOptions::progress`]. It can cancel the wait for the lock too.
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }
}

impl fmt::Debug for OpenOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let space = self.own_space.as_ref().map(|space| space.name());
        f.debug_struct("OpenOptions")
            .field("space", &space)
            .field("preload", &self.preload)
            .field("timeout", &self.timeout)
            .finish()
    }
}

/// What a search should find, and how hard it should try.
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
    pub(crate) monitor: Monitor,
}

impl SearchOptions {
    /// For the `k` nearest objects, at a recall of 0.95.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            aim: Aim::Recall(DEFAULT_RECALL),
            settings: Settings::default(),
            radius: None,
            filter: None,
            monitor: Monitor::default(),
        }
    }

    /// The share of the true neighbours to find, on average over queries like the stored objects
    /// (or like those given to [`Writer::tune`](crate::Writer::tune)): above 0 and at most 1.
    ///
    /// Of `recall`, [`exact`](Self::exact) and [`effort`](Self::effort) the last one counts.
    pub fn recall(self, recall: f32) -> Self {
        Self { aim: Aim::Recall(recall), ..self }
    }

    /// Finds exactly the nearest, by a scan unless the method is exact itself.
    pub fn exact(self) -> Self {
        Self { aim: Aim::Exact, ..self }
    }

    /// Sets the method's effort, at least 1, rather than looking it up for a recall.
    pub fn effort(self, effort: u32) -> Self {
        Self { aim: Aim::Effort(effort), ..self }
    }

    /// A setting that the method lets a search choose. Recall is calibrated without any.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        if let ("effort", Ok(effort)) = (name, value.to_string().parse()) {
            return self.effort(effort);
        }
        self.settings.set(name, value);
        self
    }

    /// Leaves out objects that are further than this. For all within it, let `k` be `usize::MAX`.
    pub fn radius(self, radius: f32) -> Self {
        Self { radius: Some(radius), ..self }
    }

    /// Finds only objects that the filter allows.
    pub fn filter(self, filter: Filter) -> Self {
        Self { filter: Some(filter), ..self }
    }

    /// Is called after every few milliseconds of searching, from any thread, and so never by a
    /// short search. Breaking cancels the search, the batch or the join, which then fails with
    /// [`Error::Cancelled`](crate::Error::Cancelled).
    pub fn progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }

    /// The monitor of one search, batch or join.
    pub(super) fn start_job(&self) -> Monitor {
        self.monitor.clone().within("searching")
    }
}
