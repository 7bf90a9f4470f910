//! Runs long work on other threads, so that the calling thread can handle signals such as Ctrl-C.
//!
//! rayon's global pool is never used, because a forked child would inherit it without its threads.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use permidx::{Progress, SearchOptions};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::{Watch, raise};

/// The time between checks for signals. Each check takes the GIL, so checks should be rare, but
/// Ctrl-C should still feel immediate.
const POLL: Duration = Duration::from_millis(50);

/// Idle threads to keep in addition to the largest pool. With a few spare, a program can alternate
/// between `threads=1` and all threads without starting new threads for each call.
const SPARE_THREADS: usize = 4;

/// The idle pools, most recently used first. The mutex is locked only while the GIL is held, so it
/// is never locked during a fork.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

struct Pool {
    threads: ThreadPool,
    /// How many threads were asked for, or 0 for all.
    asked: usize,
    process: u32,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Converts seconds to a duration. Infinity, or any value too large to represent, waits forever.
pub fn duration(timeout: f64) -> PyResult<Duration> {
    if timeout >= 0.0 {
        return Ok(Duration::try_from_secs_f64(timeout).unwrap_or(Duration::MAX));
    }
    Err(PyValueError::new_err(format!("timeout is {timeout}, but must be 0 or more seconds")))
}

impl Pool {
    /// Each caller gets a pool to itself, so that Python's threads do not queue behind each other.
    fn take(asked: usize) -> PyResult<Self> {
        let mut idle = lock(&IDLE);
        let process = std::process::id();
        if let Some(at) =
            idle.iter().position(|pool| pool.process == process && pool.asked == asked)
        {
            return Ok(idle.remove(at));
        }
        let threads = ThreadPoolBuilder::new()
            .num_threads(asked)
            .build()
            .map_err(|error| PyOSError::new_err(format!("cannot start threads: {error}")))?;
        Ok(Self { threads, asked, process })
    }

    /// Keeps this pool for the next caller, and stops the extra pools left by a burst of callers.
    fn put_back(self) {
        let mut idle = lock(&IDLE);
        let process = std::process::id();
        idle.insert(0, self);
        let own = idle.iter().filter(|pool| pool.process == process);
        let largest = own.map(|pool| pool.threads.current_num_threads()).max().unwrap_or(0);
        let mut kept = 0;
        idle.retain(|pool| {
            // Keep a pool inherited through a fork: dropping it would wait for threads that are
            // gone.
            if pool.process != process {
                return true;
            }
            kept += pool.threads.current_num_threads();
            kept <= largest + SPARE_THREADS
        });
    }
}

/// Passes progress from the worker threads to the calling thread, and cancellation the other way.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

struct Shared {
    cancelled: AtomicBool,
    latest: Mutex<Option<Progress>>,
    watches: Vec<Watch>,
}

impl Control {
    /// The work also stops when one of `watches` sees an exception.
    pub fn new(watches: impl IntoIterator<Item = Watch>) -> Self {
        let watches = watches.into_iter().collect();
        Self(Arc::new(Shared { cancelled: false.into(), latest: Mutex::new(None), watches }))
    }

    pub fn is_stopped(&self) -> bool {
        self.0.cancelled.load(Relaxed) || self.0.watches.iter().any(Watch::has_failed)
    }

    /// The engine's progress callback.
    pub fn reporter(&self) -> impl Fn(Progress) -> ControlFlow<()> + use<> {
        let control = self.clone();
        move |progress| {
            *lock(&control.0.latest) = Some(progress);
            if control.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    /// Returns a copy of `options` whose searches stop when this work is cancelled.
    pub fn cancelling(&self, options: &SearchOptions) -> SearchOptions {
        options.clone().progress(self.reporter())
    }

    /// Runs `work` without the GIL. An exception from a signal handler or from `progress` cancels
    /// the work, and is raised once the work has stopped.
    pub fn run<T: Send>(
        &self,
        py: Python,
        threads: Option<usize>,
        progress: Option<&Py<PyAny>>,
        work: impl FnOnce() -> permidx::Result<T> + Send,
    ) -> PyResult<T> {
        if threads == Some(0) {
            return Err(PyValueError::new_err("threads is 0, but must be at least 1, or None"));
        }
        let pool = Pool::take(threads.unwrap_or(0))?;
        let mut interrupted = Ok(());
        let done = py.detach(|| {
            pool.threads.in_place_scope(|scope| {
                let (sender, receiver) = channel();
                scope.spawn(move |_| drop(sender.send(work())));
                loop {
                    match receiver.recv_timeout(POLL) {
                        Err(RecvTimeoutError::Timeout) if interrupted.is_ok() => {
                            interrupted = Python::attach(|py| self.poll(py, progress));
                            self.0.cancelled.store(interrupted.is_err(), Relaxed);
                        }
                        Err(RecvTimeoutError::Timeout) => {}
                        // If `work` panics, the scope rethrows the panic and this value is unused.
                        done => break done.unwrap_or(Err(permidx::Error::Cancelled)),
                    }
                }
            })
        });
        pool.put_back();
        self.0.watches.iter().map(|watch| watch.finish(py)).fold(interrupted, Result::and)?;
        done.map_err(raise)
    }

    fn poll(&self, py: Python, progress: Option<&Py<PyAny>>) -> PyResult<()> {
        py.check_signals()?;
        let latest = lock(&self.0.latest).take();
        match progress.zip(latest) {
            Some((call, at)) => call.call1(py, (at.stage, at.done, at.total)).map(drop),
            None => Ok(()),
        }
    }
}

/// Runs one search on the calling thread, without the GIL. A long search checks for signals every
/// [`POLL`], and stops if a signal handler raises an exception.
pub fn interruptible<T: Send>(
    py: Python,
    options: &SearchOptions,
    search: impl FnOnce(&SearchOptions) -> permidx::Result<T> + Send,
) -> PyResult<T> {
    let raised = Arc::new(Mutex::new(None));
    let last_poll = Mutex::new(Instant::now());
    let exception = raised.clone();
    let options = options.clone().progress(move |_| {
        // Check rarely, because taking the GIL can mean waiting for other threads.
        if lock(&last_poll).elapsed() >= POLL {
            if let Err(error) = Python::attach(|py| py.check_signals()) {
                *lock(&exception) = Some(error);
                return ControlFlow::Break(());
            }
            *lock(&last_poll) = Instant::now();
        }
        ControlFlow::Continue(())
    });
    py.detach(|| search(&options))
        .map_err(|error| lock(&raised).take().unwrap_or_else(|| raise(error)))
}
